import copy
import itertools
import pickle
import re

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import controllers
import harqenv
from controllers.exact.best_fixed import levels
from harqenv import InputError, Scenario, Units
from harqenv.evaluation.policies.recipes import registered_policies
from harqenv.toolkit import as_vector
from tests.released.recording import write_ledger
from tests.support import (
    CELL_ENV,
    FRAME_ENV,
    PACKET_ENV,
    SHAPES,
    STREET,
    STREET_KNOWN,
    assert_mean,
    assert_same,
    closures,
    fixed_frames,
    random_units,
    slow,
)

GROUP = Units([800, 300, 120, 500], [4, 0, 1, 2], [[], [0], [0, 1], [1]], id="gop")
SCENE_WORDS = re.compile(r"triplet|vocab|token|\bwords?\b|quer(y|ies)", re.I)


def mixed_source(count=12):
    rng = np.random.default_rng(0)
    return [
        random_units(rng, SHAPES[n % 4], int(rng.integers(1, 9)), f"f{n}") for n in range(count)
    ]


def usable(units, arrived, max_packet_bits=None):
    """The rule of the manual, in plain Python."""
    arrived, found = iter(arrived), []
    for bits, needs in zip(units.bits, units.needs, strict=True):
        own = list(itertools.islice(arrived, -(-bits // (max_packet_bits or bits))))
        found.append(all(own) and all(found[other] for other in needs))
    return np.array(found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([8, 8], [1, 1], [[1], []]), "unit 0: it needs unit 1, which comes later"),
        (([8, 8], [1, 1], [[], [1]]), "unit 1: it needs itself"),
        (([8, 8], [1, 1], [[], [2]]), "unit 1: it needs unit 2, but .* another frame"),
        (([8, 8], [1, 1], [[], [-1]]), "unit 1: it needs unit -1, but"),
        (([8, 8], [1, 1], [[], [False]]), "unit 1: needs must list units by their indices"),
        (([8, 8], [1, 1], [[], 0]), "unit 1: its needs must be a list"),
        (([8, 8], [1, 1], [[]]), "needs must have an entry for each of 2 units"),
        (([8, 8], [1]), "weights must have an entry for each"),
        (([8, 0], [1, 1]), "unit 1: bits must be a whole number from 1"),
        (([8.5], [1]), "unit 0: bits must be"),
        (([8, 8], [1, np.nan]), "unit 1: a weight must be"),
        (([8, 8], [0, 0]), "all weights are 0"),
        (([], []), "from 1 to 1,024 units"),
        (([8] * 1025, [1] * 1025), "not 1,025"),
        (([2 * 10**9], [1]), "the limit is 1,000,000,000"),
    ],
)
def test_wrong_units_are_refused_with_their_place(arguments, message):
    with pytest.raises(InputError, match=message):
        Units(*arguments)


def test_a_source_gives_its_units_back():
    source = mixed_source(40)
    assert list(Scenario(source=source).frames) == source
    parts = [Scenario(source=iter(source), split=split) for split in ("train", "test")]
    assert sorted((*parts[0].frames, *parts[1].frames), key=source.index) == source
    assert parts[0].max_packets == parts[1].max_packets == 8
    other = Units(GROUP.bits, GROUP.weights, [[], [0], [1], [1]], id="gop")
    assert Scenario(source=[GROUP]).frames.digest != Scenario(source=[other]).frames.digest
    with pytest.raises(InputError, match=r"item 1 of source .* not a harqenv\.Units, as item 0 is"):
        Scenario(source=[GROUP, STREET])
    with pytest.raises(InputError, match="source is one Units; put it in a list"):
        Scenario(source=GROUP)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_unit_needs_all_that_its_needs_do(shape):
    units = random_units(np.random.default_rng(1), shape, 60)
    problem = Scenario(max_triplets=2).problem(units)
    assert [sorted(row[row >= 0]) for row in problem.required] == closures(units.needs)
    assert problem.required[:, 0].tolist() == list(range(60))
    assert problem.payload_bits.tolist() == list(units.bits)
    assert problem.weights.tolist() == list(units.weights)


def test_a_large_unit_is_split_into_packets_that_must_all_arrive():
    problem = Scenario(max_packet_bits=300).problem(GROUP)
    assert problem.payload_bits.tolist() == [267, 267, 266, 300, 120, 250, 250]
    assert problem.required[3].tolist() == [5, 6, 0, 1, 2, 3, -1]
    arrives = 1 - problem.failure[:, 45]
    own = np.array([arrives[:3].prod(), arrives[3], arrives[4], arrives[5:].prod()])
    whole = np.array([own[0], own[:2].prod(), own[:3].prod(), own[[0, 1, 3]].prod()])
    score = problem.evaluate([45] * 7)
    assert score.distortion == pytest.approx(1 - whole @ GROUP.weights / 7)
    assert score.triplet_distortion == pytest.approx(1 - own @ GROUP.weights / 7)
    valued = controllers.DependencyAgnostic().objective_terms(problem).weights
    assert valued * 17 == pytest.approx([4, 4, 4, 0, 1, 2, 2])
    with pytest.raises(InputError, match="splits frame 'gop' into 1,720 packets, and the limit"):
        Scenario(source=[GROUP], max_packet_bits=1)


@pytest.mark.parametrize("shadowing_db", [0, 6, 12])
def test_a_scene_graphs_packets_as_units_give_the_same_optimum(shadowing_db):
    scenario = Scenario(triplets_per_packet=1, budget_mode="hard")
    graph = scenario.problem(STREET, STREET_KNOWN, shadowing_db)
    spelling = graph.vocabulary_packets
    needs = [[]] * spelling + [row[1:][row[1:] >= 0] for row in graph.required]
    units = Units(graph.payload_bits, [0] * spelling + list(graph.weights), needs)
    problems = graph, scenario.problem(units, shadowing_db=shadowing_db)
    scores = [one.evaluate(controllers.Optimal().allocate(one).actions) for one in problems]
    assert scores[1].distortion == pytest.approx(scores[0].distortion, 1e-9)
    assert scores[1].vocabulary_distortion == pytest.approx(scores[0].vocabulary_distortion, 1e-9)
    bounds = list(map(controllers.DeadlineOptimal(scenario, cells=500).bounds, problems))
    assert bounds[1] == pytest.approx(bounds[0])


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"max_packet_bits": 300, "budget_mode": "hard"},
        {"nack_to_ack": 0.2, "ack_to_nack": 0.2, "budget_mode": "banked"},
        slow({"link": "nr-ldpc", "combining": "incremental", "csi_error_db": 2}),
        slow({"fading": "continuous", "doppler_hz": 30, "receive_antennas": 2}),
    ],
)
def test_both_environments_lose_what_the_plain_rule_says(fields):
    source, rng = mixed_source(), np.random.default_rng(2)
    frames, packets = (gym.make(id, source=source, **fields) for id in (FRAME_ENV, PACKET_ENV))
    scenario, lost = frames.unwrapped.scenario, []
    seen, _ = frames.reset(seed=5), packets.reset(seed=5)
    seen = seen[0]
    for units in source:
        plan = rng.integers(40, 64, scenario.max_packets)
        assert seen in frames.observation_space
        problem = harqenv.problem_from_observation(scenario, seen)
        seen, reward, _, _, info = frames.step(plan)
        count = info["packets"]
        works = usable(units, info["acks"][:count], scenario.max_packet_bits)
        lost.append(1 - works @ units.weights / sum(units.weights))
        assert info["realized_distortion"] == pytest.approx(lost[-1])
        if not scenario.csi_error_db:
            score = problem.evaluate(plan[:count])
            assert info["distortion"] == pytest.approx(score.distortion)
            assert info["vocabulary_distortion"] == pytest.approx(score.vocabulary_distortion)
        steps = [packets.step(action) for action in plan[:count]]
        assert all(step[0] in packets.observation_space for step in steps)
        assert sum(step[1] for step in steps) == pytest.approx(reward)
    assert 0 < np.mean(lost) < 1


