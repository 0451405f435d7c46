"""Logs that could be misread: several series, doubtful clocks, and units or names of their own."""

import numpy as np
import pytest

from harqenv import InputError, Scenario
from tests.readers.samples import offered

LEVELS = np.array([-81, -84, -93, -88, -79, -85, -90, -86])


def log(header, row, levels=LEVELS):
    return "\n".join([header, *(row(n, level) for n, level in enumerate(levels)), ""])


def assert_is_the_log(trace, step_s):
    assert trace.times_s == pytest.approx(step_s * np.arange(8))
    assert trace.shadowing_db == pytest.approx(LEVELS.mean() - LEVELS, abs=1e-3)


@pytest.mark.parametrize(
    ("content", "step_s"),
    [
        (log("% time\tsinr_db", lambda n, x: f"{5 * n}\t{x + 95}"), 5),
        (log("%% time, rsrp", lambda n, x: f"{5 * n}, {x}"), 5),
        (log("time;cc;rsrp;pl;cfo", lambda n, x: f"{250 * n};0;{x};{-x};1"), 0.25),
        (log("time;rsrp;pl;cfo", lambda n, x: f"{n};{x};{-x};1"), 1),  # srsUE once wrote seconds
        (log("time,rsrp", lambda n, x: f"{300 * n},{x}"), 300),
        (
            log("% time\tIMSI\trsrp\tsinr", lambda n, x: f"{n / 10}\t1\t{10 ** (x / 10 - 3):g}\t9"),
            0.1,
        ),
        (
            log("% time\tIMSI\tsinrLinear", lambda n, x: f"{n / 10}\t1\t{10 ** (x / 10 + 10):g}"),
            0.1,
        ),
        (log("Time,rsrp", lambda n, x: f"Tue Mar  5 09:10:{3 * n:02} CET 2024,{x}"), 3),
        (log("Time,rsrp", lambda n, x: f"Tue 05 Mar 2024 01:10:{3 * n:02} PM UTC,{x}"), 3),
        (log("Time,rsrp", lambda n, x: f"{25 + n // 4}/03/2024 {(20 + n) % 24}:00:00,{x}"), 3600),
        (log("Time,rsrp", lambda n, x: f"03/{25 + n // 4}/2024 {(20 + n) % 24}:00:00,{x}"), 3600),
        (log("Time;rsrp", lambda n, x: f"03.04.2024 10:00:0{n}.5;{x}"), 1),  # alike either way
        (log("time,CellId,RNTI,rsrp", lambda n, x: f"{n},{n // 2 % 2},{n // 2 % 2},{x}"), 1),
        (log("time,CellId,rsrp", lambda n, x: f"{n},{n},{x}"), 1),
        (log("time,rsrp", lambda n, x: f"2019121410{16 + n}10,{x}"), 60),
        (log("time,rsrp", lambda n, x: f"1:16:1{n} PM,{x}"), 1),
        (log("% my log\n% of Monday", lambda n, x: f"{n} {x}"), 1),
    ],
)
def test_a_log_with_one_reading_is_read(write, content, step_s):
    assert_is_the_log(Scenario(trace=write("log.txt", content)).measured_trace, step_s)


def two_series(column, in_blocks=False, late_s=0.0):
    rows = [f"{n},1,{x}" for n, x in enumerate(LEVELS)]
    others = [f"{n + late_s},2,{x // 2}" for n, x in enumerate(LEVELS)]
    mixed = rows + others if in_blocks else np.transpose([rows, others]).ravel()
    return "\n".join([f"time,{column},rsrp", *mixed, ""])


@pytest.mark.parametrize(
    ("content", "words", "step_s"),
    [
        (two_series("RNTI", late_s=0.5), "'RNTI' is '1', '2' at overlapping times", 1),
        (two_series("Rig"), "'Rig' is '1', '2'", 1),
        (log("Time Stamp,N1 RSRP,Serving RSRP", lambda n, x: f"{n},-99,{x}"), "Its columns are", 1),
        (log("time,sinr", lambda n, x: f"{n},{10 ** (x / 10 + 10):.4f}"), "or a plain ratio", 1),
        (log("time,rsrp", lambda n, x: f"14/12/2019 10:16,{x}"), "not a clear time", 0.1),
        (two_series("Cell ID"), "'Cell ID' is '1', '2'", 1),
        (two_series("IMSI", in_blocks=True, late_s=6.5), "'IMSI' is '1', '2'", 1),
        (log("pub_time_ms,rsrp", lambda n, x: f"1.7212{n // 4}E+12,{x}"), "been rounded", 0.1),
        (log("time,rsrp", lambda n, x: f"{250 * n},{x}"), "their unit is not given", 0.25),
        (log("", lambda n, x: f"{250 * n} {x}"), "their unit is not given", 0.25),
        (
            log("time,rsrp", lambda n, x: f"0{3 + n // 4}/04/2024 {(20 + n) % 24}:00:00,{x}"),
            "the day or the month first",
            3600,
        ),
        (
            log('TIME_STAMP,Lat,"Serving SS-RSRP, n78 [dBm]"', lambda n, x: f"10:00:0{n},2,{x}"),
            "Its columns are 'TIME_STAMP', 'Lat', 'Serving SS-RSRP, n78 [dBm]'",
            1,
        ),
    ],
)
def test_a_refusal_ends_with_the_option_that_reads_the_log(cli, write, content, words, step_s):
    ran = cli("inspect", path := write("log.txt", content))
    assert ran.code == 2 and words in ran.err
    ways = [[flag, value.replace("SECONDS", "0.1")] for flag, value in offered(ran.err)]
    assert all(cli("inspect", path, *way).code == 0 for way in ways)
    flag, value = ways[-1 if "N1" in content else 0]
    assert cli("inspect", path, flag, value, "--json").json["samples"] == 8
    fields = {flag[2:].replace("-", "_"): value}
    assert_is_the_log(Scenario(trace=path, **fields).measured_trace, step_s)


