"""Menus from the tables of TS 38.214, and `nr-ldpc` at their schemes."""

import csv
import json
import math

import numpy as np
import pytest

from harqenv import InputError, Scenario
from harqenv.link.nr import LIFTING_ENDS_BITS, MEASURED, has_first_graph
from harqenv.link.waterfall_fit import capacity_snr_db
from harqenv.scenario.toml_file import read_scenario_file, scenario_text
from tests.support import STREET, assert_mean, one_packet


def nr(table, **fields):
    return Scenario(link="nr-ldpc", mcs_table=table, **fields)


@pytest.mark.parametrize(
    ("table", "count", "printed"),
    [
        (1, 29, {0: 0.2344, 9: 1.3262, 10: 1.3281, 16: 2.5703, 17: 2.5664, 28: 5.5547}),
        (2, 28, {1: 0.377, 11: 2.7305, 20: 5.332, 21: 5.5547, 27: 7.4063}),
        (3, 29, {0: 0.0586, 14: 1.1758, 15: 1.3281, 28: 4.5234}),
    ],
)
def test_the_menu_has_the_standards_efficiencies(table, count, printed):
    for scenario in (nr(table), Scenario(mcs_table=table)):
        assert len(scenario.menu) == 16 * count
        for index, efficiency in printed.items():
            assert scenario.menu[16 * index].efficiency == pytest.approx(efficiency, abs=5.1e-5)
    for index, efficiency in printed.items():  # as the standard rounds it, or exactly
        link = nr(table).link_model
        exact = nr(table).efficiencies[index]
        assert link.threshold_db(300, efficiency) == link.threshold_db(300, exact)


def test_the_indices_keep_their_order_in_a_copy_and_in_a_file(tmp_path):
    scenario = nr(1, mcs="17,3")
    assert scenario.efficiencies == (6 * 438 / 1024, 2 * 251 / 1024)
    assert scenario.replace(mcs_table=2).efficiencies == (6 * 772 / 1024, 2 * 449 / 1024)
    (tmp_path / "s.toml").write_text(scenario_text(scenario, {}))
    assert Scenario(**read_scenario_file(tmp_path / "s.toml")[0]) == scenario


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"mcs": [3]}, "mcs needs mcs_table"),
        ({"mcs_table": 2, "mcs": [28]}, "no MCS 28; its indices are 0 to 27"),
        ({"mcs_table": 1, "mcs": [-1]}, "mcs should be greater than or equal to 0"),
        ({"mcs_table": 1, "mcs": [2, 2]}, "none twice"),
        ({"mcs_table": 4}, "mcs_table should be less than or equal to 3"),
        ({"mcs_table": 1, "efficiencies": [1.2]}, "mcs_table sets the efficiencies"),
        ({"link": "nr-ldpc", "efficiencies": [2.5]}, "set mcs_table"),
    ],
)
def test_a_wrong_menu_is_named(fields, words):
    with pytest.raises(InputError, match=words):
        Scenario(**fields)


def test_the_link_passes_through_what_was_measured():
    links = {}
    for table in (1, 2, 3):
        link = nr(table).link_model
        links |= {(order, rho): link for rho, order in link.bits_per_symbol.items()}
    for row in csv.DictReader(MEASURED.read_text().splitlines()):
        order = int(row["bits_per_symbol"])
        efficiency = order * float(row["code_rate_x1024"]) / 1024
        found = links[order, efficiency].threshold_db(int(row["payload_bits"]), efficiency)
        assert found == pytest.approx((float(row["midpoint_db"]), float(row["spread_db"])), abs=0.4)
        assert found[0] == pytest.approx(float(row["midpoint_db"]), abs=0.15)


def test_the_base_graph_is_chosen_without_the_checksum_and_its_lifting_size_with_it():
    assert not has_first_graph(0.93, 308) and has_first_graph(0.93, 309)
    assert not has_first_graph(0.67, 1024) and has_first_graph(0.68, 1024)
    sizes = sorted(base * 2**power for base in (2, 3, 5, 7, 9, 11, 13, 15) for power in range(5))

    def lifting(bits):  # TS 38.212, section 5.2.2
        return next(size for size in sizes if size * (8 if bits > 192 else 6) >= bits)

    ends = [bits for bits in range(64, 308) if lifting(bits) != lifting(bits + 1)]
    assert (*ends, 308) == LIFTING_ENDS_BITS


# From `calibrate_mcs.measure` with 400 blocks and seed 2. The link is not fitted to these.
@pytest.mark.parametrize(
    ("table", "mcs", "bits", "decoded_db"),
    [
        (1, 27, 298, (18.23, 0.73)),
        (1, 28, 299, (19.42, 0.88)),
        (1, 28, 308, (19.20, 0.88)),
        (2, 24, 302, (21.98, 0.79)),
        (2, 27, 293, (24.88, 0.88)),
    ],
)
def test_the_last_payloads_of_the_second_base_graph_match_the_decoder(table, mcs, bits, decoded_db):
    scenario = nr(table, mcs=mcs)
    found_db = scenario.link_model.threshold_db(bits, scenario.efficiencies[0])
    assert found_db == pytest.approx(decoded_db, abs=0.12)


