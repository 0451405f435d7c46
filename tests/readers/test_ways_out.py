"""Scene graphs and curves with two readings, in further layouts, or with malformed records."""

import json

import pytest

import harqenv
from harqenv import InputError, Scenario, read_frames
from tests.readers.samples import offered

VAN, LAMP, GOAT = ("van", "beside", "kerb"), ("lamp", "above", "van"), ("goat", "beside", "fence")
CAT, BOTH = ("cat", "on", "mat"), [[VAN, LAMP], [GOAT]]
TABLE = "frame,subject,relation,object\na,van,beside,kerb\na,lamp,above,van\nb,goat,beside,fence\n"


def triplets(path, **options):
    return [list(frame.triplets) for frame in read_frames(path, **options)]


def records(some):
    return [{"subject": s, "predicate": r, "object": o} for s, r, o in some]


def named(some):
    return [{"subject": {"name": s}, "predicate": r, "object": {"name": o}} for s, r, o in some]


def images(truth_key, truth, key, wrap=list):
    return [{"image_id": n, truth_key: truth, key: wrap(own)} for n, own in enumerate(BOTH)]


@pytest.mark.parametrize(
    ("content", "truth_key", "key"),
    [
        (images("ground_truth", {"relations": records([CAT])}, "predictions", records), None, None),
        (images("gt", [CAT], "pred"), None, None),
        (images("relations", [CAT], "mine"), None, None),
        (images("human", [CAT], "model"), None, None),
        (
            {
                key: [{"image_id": n, "triplets": own} for n, own in enumerate(graphs)]
                for key, graphs in (("gt", [[CAT], [CAT]]), ("pred", BOTH))
            },
            "gt",
            "pred",
        ),
        (images("triplets", [CAT], "predTriplets"), None, None),
        (images("relations", [CAT], "edges"), None, None),
        (images("relationships", named([CAT]), "detections", named), None, None),
        (images("gt", {"triplets": [CAT]}, "output", lambda own: {"edges": own}), None, None),
        (
            {"gt": {"a": [CAT], "b": [CAT]}, "pred": dict(zip("ab", BOTH, strict=True))},
            "gt",
            "pred",
        ),
    ],
)
def test_of_two_lists_the_user_chooses(write, content, truth_key, key):
    truth_key, key = (truth_key, key) if key else list(content[0])[1:]
    with pytest.raises(InputError, match=f"'{truth_key}', '{key}' could each be .*triplets={key} "):
        read_frames(path := write("in.json", content), skip_bad=True)
    assert triplets(path, columns={"triplets": key}) == BOTH
    assert triplets(path, columns={"triplets": truth_key}) == [[CAT], [CAT]]


def test_an_image_without_the_chosen_list_does_not_give_the_other(write):
    content = [*images("gt", [CAT], "pred"), {"image_id": 9, "gt": [CAT]}]
    with pytest.raises(InputError, match="record 3: expected an object"):
        read_frames(write("in.json", content), columns="triplets=pred")


def test_lists_that_complete_each_other_are_still_joined(write):
    path = write("in.json", [{"image_id": 1, "spatial": [VAN], "actions": [LAMP]}])
    assert triplets(path) == [[VAN, LAMP]]
    path = write("in.json", [{"image_id": 1, "left": [VAN], "right": [LAMP], "more": [CAT]}])
    assert triplets(path, columns="triplets=left+right") == [[VAN, LAMP]]
    path = write("in.json", [{"relations": records([VAN]), "colours": [["red", "green", "blue"]]}])
    assert triplets(path) == [[VAN]]


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (
            [
                {
                    "image_id": 1,
                    "objects": ["van", "kerb"],
                    "relations": [[1, "near", 0]],
                    "pred_rels": [[0, "beside", 1]],
                }
            ],
            "triplets=pred_rels",
        ),
        (
            'image,graph,predicted_graph\n1,"(cat, on, mat)","(van, beside, kerb)"\n',
            "triplets=predicted_graph",
        ),
        (
            "frame,subject,relation,pred_relation,object\n1,van,on,beside,kerb\n",
            "relation=pred_relation",
        ),
    ],
)
def test_indices_cells_and_columns_can_be_rivals_too(write, content, columns):
    with pytest.raises(InputError, match=f"could each be .*--columns {columns}(;|$)"):
        read_frames(path := write("in.txt", content))
    assert triplets(path, columns=columns) == [[VAN]]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Source,Target,Type,Label\nvan,kerb,Directed,\n", "lacks the column relation"),
        (
            "from,label,to,photo\nvan,on,road,a\ncat,on,mat,b\nvan,is,red,a\n",
            "--columns frame=photo",
        ),
        (f"```\n{TABLE}```\nAnd the rest:\n```\nc,cat,on,mat\n```\n", "several code blocks"),
        (f"```\n{TABLE}```\n" + TABLE.replace(",", "|"), "several code blocks or tables"),
    ],
)
def test_what_would_be_misread_is_refused(write, content, words):
    with pytest.raises(InputError, match=words):
        read_frames(write("in.txt", content))


