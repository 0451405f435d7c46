"""What a release does under fixed inputs, as arrays that later releases must give again.

`python -m tests.released.recording FILE.npz` records the checked-out release's tasks. The
recording of 0.1.0, which had no tasks, is of `SCENARIOS`.
"""

import math
import sys
from collections import defaultdict

import gymnasium as gym
import numpy as np

import harqenv
from tests.support import CELL_ENV, FRAME_ENV, PACKET_ENV, STREET, STREET_KNOWN

BASE = {"warmup_frames": 1, "evaluated_frames": 3, "distance_m": 650}
SIX = (
    *("dependency-aware", "static-da", "dependency-agnostic"),
    *("semantic-priority", "priority-uep", "uep-only"),
)


class NoCombining:
    def failure(self, payload_bits, efficiency, snr_db, rounds):
        once = -math.expm1(-(2**efficiency - 1) / 10 ** (snr_db / 10))
        return [once**k for k in range(1, rounds + 1)]


def backwards(triplets, weights, new_tokens):
    parts = new_tokens[::-1], triplets[::-1]
    return [[items[i : i + 6] for i in range(0, len(items), 6)] for items in parts]


def write_ledger(path):
    """Invented: failure falls with power and depth, and rises with payload and efficiency."""
    lines = ["payload_bits,efficiency,power_dbm,distance_m,max_rounds,failure,expected_rounds"]
    for bits in (100, 500):
        for efficiency in (0.5, 0.8, 1.2, 1.8):
            for power_dbm in (-5, 5, 15, 23):
                once = (efficiency + bits / 500) / (9 + power_dbm)
                for depth in range(1, 5):
                    rounds = sum(once**k for k in range(depth))
                    lines.append(
                        f"{bits},{efficiency},{power_dbm},650,{depth},{once**depth},{rounds}"
                    )
    path.write_text("\n".join(lines) + "\n")
    return path


SCENARIOS = {
    "default": {},
    "hard": {"budget_mode": "hard", "delay_budget_s": 0.03},
    "banked": {"budget_mode": "banked", "energy_budget_j": 0.012, "shadowing_correlation": 0.8},
    "capped": {"vocabulary_failure_cap": 0.05, "reward": "expected", "budget_penalty": 2},
    "queries": {"objective": 0.4, "packing": "dependency", "max_triplets": 20},
    "nr": {"link": "nr-ldpc", "doppler_hz": 30, "fading_slot_s": 0.001},
    "ledger": {"link": "ledger.csv"},
    "own": {"link": NoCombining(), "packing": backwards, "max_triplets": 18},
    "menu": {"efficiencies": (1, 2), "powers_dbm": (10, 23), "max_rounds": 6, "aux_bits": 3},
    "street": {"source": [STREET] * 4, "known": STREET_KNOWN, "tokens_per_packet": 2},
}
TASKS = "paper", "deadline", "roaming", "street", "drive", "walk", "cell"
FRAMEWISE = *SIX, "uniform", "optimal", "optimal-margin", "best-fixed"
PACKETWISE = (
    *("closed-loop", "deadline-optimal", "bayes", "illa", "olla"),
    *("hedged", "reactive", "tracker", "ppo"),
)
SCHEDULERS = "cell-planner", "best-channel", "proportional-fair", "round-robin", "ppo"


def scenario_of(name, folder=None):
    if name.startswith("task-"):
        task = harqenv.Scenario.named(name.removeprefix("task-"))
        return task.replace(warmup_frames=1, evaluated_frames=3)
    fields = BASE | SCENARIOS[name]
    if name == "ledger":
        fields["link"] = write_ledger(folder / "ledger.csv")
    return harqenv.Scenario(**fields)


def trajectory(env_id, scenario):
    """Two sessions of seed 11, under actions that are a fixed function of the step."""
    env, columns, step = gym.make(env_id, scenario=scenario), defaultdict(list), 0

    def note(kind, values):
        for key, value in (values if isinstance(values, dict) else {"all": values}).items():
            columns[f"{kind}.{key}"].append(np.array(value))

    for seed in (11, None):
        note("observation", env.reset(seed=seed)[0])
        truncated = False
        while not truncated:
            actions = (29 * step + 13 * np.arange(scenario.max_packets)) % len(scenario.menu)
            # Two packets in three get the most power, so that frames are partly delivered.
            strong = actions % scenario.max_rounds + scenario.max_rounds * (
                len(scenario.powers_dbm) - 1
            )
            actions = np.where((step + np.arange(len(actions))) % 3, strong, actions)
            actions += step % scenario.senders * len(scenario.menu)
            seen, reward, ended, truncated, info = env.step(
                actions if env_id == FRAME_ENV else actions[0]
            )
            note("observation", seen)
            note("info", info)
            note("step", {"reward": reward, "terminated": ended, "truncated": truncated})
            step += 1
    return {key: np.array(values) for key, values in columns.items()}


def plans(policy, scenario, sent=None):
    """The actions of a policy through two sessions of seed 12, in which it or `sent` acts."""
    env_id = CELL_ENV if scenario.senders > 1 else PACKET_ENV if policy in PACKETWISE else FRAME_ENV
    env = gym.make(env_id, scenario=scenario)
    actor, actions = harqenv.make_policy(policy, env), []
    for seed in (12, None):
        observation, truncated = env.reset(seed=seed)[0], False
        while not truncated:
            actions.append(actor.predict(observation)[0])
            action = actions[-1] if sent is None else sent[len(actions) - 1]
            observation, _, _, truncated, _ = env.step(action)
    return np.array(actions, np.int16)


def environments(name):
    return {"cell": CELL_ENV} if name == "task-cell" else {"frame": FRAME_ENV, "packet": PACKET_ENV}


def record():
    arrays = {}
    for name in (f"task-{task}" for task in TASKS):
        scenario = scenario_of(name)
        for kind, env_id in environments(name).items():
            for prefix, observation in ((kind, "dict"), (f"compact-{kind}", "compact")):
                seen = scenario.replace(observation=observation)
                for key, values in trajectory(env_id, seen).items():
                    arrays[f"{name}/{prefix}/{key}"] = values
        for policy in SCHEDULERS if scenario.senders > 1 else (*FRAMEWISE, *PACKETWISE):
            arrays[f"{name}/plans/{policy}"] = plans(policy, scenario)
    return arrays


if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], **record())