@pytest.mark.parametrize(("efficiency", "mcs"), [(0.5, 3), (0.8, 5), (1.2, 8), (1.8, 13)])
def test_it_agrees_with_the_separate_curves_of_the_four_efficiencies(efficiency, mcs):
    four, table = Scenario(link="nr-ldpc").link_model, nr(1, mcs=mcs)
    for bits in (112, 180, 360, 760):
        gaps_db = [
            link.threshold_db(bits, rho)[0] - capacity_snr_db(bits / math.ceil(bits / rho - 1e-9))
            for link, rho in ((four, efficiency), (table.link_model, table.efficiencies[0]))
        ]
        assert gaps_db[0] == pytest.approx(gaps_db[1], abs=0.25)


@pytest.mark.parametrize("table", [1, 2, 3])
def test_no_packet_beats_capacity(table):
    scenario, bits = nr(table), np.arange(1, 2000)
    for efficiency in scenario.efficiencies:
        rates = bits / np.ceil(bits / efficiency)
        midpoints_db = scenario.link_model.probit(bits, efficiency)[:, 0]
        gaps_db = midpoints_db - 10 * np.log10(2**rates - 1)
        assert 0.5 < gaps_db.min() < gaps_db.max() < 5


@pytest.mark.parametrize(
    ("table", "mcs", "name"),
    [(1, 16, "16QAM"), (1, 17, "64QAM"), (1, 28, "64QAM"), (2, 20, "256QAM"), (2, 21, "256QAM")],
)
def test_the_modulation_is_the_tables(table, mcs, name, tmp_path):
    curve = {"SNR_db": [14, 16, 18, 20, 22], "CBS": {"500": {"BLER": [1, 0.9, 0.5, 0.1, 0]}}}
    sionna = {"category": {"1": {"index": {str(table): {"MCS": {str(mcs): curve}}}}}}
    (tmp_path / "sionna.json").write_text(json.dumps(sionna))
    efficiency = nr(table, mcs=mcs).efficiencies[0]
    points = list(zip(curve["SNR_db"], curve["CBS"]["500"]["BLER"], strict=True))
    (tmp_path / "bare.csv").write_text(
        "payload_bits,efficiency,snr_db,bler\n"
        + "".join(f"500,{efficiency:.4f},{snr},{bler}\n" for snr, bler in points)
    )
    (tmp_path / "named.csv").write_text(
        "payload_bits,modulation,code_rate,snr_db,bler\n"
        + "".join(f"500,{name},0.4,{snr},{bler}\n" for snr, bler in points)
    )
    for fields in (
        {"link": "nr-ldpc", "mcs_table": table, "mcs": mcs},
        {"link": tmp_path / "sionna.json"},
        {"link": tmp_path / "bare.csv", "mcs_table": table, "mcs": mcs},
        {"link": tmp_path / "named.csv"},
    ):
        notes = " ".join(Scenario(**fields, combining="incremental").link_notes)
        assert f"information of {name} " in notes


def test_a_file_with_another_modulation_than_the_table_is_refused(tmp_path):
    rows = (f"500,64QAM,948/1024,{snr},{bler}\n" for snr, bler in ((17, 0.9), (18, 0.5), (19, 0.1)))
    (tmp_path / "c.csv").write_text(
        "payload_bits,modulation,code_rate,snr_db,bler\n" + "".join(rows)
    )
    with pytest.raises(InputError, match="but MCS 21 of mcs_table 2 is 256QAM"):
        Scenario(link=tmp_path / "c.csv", mcs_table=2, mcs=21)


def test_a_problem_has_the_links_failures():
    scenario = nr(2, snr_db=15)
    problem = scenario.problem(STREET)
    for mcs, efficiency in enumerate(scenario.efficiencies):
        plain = scenario.link_model.failure(int(problem.payload_bits[-1]), efficiency, 15, 4)
        assert problem.failure[-1, 16 * mcs + 12 : 16 * mcs + 16] == pytest.approx(plain)


@pytest.mark.slow
def test_sampled_redundancy_agrees_with_the_table_where_whole_symbols_lower_the_rate():
    fields = {"link": "nr-ldpc", "mcs_table": 2, "mcs": 27, "combining": "incremental"}
    link = Scenario(**fields).link_model
    assert link.threshold_db(67, 7.4063)[0] < link.threshold_db(66, 7.4063)[0] - 2
    failed = one_packet(67, None, 10, 40_000, **fields)
    for k, failure in enumerate(link.failure(67, 7.4063, 10, 4)):
        assert_mean(failed.ravel() > k, failure)