def test_the_coefficients_follow_the_acks():
    env = gym.make(PACKET_ENV, source=[GROUP], allow_skip=True, snr_db=60, shadowing_std_db=0)
    seen, _ = env.reset(seed=0)
    assert seen["coefficients"] * 7 == pytest.approx([7, 3, 1, 2])
    assert env.step(63)[0]["coefficients"] * 7 == pytest.approx([0, 3, 1, 2])
    assert env.step(64)[0]["coefficients"].tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("fields", [{}, {"max_packet_bits": 300}])
def test_sampled_losses_match_the_planned(fields):
    infos = fixed_frames(20_000, 1, 45, source=[GROUP], known=(), **fields)
    for name in ("distortion", "vocabulary_distortion"):
        assert infos[name][0] > 0.01
        assert_mean(infos[f"realized_{name}"], infos[name][0])


def test_a_unit_of_megabits_takes_the_largest_curve():
    scenario = Scenario(link="nr-ldpc", delay_budget_s=100, energy_budget_j=100)
    problem = scenario.problem(Units([100_000, 30_000_000], [1, 1]))
    assert problem.failure[1] == pytest.approx(problem.failure[0])
    assert problem.delay_s[1, 0] == pytest.approx(6e7 / 180e3 + 4e-4)


@pytest.mark.parametrize("observation", ["dict", "compact"])
@pytest.mark.parametrize("env_id", [FRAME_ENV, PACKET_ENV, slow(CELL_ENV)])
def test_the_vector_form_and_copies_agree_with_one_environment(env_id, observation):
    fields = {"source": mixed_source(), "observation": observation, "max_packet_bits": 500}
    fields |= {"senders": 2} if env_id == CELL_ENV else {}
    check_env(gym.make(env_id, **fields).unwrapped, skip_render_check=True)
    native = gym.make_vec(env_id, 3, threads=2, **fields)
    plain = gym.make_vec(env_id, 3, vectorization_mode="sync", **fields)
    assert_same(native.reset(seed=1)[0], plain.reset(seed=1)[0])
    native.action_space.seed(0)
    for step in range(40):
        native = pickle.loads(pickle.dumps(copy.deepcopy(native))) if step == 7 else native
        action = native.action_space.sample()
        assert_same(native.step(action)[:4], plain.step(action)[:4])


