"""Small files written for these tests, one in each format."""

import re
import shlex

TABLE = """frame,subject,relation,object,confidence,safety
f1,Café,near,NA,0.5,1
f1,null,on,007,0.25,0
f2,None,near,café,1,0
f1,café,near,na,0.125,0
"""
LINES = [
    {
        "frame": "f1",
        "triplets": [["café", "near", "na"], ["null", "on", "007"]],
        "weights": [2, 1],
        "queries": [[0, 1]],
    },
    {"image_id": 2, "triplets": [{"head": "a", "predicate": "on", "tail": 7, "score": 0.5}]},
]


def thing(name, attributes=(), **relations):
    edges = [
        {"name": relation.replace("_", " "), "object": key} for relation, key in relations.items()
    ]
    return {"name": name, "attributes": list(attributes), "relations": edges}


GRAPHS = {
    "i1": {
        "objects": {
            "01": thing("Otter", ["wet", "small"], to_the_left_of="02", holding="03"),
            "02": thing("kayak", ["green"], on="04"),
            "03": thing("pebble"),
            "04": thing("lake"),
            "05": thing("cloud"),
        }
    },
    "i2": {"objects": {}},
}


def question(answer, *steps, **more):
    """Each step is 'operation: argument', and follows the one before unless it selects."""
    semantic = []
    for index, step in enumerate(steps):
        operation, _, argument = step.partition(": ")
        before = [] if operation == "select" else [0, 1] if not argument else [index - 1]
        semantic.append({"operation": operation, "argument": argument, "dependencies": before})
    return {"imageId": "i1", "question": "?", "answer": answer, "semantic": semantic, **more}


QUESTIONS = {
    "q1": question("pebble", "select: otter (01)", "relate: _,holding,o (03)", "query: name")
}
GENOME = [
    {
        "image_id": 9,
        "relationships": [
            {
                "subject": {"name": "Otter"},
                "predicate": "ON",
                "object": {"names": ["rock", "stone"]},
            },
            {"subject": {"names": ["otter"]}, "predicate": "on", "object": {"name": "rock"}},
            {"subject": {"name": "otter"}, "predicate": "", "object": {"name": "rock"}},
        ],
    },
    {"relationships": [{"subject": {"name": "a"}, "predicate": "b", "object": {"name": "c"}}]},
]
OPEN_IMAGES = "ImageID,LabelName1,LabelName2,XMin1,RelationshipLabel\n0a,/m/x1,/m/x2,0.5,sits_on\n"
LABELS = '/m/x1,Otter\n/m/x2,"Rock, flat"\nsits_on,sits on\n'


def video(name, frames):
    relations = [("watch", 0, frames), ("chase", 2, 4)]
    return {
        "video_id": name,
        "frame_count": frames + 1,
        "subject/objects": [{"tid": 0, "category": "otter"}, {"tid": 3, "category": "fish"}],
        "relation_instances": [
            {
                "subject_tid": 0,
                "object_tid": 3,
                "predicate": predicate,
                "begin_fid": begin,
                "end_fid": end,
            }
            for predicate, begin, end in relations
        ],
    }


# The same two frames, as detectors and data sets write them.
STREET = [
    (("van", "beside", "kerb"), ("lamp", "above", "van")),
    (("goat", "beside", "fence"),),
]
CLASSES, PREDICATES = ["van", "kerb", "lamp", "goat", "fence"], ["beside", "above"]
# Each frame's objects, and its (subject's position, predicate's number, object's position).
_INDEXED = [(CLASSES[:3], [(0, 0, 1), (2, 1, 0)]), (CLASSES[3:], [(0, 0, 1)])]
ROWS = [
    {"frame": id, "subject": s, "relation": r, "object": o}
    for id, frame in zip("ab", STREET, strict=True)
    for s, r, o in frame
]


def _each(objects, triplet, key="relationships", objects_key="objects"):
    return [
        {
            objects_key: objects(names),
            key: [triplet(s, PREDICATES[p], o) for s, p, o in rows],
        }
        for names, rows in _INDEXED
    ]