def region(image, triplet):
    things = [{"object_id": n, "name": triplet[2 * n]} for n in (0, 1)]
    edge = {"predicate": triplet[1], "subject_id": 0, "object_id": 1}
    return {"image_id": image, "objects": things, "relationships": [edge]}


@pytest.mark.parametrize(
    "content",
    [
        [{"regions": [region(n, t) for t in own], "image_id": n} for n, own in enumerate(BOTH)],
        'image_id,scene_graph\n1,"( van , beside , kerb ) , ( lamp , above , van )"\n'
        '2,"( goat , beside , fence ) , ( field )"\n',
        "triplets\n" + "".join(f'"{own}"\n' for own in BOTH),
        "image\tgraph\n" + "".join(f"{n}\t{json.dumps(own)}\n" for n, own in enumerate(BOTH)),
        "image\tgraph\n" + "".join(f"{n}\t{records(own)}\n" for n, own in enumerate(BOTH)),
        f"Here is the table, as you asked:\n\n```csv\n{TABLE}```\n\nIt has two, or so.\n",
        f"# Graphs\n```python\nprint(1)\n```\n~~~json\n{json.dumps(BOTH)}\n~~~",
    ],
    ids=[
        "regions",
        "FACTUAL",
        "Python",
        "JSON in a cell",
        "records in a cell",
        "fenced table",
        "fenced JSON",
    ],
)
def test_further_layouts(write, content):
    assert triplets(write("in.txt", content)) == BOTH


def test_two_fenced_tables_are_refused(write):
    with pytest.raises(InputError, match="several code blocks"):
        read_frames(write("in.md", f"```\n{TABLE}```\n" * 2))


EDGES = "source,source_label,target,target_label,label\n0,van,1,kerb,beside\n2,lamp,0,van,above\n"


def test_one_graphs_edges_need_no_frame_column(write):
    assert triplets(write("edges.csv", EDGES)) == [[VAN, LAMP]]
    numbered = triplets(write("edges.csv", EDGES.replace("van", "van_1").replace("lamp", "lamp_2")))
    assert numbered == [[("van_1", "beside", "kerb"), ("lamp_2", "above", "van_1")]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("shot,from,label,to\n1,van,beside,kerb\n1,lamp,above,van\n2,goat,beside,fence\n", BOTH),
        ("subject,relation,object\nvan,beside,kerb\nlamp,above,van\n", [[VAN, LAMP]]),
        (TABLE.replace("frame,subject", "frame,The Subject"), BOTH),
    ],
)
def test_a_refusal_lists_the_columns_and_ends_with_an_option_that_works(
    cli, write, content, expected
):
    ran = cli("inspect", path := write("in.csv", content))
    assert ran.code == 2 and "taken for scene graphs" in ran.err
    assert all(repr(name) in ran.err for name in content.partition("\n")[0].split(","))
    _, columns = offered(ran.err)[0]
    assert triplets(path, columns=columns) == expected


def test_an_edge_from_a_node_without_a_name_is_counted(write):
    nodes = [{"id": 0, "label": "van"}, {"id": 1, "label": "kerb"}, {"id": 3, "kind": "camera"}]
    edges = [{"source": n, "target": 1, "relation": "beside"} for n in (0, 3)]
    frames = read_frames(write("in.json", {"nodes": nodes, "edges": edges}))
    assert list(frames[0].triplets) == [VAN]
    assert frames.skipped == {"relations to an object without a name": 1}


def lines(*values):
    return "".join((v if isinstance(v, str) else json.dumps(v)) + "\n" for v in values)


FIRST, SECOND = ({"frame": str(n), "triplets": own} for n, own in enumerate(BOTH))


