import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import controllers
import harqenv
from harqenv import Frame, InputError, RunError, Scenario
from tests.support import FRAME_ENV, SHORT, half_width


def test_statistics_are_of_session_means_on_the_same_draws():
    results = harqenv.compare(
        Scenario(**SHORT), ["uniform", "dependency-aware", "optimal"], sessions=6, seed=2
    )
    env, means = gym.make(FRAME_ENV, **SHORT), {}
    for name in ("uniform", "dependency-aware", "optimal"):
        policy, rows = harqenv.make_policy(name, env), []
        for session in range(6):
            observation, _ = env.reset(seed=2 if session == 0 else None)
            for _ in range(5):
                observation, _, _, _, info = env.step(policy.predict(observation)[0])
                rows.append(info["distortion"])
        means[name] = np.reshape(rows, (6, 5))[:, 1:].mean(axis=1)
    paired = means["uniform"] - means["dependency-aware"]
    ratio = means["uniform"].mean() / means["optimal"].mean()
    ratio_ci95 = half_width(means["uniform"] - ratio * means["optimal"]) / means["optimal"].mean()
    found = results.to_json()["policies"]["uniform"]["distortion"]
    assert (
        found.pop("ratio_to_deadline_optimal")
        is found.pop("ratio_to_deadline_optimal_ci95")
        is None
    )
    assert found.pop("estimator") == "plain" and isinstance(found.pop("supported"), bool)
    assert found == pytest.approx(
        {
            "mean": means["uniform"].mean(),
            "ci95": half_width(means["uniform"]),
            "difference": paired.mean(),
            "difference_ci95": half_width(paired),
            "ratio_to_optimal": ratio,
            "ratio_to_optimal_ci95": ratio_ci95,
        }
    )
    assert (
        results.frames.groupby(["session", "step"])[["frame", "shadowing_db"]].nunique() == 1
    ).all(axis=None)


def test_undefined_values_are_null():
    metrics = harqenv.compare(
        Scenario(source=[Frame([("a", "b", "c")])]), ["uniform"], sessions=1
    ).to_json()["policies"]["uniform"]
    assert metrics["query_delivery"]["mean"] is None and metrics["distortion"]["ci95"] is None


def test_frames_that_cannot_fit_are_reported():
    results = harqenv.compare(Scenario(**SHORT, delay_budget_s=1e-4), ["optimal"], sessions=2)
    assert "no feasible plan for 8 of 8 frames (8 proved infeasible)" in results.notes[-1]


def test_a_sweep_point_is_that_comparison():
    over = {"distance_m": [300, 700], "link": ["rayleigh", "nr-ldpc"]}
    swept = harqenv.compare(Scenario(**SHORT), ["uniform"], over=over, sessions=2).to_json()[
        "points"
    ][2]
    alone = harqenv.compare(Scenario(**SHORT, distance_m=700), ["uniform"], sessions=2).to_json()
    assert swept == {"at": {"distance_m": 700, "link": "rayleigh"}, "policies": alone["policies"]}


def test_the_query_objective_trades_distortion_for_queries():
    over = {"objective": ["distortion", "query"]}
    scenario = Scenario(
        warmup_frames=0,
        evaluated_frames=1,
        max_triplets=24,
        critical_gain=0,
        critical_relations=["turning"],
    )
    frames = harqenv.compare(scenario, ["optimal"], over=over, sessions=40).frames
    plain, queried = (own.reset_index() for _, own in frames.groupby("point"))
    assert (queried["queries_delivered"] >= plain["queries_delivered"] - 1e-6).all()
    assert queried["queries_delivered"].sum() > plain["queries_delivered"].sum()
    assert queried["distortion"].mean() > plain["distortion"].mean()
    without = plain["queries"] == 0
    assert without.any() and queried["distortion"][without].equals(plain["distortion"][without])


