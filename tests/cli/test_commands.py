import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import controllers
import harqenv
from harqenv.evaluation.running.plan import DEFAULT_POLICIES
from tests.readers import samples
from tests.support import STREET, run_python

QUICK = ["--sessions=2", "--set=evaluated_frames=3", "--workers=1"]


@pytest.mark.parametrize("distance_m", [1, 80, 500, 1e5])
def test_the_table_fits_100_columns_uncut(cli, distance_m):
    ran = cli("compare", *QUICK, f"--set=distance_m={distance_m}")
    assert ran.code == 0 and max(map(len, ran.out.splitlines())) <= 100 and "…" not in ran.out
    assert all(f"\n{name} " in ran.out for name in DEFAULT_POLICIES)


def test_json_has_the_documented_metrics(cli):
    policies = cli("compare", *QUICK, "--json").json["policies"]
    assert tuple(policies) == DEFAULT_POLICIES
    for name in (
        "distortion",
        "realized_distortion",
        "vocabulary_distortion",
        "query_delivery",
        "delay_s",
        "energy_j",
        "feasible_fraction",
        "overrun_fraction",
    ):
        assert policies["uniform"][name]["mean"] >= 0 and policies["uniform"][name]["ci95"] >= 0


def test_a_saved_scenario_repeats_its_run_from_anywhere(cli, write, monkeypatch):
    write("t.csv", samples.TABLE)
    write("k.txt", "café\n")
    options = [
        "--source=t.csv",
        "--known=k.txt",
        "--link=nr-ldpc",
        "--seed=7",
        "--policies=uniform,optimal",
        "--set=doppler_hz=5",
        "--estimator=plain",
    ]
    first = cli("compare", *QUICK, *options, "--out=run", "--json").json
    assert (
        tomllib.loads(Path("run/scenario.toml").read_text())["run"]["version"] == first["version"]
    )
    frames = pd.read_csv("run/frames.csv")
    assert frames.groupby("policy")["distortion"].mean()["uniform"] == pytest.approx(
        first["policies"]["uniform"]["distortion"]["mean"]
    )
    assert {path.name for path in Path("run/plots").iterdir()} == {
        f"{name}.{kind}"
        for name in ("realized_distortion", "comparison")
        for kind in ("png", "pdf")
    }
    monkeypatch.chdir("run")
    assert (
        cli("compare", "--scenario=scenario.toml", "--workers=1", "--json").json["policies"]
        == first["policies"]
    )
    write("t.csv", samples.TABLE.replace("0.25", "0.75"))
    assert "source has changed" in cli("compare", "--scenario=scenario.toml", "--workers=1").err


def test_a_sweep_over_links_and_menus_repeats(cli):
    assert "1,152 anchors" in cli("ledger", "--link=nr-ldpc", "--out=l.csv").out
    over = [
        "--over=link=rayleigh,l.csv",
        "--over=efficiencies=[0.5,1.2],[1.8]",
        "--policies=uniform",
    ]
    ran = cli("sweep", *over, *QUICK, "--out=run", "--json")
    assert len(ran.json["points"]) == 4 and "shadowing is off" in ran.err
    assert (
        cli("compare", "--scenario=run/scenario.toml", "--workers=1", "--json").json["points"]
        == ran.json["points"]
    )


def test_ledger_on_another_grid_and_no_silent_overwriting(cli):
    assert (
        cli(
            "ledger",
            "--out=l.csv",
            "--payloads=64,2000",
            "--distances=50",
            "--set=max_rounds=2",
            "--link=nr-ldpc",
        ).code
        == 0
    )
    table = pd.read_csv("l.csv")
    assert (
        len(table) == 64
        and table["failure"].between(1e-30, 1).all()
        and set(table["distance_m"]) == {50}
    )
    assert (
        "--force" in cli("ledger", "--out=l.csv").err
        and cli("ledger", "--out=l.csv", "--force").code == 0
    )


def test_allocate_gives_the_reference_optimum(cli, write):
    write("street.json", {"frame": "s", "triplets": STREET.triplets, "weights": STREET.weights})
    write("known.txt", "car\nroad\nnear\n")
    arguments = [
        "allocate",
        "street.json",
        "--known=known.txt",
        "--policy=optimal",
        "--shadowing-db=10",
    ]
    shown = cli(*arguments, "--json").json
    assert [packet["action"] for packet in shown["packets"]] == [31, 31, 28, 15, 31]
    assert shown["packets"][4]["prerequisites"] == ["V1", "V2"] and shown["status"] == "optimal"
    assert "distortion 0.12433;" in cli(*arguments).out


