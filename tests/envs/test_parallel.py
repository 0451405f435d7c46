"""Parallel HARQ and slots: against reference values, and against a plain simulation."""

import copy
import math
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from harqenv import InputError, Scenario
from harqenv.base import draws
from harqenv.link.fading import Airtime
from harqenv.scenario.ledger_export import ledger_text
from harqenv.toolkit import as_vector
from tests.support import (
    CELL_ENV,
    FRAME_ENV,
    PACKET_ENV,
    SHORT,
    STREET,
    STREET_KNOWN,
    assert_mean,
    assert_same,
    fixed_frames,
)

PARALLEL = {"budget_mode": "hard", "harq_processes": 16, "feedback_s": 0.004}
pytestmark = pytest.mark.filterwarnings("ignore:overflow")  # of draws that run as Python


@pytest.mark.parametrize(
    ("processes", "feedback_s", "slot_s", "lost", "delay_ms", "energy_mj"),
    [
        (1, 0.0004, None, 0.010, 12.63, 2.281),
        (1, 0.004, None, 0.84, 34.30, 2.818),
        (2, 0.004, None, 0.017, 23.30, 2.688),
        (16, 0.004, None, 0.010, 16.70, 2.504),
        (16, 0.004, 0.001, 0.010, 20.61, 2.613),
        (16, 0.008, None, 0.077, 25.55, 2.850),
    ],
)
def test_the_reference_values(processes, feedback_s, slot_s, lost, delay_ms, energy_mj):
    fields = {"harq_processes": processes, "feedback_s": feedback_s, "slot_s": slot_s}
    action = list(Scenario().menu).index((1.2, 23, 4))
    info = fixed_frames(4000, 10, action, snr_db=4, budget_mode="hard", max_triplets=8, **fields)
    assert (5 - info["acks"].sum(axis=1)).mean() == pytest.approx(lost, rel=0.025, abs=0.002)
    assert 1e3 * info["delay_s"].mean() == pytest.approx(delay_ms, rel=0.005)
    assert 1e3 * info["energy_j"].mean() == pytest.approx(energy_mj, rel=0.005)


class PlainFrame:
    """The rules of the manual in fractions, for one sender or a cell. Only draws are shared."""

    def __init__(self, env):
        simulation = env.unwrapped._simulation
        self.scenario, self.states = simulation.scenario, simulation.copies.state.copy()
        sizes, bits = simulation.copies.packets.sizes, simulation.copies.packets.payload_bits
        self.bits = [
            row[:count].tolist() for row, count in zip(bits, sizes["packets"], strict=True)
        ]
        self.now, self.waiting, self.packets = Fraction(0), [], [[] for _ in self.bits]
        self.awake, self.radio_j = [[] for _ in self.bits], [0.0] * len(self.bits)

    def slots(self, time):
        slot = self.scenario.slot_s and Fraction(str(self.scenario.slot_s))
        return math.ceil(time / slot) * slot if slot else time

    def energy_j(self, sender, more=()):
        total, until = 0, 0
        for start, end in [*self.awake[sender], *more]:
            total, until = total + end - max(start, until), end
        return self.radio_j[sender] + self.scenario.circuit_power_w * float(total)

    def gain(self, sender, packet, airtime):
        """Ask the fading afresh, with a memory of the packet's own, at the round's true time."""
        fading, state = self.scenario.fading_process, self.states[sender]
        if not packet["rounds"]:
            packet["memory"] = np.zeros(fading.memory_size)
            fading.begin_frame(state["frame_key"], len(self.bits[sender]), packet["memory"])
        place = state["session_key"], state["frame_key"], state["step"], packet["index"]
        times = float(self.now), float(airtime)
        on_air = Airtime(*place, packet["rounds"], 0, *times, packet["snr_db"])
        return fading.gain(on_air, packet["memory"])

    def send_round(self, sender, packet):
        scenario, bits = self.scenario, self.bits[sender][packet["index"]]
        efficiency, power_dbm, _ = packet["action"]
        symbols = math.ceil(bits / Fraction(str(efficiency)))
        airtime, wait = Fraction(symbols, 180_000), self.slots(Fraction(str(scenario.feedback_s)))
        end = self.now + self.slots(airtime)
        radio_j = 10 ** (power_dbm / 10 - 3) * airtime + scenario.feedback_power_w * wait
        energy_j = radio_j + self.energy_j(sender, [(self.now, end + wait)])
        if (
            end + wait > Fraction(str(scenario.delay_budget_s))
            or energy_j > scenario.energy_budget_j
        ):
            return
        packet["snr"] += self.gain(sender, packet, airtime) * 10 ** (packet["snr_db"] / 10)
        packet["decoded"] = packet["snr"] >= 2 ** (bits / symbols) - 1
        key = draws.child(self.states[sender]["frame_key"], draws.FEEDBACK)
        luck = draws.uniform(key, packet["index"] * harqenv.base.limits.ROUNDS + packet["rounds"])
        ack = luck >= scenario.ack_to_nack if packet["decoded"] else luck < scenario.nack_to_ack
        packet["rounds"] += 1
        self.awake[sender].append((self.now, end + wait))
        self.radio_j[sender] += radio_j
        self.waiting.append((end + wait, sender, packet, ack))
        self.now = end

    def can_start(self):
        processes = self.scenario.harq_processes
        return [
            len(self.packets[sender]) < len(bits)
            and sum(one[1] == sender or processes == 1 for one in self.waiting) < processes
            for sender, bits in enumerate(self.bits)
        ]

    def step(self, sender, action):
        state, chosen = self.states[sender], self.scenario.menu[action]
        loss_db = state["shadowing_db"] + state["distance_loss_db"] + 23 - chosen.power_dbm
        packet = {"index": len(self.packets[sender]), "action": chosen, "rounds": 0, "snr": 0}
        packet |= {"snr_db": self.scenario.world.best_snr_db - loss_db, "decoded": False, "ack": -1}
        self.packets[sender].append(packet)
        if chosen.depth:
            self.send_round(sender, packet)
        while self.waiting and (self.waiting[0][0] <= self.now or not any(self.can_start())):
            due, sender, packet, ack = self.waiting.pop(0)
            self.now = max(self.now, due)
            if ack:
                packet["ack"] = 1
            elif packet["rounds"] < packet["action"].depth:
                self.send_round(sender, packet)

    def shown_acks(self, sender):
        waiting = [id(one[2]) for one in self.waiting]
        return [0.5 if id(packet) in waiting else packet["ack"] for packet in self.packets[sender]]


