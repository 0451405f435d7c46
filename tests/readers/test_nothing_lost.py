"""Whatever is dropped, joined or guessed is said."""

import pytest

from harqenv import InputError, Scenario, read_frames
from tests.readers import samples

FLAT = Scenario(critical_gain=0, rarity_gain=0)
PARTS = "subject,relation,object"
ONE = [["van", "near", "kerb"]]
NESTED = {"subject": {"name": "van"}, "predicate": "on", "object": {"name": "road"}}


def table(header, *labels):
    return f"{header},{PARTS}\n" + "".join(
        f"{x},van,near,w{'x' * n}\n" for n, x in enumerate(labels)
    )


def rows(header, *labels):
    names = f"{header},{PARTS}".split(",")
    lines = table(header, *labels).splitlines()[1:]
    return [dict(zip(names, line.split(","), strict=True)) for line in lines]


def order(frames):
    return frames.ids, None if frames.clip_starts is None else frames.clip_starts.tolist()


@pytest.mark.parametrize("layout", [table, rows])
@pytest.mark.parametrize(
    ("header", "labels", "ids", "clips", "note"),
    [
        ("scene,frame", "s,0 s,1 t,0 t,1", "s/0 s/1 t/0 t/1", [0, 2, 4], "restart"),
        ("scene_id,frame", "s,0 t,0 s,1 t,1", "s/0 s/1 t/0 t/1", [0, 2, 4], "restart"),
        ("scene,frame", "s,0 t,0", "s/0 t/0", None, "frames of its own"),
        ("scene,frame", "s,0 t,1", "0 1", None, "did not use 'scene'"),
        ("place,frame", "s,0 s,1 t,0", "0 1", None, "joined rows that stand apart"),
        ("video,frame", "v,10 v,9 v,1 v,10", "v/1 v/9 v/10", [0, 3], "order of their numbers"),
        ("video,frame", "v,f10.mp4 u,a v,f9.mp4", "v/f9.mp4 v/f10.mp4 u/a", [0, 2, 3], "order"),
        ("sequence,frame", "1,a 2,a 3,b", "a b", None, "only counts"),
        ("sequence,frame", "1,a 1,a 2,b", "a b", None, "only counts"),
        ("sequence,frame,x", "1,b,1 1,a,1 2,a,1", "1/b 1/a 2/a", [0, 2, 3], "did not use 'x'"),
        ("video,frame", "u,0 v,0", "u/0 v/0", [0, 1, 2], "every video has one frame"),
    ],
)
def test_scenes_videos_and_their_order(write, layout, header, labels, ids, clips, note):
    frames = read_frames(write("in", layout(header, *labels.split())))
    assert order(frames) == (ids.split(), clips) and note in " ".join(frames.notes)


def test_triplets_and_queries_move_with_their_frames(write):
    records = [
        {"video": "v", "frame": 2, "triplets": [*ONE, ["a", "b", "c"]], "queries": [[1]]},
        {"video": "v", "frame": 1, "triplets": [["d", "e", "f"]]},
    ]
    first, second = read_frames(write("v.json", records))
    assert (first.triplets, first.queries, second.queries) == ((("d", "e", "f"),), (), ((1,),))


@pytest.mark.parametrize("layout", [table, rows])
def test_ids_that_leave_a_doubt_are_refused(write, layout):
    path = write("in", layout("sequence,frame", "1,a", "2,a", "1,b"))
    with pytest.raises(InputError, match="may name videos or count triplets"):
        read_frames(path)
    assert order(read_frames(path, columns="video=none")) == (["a", "b"], None)
    with pytest.raises(InputError, match="'image_id' differs within this frame"):
        read_frames(write("in", layout("frame,image_id", "1,x", "1,y")))


def test_videos_from_the_keys_round_the_frames(write):
    frames = [{"frame_id": n, "triplets": ONE} for n in (0, 1)]
    read = read_frames(write("v.json", {"video_id": "v", "fps": 30, "frames": frames}))
    assert order(read) == (["v/0", "v/1"], [0, 2]) and read.notes[0].endswith("use 'fps'")
    read = read_frames(write("v.json", {"u": frames, "v": {"1": ONE, "0": ONE}}))
    assert order(read) == (["u/0", "u/1", "v/0", "v/1"], [0, 2, 4])


@pytest.mark.parametrize(
    ("content", "key"),
    [
        ({"frames": samples.GENOME, "fps": 30}, "fps"),
        ([*samples.GENOME * 15, {"relationships": [NESTED | {"score": 0.5}]}], "score"),
        ([{"relationships": [NESTED | {"subject": {"name": "a", "score": 0.5}}]}], "score"),
        (samples.GRAPHS | {"i3": {"objects": {}, "edges": ONE}}, "edges"),
        ({"i": {"objects": {"1": samples.thing("van", ["red"]) | {"score": 1}}}}, "score"),
        ({"data": [{"triplets": ONE}], "colours": [["r", "g", "b"]]}, "colours"),
        ({"triplets": ONE, "edges": ONE}, "edges"),
    ],
)
def test_unused_keys_are_noted(write, content, key):
    assert f"did not use '{key}'" in " ".join(read_frames(write("in.json", content)).notes)


