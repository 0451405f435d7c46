"""Filters for rows, checks of what was read, advice that works, and data from Python."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import harqenv
from harqenv import InputError, Scenario, read_frames
from harqenv.files.rows import Filter
from tests.readers.samples import offered
from tests.support import DATA, needs_data

POINTS = (0.5, 0.9), (1, 0.6), (1.5, 0.2), (2, 0.03)
LEVELS = np.random.default_rng(0).normal(0, 2, 40).round(1)


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def inspected(cli, path, *options):
    return cli("inspect", path, *options, "--json").json


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("x=2", ["2", "2.0"]),
        ("x != 2", ["0040", "40", "4e01", "", "12345678901234567891"]),
        ("x=4E01", ["4e01"]),
        ("x=40", ["40"]),
        ("x=12345678901234567890", []),
        ("x<40", ["2", "2.0"]),
        ("x<=2", ["2", "2.0"]),
        ("x>40", ["12345678901234567891"]),
        ("x>=1e19", ["12345678901234567891"]),
    ],
)
def test_a_filter_keeps(text, kept):
    cells = "2", "2.0", "0040", "40", "4e01", "", "12345678901234567891"
    assert list(filter(Filter.of(text).keeps, cells)) == kept


@pytest.mark.parametrize(
    "text", ["x", "x==1", "x=>1", "x<>1", "x~=0", "!x=1", "1<x<3", "x>a", "x="]
)
def test_anything_else_is_no_filter(text):
    with pytest.raises(InputError, match="trace_rows"):
        Scenario(trace_rows=text)


def test_filters_apply_together_to_every_kind_of_table(cli, write):
    rows = [(n // 2, f"thing{n}", "on", "road", n / 10, "ab"[n % 2]) for n in range(10)]
    graphs = write("g.csv", table("frame,subject,relation,object,score,model", rows))
    found = inspected(cli, graphs, "--rows=score>=0.3,score<0.8", "--rows=model!=a")
    assert found["triplets"] == 3 and "left out 7 of the rows" in " ".join(found["notes"])
    assert len(Scenario(source=graphs, source_rows="model=b,score>0.4").frames) == 3
    assert len(read_frames(graphs, rows="frame<2")) == 2
    rows = [(0, n, 100, 1, "", n // 2) for n in range(4)]
    units = write("u.csv", table("frame,unit,bits,weight,needs,layer", rows))
    assert inspected(cli, units, "--rows=layer=0")["units"] == 2
    with pytest.raises(InputError, match="only a table's rows can be filtered"):
        read_frames(write("g.json", [[["van", "on", "road"]]]), rows="a=1")
    with pytest.raises(InputError, match="row 2: the filter subject>1 needs a number"):
        read_frames(graphs, rows="subject>1")


@pytest.mark.parametrize("shift_db", [0.25, 1, 3])
def test_two_decoders_curves_are_never_one(cli, write, shift_db):
    shifts = {"bp": 0, "flip": 3 * shift_db}
    rows = [(name, 256, 1, db + own, p) for name, own in shifts.items() for db, p in POINTS]
    path = write("c.csv", table("decoder,payload_bits,efficiency,snr_db,bler", rows))
    ways = offered(cli("inspect", path).err)
    assert ways == [["--link-rows", f"decoder={name}"] for name in shifts]
    midpoints = [inspected(cli, path, *way)["curves"][0]["midpoint_db"] for way in ways]
    assert midpoints == pytest.approx([1.11, 1.11 + 3 * shift_db], abs=0.01)


def test_bit_errors_are_not_offered_as_block_errors(cli, write):
    path = write("in.txt", "".join(f"{db} {p / 3} {p}\n" for db, p in POINTS))
    assert "--as curves" in cli("inspect", path).err
    ((_, columns),) = offered(cli("inspect", path, "--as=curves").err)
    assert columns.endswith("snr_db=column1,bler=column3")
    wrong = "--link-columns=snr_db=column1,bler=column2,payload_bits=256,efficiency=1"
    assert "as a rate of bit errors does" in cli("inspect", path, wrong).err


def test_of_two_columns_of_block_errors_none_is_chosen(cli, write):
    path = write(
        "in.txt", "Eb/No(dB) A_FER B_FER\n" + "".join(f"{db} {p} {p}\n" for db, p in POINTS)
    )
    assert [way[1][-10:] for way in offered(cli("inspect", path).err)] == [
        "bler=A_FER",
        "bler=B_FER",
    ]


def test_terminals_that_take_turns_are_refused_whatever_their_column(cli, write):
    rows = [(n / 4, f"aa:0{n % 2}", level + 20 * (n % 2)) for n, level in enumerate(LEVELS)]
    path = write("t.csv", table("time_s,mac,snr_db", rows))
    ways = offered(cli("inspect", path).err)
    assert len(ways) == 2 and all(inspected(cli, path, *way)["std_db"] < 3 for way in ways)
    order = np.random.default_rng(1).integers(2, size=40)
    rows = [(n / 4, f"aa:0{order[n]}", level + 20 * order[n]) for n, level in enumerate(LEVELS)]
    assert len(offered(cli("inspect", write("r.csv", table("time_s,mac,snr_db", rows))).err)) == 2


@pytest.mark.parametrize("step_db", [1, 3, 50])
def test_a_column_that_follows_from_the_level_is_no_series(write, step_db):
    levels = np.random.default_rng(2).normal(0, 8, 400).round()
    rows = [(n, int(level // step_db), level) for n, level in enumerate(levels)]
    trace = Scenario(trace=write("t.csv", table("time_s,cqi,snr_db", rows))).measured_trace
    assert "series" not in " ".join(trace.notes)


@pytest.mark.parametrize(
    ("column", "levels", "samples"),
    [
        ("snr_db", [0, 0, 28.4, 0, 0, 29.1, 0, 27.7, 0, 0, 0, 28.9], 4),
        ("rsrp_dbm", [-97, -98, -96, -73, -49, -24, 0, -25, -50, -74, -99, -98], 5),
    ],
)
def test_values_that_cannot_be_readings_get_a_filter(cli, write, column, levels, samples):
    path = write("t.csv", table(f"time_s,{column}", enumerate(levels)))
    (way,) = offered(cli("inspect", path).err)
    found = inspected(cli, path, *way)
    assert found["samples"] == samples and found["std_db"] < 1.5


def test_a_direction_without_a_title_and_a_unit_that_is_believed(cli, write):
    rows = (
        f"DL\t{n * 6.25e-5}\t1\t15\t \t0\nUL\t{(n + 0.5) * 6.25e-5}\t1\t7\t0\n" for n in range(6)
    )
    path = write("t.txt", "\ttime(s)\trnti\tSINR(dB)\tcorrupt\n" + "".join(rows))
    down, _ = offered(cli("inspect", path).err)
    found = inspected(cli, path, *down)
    assert down[1] == "column1=DL" and (found["samples"], found["step_s"]) == (6, 6.25e-5)


@pytest.mark.parametrize("ending", ["10:16:{:02} UTC", "10:16:{:02} AM", "01:16:{:02}.5 PM UTC"])
@pytest.mark.parametrize("day", ["2024-03-05", "2024/03/05", "25.03.2024"])
def test_dates_may_end_in_a_word(write, day, ending):
    rows = [(f"{day} {ending.format(2 * n)}", -80 - n) for n in range(8)]
    assert Scenario(trace=write("t.csv", table("time,rsrp", rows))).measured_trace.duration_s == 16


VAN, CAT = ["van", "on", "road"], ["cat", "on", "mat"]
NODES = [{"id": "shed_1", "type": "shed", "name": "tool shed"}, {"id": "pot_1", "type": "pot"}]
SIDES = [{"source": "jug", "a": "bowl", "b": "lamp", "relation": "between"}] * 3


@pytest.mark.parametrize(
    ("content", "option", "counts"),
    [
        (
            [{"take": n // 3, "scan": n % 3, "triplets": [VAN]} for n in range(6)],
            "video=take,frame=scan",
            (2, 6, 6),
        ),
        (
            table("take,frame,subject,relation,object", [(n // 3, n % 3, *VAN) for n in range(6)]),
            "video=take",
            (2, 6, 6),
        ),
        (
            [{"video": f"v{max(n, 1)}", "frame": n, "triplets": [VAN]} for n in range(30)],
            "video=none",
            (None, 30, 30),
        ),
        (
            {
                "nodes": NODES,
                "edges": [["shed_1", "is", "shed_1"], *[["pot_1", "in", "shed_1"]] * 2],
            },
            "name=type",
            (None, 1, 2),
        ),
        (
            {"results": {"clip": [{"triplet": VAN}, {"triplet": CAT}]}},
            "triplet=triplet",
            (None, 1, 2),
        ),
        (
            {"edges": [{"source": "jug", "target": "bench", "relation": "on"}, *SIDES]},
            "object=target",
            (None, 1, 1),
        ),
        (
            {
                f"edge_{n}": dict(zip(("subject", "relation", "object"), t, strict=True))
                for n, t in enumerate((VAN, CAT))
            },
            "frame=none",
            (None, 1, 2),
        ),
    ],
)
def test_scene_graphs_get_the_option_that_settles_them(cli, write, content, option, counts):
    ways = offered(cli("inspect", path := write("in.txt", content)).err)
    found = {way[1]: inspected(cli, path, *way) for way in ways}  # each of them reads
    assert tuple(found[option][key] for key in ("videos", "frames", "triplets")) == counts


def test_a_caption_groups_nothing_and_frames_without_triplets_hide_none(write):
    stories = [[{"scene": f"caption {n} {k}", "edges": [VAN]} for k in range(2)] for n in range(2)]
    bare = [[{"edges": frame["edges"]} for frame in story] for story in stories]
    assert read_frames(write("a.json", stories)).digest == read_frames(write("b.json", bare)).digest
    rows = [{"subject": "van", "type": "on", "object": "road", "at": at} for at in (1, 2)]
    path = write("c.json", {"frames": [{"at": 1}, {"at": 2}], "relations": rows})
    assert len(read_frames(path, columns="triplets=relations,relation=type,frame=at")) == 2


@pytest.mark.parametrize(
    ("kind", "function"),
    [("graphs", "frames"), ("units", "frames"), ("curves", "curves"), ("trace", "trace")],
)
@pytest.mark.parametrize("content", ["van;kerb\nlamp;van\n", '{"SNR": [1, 2], "FER": [1, 0]}'])
def test_an_unclear_kind_is_asked_for_and_then_sent_to_a_function(
    cli, write, content, kind, function
):
    assert "Say so with --as" in cli("inspect", path := write("in.txt", content)).err
    assert cli("inspect", path, f"--as={kind}").err.endswith(f"my.py:{function}\n")


OWN = """
import harqenv