@pytest.mark.parametrize(
    ("content", "columns", "step_s"),
    [
        (log("a b c", lambda n, x: f"{n} {10 ** (x / 10):g} 0"), "time_us=a,rsrp_mw=b", 1e-6),
        (log("", lambda n, x: f"7 {x + 100} {n}"), "time_s=column3,snr_db=column2", 1),
        (log("time,rsrp,q", lambda n, x: f"{n},-70,{10 ** (x / 10 + 9):g}"), "snr_linear=q", 1),
        (log("rsrp", lambda n, x: f"{x}"), "step_s=0.02", 0.02),
    ],
)
def test_any_column_can_be_named_with_its_unit(write, content, columns, step_s):
    scenario = Scenario(trace=write("log.txt", content), trace_columns=columns)
    assert_is_the_log(scenario.measured_trace, step_s)


def test_terminals_that_send_in_bursts_are_no_handovers(write):
    content = log(
        "time_s,RNTI,rsrp", lambda n, x: f"{n / 100},{n // 3 % 2},{x}", np.tile(LEVELS, 3)
    )
    with pytest.raises(InputError, match="several series"):
        Scenario(trace=write("log.csv", content))


def test_two_drives_with_the_same_handover_are_one_trace(write):
    content = log(
        "time_s,PCI,rsrp", lambda n, x: f"{n % 8},{n % 8 > 2 + n // 8},{x}", np.tile(LEVELS, 2)
    )
    assert Scenario(trace=write("log.csv", content)).measured_trace.duration_s == 16


def test_each_suggestion_keeps_what_was_given(cli, write):
    path = write("log.csv", log("time;dl_snr", lambda n, x: f"{1000 * n};{x + 100}"))
    ran = cli("inspect", path, "--trace-columns=snr_db=dl_snr")
    assert offered(ran.err)[0] == ["--trace-columns", "snr_db=dl_snr,time_ms=time"]


def test_a_fast_logger_with_whole_seconds_keeps_its_last_reading_of_each(write):
    content = log("time,rsrp", lambda n, x: f"10:00:0{n // 5},{x}", np.repeat(LEVELS, 5))
    assert_is_the_log(Scenario(trace=write("log.csv", content)).measured_trace, 1)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"trace_rows": "RNTI=3"}, "no row passes the filters; RNTI has '1', '2'"),
        ({"trace_rows": "RNT=1"}, "no column 'RNT' to filter by; did you mean 'RNTI'"),
        ({"trace_columns": "rsrp_db=x"}, "trace_columns has no 'rsrp_db'"),
        ({"trace_columns": "snr_db=gone"}, "lacks the column gone"),
        ({"trace_columns": "time_s=time,time_ms=time"}, "both time_s and time_ms"),
        ({"trace_columns": "step_s=time"}, "the seconds between two rows"),
    ],
)
def test_a_wrong_option_is_named(write, fields, words):
    with pytest.raises(InputError, match=words):
        Scenario(trace=write("log.csv", two_series("RNTI")), **fields)


def test_other_rows_are_another_trace_in_a_copy(write):
    first = Scenario(trace=write("log.csv", two_series("RNTI")), trace_rows={"RNTI": 1})
    assert first.replace(trace_rows="RNTI=2").shadowing_std_db < 0.6 * first.shadowing_std_db


def test_two_bare_columns_may_be_a_trace_or_a_curve(cli, write):
    path = write("in.txt", "0.5\t9.0e-01\n1.0\t6.0e-01\n1.5\t2.0e-01\n2.0\t3.0e-02\n")
    ran = cli("inspect", path)
    assert ran.code == 2 and "--as curves or --as trace" in ran.err
    for named in ("", "snr_db=column1,bler=column2,"):
        found = cli(
            "inspect", path, f"--link-columns={named}payload_bits=256,efficiency=1", "--json"
        )
        assert found.json["curves"][0]["midpoint_db"] == pytest.approx(1.11, abs=0.01)
    assert Scenario(trace=path).measured_trace.duration_s == 2
    assert cli("inspect", path, f"--set=trace={path}", "--json").json["samples"] == 4
    assert cli("inspect", write("db.txt", "0 -80\n1 -90\n"), "--json").json["format"] == "trace"


def test_a_trace_that_is_given_as_the_source_is_called_one(cli, write):
    path = write("drive.csv", log("TIME_STAMP,Serving RSRP", lambda n, x: f"{n},{x}"))
    ran = cli("compare", "--source", path)
    assert ran.code == 2 and "looks like a signal trace; give it as --set trace=FILE" in ran.err
