"""Tables and figures for a paper, and labels."""

import itertools
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import harqenv
from harqenv import InputError
from harqenv.base.notes import notes_to
from harqenv.evaluation.policies.text import labelled
from harqenv.evaluation.showing import latex, style
from harqenv.evaluation.showing.plots import figures
from harqenv.evaluation.showing.quantities import field_label, means_of
from harqenv.scenario.lineups import LOOKS
from tests.support import SHORT

AWKWARD = r"[50%] a_b & $x$ #1 {~^\} <|> --"
LONG = "WWW_runs/" * 9 + "model.zip"
POLICIES = {"optimal": "optimal", AWKWARD: "static-da", LONG: "uep-only", "uniform": "uniform"}


@pytest.fixture(scope="module")
def compared():
    return harqenv.compare(SHORT, POLICIES, sessions=4)


@pytest.fixture(scope="module")
def swept():
    return harqenv.compare(SHORT, over={"distance_m": [450, 500, 550, 600, 650]}, sessions=2)


@pytest.fixture(scope="module")
def grid():
    over = {"packing": ["paper", "inline"], "energy_budget_j": [4e-3, 5e-3]}
    return harqenv.compare(SHORT, POLICIES, over=over, sessions=2)


@pytest.fixture(scope="module")
def card():
    return harqenv.score(f"{LONG}=uniform", tasks="paper,deadline", sessions=2)


def test_a_ratio_to_any_policy_is_paired(compared):
    rows = means_of(compared, "realized_distortion", "uniform").set_index("policy")
    by_session = compared.frames.groupby(["policy", "session"])["realized_distortion"].mean()
    own, other = by_session["optimal"], by_session["uniform"]
    assert rows["mean"]["optimal"] == pytest.approx(own.mean() / other.mean())
    assert (rows["mean"]["uniform"], rows["ci95"]["uniform"]) == (1, 0)
    stored = compared.summary.query("metric == 'distortion'")
    drawn = means_of(compared, "distortion", "optimal")
    np.testing.assert_allclose(drawn["ci95"], stored["ratio_to_optimal_ci95"])


def test_a_ratio_of_failures_is_not_one_of_deliveries(compared):
    failures = means_of(compared, "query_failure")["mean"].to_numpy()
    ratios = means_of(compared, "query_failure", "uniform")["mean"]
    np.testing.assert_allclose(ratios, failures / failures[-1])


def test_the_plot_draws_those_ratios_and_the_report_has_it(swept):
    axes = swept.plot(relative_to="optimal", policies=["uniform"]).axes[0]
    wanted = swept.summary.query("metric == 'distortion' and policy == 'uniform'")
    np.testing.assert_allclose(axes.lines[0].get_ydata().astype(float), wanted["ratio_to_optimal"])
    assert axes.get_xlabel() == "distance (m)"
    assert (
        "relative to optimal"
        in dict(itertools.islice(figures(swept), 2))["ratios"].axes[0].get_ylabel()
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"relative_to": "ppo"}, "not among the policies"), ({"width_in": 89}, "inches")],
)
def test_a_plot_refuses(compared, options, cause):
    with pytest.raises(InputError, match=cause):
        compared.plot(**options)


def texts_outside(figure):
    canvas = FigureCanvasAgg(figure)
    renderer = canvas.get_renderer()
    canvas.draw()
    for axes in figure.axes:  # ticks beyond the limits exist, but are not drawn
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            for tick in (*axis.majorTicks, *axis.minorTicks):
                tick.label1.set_visible(
                    tick.label1.get_visible() and low <= (tick.get_loc() or 0) <= high
                )
    drawn = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
    assert len(drawn) > 5
    room = figure.bbox.padded(0.5)
    return [
        text.get_text()
        for text in drawn
        if not all(room.contains(*corner) for corner in text.get_window_extent(renderer).corners())
    ]


@pytest.mark.filterwarnings("error")  # Matplotlib only warns when it gives up a layout
@pytest.mark.parametrize("width_in", [None, 2.5, 3.5, 7.16])
def test_every_text_lies_inside_its_figure(compared, swept, grid, card, width_in):
    drawn = [card.plot(width_in=width_in), swept.plot(width_in=width_in)]
    for results in (compared, grid):
        drawn.append(results.plot("realized_vocabulary_distortion", width_in=width_in))
        drawn.append(results.plot(relative_to=LONG, width_in=width_in))
    if width_in is None:
        drawn += [figure for _, figure in figures(compared)]
    for figure in drawn:
        assert texts_outside(figure) == []
        assert width_in is None or figure.get_figwidth() == pytest.approx(width_in)


