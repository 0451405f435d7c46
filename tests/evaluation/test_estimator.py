"""Intervals that cover, and marks on the means that a run cannot support."""

import numpy as np
import pytest
import references
from scipy import stats

import controllers
import harqenv
from harqenv import Scenario
from harqenv.evaluation.running.side_draws import shadows_and_weights
from harqenv.evaluation.showing import plots
from tests.released.recording import NoCombining, backwards
from tests.support import GQA, SHORT, STREET, STREET_KNOWN, needs_data

NEAR = Scenario(distance_m=160, warmup_frames=1, evaluated_frames=20)


def metrics(results, policy="uniform"):
    return results.to_json()["policies"][policy]


def test_side_draws_are_stratified_and_weighted_by_the_ratio_of_densities():
    shadows, weights = shadows_and_weights(3, 7, 50)
    assert sorted((stats.norm.cdf(shadows, 2, 2) * 50).astype(int)) == list(range(50))
    assert weights == pytest.approx(stats.norm.pdf(shadows) / stats.norm.pdf(shadows, 2, 2))
    first = [shadows_and_weights(3, session, 50)[0][0] for session in range(400)]
    assert stats.kstest(first, stats.norm(2, 2).cdf).pvalue > 0.01


@pytest.mark.slow
def test_intervals_cover_the_quadrature_where_plain_ones_miss_it():
    scenario, covered, marked = NEAR.replace(max_triplets=18), [], []
    truth = references.true_distortion(scenario, "uniform", sessions=30, seed=999)
    for seed in range(40):
        results = harqenv.compare(scenario, ["uniform"], sessions=10, seed=seed)
        ours = metrics(results)["distortion"]
        plain = results.frames.groupby("session")["distortion"].mean()
        half_width = stats.t.ppf(0.975, 9) * stats.sem(plain)
        covered.append(
            [abs(ours["mean"] - truth) <= ours["ci95"], abs(plain.mean() - truth) <= half_width]
        )
        marked.append(metrics(results)["realized_distortion"]["supported"])
    by_importance, by_plain_draws = np.sum(covered, axis=0)
    assert by_importance >= 34 and by_plain_draws <= 10 and not any(marked)


@pytest.mark.parametrize(
    "fields",
    [{}, {"link": "nr-ldpc", "objective": 0.5}, {"link": NoCombining(), "packing": backwards}],
)
def test_a_side_draw_is_the_frames_plan_under_that_shadow(fields):
    scenario = Scenario(source=[STREET], known=STREET_KNOWN, **fields)
    results = harqenv.compare(scenario, ["optimal"], sessions=6, estimator="importance")
    scores = []
    for row in results.frames.itertuples():
        problem = scenario.problem(STREET, shadowing_db=row.side_shadowing_db)
        scores.append(problem.evaluate(controllers.Optimal().allocate(problem).actions))
    weights, found = results.frames["side_weight"], metrics(results, "optimal")
    for name in ("distortion", "vocabulary_distortion", "objective"):
        expected = np.mean(weights * [getattr(score, name) for score in scores])
        assert found[name]["mean"] == pytest.approx(expected, rel=1e-5)
    failed = np.mean(weights * [1 - score.query_delivery for score in scores])
    assert 1 - found["query_delivery"]["mean"] == pytest.approx(failed, rel=1e-5)


class Restless:
    """Random, and with a memory: a side draw that reached it would change its session."""

    def __init__(self):
        self.rng, self.calls = np.random.default_rng(0), 0

    def predict(self, observation, state=None):
        self.calls += 1
        state = [0] if state is None else state
        state[0] += 1
        return 12 + (self.rng.integers(4, size=32) + self.calls + state[0]) % 4, state


class Uncopyable(Restless):
    def __deepcopy__(self, memo):
        raise TypeError("no")


def test_side_draws_leave_the_session_as_it_is():
    plain, weighed = (
        harqenv.compare(NEAR, [Restless, Uncopyable, "optimal"], sessions=2, estimator=name)
        for name in ("plain", "importance")
    )
    assert plain.frames.equals(weighed.frames[plain.frames.columns])
    assert (weighed.frames.groupby(["session", "step"])["side_shadowing_db"].nunique() == 1).all()
    assert [note.split()[0] for note in weighed.notes if "cannot be copied" in note] == [
        "Uncopyable"
    ]


@pytest.mark.parametrize("source", [{}, pytest.param(GQA, marks=needs_data)])
def test_auto_chooses_by_distance_and_says_so(source):
    over = {"distance_m": [80, 240, 500, 900]}
    results = harqenv.compare(Scenario(**source), ["uniform"], over=over, sessions=2)
    chosen = results.summary.query("metric == 'distortion'")["estimator"]
    assert chosen.tolist() == ["importance", "importance", "plain", "plain"]
    said = "at distance_m = 80; distance_m = 240, planned metrics are estimated by importance"
    assert any(note.startswith(said) for note in results.notes)


def test_the_default_run_is_plain_and_unmarked(cli):
    ran = cli("compare", "--policies=optimal,uniform", "--workers=1")
    assert "?" not in ran.out and "importance" not in ran.out + ran.err


@pytest.mark.parametrize(
    ("policy", "options", "cause"),
    [
        ("uniform", ["--set=budget_mode=banked"], "cannot apply: the bank"),
        (
            "uniform",
            ["--set=shadowing_correlation=0.5", "--estimator=importance"],
            "cannot apply: correlated",
        ),
        ("uniform", ["--estimator=plain"], "--estimator importance finds them"),
        ("closed-loop", [], "to estimate the mean realized_distortion"),
    ],
)
def test_what_importance_cannot_reach_is_marked_everywhere(cli, policy, options, cause):
    common = ["--set=distance_m=160", "--sessions=3", "--workers=1", f"--policies={policy}"]
    ran = cli("compare", *common, *options, "--out=run")
    assert cause in ran.err and "?" in ran.out.splitlines()[4]
    results = harqenv.read_results("run")
    (found,) = results.to_json()["policies"].values()
    assert not found["distortion"]["supported"] and found["delay_s"]["supported"]
    _, figure = next(plots.figures(results))
    assert any(line.get_gid() == "unsupported" for line in figure.axes[0].lines)


def test_a_floor_does_not_hide_a_missed_tail():
    class Floored:
        def failure(self, *arguments):
            return np.maximum(Scenario().link_model.failure(*arguments), 2e-6)

    scenario = NEAR.replace(link=Floored(), max_triplets=12, evaluated_frames=10)
    found = metrics(harqenv.compare(scenario, ["uniform"], sessions=4, estimator="plain"))
    assert found["distortion"]["ci95"] < 0.3 * found["distortion"]["mean"]
    assert not found["distortion"]["supported"]


def test_without_shadowing_there_is_nothing_to_weigh():
    scenario = Scenario(**SHORT, shadowing_std_db=0)
    results = harqenv.compare(scenario, ["uniform"], sessions=2, estimator="importance")
    assert metrics(results)["distortion"]["estimator"] == "plain"
    assert "importance sampling cannot apply: there is no shadowing" in results.notes