@pytest.mark.parametrize(
    ("content", "place"),
    [
        (lines(FIRST, SECOND | {"triplets": [GOAT, ["van", "is parked"]]}), "triplet 1"),
        (lines(FIRST, '{"frame": "x", "trip', SECOND), "line 2"),
        (lines('{"frame": "x", "trip', FIRST, SECOND), "line 1"),
        (lines(FIRST, {"frame": "x", "triplets": [VAN], "weights": []}, SECOND), "line 2"),
        (lines(FIRST, "7", SECOND), "line 2"),
        (TABLE + "b,goat,,\n", "row 5"),
        (TABLE + "b,goat,beside,big,fence\n", "row 5"),
        (f'triplets\n"{BOTH[0]}"\n"{[GOAT, ("a", "b")]}"\n', "row 3"),
        (
            json.dumps([{"relationships": named(own)} for own in BOTH] + [{"relationships": [1]}]),
            "record 3",
        ),
    ],
)
def test_a_malformed_record_refuses_the_file_or_is_counted(cli, write, content, place):
    ran = cli("inspect", path := write("in.txt", content))
    assert ran.code == 2 and place in ran.err and "--skip-bad" in ran.err
    assert triplets(path, skip_bad=True) == BOTH
    found = cli("inspect", path, "--skip-bad", "--json").json
    assert found["skipped"]["malformed records"] == 1 and place in " ".join(found["notes"])


def test_skipping_does_not_hide_a_misread_file(write):
    path = write("in.json", [{"triplets": [VAN, ["a", "b"], ["c", "d"]]}])
    with pytest.raises(InputError, match="most of its records"):
        read_frames(path, skip_bad=True)


def test_a_query_that_needs_a_malformed_triplet_is_dropped(write):
    path = write("in.json", [{"triplets": [VAN, ["a"], LAMP], "queries": [[1], [2]]}])
    (frame,) = read_frames(path, skip_bad=True)
    assert [[frame.triplets[index] for index in query] for query in frame.queries] == [[LAMP]]


def test_an_mcs_column_needs_its_table(cli, write):
    points = (1.5, 0.9), (2, 0.6), (2.5, 0.2), (3, 0.03)
    path = write(
        "in.csv", lines("# mcs, cbs, sinr, bler", *(f"7,256.00,{a},{b}" for a, b in points))
    )
    assert cli("inspect", path).err.endswith("--link-columns mcs_table=TABLE\n")
    for fields in ({"link_columns": "mcs_table=1"}, {"mcs_table": 1, "mcs": 7}):
        scenario = Scenario(link=path, **fields)
        assert scenario.efficiencies == pytest.approx([1.0273], abs=1e-4)
        assert scenario.link_model.threshold_db(256, 1.0273)[0] == pytest.approx(2.11, abs=0.01)


@pytest.mark.parametrize(("title", "scale"), [("% bler", 1), ("%BLER", 100), ("% BLER (%)", 100)])
def test_a_percent_sign_before_the_header(write, title, scale):
    points = (0.5, 0.9), (1, 0.6), (1.5, 0.2), (2, 0.03)
    rows = (f"{scale * bler:g},{snr_db},256,1" for snr_db, bler in points)
    path = write("in.csv", lines(f"{title},snr_db,payload_bits,efficiency", *rows))
    assert Scenario(link=path).link_model.threshold_db(256, 1)[0] == pytest.approx(1.11, abs=0.01)


FUNCTION = """
import harqenv

def frames():
    print("reading")
    for n, word in enumerate(open("words.txt").read().split()):
        yield harqenv.Frame([(word, "on", "road")], id=f"f{n}")

def wrong():
    yield ("van", "on", "road")
"""


@pytest.mark.slow
def test_a_function_is_a_source_in_every_command(cli, write):
    write("my.py", FUNCTION), write("words.txt", "van car bus dog")
    assert cli("inspect", "my.py:frames", "--json").json["frames"] == 4
    assert cli("allocate", "my.py:frames", "--frame=f2", "--json").json
    run = "--source=my.py:frames", "--policies=uniform", "--sessions=2", "--json"
    first = cli("compare", *run, "--workers=2", "--out=run").json
    assert cli("compare", *run, "--workers=1", "--out=run").json["policies"] == first["policies"]
    assert set(harqenv.read_results("run").frames["frame"]) == {"f2", "f3"}
    assert cli("sweep", *run, "--workers=1", "--over=distance_m=400,500", "--out=sweep").json
    assert "would run as code" in cli("compare", "--scenario=run/scenario.toml").err
    write("words.txt", "van car bus cat")
    assert "its source has other content" in cli("compare", *run, "--out=run").err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["my.py:wrong"], "item 0 of source is"),
        (["my.py:frames"], "FileNotFoundError"),
        (["my.py:frame"], "did you mean 'frames'"),
        (["my.py:frames", "--set=rarity_gain=2"], "already have their weights"),
    ],
)
def test_a_faulty_function_is_named(cli, write, arguments, words):
    write("my.py", FUNCTION)
    ran = cli("inspect", *arguments)
    assert ran.code == 2 and words in ran.err