def random_fields(rng):
    def any_of(*values):
        return values[rng.integers(len(values))]

    return {
        "budget_mode": "hard",
        "allow_skip": True,
        "powers_dbm": (15, 23),
        "max_triplets": 24,
        "harq_processes": any_of(1, 2, 3, 16, 32),
        "slot_s": any_of(None, None, 0.0005, 0.001),
        "feedback_s": any_of(0, 0.0004, 0.0025, 0.004, 0.008),
        "delay_budget_s": any_of(0.02, 0.038, 0.07),
        "energy_budget_j": any_of(0.002, 0.0052, 0.02),
        "packing": any_of("paper", "inline"),
        **any_of({}, {}, {"doppler_hz": 40}, {"doppler_hz": 90, "fading": "continuous"}),
        **any_of({}, {}, {"nack_to_ack": 0.1, "ack_to_nack": 0.2}),
    }


@pytest.mark.parametrize("seed", range(40))
def test_every_step_is_that_of_a_plain_simulation(seed):
    rng = np.random.default_rng(seed)
    senders = 1 if seed % 2 else 3
    env = gym.make(PACKET_ENV if senders == 1 else CELL_ENV, senders=senders, **random_fields(rng))
    env.reset(seed=seed)
    choices = len(env.unwrapped.scenario.menu)
    for _ in range(3):
        plain, rewards, info = PlainFrame(env), 0.0, {"frame_done": False}
        while not info["frame_done"]:
            if senders > 1:
                assert env.unwrapped.action_masks()[::choices].tolist() == plain.can_start()
            sender, action = rng.choice(np.flatnonzero(plain.can_start())), rng.integers(choices)
            seen, reward, _, _, info = env.step(sender * choices + action)
            plain.step(sender, action)
            rewards += reward
            assert info["delay_s"] == pytest.approx(float(plain.now), rel=1e-9)
            energies_j = [plain.energy_j(one) for one in range(senders)]
            assert info.get("sender_energy_j", [info["energy_j"]]) == pytest.approx(energies_j)
            for one, packets in enumerate(plain.packets):
                rounds = np.atleast_2d(info["rounds"])[one, : len(packets)]
                assert rounds.tolist() == [packet["rounds"] for packet in packets]
                if info["frame_done"]:
                    arrived = np.atleast_2d(info["acks"])[one, : len(packets)]
                    assert arrived.tolist() == [packet["decoded"] for packet in packets]
                else:
                    shown = np.atleast_2d(seen["acks"])[one, : len(packets)]
                    assert shown.tolist() == plain.shown_acks(one)
        assert not plain.waiting and not any(plain.can_start())
        assert rewards == pytest.approx(-info["realized_distortion"]) and not info["overrun"]