def curves():
    for snr_db, bler in {points}:
        yield dict(payload_bits=256, efficiency=1, snr_db=snr_db, bler=bler)

def trace():
    return [0, 1, 2], [-80, -90, -85]

def frames():
    for n, word in enumerate(["van", "", "cat"]):
        yield harqenv.Frame([(word, "on", "road")], id=f"picture {{n}}")

def units():
    return [harqenv.Units([bits], [1]) for bits in (8, 0, 16)]
"""


def test_curves_and_traces_come_from_functions_and_arrays(cli, write):
    own, (snr_db, bler) = write("my.py", OWN.format(points=POINTS)), np.transpose(POINTS)
    columns = {"payload_bits": 256, "efficiency": 1, "snr_db": snr_db, "bler": bler}
    links = (
        f"{own}:curves",
        columns,
        pd.DataFrame(columns),
        write("c.csv", pd.DataFrame(columns).to_csv()),
    )
    assert len({Scenario(link=link).link_model.digest for link in links}) == 1
    arrays = np.arange(3), np.array([-80, -90, -85])
    named = dict(zip(("time_s", "rsrp_dbm"), arrays, strict=True))
    traces = f"{own}:trace", arrays, np.transpose(arrays), named
    assert len({Scenario(trace=trace).measured_trace.digest for trace in traces}) == 1
    assert inspected(cli, f"{own}:trace", "--as=trace")["samples"] == 3
    scenario = Scenario(link=columns, trace=named, warmup_frames=0, evaluated_frames=2)
    assert pickle.loads(pickle.dumps(scenario)) == scenario == scenario.replace(trace=named)
    assert len(harqenv.compare(scenario, ["uniform"], sessions=1, out="kept").frames) == 2
    with pytest.raises(InputError, match="the link must name its columns"):
        Scenario(link=(snr_db, bler))


@pytest.mark.parametrize(("name", "frame"), [("frames", "'picture 1'"), ("units", "1")])
def test_a_functions_bad_frame_is_named_or_left_out(write, name, frame):
    source = f"{write('my.py', OWN.format(points=()))}:{name}"
    with pytest.raises(InputError, match=f"frame {frame}: .*--skip-bad"):
        Scenario(source=source).frames  # noqa: B018
    frames = Scenario(source=source, skip_bad=True).frames
    assert len(frames) == 2 and frames.skipped["malformed frames"] == 1
    with pytest.raises(InputError, match=r"^triplet 0"):  # elsewhere a bad frame is still refused
        harqenv.Frame([("", "on", "road")])


@needs_data
@pytest.mark.slow
def test_no_check_fires_on_the_public_files(cli):
    paths = [*DATA.glob("traces/*"), *DATA.glob("bler/*"), DATA / "vidor", DATA / "open_images"]
    for path in (*paths, DATA / "gqa/sample_sceneGraphs.json", *DATA.glob("visual_genome/*")):
        notes = json.dumps(inspected(cli, path)["notes"])
        assert not re.search(
            "It reads with|series|ramps|exactly 0|were skipped|one frame", notes
        ), path