def test_tokens_are_not_markup(cli, write):
    write("t.json", {"frame": "[red]x", "triplets": [["[/bold]", "\x1b[2j", ":smile:"]]})
    printed = cli("allocate", "t.json").out
    assert (
        "[/bold]" in printed
        and ":smile:" in printed
        and "[red]x" in printed
        and "\x1b" not in printed
    )


def test_inspect(cli, write):
    arguments = [
        "inspect",
        write("g.json", samples.GRAPHS),
        "--questions",
        write("q.json", samples.QUESTIONS),
        "--set=max_triplets=4",
    ]
    facts = cli(*arguments, "--json").json
    assert (facts["frames"], facts["triplets"], facts["tokens"]) == (1, 6, 11)
    assert facts["questions"]["grounded_share"] == 1 and facts["skipped"] == {
        "frames without a triplet": 1
    }
    assert list(facts["cut"].values()) == [1, 2, 0, 0]
    assert "1 of 1 (100.0%)" in cli(*arguments).out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare --set distanse_m=3", "did you mean 'distance_m'"),
        ("compare --set distance_m", "FIELD=VALUE"),
        ("compare --source absent.csv", "absent.csv: no such file"),
        ("compare --source synthetik", "did you mean 'synthetic'"),
        ("compare --source a --set source=b", "given twice"),
        ("compare --policies unifrom", "did you mean 'uniform'"),
        ("compare --workers 1 --scheduler x", "not both"),
        ("compare --out typo.toml", "is a file"),
        ("compare --scenario typo.toml", "typo.toml: there is no scenario field 'distance'"),
        ("compare --scenario broken.toml", "broken.toml: not valid TOML"),
        ("compare --scenario later.toml", "from a later harqenv"),
        ("compare --scenario code.toml", "would run as code"),
        ("compare --scenario model.toml", "would run as code"),
        ("sweep --out x", "needs --over"),
        ("sweep --over distance_m=1,x --out x", "distance_m should be a valid number"),
        ("allocate synthetic --frame road-x1", "did you mean"),
        ("allocate synthetic --policy closed-loop", "without allocate"),
        ("ledger --out l.csv --payloads 1.5", "whole number of bits"),
        ("ledger --out l.csv --payloads x", "--payloads takes numbers"),
        ("compare --scenario dedline", "did you mean 'deadline'"),
        ("compare --scenario xyz", "the tasks are paper, deadline"),
        ("compare --over max_rounds=1,2 --over max_rounds=3", "--over has max_rounds twice"),
        ("compare --over max_rounds=1,2 --set max_rounds=3", "both set and swept"),
        ("compare --policies uniform(x=1)", "has no argument 'x'; it takes none"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, write, arguments, message):
    write("typo.toml", "distance = 3")
    write("broken.toml", "distance_m = 3,5")
    write("later.toml", "[run]\nformat = 99")
    write("code.toml", 'link = "mine.py:Link"')
    write("model.toml", '[run]\npolicies = ["m.zip"]')
    ran = cli(*arguments.split())
    assert (ran.code, ran.out) == (2, "") and message in ran.err.splitlines()[-1]


OWN = """
print("loading")

class Greedy:
    def allocate(self, problem):
        print("thinking")
        return [15] * len(problem.failure)

class Link:
    def failure(self, *arguments):
        return 1 / 0
"""


@pytest.mark.parametrize("workers", [1, 2])
def test_a_controller_that_prints_and_overspends(write, tmp_path, workers):
    write("own.py", OWN)
    arguments = [
        "-m",
        "harqenv",
        "compare",
        "--policies=own.py:Greedy,optimal",
        *QUICK,
        f"--workers={workers}",
    ]
    assert (
        "own.py:Greedy broke a budget"
        in json.loads(run_python(*arguments, "--json", cwd=tmp_path))["notes"][0]
    )


def test_overspending_is_marked_and_a_links_error_is_the_links(cli, write):
    write("own.py", OWN)
    assert cli("compare", "--policies=own.py:Greedy,optimal", *QUICK).out.count("*") == 2
    assert (
        "error: the link raised ZeroDivisionError"
        in cli("compare", "--link=own.py:Link", *QUICK).err
    )


def test_a_query_objective_is_what_the_table_ranks_by(cli):
    arguments = ["compare", "--policies=uniform,optimal", "--set=objective=query", *QUICK]
    uniform = cli(*arguments, "--json").json["policies"]["uniform"]
    assert uniform["objective"]["mean"] == pytest.approx(1 - uniform["query_delivery"]["mean"])
    assert (
        uniform["objective"]["ratio_to_optimal"] > 1
        and "of planned objective" in cli(*arguments).out
    )


def test_inspect_shows_a_link_however_it_is_combined(cli):
    chase, incremental = (
        cli("inspect", "nr-ldpc", f"--set=combining={combining}", "--json").json
        for combining in ("chase", "incremental")
    )
    assert len(chase["curves"]) == 32 and incremental["curves"] == chase["curves"]
    assert "optimistic" in incremental["notes"][-1]