def test_the_compact_observation_of_video_is_not_saturated():
    env, full = (gym.make(PACKET_ENV, scenario="video", observation=o) for o in ("compact", "dict"))
    seen = [env.reset(seed=0)[0]] + [env.step(63)[0] for _ in range(29)]
    assert (np.abs(seen) < 1.79).all()
    rebuilt = as_vector(full.unwrapped.scenario, full.reset(seed=0)[0], full.unwrapped.feedback())
    assert rebuilt == pytest.approx(seen[0], abs=1e-6)


@pytest.mark.parametrize(
    "fields",
    [
        {"packing": "inline"},
        {"send": "changes"},
        {"known": ["car"]},
        {"known_commonest": 3},
        {"objective": "query"},
        {"vocabulary_failure_cap": 0.1},
    ],
)
def test_a_field_for_scene_graphs_is_refused_by_name(fields):
    with pytest.raises(InputError, match=f"{next(iter(fields))} is only for scene graphs"):
        Scenario(source=[GROUP], **fields)


def test_the_notes():
    assert Scenario.named("video").notes == []
    assert "whatever the value of max_triplets" in Scenario(source=[GROUP], max_triplets=2).notes[0]
    assert "but delay_budget_s is 0.038" in Scenario(source="layered-video").notes[0]
    assert "splits only units" in Scenario(max_packet_bits=100).notes[0]
    assert "flat across the band of 5 MHz" in Scenario(bandwidth_hz=5e6).notes[0]


def test_the_picture_and_the_text_show_direct_needs_and_fates():
    fields = {"source": [GROUP], "allow_skip": True, "snr_db": 60, "max_packet_bits": 400}
    shown = []
    for mode in ("ansi", "rgb_array"):
        env = gym.make(FRAME_ENV, render_mode=mode, **fields)
        env.reset(seed=0)
        env.step([63, 63, 64, 63, 63, 63])
        shown.append(env.render())
    assert re.search(r"U1 +300 bits +skipped +needs U0\n +U2 .* needs U1\nU3.0 ", shown[0])
    assert not SCENE_WORDS.search(shown[0])
    assert (shown[1][100:] == (0xFB, 0xF3, 0xC4)).all(axis=2).sum() > 1000  # unusable units


def test_the_levels_are_the_layers_or_the_picture_types():
    video = Scenario.named("video")
    assert levels(video.problem(video.frames[0])).tolist() == [3, 1, 0] + [2, 1, 0] * 9
    pictures = Units([8] * 7, [1] * 7, [[], [0], [0, 1], [0, 1], [1], [1, 4], [1, 4]])
    assert levels(video.problem(pictures)).tolist() == [3, 2, 0, 0, 1, 0, 0]


