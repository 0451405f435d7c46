import json

import numpy as np
import pytest

from harqenv.base.errors import InputError
from harqenv.files.members import read_text
from harqenv.files.text import Text
from harqenv.readers.traces.layout import looks_like_trace
from harqenv.readers.traces.read import read_trace
from tests.support import DATA, ROOT, needs_data

PLAIN = "time_s,rsrp_dbm\n10,-80\n11,-90\n14,-70\n15,-100\n"


def noted(trace, words):
    return any(words in note for note in trace.notes)


def test_shadowing_is_the_mean_over_time_minus_the_value(write):
    trace = read_trace(write("log.csv", PLAIN))
    assert trace.times_s.tolist() == [0, 1, 4, 5]
    assert (trace.duration_s, trace.clip_starts.tolist()) == (6, [0, 4])
    each_second = np.array([-80, -90, -90, -90, -70, -100])
    assert trace.shadowing_db == pytest.approx(each_second.mean() - np.array([-80, -90, -70, -100]))
    assert trace.std_db == pytest.approx(each_second.std())
    assert json.loads(json.dumps(trace.facts()))["notes"] == list(trace.notes)
    assert read_trace(write("other.csv", PLAIN.replace("-70", "-71"))).digest != trace.digest


@pytest.mark.parametrize(
    "content",
    [
        "10,-80\n11,-90\n14,-70\n15,-100\n",
        " 1.0e+01 -80\n 11  -90\n 14 -70\n 15 -100\n",
        "# time (s)  SNR (dB)\n0 20\n1 10\n4 30\n5 0\n",
        "Time [ms];SINR\n0;20,0\n1000;10,0\n4000;30,0\n5000;0,0\n",
        "timestamp,snr,rsrp\n1700000000123,1,-80\n1700000001123,1,-90\n"
        "1700000004123,1,-70\n1700000005123,1,-100\n",
        "time,db\n2020-01-01T23:59:58Z,20\n2020.01.01_23.59.59,10\n"
        "2020-01-02 01:00:02+01:00,30\n2020/01/02 0:00:03,0\n",
        "time,snr\n9:59:59.5,20\n10:00:00.5,10\n10:00:03.5,30\n10:00:04.5,0\n",
        "pub_time(ms) rsrp(db)\n0 -80 1 2\n1000 -90 1 2\n4000 -70 1 2\n5000 -100 1 2\n",
        "time,rsrp\n0,-80\n1,-60\n1,-90\n2,-200\n3,-\n4,-70\n4.5,2147483647\n5,-100\n",
    ],
)
def test_other_spellings_give_the_same_trace(write, content):
    path = write("other.txt", content)
    assert looks_like_trace(read_text(path))
    assert read_trace(path).digest == read_trace(write("log.csv", PLAIN)).digest


def test_breaks_are_closed_up_and_told(write):
    rows = "0,-80,LTE 1,-82,LTE 500,-84,LTE 501,-200,LTE 502,-86,- "
    rows += "7,-80,LTE 8,-60,5G 8,-62,5G 9,-62,5G"
    trace = read_trace(write("log.csv", "time,RSRP,NetworkMode\n" + rows.replace(" ", "\n") + "\n"))
    assert trace.times_s.tolist() == [0, 1, 2, 4, 5, 6, 7]
    assert trace.clip_starts.tolist() == [0, 2, 4, 5, 7]
    for words in "gap of", "goes back", "5G -62, LTE -83", "first: row 5", "1 row whose time":
        assert noted(trace, words), words


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,rsrp\n0,-80\n1,weak\n", "row 3, column 'rsrp': 'weak' is not a number"),
        ("0,-80\n1,weak\n", "row 2, column 'db'"),
        ("time,rsrp\n0,-80\n,-81\n", "row 3, column 'time': is empty"),
        ("time,rsrp\n01/02/24 10:00,-80\n", "row 2.*not a clear time"),
        ("time,rsrp\n2024-13-01 10:00:00,-80\n", "row 2.*not a valid date"),
        ("time,rsrp\n10:00:00,-80\n5,-80\n", "row 3.*mixes dates"),
        ("time,rsrp\n44269.41667,-80\n44269.41668,-81\n", "count of days"),
        ("time,rsrp\n0,-200\n1,-\n", "has no rsrp reading"),
        ("time,rsrp\n0,-80\n0,-81\n", "two times"),
        ("time,rsrp\n3,-80\n2,-81\n1,-82\n", "sort the rows"),
        ("time,loss\n0,80\n", "lacks the column rsrp or snr"),
        ("time snr speed\n0 1 2\n1 2\n", "row 3: has 2 fields"),
        ("time snr\n1 0 20\n2 1 21\n", "row 2: has 3 fields"),
        ('{"time": [0]}', "is JSON"),
    ],
)
def test_bad_logs_are_refused_by_place_and_cause(write, content, message):
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        read_trace(write("bad.csv", content))


@pytest.mark.parametrize(
    "content",
    [
        "",
        "time,subject,predicate,object,snr\n0,car,near,bus,3\n",
        "payload_bits,efficiency,power_dbm,distance_m,max_rounds,failure,expected_rounds\n",
        "payload_bits,efficiency,snr_db,bler,time_s\n256,1,0,0.5,12\n",
        '[{"time": 0, "rsrp": -80}]',
        (ROOT / "harqenv/link/data/nr_ldpc.csv").read_text()[:500],
    ],
)
def test_other_files_are_not_traces(content):
    assert not looks_like_trace(Text("file", content.encode()))


@needs_data
@pytest.mark.parametrize(
    ("pattern", "std_db", "stretches", "words"),
    [
        ("arterial*", 8.0, 1, "979 RSRP readings"),
        ("w2s*", 5.2, 1, "names 10 of 12 fields"),
        ("Driving*", 16.4, 14, "dropped 3 of the rows"),
        ("Static*", 0.9, 1, "74 rows whose time"),
    ],
)
def test_public_logs(pattern, std_db, stretches, words):
    (path,) = (DATA / "traces").glob(pattern)
    trace = read_trace(path)
    assert looks_like_trace(read_text(path))
    assert trace.std_db == pytest.approx(std_db, abs=0.1)
    assert len(trace.clip_starts) - 1 == stretches
    assert noted(trace, words)
    assert trace.holds_s.min() > 0
    assert trace.shadowing_db @ trace.holds_s == pytest.approx(0, abs=1e-8)


@needs_data
def test_no_other_public_file_is_a_trace():
    others = [p for p in DATA.rglob("*.*") if p.suffix in (".csv", ".json")]
    assert {p.parent.name for p in others if looks_like_trace(read_text(p))} == {"traces"}
