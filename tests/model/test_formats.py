"""The packet formats, against the reference values and a plain model of their rules."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest

import controllers
import harqenv
import harqenv.toolkit
from harqenv import Frame, InputError, Packet, Scenario
from tests.support import FRAME_ENV, PACKET_ENV, STREET, STREET_KNOWN, assert_same, random_frame

INLINE = "inline", "standalone", "text"


def spelling_bits(words):
    return sum(12 + 8 * min(len(word.encode()), 12) for word in words)


def id_bits(count):
    return max(math.ceil(math.log2(max(count, 1))), 1)


def plain_packets(packing, triplets, weights, known, size):
    """Return each packet's words and triplets, by the rules as the manual words them."""
    known = set() if packing == "text" else set(known)
    weight, left, order = dict(zip(triplets, weights, strict=True)), list(triplets), []
    each, used = 3 * id_bits(len(known.union(*triplets))) + 10, set(known)
    while left and packing != "text":
        worth = [round(weight[t] / (each + spelling_bits(set(t) - used)), 13) for t in left]
        order.append(left.pop(worth.index(max(worth))))
        used |= set(order[-1])
    order, packets, spelt = order + left, [], set(known)
    for start in range(0, len(order), size):
        carried = order[start : start + size]
        packets.append(({word for t in carried for word in t} - spelt, carried))
        spelt |= packets[-1][0] if packing == "inline" else set()
    return packets


def needs(problem):
    return [[packet for packet in row if packet >= 0] for row in problem.required.tolist()]


@pytest.mark.parametrize(
    ("packing", "payloads", "required"),
    [
        ("inline", [387, 527, 422], [[0], [1, 0], [1], [1], [2], [0], [0], [2, 1]]),
        ("standalone", [387, 619, 530], [[0], [1], [1], [1], [2], [0], [0], [2]]),
        ("text", [613, 681, 398], [[0], [0], [0], [1], [1], [1], [2], [2]]),
    ],
)
def test_reference_values(packing, payloads, required):
    problem = Scenario(packing=packing, triplets_per_packet=3).problem(STREET, STREET_KNOWN)
    assert (problem.payload_bits.tolist(), needs(problem)) == (payloads, required)
    assert problem.vocabulary_packets == 0
    assert problem.spells.tolist() == [packing != "text"] * 3


@pytest.mark.parametrize("packing", INLINE)
def test_random_frames_follow_the_rules(packing):
    rng = np.random.default_rng(1)
    for size in (1, 5, 12):
        scenario = Scenario(packing=packing, triplets_per_packet=size)
        for trial in range(40):
            frame, known = random_frame(rng, 48)
            if trial % 2:  # many ties
                frame = Frame(frame.triplets, rng.choice([1, 1.2, 2], len(frame.triplets)))
            problem = scenario.problem(frame, known)
            packets = plain_packets(packing, problem.triplets, problem.weights, known, size)
            shared = id_bits(len(known.union(*problem.triplets)))
            assert problem.payload_bits.tolist() == [
                64
                + (16 + spelling_bits(words) if words else 0)
                + len(carried) * (3 * (id_bits(len(words)) if packing == "text" else shared) + 10)
                for words, carried in packets
            ]
            assert max(problem.payload_bits) <= scenario.payload_range_bits[1]
            for triplet, (own, *others) in zip(problem.triplets, needs(problem), strict=True):
                assert triplet in packets[own][1]
                lacking = set(triplet) - packets[own][0]
                assert others == [n for n, (words, _) in enumerate(packets) if words & lacking]


def own_inline(triplets, weights, new_tokens):
    """Spell each word where it is first used, in packets that are larger than the paper's."""
    packets, unspelt = [], set(new_tokens)
    for start in range(0, len(triplets), 16):
        words = unspelt & {word for triplet in triplets[start : start + 16] for word in triplet}
        packets.append(Packet(words, triplets[start : start + 16]))
        unspelt -= words
    return packets


def words_last(triplets, weights, new_tokens):
    halves = triplets[::2], triplets[1::2]
    return [*(Packet([], half) for half in halves), Packet(new_tokens, [])]