def test_a_figure_is_saved_as_publishers_ask(swept, tmp_path, caplog):
    figure = swept.plot(width_in=3.5)
    for name in ("a.pdf", "a.eps"):
        figure.savefig(tmp_path / name)
    pdf, eps = (tmp_path / "a.pdf").read_bytes(), (tmp_path / "a.eps").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/MediaBox [ 0 0 252 " in pdf
    assert b"/FontType 42" in eps and b"/FontType 3 " not in eps
    assert "transparency" not in caplog.text


def test_all_lines_differ_in_grey():
    looks = style.looks([*LOOKS, *"abcdefgh"]).values()
    assert len({(re.sub("[Hh8p]", "o", one["marker"]), one["ls"]) for one in looks}) == len(looks)


@pytest.mark.parametrize(
    ("field", "words"),
    [
        ("speed_m_per_s", "speed (m/s)"),
        ("snr_db", "mean SNR (dB)"),
        ("noise_density_dbm_per_hz", "noise density (dBm/Hz)"),
        ("harq_processes", "HARQ processes"),
    ],
)
def test_a_field_is_named_in_words_with_its_unit(field, words):
    assert field_label(field) == words


def test_digits_follow_the_interval_and_the_best_comparable_mean_is_bold():
    cells = [(0.04251, 0.0102), (0.3409, 0.0274), (1.234e-6, 3.1e-7, ("*",)), ()]
    column = latex.Column("loss", [latex.Cell(*cell) for cell in cells], -1)
    lines = latex.table("", list("abcd"), [latex.Block("", [column])]).splitlines()
    assert lines[-7:-3] == [
        r"a & $\mathbf{0.043}$ & ${} \pm 0.010$ \\",
        r"b & $0.341$ & ${} \pm 0.027$ \\",
        r"c & $(1.23$ & ${} \pm 0.31) \cdot 10^{-6}\,^{*}$ \\",
        r"d & -- & \\",
    ]


@pytest.mark.parametrize(("quantity", "best"), [("distortion", min), ("query_delivery", max)])
def test_a_table_holds_the_summarys_means(swept, quantity, best):
    rows = [line.split(" & ") for line in swept.to_latex(quantity).splitlines() if "pm" in line]
    first = {row[0]: row[1] for row in rows[:8]}
    means = means_of(swept, quantity).query("point == 0").set_index("policy")["mean"]
    for policy, cell in first.items():
        assert float(re.search(r"[\d.]+", cell)[0]) == pytest.approx(means[policy], rel=0.05)
    leader = best(means.index, key=means.get)
    is_sure = means_of(swept, quantity).query("point == 0 and policy == @leader")["supported"]
    assert ("mathbf" in first[leader]) == is_sure.item()


def test_a_sweeps_table_has_blocks_for_each_quantity(swept):
    both = swept.to_latex(["distortion", "energy"])
    assert "{Planned distortion. Distance (m)}" in both and "{Energy (mJ). Distance (m)}" in both
    assert {line for line in swept.to_latex("energy").splitlines() if "pm" in line} < {
        *both.splitlines()
    }


def test_planned_values_that_do_not_rank_the_policies_get_a_note(compared):
    hard = harqenv.compare(SHORT | {"budget_mode": "hard"}, ["uniform", "illa"], sessions=2)
    with notes_to((notes := []).append):
        compared.plot("distortion"), hard.plot(), hard.to_latex(), hard.plot("energy_j")
        assert notes == []
        hard.plot("distortion"), hard.to_latex("query_delivery")
    assert [note.split()[-1] for note in notes] == [
        "realized_distortion",
        "realized_query_delivery",
    ]


def test_a_few_swept_values_are_the_ticks(swept):
    assert list(swept.plot().axes[0].get_xticks()) == [450, 500, 550, 600, 650]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_tables_compile(compared, swept, grid, card, tmp_path):
    tables = [one.to_latex() for one in (compared, swept, grid, card)]
    tables.append(grid.to_latex("query_failure", relative_to=AWKWARD))
    start = r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text("\n".join([start, *tables, r"\end{document}"]))
    ran = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True)
    assert ran.returncode == 0, ran.stdout.decode()[-800:]


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("static-da(search=exact)", ("", "static-da(search=exact)")),
        (
            "DA (w/o search) = static-da(search=exact)",
            ("DA (w/o search)", "static-da(search=exact)"),
        ),
        ("runs/lr=0.1/1/my.py:Mine", ("", "runs/lr=0.1/1/my.py:Mine")),
        ("Ours=runs/lr=0.1/{seed}/my.py:Mine(k=1)", ("Ours", "runs/lr=0.1/{seed}/my.py:Mine(k=1)")),
        ("k=2=optimal", ("k=2", "optimal")),
    ],
)
def test_a_label_is_split_off_but_a_path_stays_whole(write, tmp_path, monkeypatch, text, parts):
    write("runs/lr=0.1/1/my.py", "")
    monkeypatch.chdir(tmp_path)
    assert labelled(text) == parts


def test_a_label_names_a_policy_when_it_is_run_repeated_and_reported(cli):
    short = [f"--set={name}={value}" for name, value in SHORT.items()]
    policies = "--policies", "A & B=uniform,optimal"
    first = cli("compare", *policies, *short, "--sessions=2", "--out=a", "--latex").out
    assert "\nA \\& B & " in first and "of the source synthetic" in first
    assert cli("report", "a", "--latex").out == first
    assert cli("compare", "--scenario=a/scenario.toml", "--latex").out == first
    assert "not both" in cli("report", "a", "--latex", "--json").err


def test_a_label_hides_no_code_in_a_scenario_file(cli, write):
    path = write("s.toml", '[run]\npolicies = ["A (b)=my.py:Mine"]\n')
    assert "would run as code" in cli("compare", "--scenario", path).err


def test_a_label_neither_makes_a_reference_nor_replaces_another_score(cli):
    few = "--tasks=paper", "--sessions=2", "--out=s"
    assert "Ours & $" in cli("score", "Ours=uniform", *few, "--latex").out
    assert "an earlier version of it" in cli("score", "Ours=static-da", *few).err
    assert harqenv.score("optimal=uniform", tasks="paper", sessions=2, seed=3).score < 90