def test_each_session_gets_an_object_in_its_first_state():
    class Tiring:
        calls = 0

        def allocate(self, problem):
            self.calls += 1
            return controllers.Uniform().allocate(problem) if self.calls <= 5 else None

    frames = harqenv.compare(Scenario(**SHORT), {"a": Tiring(), "b": "uniform"}, sessions=3).frames
    assert np.array_equal(*(own["distortion"] for _, own in frames.groupby("policy")))
    with pytest.raises(
        RunError,
        match=r"policy Tiring failed in session 0, frame 5 \('road-\d+'\): Tiring.allocate",
    ):
        harqenv.compare(Scenario(), [Tiring()])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": []}, "there are none"),
        ({"policies": ["uniform", "uniform"]}, "twice"),
        ({"reference": "banked"}, "not among the policies"),
        ({"sessions": 0}, "sessions"),
        ({"seed": -1}, "seed"),
        ({"estimator": "best"}, "estimator must be 'auto' or"),
        ({"workers": 0}, "workers"),
        ({"over": {"distance_m": 5}}, "needs a list"),
        ({"over": {"distance_m": [5, 5.0]}}, "cannot be told apart"),
        ({"over": {"distance": [5]}}, "did you mean"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        harqenv.compare(**arguments)


def test_users_text_stays_text_in_every_output(tmp_path):
    source = [Frame([("a", "b", "c")], id=name) for name in ("=1+1", "@x", "-2")]
    name = "=<script>$\\bad{$"
    scenario = Scenario(source=source, warmup_frames=0, known=["<img src=x>"])
    harqenv.compare(
        scenario, {name: "uniform"}, over={"distance_m": [9, 90]}, sessions=2, out=tmp_path
    )
    frames, page = pd.read_csv(tmp_path / "frames.csv"), (tmp_path / "report.html").read_text()
    assert set(frames["frame"]) == {"'=1+1", "'@x", "'-2"} and set(frames["policy"]) == {f"'{name}"}
    assert "<script" not in page and "<img src=x" not in page and "&lt;script&gt;" in page
    assert (
        page.count('src="')
        == page.count('src="data:image/png')
        == len(list(tmp_path.glob("plots/*.pdf")))
        > 0
    )


def test_results_plot_themselves():
    from matplotlib.figure import Figure

    policies, over = ["optimal", "uniform"], {"distance_m": [500, 900]}
    swept = harqenv.compare(Scenario(**SHORT), policies, over=over, sessions=3)
    axes = Figure().subplots()
    assert swept.plot("energy", policies=["uniform"], ax=axes) is axes.figure
    energies_j = swept.summary.query("policy == 'uniform' and metric == 'energy_j'")["mean"]
    assert axes.lines[0].get_xydata() == pytest.approx(np.c_[[500, 900], 1e3 * energies_j])
    assert swept.plot().axes[0].get_ylabel() == "planned distortion"
    alone = harqenv.compare(Scenario(**SHORT), policies, sessions=3).plot("reward")
    assert [tick.get_text() for tick in alone.axes[0].get_yticklabels()] == policies
    with pytest.raises(InputError, match="did you mean 'distortion'"):
        swept.plot("distorsion")
    with pytest.raises(InputError, match="not among the policies"):
        swept.plot(policies=["banked"])


def test_a_switch_is_plotted_by_its_two_names():
    results = harqenv.compare(
        Scenario(**SHORT), ["uniform", "optimal"], over={"allow_skip": [False, True]}, sessions=2
    )
    (axes,) = results.plot(policies="uniform").axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["False", "True"]
    assert axes.get_legend_handles_labels()[1] == ["uniform"]


def test_wide_intervals_do_not_stretch_an_axis_below_zero():
    swept = harqenv.compare(SHORT, ["uniform"], over={"distance_m": [600, 700]}, sessions=2)
    rows = swept.summary.query("metric == 'realized_distortion'")
    bottom, top = swept.plot("realized_distortion").axes[0].get_ylim()
    assert (rows["mean"] - rows["ci95"]).min() < -0.1 * top and bottom == pytest.approx(-0.02 * top)