def lossy(triplets, weights, new_tokens):
    """Leave out the lightest triplet and the last word."""
    return [Packet(new_tokens[:-1], triplets[:2], bits=150), Packet([], triplets[2:-1])]


def wordless(triplets, weights, new_tokens):
    return [Packet([], triplets)]


def video(frames=40):
    """Make a scene in which a few triplets change in every third frame."""
    rng, scene, made = np.random.default_rng(0), list(STREET.triplets), []
    for number in range(frames):
        if number % 3 == 2:
            for index in rng.choice(len(scene), 2, replace=False):
                scene[index] = (f"thing {number}", "near", f"place {index}")
        made.append(Frame(scene, STREET.weights, [[0, 3], [7]], id=f"clip/{number}"))
    return made


CHANGES = {"send": "changes", "source": video(), "triplets_per_packet": 3}
FORMATS = [
    *({"packing": packing} for packing in (*INLINE, own_inline, words_last, lossy, wordless)),
    *({"packing": packing} | CHANGES for packing in ("paper", "dependency", *INLINE, lossy)),
    {"packing": "inline", "known_commonest": 50},
]
every_format = pytest.mark.parametrize(
    "fields",
    FORMATS,
    ids=lambda f: "-".join([getattr(f["packing"], "__name__", f["packing"]), *list(f)[1:2]]),
)


@every_format
def test_the_observation_rebuilds_what_the_step_charges(fields):
    env = gym.make(FRAME_ENV, objective=0.5, vocabulary_failure_cap=0.01, **fields)
    scenario, rng = env.unwrapped.scenario, np.random.default_rng(0)
    obs, _ = env.reset(seed=3, options={"distance_m": 420})
    for _ in range(12):
        assert env.observation_space.contains(obs)
        problem = harqenv.problem_from_observation(scenario, obs)
        actions = rng.integers(44, 48, scenario.max_packets)
        score = problem.evaluate(actions[: len(problem.payload_bits)])
        obs, _, _, _, info = env.step(actions)
        for name in ("distortion", "vocabulary_distortion", "cost", "delay_s"):
            assert info[name] == pytest.approx(getattr(score, name), rel=1e-9, abs=1e-15)
        delivered = info["queries_delivered"]
        assert delivered == pytest.approx((score.query_delivery or 0) * info["queries"], abs=1e-12)
        arrived = [info["acks"][packets].all() for packets in needs(problem)]
        assert info["realized_distortion"] == pytest.approx(
            1 - problem.weights @ arrived, abs=1e-12
        )


@every_format
def test_packet_by_packet_is_the_same_frame(fields):
    whole, packetwise = (
        gym.make(name, distance_m=700, **fields) for name in (FRAME_ENV, PACKET_ENV)
    )
    scenario = whole.unwrapped.scenario
    compact = gym.make(PACKET_ENV, scenario=scenario, observation="compact")
    whole.reset(seed=1)
    (obs, _), (vector, _) = packetwise.reset(seed=1), compact.reset(seed=1)
    for _ in range(12):
        _, reward, _, _, expected = whole.step(np.full(scenario.max_packets, 45))
        problem, total, lost = harqenv.problem_from_observation(scenario, obs), 0.0, 0.0
        for packet in range(expected["packets"]):
            alive = [p for p in needs(problem) if packet in p and (obs["acks"][p] >= 0).all()]
            stake = sum(
                w for w, p in zip(problem.weights, needs(problem), strict=True) if p in alive
            )
            assert obs["coefficients"][packet] == pytest.approx(stake)
            lost += stake * problem.failure[packet, 45]
            rebuilt = harqenv.toolkit.as_vector(scenario, obs, packetwise.unwrapped.feedback())
            np.testing.assert_allclose(vector, rebuilt, atol=1e-6)
            (obs, part, _, _, info), vector = packetwise.step(45), compact.step(45)[0]
            total += part
        assert info["frame_done"] and total == pytest.approx(reward)
        assert info["realized_distortion"] == expected["realized_distortion"]
        assert info["conditional_distortion"] == pytest.approx(lost + problem.unsent_objective)