@pytest.mark.slow
def test_by_layer_gives_each_layer_one_action_and_beats_one_action_for_all():
    video = Scenario.named("video")
    problem, lost = video.problem(video.frames[0], shadowing_db=4), []
    fields = {"scenario": "video", "source": video.frames[:1], "known": ()}
    for policy in (controllers.BestFixed(), controllers.ByLayer()):
        plan = policy.allocate(problem).actions
        infos = fixed_frames(4000, 1, plan, csi_margin_db=4, **fields)
        lost.append(infos["realized_distortion"].mean())
    assert len(set(zip(levels(problem), plan, strict=True))) == 4
    assert controllers.DeadlineOptimal(video).bounds(problem)[0] < lost[1] < lost[0] / 2


@pytest.mark.slow
def test_thirty_units_are_proved():
    video = Scenario.named("video")
    shadows_db = np.linspace(-8, 12, 11)
    problems = [video.problem(video.frames[n], shadowing_db=db) for n, db in enumerate(shadows_db)]
    assert {controllers.Optimal().allocate(one).status for one in problems} == {"optimal"}
    lower, upper = np.mean(list(map(controllers.DeadlineOptimal(video).bounds, problems)), axis=0)
    assert lower <= upper < 1.05 * lower


@pytest.mark.slow
@pytest.mark.parametrize("name", [entry.name for entry, _ in registered_policies()])
def test_every_policy_runs_and_does_not_speak_of_scene_graphs(name):
    cell = getattr(getattr(controllers, name.title().replace("-", ""), None), "env_id", "")
    fields = {"senders": 2} if cell == CELL_ENV else {"budget_mode": "hard"}
    fields = {"budget_mode": "banked"} if name == "banked" else fields
    fields |= {"doppler_hz": 20} if name == "tracker" else {}
    scenario = Scenario(source=mixed_source(4), max_packet_bits=500, warmup_frames=0, **fields)
    results = harqenv.compare(scenario, [name], sessions=2)
    assert results.frames["realized_distortion"].between(0, 1).all() and len(results.frames) == 8
    assert not SCENE_WORDS.search(" ".join(results.notes))


def test_a_comparison_and_its_folder_do_not_speak_of_scene_graphs(cli, write):
    write("my.py", f"from harqenv import Units\ndef frames():\n    yield from [{GROUP!r}] * 6\n")
    options = "--source", "my.py:frames", "--policies", "optimal,static-da", "--sessions", 2
    runs = [cli("compare", *options, "--out", "one"), cli("report", "one")]
    runs += [cli("inspect", "my.py:frames"), cli("allocate", "my.py:frames")]
    assert [ran.code for ran in runs] == [0] * 4
    assert "prereq. part" in runs[1].out and "4 units, policy" in runs[3].out
    page = re.sub(
        r'base64,[^"]*', "", write("x", "").with_name("one").joinpath("report.html").read_text()
    )
    assert not SCENE_WORDS.search(page + "".join(ran.out + ran.err for ran in runs))


class Halving:
    def failure(self, payload_bits, efficiency, snr_db, rounds):
        return 0.5 ** np.arange(1, rounds + 1)


@pytest.mark.slow
def test_a_ledger_and_a_link_of_ones_own(tmp_path):
    write_ledger(tmp_path / "ledger.csv")
    for fields in ({"link": Halving()}, {"link": tmp_path / "ledger.csv", "distance_m": 650}):
        for source in ({"source": [GROUP], "known": ()}, {"packing": "inline"}):
            infos = fixed_frames(1500, 1, 45, **fields, **source)
            assert_mean(infos["realized_distortion"], infos["distortion"][0])


@pytest.mark.slow
def test_the_trainer_and_a_sweep_take_units(tmp_path):
    pytest.importorskip("sb3_contrib")
    from controllers import learned

    scenario = Scenario(source=mixed_source(60), budget_mode="hard")
    model = learned.train(scenario, tmp_path / "agent", steps=2000, seed=1)
    over = {"max_packet_bits": [None, 400]}
    results = harqenv.compare(scenario, [model, "by-layer"], over=over, sessions=2)
    packets = results.frames.groupby("point")["packets"].mean()
    assert packets[1] > packets[0] and results.summary["format_ratio"].notna().any()
    assert "prerequisite" in results.plot("realized_vocabulary_distortion").axes[0].get_ylabel()


def test_the_task_never_changes():
    video = Scenario.named("video")
    assert video == Scenario(
        source="layered-video",
        budget_mode="hard",
        bandwidth_hz=1.44e6,
        delay_budget_s=1 / 3,
        energy_budget_j=0.05,
        distance_m=280,
        allow_skip=True,
        warmup_frames=0,
        evaluated_frames=12,
    )
    assert video.frames.digest == "ef7807aa6f6782be"
