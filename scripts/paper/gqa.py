"""The GQA table, and the gain by the share of triplets that have a prerequisite."""

import json

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import harqenv
from harqenv import Results
from paper.study import (
    LINK_BUDGETS,
    Findings,
    Study,
    add_legend,
    markdown,
    means,
    panels,
    reduction,
)

_BASELINE = "dependency-agnostic"
_COLUMNS = {
    "Distortion": "distortion",
    "Query delivery": "query_delivery",
    "Vocabulary part": "vocabulary_distortion",
    "Delay (ms)": "delay_s",
    "Energy (mJ)": "energy_j",
    "Feasible": "feasible_fraction",
}


def _images(study: Study, scenario: harqenv.Scenario) -> tuple[harqenv.Scenario, str]:
    """Choose the images with five grounded questions, if they fill a session; otherwise all."""
    frames = scenario.frames
    eligible = np.flatnonzero(np.diff(frames.arrays.query_starts) == scenario.questions_per_image)
    if len(eligible) < scenario.session_frames:
        return (
            scenario,
            f"all {len(frames):,}: only {len(eligible)} have five, so these are not the full GQA "
            "files",
        )
    records = (
        {
            "frame": frame.id,
            "triplets": frame.triplets,
            "weights": frame.weights,
            "queries": frame.queries,
        }
        for frame in (frames[int(index)] for index in eligible)
    )
    path = study.write("gqa-images.jsonl", "\n".join(map(json.dumps, records)))
    return harqenv.Scenario(source=path), f"drawn from the {len(eligible):,} that have five"


def _table(results: Results) -> str:
    rows = []
    for policy, own in results.summary.groupby("policy", sort=False):
        mean, ci95 = (
            dict(zip(own["metric"], own[column], strict=True)) for column in ("mean", "ci95")
        )
        cells = [f"{mean[m]:.5f} ± {ci95[m]:.5f}" for m in ("distortion", "query_delivery")]
        cells += [
            f"{mean['vocabulary_distortion']:.5f}",
            f"{mean['delay_s'] * 1e3:.2f}",
            f"{mean['energy_j'] * 1e3:.3f}",
        ]
        rows.append([str(policy), *cells, f"{mean['feasible_fraction']:.2f}"])
    return markdown(["Policy", *_COLUMNS], rows)


def _draw_gain(axes: Axes, results: Results) -> str:
    """Plot the gain in bins of the baseline's share. Each policy's vocabulary differs a little."""
    frames = results.frames.set_index(["session", "step"])
    baseline = frames[frames["policy"] == _BASELINE]
    bins = np.minimum(baseline["prerequisite_fraction"] * 4, 3).astype(int)
    gains = {}
    looks = {  # as in `Results.plot`
        "optimal": ("#000000", "*-"),
        "dependency-aware": ("#0072b2", "o-"),
        "static-da": ("#56b4e9", "s--"),
        "semantic-priority": ("#e69f00", "D--"),
    }
    for policy, (color, look) in looks.items():
        own = pd.Series(frames[frames["policy"] == policy]["distortion"]).groupby(bins).mean()
        gains[policy] = 100 * (1 - own / baseline["distortion"].groupby(bins).mean())
        axes.plot((gains[policy].index + 0.5) / 4, gains[policy], look, color=color, label=policy)
    axes.axhline(0, color="#888888", lw=1)
    axes.set(
        xlabel="share of triplets with a prerequisite",
        ylabel=f"distortion below {_BASELINE} (%)",
        xlim=(0, 1),
    )
    return ", ".join(f"{gain:.0f}%" for gain in gains["dependency-aware"])


def gqa(study: Study) -> Findings:
    if study.gqa is None:
        return [
            (
                "The GQA table and figure",
                "58.71%, 57.03%",
                "skipped: run harqenv fetch gqa, and give --source gqa",
            )
        ]
    whole = harqenv.Scenario(**study.gqa)
    asked = whole.frames.questions
    scenario, images = _images(study, whole)
    findings = [
        (
            "Questions grounded",
            "78.85%",
            f"{asked['grounded'] / asked['total']:.2%} of {asked['total']:,}",
        ),
        ("Images", "1,000 with five grounded questions", images),
    ]
    links = {f"ledger, {name}": study.ledger(loss_db) for name, loss_db in LINK_BUDGETS.items()}
    links["Rayleigh with shadowing"] = "rayleigh"
    figure, axes = panels(len(links))
    tables = []
    for number, (panel, (name, link)) in enumerate(zip(axes, links.items(), strict=True)):
        results = study.run(f"gqa-{number}", scenario.replace(link=link), 20)
        tables.append(f"### {name}\n\n{_table(results)}")
        distortion, failure = means(results).iloc[0], 1 - means(results, "query_delivery").iloc[0]
        gains = ", ".join(
            reduction(row["dependency-aware"], row[_BASELINE]) for row in (distortion, failure)
        )
        findings.append(
            (f"Distortion and query failure below {_BASELINE}: {name}", "58.71%, 57.03%", gains)
        )
        findings.append(
            (f"Gain by quarter of prerequisite share: {name}", "rises", _draw_gain(panel, results))
        )
        panel.set_title(name, fontsize=10)
    add_legend(figure)
    study.save("gqa", figure)
    study.write("gqa-tables.md", "\n".join(tables))
    return findings