@pytest.mark.slow
@every_format
@pytest.mark.parametrize("link", ["rayleigh", "nr-ldpc"])
def test_sampled_losses_match_the_planned(fields, link):
    env = gym.make_vec(FRAME_ENV, 64, link=link, distance_m=560, **fields)
    env.reset(seed=0)
    actions = np.full(env.action_space.shape, 45)
    infos = [env.step(actions)[4] for _ in range(35)]
    for name in ("distortion", "vocabulary_distortion", "queries_delivered"):
        gaps = np.array([info[f"realized_{name}"] - info[name] for info in infos])
        assert abs(gaps.mean()) <= 4 * gaps.std() / math.sqrt(gaps.size) + 1e-12


@pytest.mark.parametrize("packing", [*INLINE, words_last, lossy])
def test_rare_feedback_errors_change_nothing(packing):
    envs = [gym.make_vec(FRAME_ENV, 4, packing=packing, nack_to_ack=p) for p in (0, 1e-300)]
    actions = np.full(envs[0].action_space.shape, 44)
    assert_same(*(env.reset(seed=2) for env in envs))
    for _ in range(8):
        plain, erring = (env.step(actions)[4] for env in envs)
        for name in ("distortion", "vocabulary_distortion", "queries_delivered"):
            np.testing.assert_allclose(plain[f"realized_{name}"], erring[f"realized_{name}"])


@pytest.mark.parametrize("packing", INLINE)
def test_a_word_is_learned_when_any_packet_that_spells_it_arrives(packing):
    frames = [Frame(STREET.triplets, STREET.weights, id=f"clip/{n}") for n in range(3)]
    scenario = Scenario(packing=packing, source=frames, triplets_per_packet=3, snr_db=60)
    env = gym.make(FRAME_ENV, scenario=scenario, allow_skip=True)
    env.reset(seed=0)
    obs = env.step(np.array([64, 15, 15] + [0] * (scenario.max_packets - 3)))[0]
    learned = set().union(*scenario.problem(STREET).new_tokens[1:])
    again = harqenv.problem_from_observation(env.unwrapped.scenario, obs)
    assert_same(again.payload_bits, scenario.problem(STREET, learned).payload_bits)


@pytest.mark.parametrize("packing", ["inline", words_last, lossy, wordless])
@pytest.mark.parametrize("cap", [1, 0.2])
def test_the_optimum_and_its_bounds_against_brute_force(packing, cap):
    menu = {"efficiencies": (0.8, 1.8), "powers_dbm": (15, 23), "max_rounds": 2}
    scenario = Scenario(
        packing=packing, triplets_per_packet=3, vocabulary_failure_cap=cap, objective=0.3, **menu
    ).replace(delay_budget_s=0.011, distance_m=400)
    problem = scenario.problem(STREET, STREET_KNOWN)
    plans = itertools.product(range(8), repeat=len(problem.payload_bits))
    best = min(s.objective for s in map(problem.evaluate, plans) if s.feasible)
    found = controllers.Optimal().allocate(problem)
    assert found.status == "optimal"
    assert problem.evaluate(found.actions).objective == pytest.approx(best, rel=1e-6)
    assert best * (1 - 1e-5) <= found.lower_bound <= best


@pytest.mark.parametrize("packing", ["inline", words_last, lossy, wordless])
def test_deadline_optimal_loses_between_its_bounds(packing):
    scenario = Scenario(
        packing=packing,
        triplets_per_packet=3,
        source=[STREET],
        known=STREET_KNOWN,
        budget_mode="hard",
    ).replace(delay_budget_s=0.012, shadowing_std_db=0, distance_m=560)
    policy = controllers.DeadlineOptimal(scenario)
    lower, upper = policy.bounds(scenario.problem(STREET))
    env, losses = gym.make(PACKET_ENV, scenario=scenario), []
    for session in range(300):
        (obs, _), done = env.reset(seed=session), False
        while not done:
            obs, _, _, done, info = env.step(policy.predict(obs)[0])
        losses.append(info["conditional_distortion"] + info["cut_off_distortion"])
    error = 4 * np.std(losses) / math.sqrt(len(losses)) + 1e-9
    assert lower - error <= np.mean(losses) <= upper + error
    assert upper <= 1.1 * lower