@pytest.mark.parametrize("observation", ["dict", "compact"])
@pytest.mark.parametrize("env_id", [PACKET_ENV, CELL_ENV])
def test_copies_that_have_heard_the_same_are_shown_the_same(env_id, observation):
    """They send one frame under different fades, so any other difference would be a leak."""
    fields = {"source": [STREET], "known": STREET_KNOWN, "shadowing_std_db": 0, "snr_db": 1}
    fields |= {"senders": 1 + (env_id == CELL_ENV), "observation": observation, "max_triplets": 8}
    envs = gym.make_vec(env_id, 200, **PARALLEL | fields | {"feedback_s": 0.003})
    envs.reset(seed=0)
    shown = []
    for _ in range(4):
        seen, rewards, _, _, info = envs.step(np.full(200, 47))
        heard = envs.unwrapped.feedback()
        news = np.hstack(
            [(heard[key] * ~heard["open"]).reshape(200, -1) for key in ("acks", "rounds")]
        )
        news = np.hstack([news, heard["rounds"].reshape(200, -1)])
        parts = [*(seen.values() if observation == "dict" else [seen]), *heard.values()]
        parts += [
            rewards,
            envs.unwrapped.action_masks(),
            info["acks"],
            info["first_round_failures"],
        ]
        everything = np.hstack([np.reshape(part, (200, -1)) for part in parts])
        assert heard["open"].reshape(200, -1).any(axis=1).all()
        shown.append(len(np.unique(everything, axis=0)))
        assert shown[-1] == len(np.unique(news, axis=0))
    while not info["frame_done"].any():
        info = envs.step(np.full(200, 47))[4]
    fates = np.unique(info["rounds"].reshape(200, -1)[:, :2], axis=0)
    assert shown[0] == 1 < shown[-1] and len(fates) > 4


class HalfLink:
    def failure(self, payload_bits, efficiency, snr_db, rounds):
        return (payload_bits / 1000) ** np.arange(1, rounds + 1)


@pytest.fixture(
    params=[
        {"link": "nr-ldpc", "combining": "incremental", "receive_antennas": 2, "distance_m": 900},
        {"link": HalfLink()},
        {"link": "ledger", "distance_m": 900},
        {"source": "layered-video", "bandwidth_hz": 2e7, "distance_m": 150},
        {"packing": "dependency", "nack_to_ack": 0.05, "objective": 0.5, "distance_m": 800},
    ]
)
def world(request, write):
    if request.param.get("link") != "ledger":
        return request.param
    return request.param | {"link": write("l.csv", ledger_text(Scenario(), distances_m=[900]))}


def test_with_room_to_spare_packets_fare_as_with_one_process(world):
    fields = PARALLEL | world | {"delay_budget_s": 10, "energy_budget_j": 10, "slot_s": 0.001}
    infos = []
    for processes in (1, 16):
        envs = gym.make_vec(FRAME_ENV, 20, **fields | {"harq_processes": processes})
        envs.reset(seed=0)
        infos.append([envs.step(np.full(envs.action_space.shape, 63))[4] for _ in range(3)])
    for one, several in zip(*infos, strict=True):
        for key in ("acks", "rounds", "realized_distortion", "distortion"):
            assert_same(one[key], several[key])
        assert (several["delay_s"] < one["delay_s"]).all() and one["rounds"].max() > 1


def test_a_frame_has_the_same_outcome_in_all_three_environments(world):
    fields = PARALLEL | world | {"harq_processes": 3}
    ids = FRAME_ENV, PACKET_ENV, *([] if "objective" in world else [CELL_ENV])
    frame, *others = envs = [gym.make(env_id, **fields) for env_id in ids]
    for env in envs:
        env.reset(seed=1)
    frame.action_space.seed(0)
    for _ in range(4):
        actions = frame.action_space.sample() | 12  # at full power
        _, reward, _, _, whole = frame.step(actions)
        for env in others:
            steps = [env.step(action) for action in actions[: whole["packets"]]]
            assert sum(step[1] for step in steps) == pytest.approx(reward)
            assert [step[4]["frame_done"] for step in steps].index(True) == len(steps) - 1
            for key, value in whole.items():
                assert np.ravel(steps[-1][4][key]) == pytest.approx(np.ravel(value)), key