DETECTED = {
    "by image": dict(zip(("a.jpg", "b.jpg"), STREET, strict=True)) | {"c.jpg": []},
    "by position": _each(list, lambda s, p, o: [s, p, o]),
    "relation last": _each(list, lambda s, p, o: [s, o, p]),
    "ids that look like positions": _each(
        lambda names: [{"id": n + 1, "label": name} for n, name in enumerate(names)],
        lambda s, p, o: {"subject": s + 1, "predicate": p, "object": o + 1},
    ),
    "ids in words": _each(
        lambda names: {f"obj_{n}": name for n, name in enumerate(names)},
        lambda s, p, o: [f"obj_{s}", p, f"obj_{o}"],
    ),
    "nested ids": _each(
        lambda names: [{"id": 9 - n, "class": name} for n, name in enumerate(names)],
        lambda s, p, o: {"subject": {"id": 9 - s}, "predicate": p, "object": {"id": 9 - o}},
    ),
    "3dssg": {
        "scans": _each(
            lambda names: {str(n + 1): name for n, name in enumerate(names)},
            lambda s, p, o: [s + 1, o + 1, 5, p],
        )
    },
    "scene_graphs.json": _each(
        lambda names: [{"object_id": 70 + n, "names": [name, "x"]} for n, name in enumerate(names)],
        lambda s, p, o: {"subject_id": 70 + s, "predicate": p.upper(), "object_id": 70 + o},
    ),
    "vrd's scene graphs": _each(
        lambda names: [{"names": [name]} for name in names],
        lambda s, p, o: {"objects": [s, o], "relationship": p},
    ),
    "node-link": _each(
        lambda names: [{"id": n, "label": name} for n, name in enumerate(names)],
        lambda s, p, o: {"source": s, "target": o, "key": 0, "label": p},
        "links",
        "nodes",
    ),
    "node-link of names": [
        {
            "directed": True,
            "nodes": [{"id": name} for name in CLASSES],
            "edges": [{"source": s, "target": o, "key": r} for s, r, o in frame],
        }
        for frame in STREET
    ],
    "psg": {
        "data": [
            {
                "image_id": id,
                # The ids are mask colours, which may look like positions.
                "segments_info": [{"id": 2 - n, "category_id": c} for n, c in enumerate(classes)],
                "relations": [[s, o, p] for s, p, o in rows],
            }
            for id, classes, (_, rows) in zip("ab", ([0, 3, 1], [2, 4]), _INDEXED, strict=True)
        ],
        "thing_classes": ["van", "lamp", "goat"],
        "stuff_classes": ["kerb", "fence"],
        "predicate_classes": PREDICATES,
    },
    "coco": {
        "categories": [{"id": 10 + n, "name": name} for n, name in enumerate(CLASSES)],
        "annotations": [{"id": 1 + n, "category_id": 10 + n} for n in range(5)],
        "relationships": [
            {"image_id": id, "subject_id": s, "object_id": o, "predicate": p}
            for id, s, p, o in [(1, 1, "beside", 2), (1, 3, "above", 1), (2, 4, "beside", 5)]
        ],
    },
    "wrapped": {"v": 2, "out": {"results": [{"graph": {"triples": frame}} for frame in STREET]}},
    "names beside ids": [row | {"subject": 4, "subject_label": row["subject"]} for row in ROWS],
    "pandas columns": {key: {str(n): r[key] for n, r in enumerate(ROWS)} for key in ROWS[0]},
    "pandas lists": {key: [row[key] for row in ROWS] for key in ROWS[0]},
    "pandas split": {"columns": list(ROWS[0]), "data": [list(row.values()) for row in ROWS]},
}
BENCHMARK = {
    str(n): {
        "bbox_labels": [CLASSES.index(name) + 1 for name in names],
        "rel_pairs": [[s, o] for s, _, o in rows],
        "rel_labels": [p + 1 for _, p, _ in rows],
        "rel_scores": scores,
    }
    for n, ((names, rows), scores) in enumerate(zip(_INDEXED, ([0.7, 0.2], [0.6]), strict=True))
}
BENCHMARK_INFO = {
    "idx_to_files": ["a.jpg", "b.jpg"],
    "ind_to_classes": ["__background__", *CLASSES],
    "ind_to_predicates": ["__background__", *PREDICATES],
}
VRD = {
    id: [
        {
            "subject": {"category": CLASSES.index(s), "bbox": [0, 1, 0, 1]},
            "predicate": PREDICATES.index(r),
            "object": {"category": CLASSES.index(o), "bbox": [0, 1, 0, 1]},
        }
        for s, r, o in frame
    ]
    for id, frame in zip(("a.jpg", "b.jpg"), STREET, strict=True)
}

# One curve of 256 bits, whose midpoint is 1.11 dB on its own axis: (dB, errors in 1,000 blocks).
POINTS = [(0.5, 900), (1, 600), (1.5, 200), (2, 30)]


def curve(header, row):
    return header + "\n" + "".join(row.format(db=db, n=n, p=n / 1000) + "\n" for db, n in POINTS)


CODED = curve("TBS,Modulation,CodeRate,SNR_dB,BLER", "256,QPSK,0.5,{db},{p}")
LTE = curve("SNR; MCS; TBS; rate; err0; trials0", "{db};7;256;0.4;{n};1000")
SIM_BER = (
    curve(
        "Running, at last\nEbNo [dB] |  BER | BLER | bit errors | num bits | block errors | "
        "num blocks | runtime [s] | status\n" + "-" * 90,
        " {db} | 1e-1 | 1e+0 | 9 | 2560 | 10 | 10 | 0.1 |iter: 0/9\r"
        " {db} | 1e-1 | {p:.4e} | 99 | 256000 | {n} | 1000 | 0.2 |reached max iterations",
    )
    + "\nSimulation stopped as no error occurred @ EbNo = 2.5 dB.\n"
)
AFF3CT = (
    curve(
        "[trace]\n#  ** Bit rate = 0.5 (256/512)\n#  ** Info. bits (K_info) = 256\n"
        "#  ** Info. bits (K) = 264\n#  ** Code rate = 0.515625\n#  ** Bits per symbol = 2\n"
        + "#  ** Other = off\n"
        * 120
        + "# * Channel ----\n#  ** Type = AWGN\n# ---|---||---\n"
        "#  Es/N0 | Eb/N0 || FRA | BE | FE | BER | FER || SIM_THR | ET/RT\n"
        "#   (dB) |  (dB) ||     |    |    |     |     ||  (Mb/s) | (hhmmss)\n# ---|---||---",
        "  {db:.2f} | {db:.2f} || 1000 | 99 | {n} | 1e-02 | {p:.2e} || 3.163 | 00h00'00  x",
    )
    + "# End of the simulation.\n"
)


def offered(message):
    """The options of each remedy in a message, as a shell would split them."""
    ways = re.search(r"It reads with (?:each of these, so choose: )?(.*)", message)[1].split(
        "; or "
    )
    return [shlex.split(re.sub(r" \([^()]*\)$", "", way)) for way in ways]