def test_the_baselines_value_spellings_beside_a_packets_own_triplets():
    problem = Scenario(packing="inline", triplets_per_packet=3).problem(STREET, STREET_KNOWN)
    own, lent = np.array([4.8, 6.2, 2.3]), np.array([2.4, 0.8, 0])
    for policy, expected in (
        (controllers.StaticDA(), own + lent),
        (controllers.DependencyAgnostic(), own + 3.2 * np.array([387, 527, 422]) / 1336),
        (controllers.SemanticPriority(), own + 13.3 / 8),
    ):
        assert policy.objective_terms(problem).weights == pytest.approx(expected / expected.sum())


@pytest.mark.slow
@every_format
def test_every_policy_runs(fields):
    scenario = Scenario(warmup_frames=1, evaluated_frames=3, max_triplets=12, **fields)
    hard = scenario.replace(budget_mode="hard")
    others = ["illa", "olla", "ppo", "hedged", "bayes", "reactive", "optimal-margin"]
    for results in (
        harqenv.compare(hard, sessions=1),
        harqenv.compare(hard.replace(csi_error_db=2), others, sessions=1),
        harqenv.compare(hard.replace(doppler_hz=16, fading="continuous"), ["tracker"], sessions=1),
        harqenv.compare(scenario.replace(budget_mode="banked"), ["banked"], sessions=1),
        harqenv.compare(scenario.replace(senders=2), sessions=1),
        harqenv.compare(scenario, ["optimal"], sessions=1, estimator="importance"),
    ):
        assert results.frames["realized_distortion"].between(0, 1).all()


@pytest.mark.parametrize("packing", ["paper", *INLINE, words_last])
def test_only_the_changes_are_sent(packing):
    first, fresh = list(STREET.triplets), ("fox", "near", "car")
    scenes = first, first, [*first[2:], fresh], [fresh, first[0]], [fresh], [first[1]]
    frames = [Frame(scene, id=f"clip/{n}") for n, scene in enumerate(scenes)]
    scenario = Scenario(packing=packing, send="changes", source=frames, snr_db=60, allow_skip=True)
    env, words = gym.make(FRAME_ENV, scenario=scenario), set().union(*first)

    def step(action):
        obs = env.step(np.full(scenario.max_packets, action))[0]
        return harqenv.problem_from_observation(scenario, obs)

    for _ in range(2):  # a second session starts with nothing kept
        obs, _ = env.reset(seed=0)
        whole = harqenv.problem_from_observation(scenario, obs)
        assert_same(
            whole.payload_bits, scenario.replace(send="all").problem(frames[0]).payload_bits
        )
        same = step(15)
        assert (same.payload_bits.tolist(), needs(same)) == ([64 + 8], [[0]] * 8)
        changed, alone = step(15), scenario.problem(Frame([fresh]), words)
        assert changed.payload_bits.tolist() == [64 + 8, *alone.payload_bits]
        assert needs(changed) == [[0]] * 6 + [[packet + 1 for packet in needs(alone)[0]]]
        after_a_loss = step(64)  # nothing was usable, so nothing is kept
        assert_same(after_a_loss.payload_bits, scenario.problem(frames[3], words).payload_bits)
        assert step(15).payload_bits.tolist() == [64 + 2]
        unrelated = scenario.problem(frames[5], words | {"fox"})
        assert_same(step(15).payload_bits, unrelated.payload_bits)


@pytest.mark.parametrize("name", ["nack_to_ack", "ack_to_nack"])
def test_changes_refuse_feedback_errors(name):
    with pytest.raises(InputError, match=f"send and {name} cannot be set together"):
        Scenario(send="changes", **{name: 0.01})


