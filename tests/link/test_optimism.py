"""The measured lead of incremental redundancy over a 5G decoder, and the note that gives it."""

import importlib.util
import math

import pandas as pd
import pytest

from harqenv import Scenario
from harqenv.link.optimism import MEASURED
from tests.support import ROOT, run_python

ROWS = pd.read_csv(str(MEASURED))


def note(**fields):
    notes = Scenario(**{"link": "nr-ldpc", "combining": "incremental"} | fields).link_notes
    return " ".join(note for note in notes if "optimistic" in note)


def amount(efficiency, max_rounds=4):
    rows = ROWS.query(f"efficiency == {efficiency} and failure >= 0.01 and rounds <= {max_rounds}")
    lead_db, factor = (round(float(rows[column].max()), 1) for column in ("lead_db", "factor"))
    return f"by up to {lead_db:g} dB, or {factor:g} times in failure"


@pytest.mark.parametrize("table", [0, 1, 2, 3])
def test_the_stored_leads_are_those_of_todays_link(table):
    link = Scenario(link="nr-ldpc", mcs_table=table or None, combining="incremental").link_model
    rows = ROWS[ROWS["mcs_table"] == table]
    assert len(rows)
    for row in rows.itertuples():
        same_snr, less_snr = (
            link.failure(row.payload_bits, row.efficiency, snr_db, 4)[row.rounds - 1]
            for snr_db in (row.snr_db, row.snr_db - row.lead_db)
        )
        assert (row.factor * same_snr, less_snr) == pytest.approx([row.failure] * 2, rel=0.02)


def test_a_menu_of_low_rates_is_within_one_db():
    for fields in {"efficiencies": [0.5]}, {"mcs_table": 3, "mcs": [0, 9, 15]}:
        assert "by up to 1 dB at failures down to 1%" in note(**fields)
        assert "chase" not in note(**fields)


def test_the_default_menu_names_the_efficiencies_beyond_it():
    said = note()
    assert f"QPSK at efficiency 0.8 to 1.2 {amount(1.2)}" in said
    assert f"16QAM at efficiency 1.8 {amount(1.8)}" in said
    assert "Report combining='chase' too" in said


def test_a_scheme_that_was_not_measured_takes_the_next_higher_rate():
    said = note(mcs_table=1, mcs=[27, 2])
    assert f"64QAM at efficiency 5.33203 {amount(6 * 948 / 1024)}" in said and "QPSK" not in said


def test_only_the_rounds_of_the_menu_count():
    said = note(mcs_table=2, mcs=27, max_rounds=2)
    assert amount(7.40625, 2) in said and amount(7.40625) not in said
    assert note(max_rounds=1) == note(combining="chase") == note(link="rayleigh") == ""


@pytest.mark.parametrize(
    ("modulation", "code_rate", "words"),
    [
        ("QPSK", 0.2, "by up to 1 dB at failures"),
        ("16QAM", 0.6, f"16QAM at efficiency 2.4 {amount(4 * 658 / 1024)}"),
        ("QPSK", 0.9, f"QPSK at efficiency 1.8 {amount(6 * 948 / 1024)}"),
        ("1024QAM", 0.8, "1024QAM at efficiency 8 by an unmeasured amount"),
    ],
)
def test_a_users_curves_go_by_their_modulation_and_code_rate(write, modulation, code_rate, words):
    points = (f"500,{modulation},{code_rate},{30 + z},{math.erfc(z) / 2}\n" for z in (-1, 0, 1))
    curves = write("c.csv", "payload_bits,modulation,code_rate,snr_db,bler\n" + "".join(points))
    assert words in note(link=curves)


@pytest.mark.skipif(not importlib.util.find_spec("sionna"), reason="needs the extra harqenv[nr]")
def test_the_script_resumes_and_measures_what_is_stored(tmp_path):
    lacking = (ROWS["payload_bits"] == 112) & (ROWS["efficiency"] == 7.40625)
    ROWS[~lacking].to_csv(tmp_path / "c.csv", index=False)
    printed = run_python(ROOT / "scripts" / "check_incremental.py", "--out", tmp_path / "c.csv")
    assert printed.count("measuring") == 1
    again_db = pd.read_csv(tmp_path / "c.csv")["snr_db"][-lacking.sum() :]
    assert list(again_db) == pytest.approx(list(ROWS["snr_db"][lacking]), abs=0.2)