def test_the_planned_distortion_counts_no_loss_twice_while_a_prerequisite_is_open():
    fields = {"source": [STREET], "known": STREET_KNOWN, "shadowing_std_db": 0, "snr_db": -3}
    envs = gym.make_vec(PACKET_ENV, 4000, **PARALLEL | fields | {"max_triplets": 8})
    envs.reset(seed=0)
    info = [envs.step(np.full(4000, 45))[4] for _ in range(5)][-1]
    assert info["frame_done"].all() and info["distortion"][0] > 0.8
    assert_mean(info["conditional_distortion"], info["distortion"][0])
    total = info["conditional_distortion"] + info["cut_off_distortion"]
    assert total == pytest.approx(info["realized_distortion"])


@pytest.mark.parametrize("env_id", [PACKET_ENV, CELL_ENV])
def test_the_compact_observation_follows_from_the_dict_and_a_copy_goes_on_alike(env_id):
    fields = PARALLEL | {"harq_processes": 2, "senders": 1 + (env_id == CELL_ENV), "slot_s": 0.001}
    full, short = (gym.make(env_id, observation=kind, **fields) for kind in ("dict", "compact"))
    for seed in range(3):  # each reset comes while packets are open
        full.reset(seed=seed), short.reset(seed=seed)
        for _ in range(20):
            twin, seen = copy.deepcopy(full), full.step(47)[0]
            vector = as_vector(full.unwrapped.scenario, seen, full.unwrapped.feedback())
            assert vector == pytest.approx(short.step(47)[0], abs=1e-5)
            assert_same(twin.step(47)[0], seen)


def test_the_masks_count_the_channels_time_and_not_the_waits():
    fields = {"source": [STREET], "known": STREET_KNOWN, "energy_budget_j": 1, "slot_s": 0.001}
    allowed = {}
    for processes in (1, 16):
        env = gym.make(PACKET_ENV, **PARALLEL | fields | {"harq_processes": processes})
        allowed[processes] = env.reset(seed=0)[0]["action_mask"][12:16].tolist()
    # A round of the first packet takes 6 slots, and the other four packets at least 5 in all.
    assert allowed == {1: [1, 0, 0, 0], 16: [1, 1, 1, 1]}


def test_slots_are_in_a_problems_costs_and_the_last_one_can_be_used():
    scenario = Scenario(slot_s=0.001, feedback_s=0.0031)
    problem = scenario.problem(STREET, STREET_KNOWN)
    assert problem.delay_s[0, 44] == pytest.approx(0.003 + 0.004)  # 400 symbols
    assert problem.energy_j[0, 44] == pytest.approx(10**-0.7 / 450 + 0.028 * 0.007 + 0.004**2)
    fields = {"slot_s": 0.001, "feedback_s": 0.004, "budget_mode": "hard", "snr_db": 90}
    info = fixed_frames(1, 1, 44, delay_budget_s=0.029, **fields)  # 3 + 3 + 1 + 1 + 1, and 5 waits
    assert info["acks"].sum() == 5 and info["feasible"].all()


@pytest.mark.parametrize("mode", ["expected", "banked"])
def test_several_processes_need_hard_budgets(mode):
    with pytest.raises(InputError, match=f"harq_processes=2 and budget_mode='{mode}' cannot go"):
        Scenario(harq_processes=2, budget_mode=mode)


def test_a_long_wait_gets_a_note():
    assert "set harq_processes=16" in Scenario(feedback_s=0.004).notes[0]
    assert not Scenario(**PARALLEL).notes and not Scenario.named("cell").notes
    assert "no packet can be sent" in Scenario(**PARALLEL, slot_s=0.5).notes[0]


def test_the_timeline_shows_what_is_still_open():
    fields = PARALLEL | SHORT | {"source": [STREET], "known": STREET_KNOWN, "snr_db": 90}
    text, picture = (gym.make(PACKET_ENV, render_mode=m, **fields) for m in ("ansi", "rgb_array"))
    for env in (text, picture):
        env.reset(seed=0)
    blank = picture.render()
    for _ in range(3):
        text.step(47), picture.step(47)
    assert text.render().splitlines()[1:4] == [
        "   0.0 ms   V0  1.2 bit/use, 23 dBm, 1 of 4 rounds: waiting",
        "   2.2 ms   V1  1.2 bit/use, 23 dBm, 1 of 4 rounds: waiting",
        "   4.3 ms   V2  1.2 bit/use, 23 dBm, 1 of 4 rounds: waiting",
    ]
    assert picture.render().shape == blank.shape and (picture.render() != blank).any()