def test_edges_beside_gqas_objects(write):
    objects = {"1": {"name": "van", "attributes": ["red"]}, "2": {"name": "kerb"}}
    (frame,) = read_frames(
        write("e.json", {"i": {"objects": objects, "edges": [["1", "at", "2"]]}})
    )
    assert set(frame.triplets) == {("van", "is", "red"), ("van", "at", "kerb")}


@pytest.mark.parametrize(
    "content",
    [
        {"a": [["van", "on", "road", 0.2], ["a", "b", "c", 0]]},
        [{"relationships": [NESTED | {"score": 0.2}, NESTED | {"predicate": "b", "score": 0.0}]}],
        f"frame,{PARTS},score\n1,van,on,road,0.2\n1,a,b,c,0.000\n",
        f"frame,{PARTS},score (%)\n1,van,on,road,20\n1,a,b,c,0\n",
    ],
)
def test_scores_weigh_and_a_zero_is_counted(write, content):
    frames = read_frames(write("in", content), scenario=FLAT)
    assert (frames[0].weights, frames.tokens) == ((0.2,), ["van", "on", "road"])
    assert frames.skipped == {"triplets with a score of 0": 1}


def test_a_query_goes_with_its_skipped_triplet(write):
    frame = {"triplets": [["a", "b", "c"], *ONE], "scores": [0, 1], "queries": [[0, 1], [1]]}
    frames = read_frames(write("q.json", frame))
    assert (
        frames[0].queries == ((0,),) and frames.skipped["queries that need a skipped triplet"] == 1
    )


def test_safe_is_not_safety(write):
    frames = read_frames(write("s.csv", table("frame,safe", "a,1", "a,0")))
    assert frames[0].weights == (2.6, 2.6) and "did not use 'safe'" in frames.notes[0]


def test_a_vocabulary_that_matches_nothing(write):
    scenario = Scenario(
        source=write("s.json", {"triplets": ONE}), known=write("k", "0 van\n1 kerb")
    )
    assert "none of the 2 known tokens" in " ".join(scenario.notes)
    assert scenario.replace(known=["van", "goat"]).notes == []


@pytest.mark.parametrize("field", ["known", "source", "link"])
def test_an_empty_path_is_not_the_scenarios_folder(write, cli, field):
    ran = cli("compare", "--scenario", write("s/in.toml", f'{field} = ""'), "--sessions=2")
    assert ran.code == 2 and ("is empty" in ran.err or "link '' is not a file" in ran.err)
    with pytest.raises(InputError, match="the path is empty"):
        read_frames("")


def test_questions_must_be_json(write):
    with pytest.raises(InputError, match="questions must be in GQA's JSON"):
        read_frames(write("g.json", samples.GRAPHS), write("q.csv", "id,question\n1,why\n"))


def test_inspect_shows_triplets_links_and_traces(write, cli):
    path = write("t.json", samples.ROWS)
    examples = cli("inspect", path, "--json").json["examples"]
    assert [tuple(row["triplet"]) for row in examples] == [*samples.STREET[0], *samples.STREET[1]]
    assert "goat" in cli("inspect", path).out
    curves = write("c.csv", samples.CODED)
    assert cli("inspect", curves, "--json").json["curves"][0]["payload_bits"] == 256
    assert "1.11" in cli("inspect", curves).out
    cli("ledger", "--out=l.csv", "--payloads=100", "--distances=410")
    assert cli("inspect", "l.csv", "--json").json["grid"]["distance_m"] == [410]
    trace = write("drive.csv", "time_s,rsrp\n0,-80\n1,-84\n2,-82\n")
    assert cli("inspect", trace, "--json").json["samples"] == 3
    assert "samples" in cli("inspect", trace).out
    assert "one row for each point" in cli("inspect", write("w", "SNR,MCS0\n1,0.5\n")).err


@pytest.mark.parametrize(
    "record",
    [
        {"frame": 0, "triplets": ONE, "frames": 3},
        {"frame": 0, "subject": "van", "relation": "near", "object": "kerb", "edges": []},
        {"triplets": [{"subject": "van", "relation": "near", "object": "kerb", "file": "crop"}]},
        {"triplets": ONE, "source": "camera", "target": "server", "file_name": "a.jpg"},
    ],
)
def test_other_keys_with_familiar_names_change_nothing(write, record):
    frames = read_frames(write("more.json", [record]))
    assert frames.digest == read_frames(write("plain.json", [{"triplets": ONE}])).digest
    assert "did not use" in frames.notes[-1]


def test_rows_above_the_header_are_noted_in_every_kind_of_table(write):
    write("classes.csv", samples.LABELS)
    relations = read_frames(write("vrd.csv", "draft,2\n" + samples.OPEN_IMAGES))
    curves = Scenario(link=write("oai.csv", "draft;2\n" + samples.LTE))
    for notes in (relations.notes, curves.link_notes):
        assert any("skipped row 1, which is above the header" in note for note in notes)
