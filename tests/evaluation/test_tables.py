"""A ratio, a difference or a rank compares one quantity, estimated one way, which is printed."""

import gymnasium as gym
import numpy as np
import pytest

import harqenv
from harqenv import Scenario
from harqenv.evaluation.showing import plots
from tests.support import DATA, FRAME_ENV, PACKET_ENV, SHORT, STREET, needs_data

FEW = ["--sessions=4", "--workers=1"]


def cells(printed, policy):
    """The policy's row in each table."""
    rows = [line for line in printed.splitlines() if line.startswith(f"{policy} ")]
    return [[cell.strip() for cell in row.split("  ") if cell.strip()] for row in rows]


def test_sampled_failures_are_never_set_against_planned_ones(cli):
    options = ["--set=objective=query", "--set=distance_m=300", "--policies=optimal,closed-loop"]
    ran, found = cli("compare", *options, *FEW), cli("compare", *options, *FEW, "--json").json
    assert "are of realized objective" in ran.out and "planned objective  realized" in ran.out
    assert cells(ran.out, "closed-loop")[0] == ["closed-loop", "-", "0 ± 0?", "+0 ± 0?", "?"]
    assert found["ranked_by"] == "realized_objective"
    for metric in ("distortion", "objective", "query_delivery", "vocabulary_distortion"):
        own = found["policies"]["closed-loop"][metric]
        assert (own["estimator"], own["difference"], own["ratio_to_optimal"]) == (
            "packetwise",
            None,
            None,
        )


@pytest.mark.parametrize(
    "options",
    [
        ["--policies=optimal,uniform", "--set=objective=0.5"],
        ["--policies=optimal,uniform,closed-loop"],
        ["--policies=optimal,uniform", "--set=doppler_hz=20", "--set=objective=query"],
    ],
)
def test_the_ratio_and_the_difference_follow_from_the_printed_means(cli, options):
    printed = cli("compare", *options, "--set=distance_m=800", *FEW).out
    column = 2 if "are of realized" in printed else 1
    best, own = (cells(printed, name)[0] for name in ("optimal", "uniform"))
    best_mean, mean = (float(row[column].split()[0]) for row in (best, own))
    assert float(own[3].split()[0]) == pytest.approx(mean - best_mean, abs=2e-4)
    assert float(own[4]) == pytest.approx(mean / best_mean, abs=0.01)


@pytest.mark.parametrize("policies", ["optimal,uniform", "static-da,uniform"])
def test_a_larger_violation_is_starred_though_both_are_infeasible(cli, policies):
    options = ["--set=vocabulary_failure_cap=0", f"--policies={policies}", *FEW]
    ran, found = cli("compare", *options), cli("compare", *options, "--json").json["policies"]
    first, uniform = found.values()
    assert uniform["distortion"]["mean"] < first["distortion"]["mean"]
    assert "*" in "".join(cells(ran.out, "uniform")[0]) and "\n*: it passed" in ran.out
    assert ran.out.count("*") == 2
    assert f"uniform {uniform['cost']['mean']:.2g}" in ran.out and "not comparable" in ran.err


@pytest.mark.parametrize(
    ("env_id", "policy", "reward"),
    [
        (FRAME_ENV, "uniform", "realized"),
        (FRAME_ENV, "uniform", "expected"),
        (PACKET_ENV, "closed-loop", "realized"),
    ],
)
def test_cost_and_reward_are_the_environments(env_id, policy, reward):
    scenario = Scenario(
        **SHORT, vocabulary_failure_cap=1e-4, budget_penalty=3, objective=0.3, reward=reward
    )
    env, costs, earned = gym.make(env_id, scenario=scenario), [], 0.0
    actor = harqenv.make_policy(policy, env)
    for session in range(3):
        observation, truncated = env.reset(seed=0, options={"session": session})[0], False
        while not truncated:
            observation, gain, _, truncated, info = env.step(actor.predict(observation)[0])
            earned += 0 if info["warmup"] else gain
            if info.get("frame_done", True) and not info["warmup"]:
                costs.append(info["cost"])
    found = harqenv.compare(scenario, [policy], sessions=3).to_json()["policies"][policy]
    assert found["cost"]["mean"] == pytest.approx(np.mean(costs)) and np.mean(costs) > 0
    assert found["reward"]["mean"] == pytest.approx(earned / len(costs))


def test_under_hard_budgets_no_frame_is_called_both_feasible_and_infeasible(cli):
    options = ["--set=budget_mode=hard", "--set=energy_budget_j=4e-4", "--policies=optimal"]
    ran = cli("compare", *options, *FEW)
    assert "plan fits" not in ran.out + ran.err and "cut off" in ran.out
    assert "had no plan whose expected cost fits" in ran.err