def test_allocate_takes_the_middle_of_a_range_of_distances(cli):
    drawn, fixed = (
        cli("allocate", "synthetic", f"--set={field}", "--json").json
        for field in ("distance_range_m=100,200", "distance_m=150")
    )
    assert drawn["packets"] == fixed["packets"] and "at 150 m" in drawn["notes"][0]


def test_a_ledger_says_what_it_does_not_hold(cli):
    ran = cli("ledger", "--scenario=roaming", "--set=bandwidth_hz=360000", "--out=l.csv")
    assert ran.code == 0 and "does not hold bandwidth_hz" in ran.err
    assert (
        "but not the noise"
        in cli("allocate", "synthetic", "--link=l.csv", "--set=bandwidth_hz=360000").err
    )


def test_a_saved_scenario_keeps_the_policies_behind_their_names(cli):
    scenario = harqenv.Scenario(evaluated_frames=3)
    named = {"static-da": "static-da(search=exact)", "plain": "uniform"}
    first = harqenv.compare(scenario, named, sessions=2, out="named").to_json()["policies"]
    again = "compare", "--workers=1", "--json", "--scenario"
    assert cli(*again, "named/scenario.toml").json["policies"] == first
    harqenv.compare(scenario, {"optimal": controllers.Uniform()}, sessions=2, out="live")
    assert "<Uniform, which was given in Python> cannot" in cli(*again, "live/scenario.toml").err
    assert cli(*again, "live/scenario.toml", "--policies=uniform").code == 0


def test_a_sweeps_file_holds_no_point_of_it_and_sees_a_change_at_any(cli, write):
    write("a.csv", samples.TABLE)
    write("b.csv", samples.TABLE.replace("0.25", "0.5"))
    cli("sweep", *QUICK, "--policies=uniform", "--over=source=a.csv,b.csv", "--out=run")
    assert "source" not in tomllib.loads(Path("run/scenario.toml").read_text())
    assert "first point, source = " in cli("ledger", "--scenario=run/scenario.toml", "--out=l").err
    again = "compare", "--scenario=run/scenario.toml", "--workers=1", "--set=max_rounds=2", "--json"
    changed = "the source has changed since the scenario file was written"
    assert changed not in cli(*again).json["notes"]
    write("b.csv", samples.TABLE.replace("0.25", "0.75"))
    assert changed in cli(*again).json["notes"]


EXITING = """
import sys

def frames():
    sys.exit(0)

def packer(triplets, weights, new_tokens):
    sys.exit(0)

class Link:
    failure = lambda *arguments: sys.exit(0)

class Born:
    __init__ = allocate = lambda self: sys.exit(0)

class Acts:
    allocate = lambda self, problem: sys.exit(0)
"""


@pytest.mark.parametrize(
    "arguments",
    [
        ["compare", "--source=my.py:frames"],
        ["compare", "--policies=my.py:Born"],
        ["compare", "--policies=top.py:Any"],
        ["allocate", "synthetic", "--set=packing=my.py:packer"],
        ["allocate", "synthetic", "--link=my.py:Link"],
        ["allocate", "synthetic", "--policy=my.py:Born"],
        ["allocate", "synthetic", "--policy=my.py:Acts"],
    ],
    ids=" ".join,
)
def test_users_code_that_exits_does_not_pass_for_success(cli, write, arguments):
    write("my.py", EXITING), write("top.py", "raise SystemExit(0)")
    ran = cli(*arguments)
    assert ran.code in (1, 2) and "SystemExit: 0" in ran.err


def test_a_repeated_option_joins_its_lists(cli, write):
    twice = "--policies=uniform,static-da(sweeps=2,step=0.5)", "--policies=optimal,uniform"
    ran = cli("compare", *twice, "--sessions=3", "--sessions=1", "--json")
    assert list(ran.json["policies"]) == ["uniform", "static-da(sweeps=2,step=0.5)", "optimal"]
    assert ran.json["sessions"] == 1 and "--sessions takes one value" in ran.err
    scored = cli("score", "uniform", "--tasks=paper", "--tasks=deadline", "--sessions=1", "--json")
    assert list(scored.json["tasks"]) == ["paper", "deadline"] and "one value" not in scored.err
    write("odd.csv", "frame,x,y,z\n1,car,on,road\n")
    columns = "--columns=subject=x", "--columns=relation=y,object=z"
    assert cli("inspect", "odd.csv", *columns, "--json").json["triplets"] == 1
    lists = "--payloads=100", "--payloads=200", "--distances=80", "--distances=90,100"
    assert "384 anchors" in cli("ledger", "--out=ledger.csv", *lists).out
