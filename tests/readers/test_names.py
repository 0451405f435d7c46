"""An index or an id is never taken for a word."""

import json

import pytest

from harqenv import InputError, Scenario, read_frames
from harqenv.base import limits
from harqenv.files import jsons
from harqenv.readers.graphs import keys
from tests.readers import samples
from tests.readers.samples import DETECTED, STREET

FLAT = Scenario(critical_gain=0, rarity_gain=0)
HEAD = "frame,subject,relation,object"


def triplets(path, **options):
    return [frame.triplets for frame in read_frames(path, **options)]


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("layout", DETECTED)
def test_layouts_give_the_same_triplets(write, monkeypatch, layout, is_large):
    if is_large:
        monkeypatch.setattr(jsons, "_PARSED_BYTES", 0)
    assert triplets(write("in.json", json.dumps(DETECTED[layout], indent=1))) == STREET


def test_scene_graph_benchmark(write, tmp_path):
    path = write("out/custom_prediction.json", samples.BENCHMARK)
    with pytest.raises(InputError, match=r"classes that is absent.*custom_data_info\.json"):
        read_frames(path)
    write("out/custom_data_info.json", samples.BENCHMARK_INFO)
    write("out/other_data_info.json", samples.BENCHMARK_INFO | {"idx_to_files": ["x", "y"]})
    for source in (path, tmp_path / "out"):
        frames = read_frames(source, scenario=FLAT)
        assert [frame.triplets for frame in frames] == STREET and frames.ids == ["a.jpg", "b.jpg"]
        assert [frame.weights for frame in frames] == [(0.7, 0.2), (0.6,)]


def test_vrd_follows_the_lists_beside_it(write):
    path = write("annotations.json", samples.VRD)
    write("predicates.json", samples.PREDICATES)
    for classes in (samples.CLASSES, ["lorry", *samples.CLASSES[1:]]):
        write("objects.json", classes)
        assert Scenario(source=path).frames[0].triplets[0] == (classes[0], "beside", "kerb")
    assert triplets(path)[1] == STREET[1]


def test_visual_genomes_lost_objects_are_counted(write):
    first, second = DETECTED["scene_graphs.json"]
    lost = [
        {"subject_id": 1, "predicate": "on", "object_id": 70},
        {"subject_id": 70, "predicate": "", "object_id": 71},
    ]
    first = first | {"relationships": lost + first["relationships"]}
    again = [{"object_id": 70, "name": "van"}, {"object_id": 70, "names": ["truck"]}]
    first["objects"] = first["objects"] + again
    frames = read_frames(write("scene_graphs.json", [first, second]))
    assert [frame.triplets for frame in frames] == STREET
    assert frames.skipped == {
        "relations to an object that is not there": 1,
        "relations with an empty name": 1,
        "later names of one object": 1,
    }


def test_regions_join_their_image(write):
    frames = read_frames(write("r.json", [{"image_id": 7, "regions": DETECTED["by position"]}]))
    assert (frames.ids, frames[0].triplets) == (["7"], STREET[0] + STREET[1])


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("frame,subject,subject_label,predicate,object,object_label", "{f},0,{s},{r},1,{o}", None),
        ("frame,subject,subject_name,relation,object", "{f},obj_1,{s},{r},{o}", None),
        ("filename,subject_label,predicate_label,object_label", "{f},{s},{r},{o}", None),
        ("frame,source,target,label", "{f},{s},{o},{r}", None),
        ("frame,subject,verb,object,p", "{f},{s},{r},{o},0.5", None),
        ("pic,who,relation,object", "{f},{s},{r},{o}", {"frame": "pic", "subject": "who"}),
        ("frame,object,relation,subject", "{f},{s},{r},{o}", "subject=object,object=subject"),
    ],
)
def test_columns_of_a_table(write, header, row, columns):
    rows = [row.format(**dict(zip("fsro", r.values(), strict=True))) for r in samples.ROWS]
    assert triplets(write("t.csv", "\n".join([header, *rows])), columns=columns) == STREET


def test_a_gap_among_the_ids_does_not_make_them_names(write):
    path = write("t.csv", f"{HEAD},subject_label\na,NaN,on,road,van\na,1,on,road,bus\n")
    assert triplets(path) == [(("van", "on", "road"), ("bus", "on", "road"))]


