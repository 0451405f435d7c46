import numpy as np
import pytest
from scipy import integrate, stats

from harqenv import InputError, Scenario
from harqenv.base.revision import at_revision
from harqenv.readers.links.mcs import mcs_efficiencies
from tests.support import DATA, STREET, needs_data

SNRS_DB = np.arange(-2, 6.1, 0.5)


def curve_rows(bits, efficiency, midpoint_db, spread_db, snrs_db=SNRS_DB):
    return "".join(
        f"{bits},{efficiency},{s},{stats.norm.sf(s, midpoint_db, spread_db)}\n" for s in snrs_db
    )


def curves(write, *rows):
    return Scenario(link=write("w.csv", "payload_bits,efficiency,snr_db,bler\n" + "".join(rows)))


@pytest.mark.parametrize(
    ("bits", "efficiency", "snr_db"), [(112, 0.5, -1.91), (360, 1.2, 2.75), (760, 1.8, 5.67)]
)
def test_nr_meets_the_independent_measurements(bits, efficiency, snr_db):
    midpoint_db, spread_db = Scenario(link="nr-ldpc").link_model.probit(bits, efficiency)
    assert stats.norm.isf(0.1, midpoint_db, spread_db) == pytest.approx(snr_db, abs=0.2)


def test_nr_covers_the_default_packets_without_a_doubt():
    scenario = Scenario(link="nr-ldpc")
    assert scenario.notes == [] and scenario.efficiencies == Scenario().efficiencies


@pytest.mark.parametrize("spread_db", [0.25, 0.9, 2.0])
def test_chase_combining_is_the_average_over_the_gamma_law_far_into_the_tail(write, spread_db):
    link = curves(
        write, curve_rows(200, 1, 2, spread_db, 2 + spread_db * np.arange(-4, 4, 0.5))
    ).link_model
    total_db = np.linspace(-120, 40, 160_001)
    for snr_db in (-8, 0, 5, 20, 45, 90):
        total = 10 ** ((total_db - snr_db) / 10)
        densities = stats.gamma.pdf(total, np.c_[1:5]) * total * np.log(10) / 10
        expected = integrate.trapezoid(densities * stats.norm.sf(total_db, 2, spread_db), total_db)
        np.testing.assert_allclose(link.failure(200, 1, snr_db, 4), expected, rtol=5e-4)


def test_counts_and_rates_give_the_same_link_and_the_files_efficiencies(write):
    rows = [
        (bits, s, round(1e6 * stats.norm.sf(s, mid, 0.7)))
        for bits, mid in ((50, 4), (800, 2))
        for s in SNRS_DB
    ]
    text = "payload_bits,efficiency,snr_db,blocks,errors\n" + "".join(
        f"{b},1.5,{s},1000000,{e}\n" for b, s, e in rows
    )
    for scenario in (
        Scenario(link=write("c.csv", text)),
        curves(write, curve_rows(50, 1.5, 4, 0.7), curve_rows(800, 1.5, 2, 0.7)),
    ):
        assert scenario.efficiencies == (1.5,) and scenario.notes == []
        assert scenario.link_model.probit(200, 1.5) == pytest.approx([3, 0.7], abs=1e-3)
        with pytest.raises(InputError, match=r"efficiencies = 0.5; available: 1.5"):
            scenario.replace(efficiencies=[0.5])


def test_doubtful_curves_are_noted(write):
    scenario = curves(write, "200,1,0,1\n200,1,4,0\n", "200,2,0,1\n200,2,4,1\n")
    assert scenario.efficiencies == (1,)
    assert scenario.link_model.probit(200, 1)[0] == pytest.approx(2, abs=0.01)
    for phrase in ("too coarse", "left out", "takes the nearest curve"):
        assert phrase in " ".join(scenario.notes)


def test_a_curve_that_beats_capacity_is_noted(write):
    assert "must be Es/N0" in curves(write, curve_rows(200, 3, 2, 0.5)).notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("200,1,0,0\n200,1,1,0.5\n200,1,2,1\n", "rises with the SNR"),
        ("200,1,0,1\n200,1,1,1\n", "no curve crosses"),
        ("200,1,0,1.5\n", "row 2, column 'bler'"),
        ("200,1,0,0.5\n200,1,0,0.6\n", "row 3, column 'bler': conflicts with row 2"),
    ],
)
def test_wrong_curves(write, rows, message):
    with pytest.raises(InputError, match=message):
        curves(write, rows)


def test_sionna_and_oai_layouts(write):
    bler = stats.norm.sf(SNRS_DB, 2, 0.6)
    entry = {"CBS": {"500": {"BLER": bler.tolist()}}, "SNR_db": SNRS_DB.tolist()}
    sionna = write("s.json", {"category": {"1": {"index": {"1": {"MCS": {"8": entry}}}}}})
    rows = "".join(
        f"{s};8;500;1.1758;{round(9000 * b)};9000;0;0\n" for s, b in zip(SNRS_DB, bler, strict=True)
    )
    for path in (sionna, write("o.csv", "SNR;MCS;TBS;rate;err0;trials0;err1;trials1\n" + rows)):
        scenario = Scenario(link=path)
        assert scenario.efficiencies == (1.1758,)
        assert scenario.link_model.probit(500, 1.1758) == pytest.approx([2, 0.6], abs=0.01)


def test_mcs_tables():
    tables = [mcs_efficiencies(*key) for key in ((0, 1), (0, 2), (1, 1), (1, 2), (1, 3), (1, 4))]
    assert [len(table) for table in tables] == [28, 28, 29, 28, 29, 27]
    assert [table[-1] for table in tables] == [5.5547, 4.5234, 5.5547, 7.4062, 4.5234, 9.2578]


@needs_data
def test_the_real_tables_agree_with_each_other():
    sionna = Scenario(link=DATA / "bler" / "PDSCH_table1.json")
    oai = Scenario(link=DATA / "bler" / "mcs13_awgn_5G.csv")
    assert oai.efficiencies == (1.9141,) and len(sionna.efficiencies) == 26
    assert "coarse" in " ".join(sionna.notes) and "nearest curve" in " ".join(oai.notes)
    assert sionna.link_model.probit(360, 1.1758)[0] == pytest.approx(
        Scenario(link="nr-ldpc").link_model.probit(360, 1.2)[0], abs=0.5
    )


@pytest.mark.parametrize(
    "fields",
    [
        {"link": "nr-ldpc"},
        {"link": "nr-ldpc", "combining": "incremental"},
        {"combining": "incremental"},
    ],
)
def test_a_tables_last_bits_decide_no_plan(fields):
    """They differ between processors. Nearer to 1 than rounding, a failure is 1."""
    scenario, changed = Scenario(**fields), 0
    for shadowing_db in range(0, 40, 2):
        failure = scenario.problem(STREET, shadowing_db=shadowing_db).failure
        assert not ((failure > 1 - 1e-12) & (failure < 1)).any()
        with at_revision(1):  # as that release had them
            raw = scenario.problem(STREET, shadowing_db=shadowing_db).failure
        np.testing.assert_allclose(failure, raw, rtol=2e-12)
        changed += (failure != raw).sum()
    assert changed