def test_a_source_with_almost_no_prerequisites_is_named():
    def notes(**fields):
        return " ".join(harqenv.compare(Scenario(**fields), ["uniform"], sessions=2).notes)

    assert "only 0.0% of the evaluated triplets" in notes(source=[STREET] * 60, distance_m=300)
    assert "prerequisite" not in notes()


@needs_data
def test_vidor_is_such_a_source(cli):
    ran = cli("compare", "--source", DATA / "vidor", "--policies=optimal", "--workers=1")
    assert "only 0.2% of the evaluated triplets have a prerequisite" in ran.err


@pytest.mark.parametrize("option", ["--set=distance_m=300", "--scenario=deadline"])
def test_each_mark_has_its_legend_under_its_own_table(cli, option):
    printed = cli("compare", option, "--policies=optimal,closed-loop", "--sessions=2").out
    tables = printed.split("\npolicy ")[1:]
    assert len(tables) == 3 and "?" in tables[1]
    for table in tables:
        body, _, legend = table.partition("\n\n")
        assert ("?" in body) == ("?: too few losses" in legend)
        assert (" - " in body) == ("-: no value" in legend)
        for header in ("plan fits", "overran", "cut off"):
            assert (header in body) == (f"{header}: frames" in legend)


def test_results_show_the_commands_tables_in_python_and_in_jupyter(cli, monkeypatch):
    results = harqenv.compare("paper", {"optimal": "optimal", "<b>": "uniform"}, sessions=4)
    printed = cli("compare", "--policies=optimal,uniform", *FEW).out
    assert cells(str(results), "optimal") == cells(printed, "optimal")
    monkeypatch.setenv("FORCE_COLOR", "1")  # as Jupyter does
    assert "\x1b" not in str(results)
    page = results._repr_html_()
    assert "<td>&lt;b&gt;</td>" in page and f"<td>{cells(printed, 'optimal')[0][1]}</td>" in page
    assert results.plot()._repr_png_().startswith(b"\x89PNG")


def test_the_report_leads_with_the_ranked_metric_of_every_policy(tmp_path):
    results = harqenv.compare(Scenario(**SHORT), ["optimal", "ppo"], sessions=2, out=tmp_path)
    name, figure = next(plots.figures(results))
    assert name == "realized_distortion" and len(figure.axes[0].containers) == 2
    page = (tmp_path / "report.html").read_text()
    assert page.index('<img alt="realized distortion"') == page.index("<img") < page.index("<table")


@pytest.mark.parametrize(
    "names",
    [
        [f"{'folder/' * 8}mine.py:Mine(margin_db={n})" for n in (1, 2)],
        [f"runs/seed{n}/{'folder/' * 8}model.zip" for n in (1, 2)],
        [f"{a}/{'folder/' * 4}{b}/{'folder/' * 8}model.zip" for a in "ab" for b in "cd"],
    ],
    ids=["at the end", "at the start", "in two places"],
)
def test_long_names_stay_apart_in_every_table_and_plot(names):
    scenario, policies = harqenv.Scenario(evaluated_frames=2), dict.fromkeys(names, "uniform")
    results = harqenv.compare(scenario, policies, sessions=2)
    lines = str(results).splitlines()
    labels = [line.split(" is ")[0] for line in lines[-len(names) :]]
    assert lines[-len(names) :] == [f"{a} is {b}" for a, b in zip(labels, names, strict=True)]
    for label in labels:  # a row in each of three tables, and the key
        assert sum(line.startswith(f"{label} ") for line in lines) == 4
    swept = harqenv.compare(scenario, policies, sessions=2, over={"distance_m": [500, 600]})
    for texts in (results.plot().axes[0].get_yticklabels(), swept.plot().legends[0].get_texts()):
        assert len({text.get_text() for text in texts if "hollow" not in text.get_text()}) == len(
            names
        )


class Planning:
    proved_floor = 0.001

    def allocate(self, problem):
        return [47] * len(problem.failure)


class Acting:
    env_id = "harqenv/Packet-v0"

    def predict(self, observation):
        self.proved_floor = 0.001
        return 47, None


class Batched:
    env_id, takes_batches_of = "harqenv/Packet-v0", "dict"

    def predict(self, observation):
        self.proved_floor = [0.001] * len(observation["acks"])
        return [47] * len(observation["acks"]), None


@pytest.mark.parametrize("policy", [Planning, Acting, Batched])
def test_any_policy_that_reports_a_floor_is_the_yardstick(policy):
    scenario = harqenv.Scenario(budget_mode="hard", distance_m=700, evaluated_frames=5)
    results = harqenv.compare(scenario, {"optimal": "optimal", "my-own": policy}, sessions=3)
    theirs, own = (one["realized_distortion"] for one in results.to_json()["policies"].values())
    assert theirs["ratio_to_my_own"] == pytest.approx(theirs["mean"] / own["mean"])
    assert "/ my-own" in str(results) and "can expect less than 0.0010" in " ".join(
        str(results).split()
    )
