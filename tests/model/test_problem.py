import dataclasses
import math

import numpy as np
import pytest

import harqenv
from harqenv import Frame, InputError, Scenario, mismatch_bound
from harqenv.base.notes import notes_to
from tests.support import random_problem, street_problem


def with_failures(problem, failures):
    """The score and the coefficients at these failures."""
    fixed = dataclasses.replace(problem, failure=np.repeat(np.c_[failures], 64, axis=1))
    plan = [0] * len(failures)
    return fixed.evaluate(plan), fixed.coefficients(plan)


def test_reference_frame():
    problem = street_problem()
    assert problem.coefficients() == pytest.approx([10, 6.3, 0.8, 11.5, 1.8])
    score = problem.evaluate([45] * 5)
    assert score.distortion == pytest.approx(0.933734759, abs=1e-9)
    assert (score.delay_s * 1e3, score.energy_j * 1e3) == pytest.approx(
        (16.000197, 2.890704), abs=1e-6
    )
    expected = [2.278987, 1.038148, 0.066180, 2.689246, 0.355717]
    assert problem.coefficients([45] * 5) == pytest.approx(expected, abs=1e-6)
    assert problem.evaluate([31, 31, 28, 15, 31]).distortion == pytest.approx(0.124330148, abs=1e-9)


@pytest.mark.parametrize("objective", ["distortion", 0.3, "query"])
def test_the_objective_is_affine_in_each_packet_with_its_coefficient(objective):
    rng = np.random.default_rng(1)
    for _ in range(60):
        problem = random_problem(rng, objective=objective)
        failures = rng.random(len(problem.failure))
        score, alphas = with_failures(problem, failures)
        for packet, other in enumerate(rng.random(len(failures))):
            moved = np.where(np.arange(len(failures)) == packet, other, failures)
            change = (
                with_failures(problem, moved)[0].objective - score.objective
            ) * problem.weights.sum()
            assert change == pytest.approx(alphas[packet] * (other - failures[packet]), abs=1e-11)


def test_components_and_queries_are_the_papers():
    rng = np.random.default_rng(2)
    for _ in range(200):
        problem = random_problem(rng, objective=0.25)
        failures = rng.random(len(problem.failure))
        score, arrives = with_failures(problem, failures)[0], np.append(1 - failures, 1)
        usable, own = arrives[problem.required].prod(axis=1), failures[problem.required[:, 0]]
        assert score.distortion == pytest.approx(np.average(1 - usable, weights=problem.weights))
        assert score.triplet_distortion == pytest.approx(np.average(own, weights=problem.weights))
        assert score.triplet_distortion + score.vocabulary_distortion == score.distortion
        if len(problem.queries):
            assert score.query_delivery == pytest.approx(
                arrives[problem.queries].prod(axis=1).mean()
            )
            assert score.objective == pytest.approx(
                0.75 * score.distortion + 0.25 * (1 - score.query_delivery)
            )
        else:
            assert (score.query_delivery, score.objective) == (None, score.distortion)


def test_proposition_1_a_prerequisite_makes_a_negative_mixed_derivative():
    rng = np.random.default_rng(3)
    for _ in range(100):
        problem = random_problem(rng)
        failures = rng.uniform(0, 0.8, len(problem.failure))
        before = with_failures(problem, failures)[1]
        for q in range(problem.vocabulary_packets):
            after = with_failures(problem, failures + 0.1 * (np.arange(len(failures)) == q))[1]
            dependent = set(problem.required[(problem.required == q).any(axis=1), 0].tolist())
            for packet in range(problem.vocabulary_packets, len(failures)):
                assert (
                    after[packet] < before[packet]
                    if packet in dependent
                    else after[packet] == before[packet]
                )


def test_tiny_distortions_do_not_cancel():
    problem = Scenario().problem(Frame([("a", "b", "c")]))
    assert with_failures(problem, [1e-18, 3e-18])[0].distortion == pytest.approx(
        4e-18, rel=1e-12, abs=0
    )


def test_the_choice_switches_at_the_threshold():
    problem, prices = street_problem(), (8.0, 14.0)
    threshold = problem.switching_threshold(2, 15, 47, *prices)
    for alpha, choice in ((0.999 * threshold, 47), (1.001 * threshold, 15)):
        priced = (
            alpha * problem.failure[2]
            + prices[0] * problem.delay_s[2]
            + prices[1] * problem.energy_j[2]
        )
        assert min((15, 47), key=priced.__getitem__) == choice
    with pytest.raises(InputError, match="not more reliable"):
        problem.switching_threshold(2, 47, 15, *prices)


def test_cost_is_the_relative_excess():
    score = street_problem(delay_budget_s=0.008, energy_budget_j=0.002).evaluate([45] * 5)
    assert score.cost == pytest.approx(16.000197 / 8 - 1 + 2.890704 / 2 - 1, abs=1e-6)
    assert (
        not score.feasible
        and not street_problem(vocabulary_failure_cap=0.1).evaluate([45] * 5).feasible
    )


def test_mismatch_bound():
    problem = street_problem()
    assert mismatch_bound(problem, [45] * 5, np.zeros(8)) == pytest.approx(1 - 0.933734759)
    with pytest.raises(InputError, match="8 probabilities"):
        mismatch_bound(problem, [45] * 5, [0.5])


@pytest.mark.parametrize(
    "actions", [[0] * 4, [64] * 5, [-1] * 5, [0.5] * 5, [math.nan] * 5, "abcde", None]
)
def test_bad_plans(actions):
    with pytest.raises(InputError, match="action"):
        street_problem().evaluate(actions)


@pytest.mark.parametrize(
    "change",
    [
        {"failure": np.full((5, 64), math.nan)},
        {"delay_s": np.ones((4, 64))},
        {"required": np.full((8, 4), 5)},
        {"delay_budget_s": 0},
    ],
)
def test_bad_variants(change):
    with pytest.raises(InputError, match=next(iter(change))):
        dataclasses.replace(street_problem(), **change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"required": [[1, 0, 0, 0]]}, r"at most once.*row 0 is \[1, 0, 0, 0\]"),
        ({"required": [[1, -1, 0, -1]]}, "then only -1"),
        ({"required": [[1.5, -1, -1, -1]]}, "by their indices"),
        ({"queries": [[1, -1], [1, 1]]}, "queries must list.*row 1"),
        ({"queries": [[True, False]]}, "not as a mask"),
    ],
)
def test_a_packet_is_never_counted_twice_nor_a_mask_read_as_indices(change, message):
    problem = harqenv.Scenario().problem(harqenv.Frame([("a", "b", "c")]))
    with pytest.raises(harqenv.InputError, match=message):
        dataclasses.replace(problem, **change)
    own, vocabulary = problem.failure[[1, 0], 44]
    right = dataclasses.replace(problem, required=[[1.0, 0.0, -1.0, -1.0]])
    assert right.evaluate([44, 44]).distortion == pytest.approx(1 - (1 - own) * (1 - vocabulary))


def test_a_frames_query_is_no_mask():
    triplets, notes = [("a", "on", word) for word in "xyz"], []
    with pytest.raises(harqenv.InputError, match="by index"):
        harqenv.Frame(triplets, queries=[[False, False, True]])
    with notes_to(notes.append):
        assert harqenv.Frame(triplets, queries=[[0, 0, 1]]).queries == ((0, 1),)
    assert "as a mask would" in notes[0]