def test_columns_name_keys_and_positions(write, cli):
    facts = [[{"who": {"text": s}, "how": r, "what": o} for s, r, o in frame] for frame in STREET]
    path = write("k.json", [{"pic": id, "facts": f} for id, f in zip("ab", facts, strict=True)])
    columns = "frame=pic,triplets=facts,subject=who,relation=how,object=what,name=text"
    assert triplets(path, columns=columns) == STREET
    assert cli("allocate", path, "--columns", columns, "--frame=b", "--json").json["frame"] == "b"
    numbered = {"0": {"triplets": [[0, 1, 0], [2, 0, 1]]}, "1": {"triplets": [[3, 4, 0]]}}
    path = write(
        "p.json", numbered | {"classes": samples.CLASSES, "predicates": samples.PREDICATES}
    )
    with pytest.raises(InputError, match="may be second or third"):
        read_frames(path)
    assert triplets(path, columns="subject=0,object=1,relation=2") == STREET


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        (DETECTED["psg"]["data"], None, "classes that is absent"),
        (f"{HEAD},who\n1,0,on,1,van\n1,2,on,1,cat\n", None, "numbers, and 'who' may hold"),
        ("frame,subject,action,object,p\n1,a,on,b,0.5\n", None, "relations are numbers"),
        ({"things": ["van", "kerb"], "triplets": [[0, "on", 1]]}, None, "'things' may hold"),
        ({"objects": ["van", "kerb"], "triplets": [[1, "on", 2]]}, None, "2 is no position"),
        ({"objects": ["van", "kerb"], "triplets": [[-1, "on", 0]]}, None, "-1 is no position"),
        ({"objects": {"o1": "van"}, "triplets": [["o1", "on", "o2"]]}, None, "has no id 'o2'"),
        ({"nodes": [{"id": 0, "text": "van"}], "edges": [[0, "on", 0]]}, None, "name=text"),
        (
            {"nodes": [{"id": 0, "name": "a"}, {"id": 0, "name": "b"}], "edges": [[0, "on", 0]]},
            None,
            "the id '0' twice",
        ),
        (
            {"objects": ["a", "b"], "edges": [["n/a", "on", 1], [0, "on", 1]]},
            None,
            "does not point",
        ),
        (
            {"nodes": [{"id": 0}, {"id": 1, "label": "b"}], "edges": [[0, "on", 1]]},
            None,
            "without a name",
        ),
        (f"{HEAD}\n1,a,b,c\n", "confidence=p", "lacks the column p"),
        (samples.ROWS, "confidence=p", "no record has the key 'p'"),
        (samples.ROWS, "subjet=x", "did you mean 'subject'"),
        ("van\tbeside\tkerb\n", None, "with a triplet in each row"),
        ('image_id,graph\na,"van on road"\n', None, "--source my.py:frames"),
    ],
)
def test_refusals_say_the_way_out(write, content, columns, message):
    with pytest.raises(InputError, match=message):
        read_frames(write("in", content), columns=columns)


def test_numbers_stand_only_with_a_note_or_by_request(write):
    path = write("t.csv", f"{HEAD}\n1,3,7,4\n")
    assert "are numbers" in read_frames(path).notes[0]
    write("classes.txt", "van\n")
    with pytest.raises(InputError, match=r"'classes\.txt' may hold their names"):
        read_frames(path)
    assert triplets(path, columns="name=none") == [(("3", "7", "4"),)]


@pytest.mark.parametrize(
    "objects",
    [["x", "y"], {"sign": "red"}, {"sign": [1, 2]}, [{"id": "sign", "category": "furniture"}]],
)
def test_words_stay_words_beside_a_list(write, objects):
    frames = read_frames(write("w.json", {"objects": objects, "triplets": [["sign", "shows", 1]]}))
    assert frames[0].triplets == (("sign", "shows", "1"),) and "'objects'" in frames.notes[-1]


def test_open_images_v6(write, tmp_path):
    rows = "ImageID,LabelName1,LabelName2,RelationLabel\na,/m/1,/m/2,is\na,/m/1,/m/2,on\n"
    path = write("oi/oidv6-validation-annotations-vrd.csv", rows)
    write("oi/oidv6-class-descriptions.csv", "LabelName,DisplayName\n/m/1,Bag\n/m/2,Leather\n")
    write("oi/oidv6-attributes-description.csv", "/m/2,(made of)Leather\n")
    for name in ("relationship-triplets", "train-annotations-human-imagelabels", "bbox"):
        write(f"oi/oidv6-{name}.csv", b"\0 reading this would fail")
    for source in (path, tmp_path / "oi"):
        assert triplets(source) == [(("bag", "is", "(made of)leather"), ("bag", "on", "leather"))]
    write("oi/old-class-descriptions.csv", "/m/1,Sack\n")
    with pytest.raises(InputError, match="keep one release's tables"):
        read_frames(path)


@pytest.mark.parametrize("layout", DETECTED)
def test_the_limits_hold_in_every_layout(write, monkeypatch, layout):
    monkeypatch.setattr(limits, "FRAME_TRIPLETS", 1)
    with pytest.raises(InputError, match="more than the limit of 1 triplets"):
        read_frames(write("in.json", DETECTED[layout]))


def test_the_work_grows_linearly_with_a_shared_list(write, monkeypatch):
    calls, match = [], keys.Keys.__call__
    monkeypatch.setattr(keys.Keys, "__call__", lambda *given: calls.append(1) or match(*given))

    def work(size):
        calls.clear()
        objects = [{"id": n, "name": f"thing {n}"} for n in range(size)]
        frames = [{"triplets": [[n, "on", 0]]} for n in range(size)]
        assert len(read_frames(write("n.json", {"objects": objects, "data": frames}))) == size
        return len(calls)

    assert work(1000) <= 10 * work(100)
