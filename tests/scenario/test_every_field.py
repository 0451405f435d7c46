"""What must hold for each field. A new field fails here until it has an entry in CHANGES."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from harqenv import Scenario
from harqenv.evaluation.running.inputs import digests
from harqenv.evaluation.running.side_draws import obstacle
from harqenv.link.fading import IndependentAntennas, IndependentFading
from tests.readers.samples import GRAPHS, QUESTIONS
from tests.released.recording import write_ledger
from tests.support import FRAME_ENV, assert_same

FILES = {
    "a.csv": "frame,subject,relation,object,other,safety\n"
    + "".join(
        f"{n},car{n},{r},road{n % 3},bus,{n % 2}\n"
        for n in range(40)
        for r in ("near", "on", "by"[: n % 3] or "at")
    ),
    "b.csv": "frame,subject,relation,object\n1,dog,on,road\n",
    "units.csv": "frame,unit,bits,weight,needs\n1,a,900,1,\n1,b,200,1,a\n",
    "trace.csv": "time_s,rsrp_dbm,other,terminal\n"
    + "".join(f"{n},{-90 - n % 7},{-80 - n % 11},1\n" for n in range(60)),
}
BASE = {"source": "a.csv", "link": "nr-ldpc", "max_triplets": 12, "evaluated_frames": 3}
# By field: another value, and any other fields without which it has no effect.
CHANGES = {
    **{
        field.name: (field.default + 1, {})
        for field in dataclasses.fields(Scenario)
        if type(field.default) in (int, float)
    },
    **dict.fromkeys(("shadowing_correlation", "nack_to_ack", "ack_to_nack"), (0.3, {})),
    "vocabulary_failure_cap": (0.1, {}),
    "distance_range_m": ((200, 300), {}),
    "snr_db": (3, {}),
    "propagation": ("umi-nlos", {}),
    "doppler_hz": (20, {}),
    "fading": ("continuous", {"doppler_hz": 20}),
    "rician_k_db": (3, {}),
    "fading_slot_s": (0.001, {"doppler_hz": 20}),
    "harq_processes": (2, {"budget_mode": "hard"}),
    "slot_s": (0.001, {}),
    "speed_m_per_s": (3, {}),
    "frame_period_s": (1, {"speed_m_per_s": 3}),
    "trace": ("trace.csv", {}),
    "trace_columns": ("rsrp_dbm=other", {"trace": "trace.csv"}),
    "trace_rows": ("terminal=1", {"trace": "trace.csv"}),
    "link": ("rayleigh", {}),
    "link_columns": ("failure=failure", {"link": "ledger.csv"}),
    "link_rows": ("distance_m>0", {"link": "ledger.csv"}),
    "source_rows": ("safety=1", {}),
    "combining": ("incremental", {}),
    "observation": ("compact", {}),
    "efficiencies": ((0.8, 1.2), {}),
    "mcs_table": (2, {"mcs_table": 1, "mcs": (3,)}),
    "mcs": ((4,), {"mcs_table": 1, "mcs": (3,)}),
    "powers_dbm": ((20,), {}),
    "allow_skip": (True, {}),
    "budget_mode": ("banked", {}),
    "objective": ("query", {}),
    "reward": ("expected", {}),
    "info_cost": ("step", {}),
    "packing": ("dependency", {}),
    "send": ("changes", {}),
    "critical_relations": (("on",), {}),
    "source": ("b.csv", {}),
    "questions": ("questions.json", {"source": "graphs.json"}),
    "columns": ("object=other", {}),
    "max_packet_bits": (300, {"source": "units.csv"}),
    "skip_bad": (True, {}),
    "known": (("road1",), {}),
    "split": ("train", {}),
    "frame_order": ("sequential", {}),
}
each_field = pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(Scenario)])


@pytest.fixture(autouse=True)
def files(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in (FILES | {"graphs.json": GRAPHS, "questions.json": QUESTIONS}).items():
        write(name, content)
    write_ledger(tmp_path / "ledger.csv")


def behaviour(scenario):
    problem = scenario.problem(scenario.frames[0])
    return digests(scenario), scenario.notes, problem.failure, problem.payload_bits, problem.weights


@each_field
def test_replace_gives_what_a_fresh_scenario_does(name):
    value, others = CHANGES[name]
    others = BASE | others | ({"distance_m": 650} if name.startswith("link_") else {})
    before, fresh = Scenario(**others), Scenario(**others | {name: value})
    behaviour(before)  # so that every part has been built
    replaced = before.replace(**{name: value})
    assert replaced == fresh != before
    assert_same(behaviour(replaced), behaviour(fresh))


def test_replace_reads_no_file_again_that_still_holds():
    before = Scenario(**BASE, trace="trace.csv")
    behaviour(before)
    after = before.replace(distance_m=300, combining="incremental")
    assert after.frames is before.frames and after.measured_trace is before.measured_trace
    assert after.link_model is not before.link_model


@each_field
def test_a_field_that_breaks_an_assumption_is_marked(name):
    """The marks are held against what the simulation does."""
    value, others = CHANGES[name]
    if name in (
        "senders",
        "observation",
        "link_columns",
        "link_rows",
    ):  # these have no such observation
        return
    scenario = Scenario(**BASE | others | {name: value})
    env = gym.make(FRAME_ENV, scenario=scenario)
    seen, told, shadows_db, banks, misheard = env.reset(seed=0)[0], [], [], [], False
    for _ in range(8):
        told.append(seen["shadowing_db"][0]), banks.append(seen["bank_frames"][0])
        actions = np.zeros(scenario.max_packets, int) + len(scenario.menu) // 2
        seen, _, *ended, info = env.step(actions)
        shadows_db.append(info["shadowing_db"])
        misheard |= (env.unwrapped.feedback()["acks"] != info["acks"]).any()
        if any(ended):  # a small source
            break
    independent = isinstance(scenario.fading_process, IndependentFading | IndependentAntennas)
    if told != shadows_db or misheard or not independent:
        assert not scenario.link_is_as_planned
    plain = gym.make(FRAME_ENV, **BASE, shadowing_std_db=scenario.shadowing_std_db)
    plain.reset(seed=0)
    fresh_db = [plain.step(plain.action_space.sample())[4]["shadowing_db"] for _ in told]
    assert bool(obstacle(scenario)) == (told != fresh_db or any(banks))


@pytest.mark.parametrize(
    "fields", [{}, {"doppler_hz": 0}, {"nack_to_ack": 0.1}, {"csi_error_db": 1}]
)
def test_a_stored_run_knows_whether_its_plans_held(fields):
    scenario = Scenario(**BASE, **fields)
    results = harqenv.compare(scenario, ["uniform"], sessions=1, estimator="plain")
    assert (results.ranked_by == "distortion") == scenario.link_is_as_planned == (not fields)