def test_a_packers_packets_are_counted_as_the_built_in_ones():
    def standalone(triplets, weights, new_tokens):
        known = set().union(*triplets) - set(new_tokens)
        return [Packet(*p) for p in plain_packets("standalone", triplets, weights, known, 3)]

    problem = Scenario(packing=standalone).problem(STREET, STREET_KNOWN)
    assert problem.payload_bits.tolist() == [387, 619, 530]
    assert needs(problem) == [[0], [1], [1], [1], [2], [0], [0], [2]]


def test_a_triplet_needs_the_latest_spelling_before_it_or_else_the_first():
    def thrice(t, weights, new_tokens):
        word, known = ["fox"], ["car"]
        parts = ([], t[:1]), (word, []), (word, t[1:2]), (known, t[2:]), (word, [])
        return [Packet(*part) for part in parts]

    frame = Frame([("fox", "near", other) for other in ("car", "road", "near")])
    problem = Scenario(packing=thrice).problem(frame, STREET_KNOWN)
    assert needs(problem) == [[0, 1], [2], [3, 2]]
    assert problem.payload_bits.tolist() == [80, 48 + 36, 96 + 36, 96 + 36, 48 + 36]


def test_what_a_packer_leaves_out_is_lost():
    scenario = Scenario(packing=lossy, snr_db=200)
    problem = scenario.problem(Frame(STREET.triplets, STREET.weights, [[0], [7]]), STREET_KNOWN)
    score = problem.evaluate([15, 15])
    assert problem.payload_bits[0] == 150
    assert (score.distortion, score.query_delivery) == pytest.approx((0.8 / 13.3, 0.5))
    nothing = scenario.replace(packing=wordless).problem(STREET, STREET_KNOWN)
    assert nothing.evaluate([15]).distortion == 1 and nothing.payload_bits[0] == 64 + 8 * 25


def test_only_a_packer_of_packets_widens_the_spaces():
    def groups(triplets, weights, new_tokens):
        return [[[item] for item in items] for items in (new_tokens, triplets)]

    assert Scenario(packing=groups).payload_range_bits == Scenario().payload_range_bits
    assert Scenario(packing=wordless).payload_range_bits == (1, 80 + 48 * 106 + 144 * 108)


@pytest.mark.parametrize(
    ("packer", "message"),
    [
        (lambda t, w, n: [], "made no packet"),
        (lambda t, w, n: [Packet(n, t), Packet([], t[:1])], "twice"),
        (lambda t, w, n: [Packet(["zebra"], t)], "spelt 'zebra'"),
        (lambda t, w, n: [Packet(t, n)], "tokens come first"),
        (lambda t, w, n: [Packet(n[0], t)], "must be a list"),
        (lambda t, w, n: [Packet(n, t[0])], "must be a list"),
        (lambda t, w, n: [Packet(n, t, bits=12.5)], "bits must be a whole number"),
        (lambda t, w, n: [Packet(n, t, bits=0)], "bits must be a whole number"),
        (lambda t, w, n: [Packet(n, t, bits=50_000)], "packet of 50,000 bits"),
        (lambda t, w, n: [Packet([], [])] * 33, "room for 32"),
        (lambda t, w, n: Packet(n, t).tokens, "must return a list of harqenv.Packet"),
    ],
)
def test_a_packer_of_packets_must_keep_the_rules(packer, message):
    with pytest.raises(InputError, match=message):
        gym.make(FRAME_ENV, packing=packer, source=[STREET]).reset()


@pytest.mark.parametrize("fields", [{"packing": "inline"}, CHANGES])
def test_pictures_name_what_each_packet_does(fields):
    fields = {"source": video(), "triplets_per_packet": 3, "snr_db": 60} | fields
    text, picture = (gym.make(FRAME_ENV, render_mode=m, **fields) for m in ("ansi", "rgb_array"))
    shown = ""
    for env in (text, picture):
        env.reset(seed=0)
    for _ in range(3):
        for env in (text, picture):
            env.step(np.full(env.action_space.shape, 15))
        shown += text.render()
    assert picture.render().std() > 0
    wanted = ["K0", "keeps 6 triplets", "needs V0"] if "send" in fields else ["needs T0; spells"]
    assert all(part in shown for part in wanted)
