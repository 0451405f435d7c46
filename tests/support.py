"""What several test files use: sample problems, a plain model of the link, and the command line."""

import functools
import math
import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import gymnasium.utils.env_checker
import numpy as np
import pytest
from scipy import stats
from scipy.special import gammainc

import harqenv

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = ROOT / "tests" / "stored" / "0.1.0"
SECOND_RELEASE = ROOT / "tests" / "stored" / "0.2.0"
THIRD_RELEASE = ROOT / "tests" / "stored" / "0.3.0"
DATA = Path(os.environ.get("HARQENV_DATA", ROOT.parent / "shared" / "data"))
GQA = {
    "source": str(DATA / "gqa" / "sample_sceneGraphs.json"),
    "questions": str(DATA / "gqa" / "sample_questions.json"),
}
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the public samples are not in {DATA}")
slow = functools.partial(pytest.param, marks=pytest.mark.slow)  # for one case of a test
FRAME_ENV, PACKET_ENV, CELL_ENV = "harqenv/Frame-v0", "harqenv/Packet-v0", "harqenv/Cell-v0"
SHORT = {"warmup_frames": 1, "evaluated_frames": 4}

STREET = harqenv.Frame(
    [
        ("pedestrian", "crossing", "road"),
        ("car", "approaching", "pedestrian"),
        ("cyclist", "behind", "car"),
        ("bus", "near", "traffic light"),
        ("truck", "turning", "intersection"),
        ("dog", "near", "pedestrian"),
        ("car", "on", "road"),
        ("traffic light", "is", "red"),
    ],
    [2.6, 2.4, 2.0, 1.8, 1.5, 1.2, 1.0, 0.8],
    queries=[[0, 1], [7]],
)
STREET_KNOWN = {"car", "road", "near"}


def street_problem(shadowing_db=10.0, **fields):
    return harqenv.Scenario(**fields).problem(STREET, STREET_KNOWN, shadowing_db)


def random_frame(rng, most=30):
    size, words = rng.integers(1, most + 1), [f"w{'x' * (n % 14)}{n}" for n in range(25)]
    queries = [rng.integers(size, size=rng.integers(1, 4)) for _ in range(rng.integers(4))]
    frame = harqenv.Frame(rng.choice(words, (size, 3)), rng.uniform(0.1, 3, size), queries)
    return frame, set(rng.choice(words, rng.integers(25)))


def random_problem(rng, most=30, **fields):
    frame, known = random_frame(rng, most)
    return harqenv.Scenario(**fields).problem(frame, known, rng.normal(0, 6))


def plain_link(bits, efficiency, power_dbm, depth, distance_m=500, shadowing_db=0):
    """Failure, rounds, delay and energy, typed from the paper at its defaults."""
    loss_db = 32.4 + 20 * math.log10(3.5) + 31.5 * math.log10(distance_m)
    snr = 10 ** ((power_dbm - loss_db - shadowing_db - 2 + 174 - 10 * math.log10(180e3) - 7) / 10)
    uses = -(-bits * 10 // round(efficiency * 10))
    failures = gammainc(np.arange(1, depth + 1), (2 ** (bits / uses) - 1) / snr)
    rounds, air = 1 + failures[:-1].sum(), uses / 180e3
    energy = rounds * (10 ** (power_dbm / 10 - 3) * air + 0.028 * (air + 4e-4) + 0.004 * 4e-4)
    return failures[-1], rounds, rounds * (air + 4e-4), energy


def fixed_frames(copies, steps, action, **fields):
    """The infos of the street frame, sent from the same vocabulary again and again."""
    fields = {"source": [STREET], "known": STREET_KNOWN, "shadowing_std_db": 0} | fields
    envs = gym.make_vec(FRAME_ENV, copies, **fields)
    envs.reset(seed=0)
    actions = np.broadcast_to(action, envs.action_space.shape)
    infos = [envs.step(actions)[4] for _ in range(2 * steps)][::2]  # every other step is a reset
    return {key: np.concatenate([info[key] for info in infos]) for key in infos[0]}


def one_packet(bits, efficiency, snr_db, copies, frames=1, **fields):
    """The rounds that fail, as [frame, copy], when each frame is one packet of so many bits."""
    frame = harqenv.Frame([("a", "a", "a")])
    fields |= {"source": [frame], "known": {"a"}, "shadowing_std_db": 0, "snr_db": snr_db}
    fields |= {"powers_dbm": [23], "max_triplets": 1, "max_queries": 1}
    fields |= {"aux_bits": 0, "triplet_header_bits": bits - 3, "warmup_frames": 0}
    fields |= {} if "mcs" in fields else {"efficiencies": [efficiency]}
    if frames > 1:
        fields["source"] = [frame] * frames
    scenario = harqenv.Scenario(**fields)
    assert scenario.problem(frame).payload_bits.tolist() == [bits]
    envs = gym.make_vec(FRAME_ENV, copies, scenario=scenario)
    envs.reset(seed=0)
    deepest = np.full(envs.action_space.shape, scenario.max_rounds - 1)
    infos = [envs.step(deepest)[4] for _ in range(frames)]
    return np.array([info["rounds"][:, 0] - info["acks"][:, 0] for info in infos])


def assert_mean(samples, expected, sigmas=4.5):
    samples = np.asarray(samples, float)
    error = max(samples.std() / math.sqrt(len(samples)), 1e-12 * abs(expected))
    assert abs(samples.mean() - expected) <= sigmas * error, (samples.mean(), expected, error)


def half_width(values):
    """Student's interval, with two terms of the Cornish-Fisher expansion."""
    t, skew = stats.t.ppf(0.975, len(values) - 1), abs(stats.skew(values)) / len(values) ** 0.5
    quantile = t + skew * (t**2 / 3 + 1 / 6) + skew**2 * (20 * t**3 - 5 * t) / 72
    return quantile * stats.sem(values)


def assert_same(a, b):
    assert gym.utils.env_checker.data_equivalence(a, b, exact=True)


def command(*arguments):
    return [sys.executable, "-m", "harqenv", *map(str, arguments)]


def run_python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


SHAPES = "chain", "tree", "b-frames", "any"


def random_needs(rng, shape, count):
    """For each unit, the earlier ones that it needs directly."""
    needs = [[]]
    for unit in range(1, count):
        anchor = unit - 1 - (unit + 1) % 3 if unit > 1 else 0  # in I P B B P B B, the last P
        b_frames = [anchor] if unit % 3 == 1 else [max(anchor - 3, 0), anchor]
        some = np.flatnonzero(rng.random(unit) < 0.3).tolist()
        tree = [int(rng.integers(unit))]
        needs.append({"chain": [unit - 1], "tree": tree, "b-frames": b_frames, "any": some}[shape])
    return needs


def closures(needs):
    """For each unit, itself and all that it needs."""
    found = []
    for unit, direct in enumerate(needs):
        found.append(sorted({unit}.union(*(found[other] for other in direct))))
    return found


def random_units(rng, shape="any", count=6, id=""):
    weights = rng.uniform(0.1, 3, count) * (rng.random(count) < 0.7)
    weights[-1] = 1.0
    return harqenv.Units(
        rng.integers(100, 900, count), weights, random_needs(rng, shape, count), id
    )
