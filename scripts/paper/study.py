"""What the experiments share: where they write, how long they run, and how they are read."""

import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import harqenv
from harqenv import Results
from harqenv.toolkit import write_atomically

POLICIES = (
    *("optimal", "dependency-aware", "static-da", "dependency-agnostic"),
    *("semantic-priority", "priority-uep", "uep-only", "uniform"),
)
DISTANCES_M = (80, 160, 240, 320, 410, 500)
Findings = list[tuple[str, str, str]]  # the quantity, the paper's figure, and ours
# The one extra loss that gives the paper's three printed protection levels. It does not state it.
UNSTATED_LOSS_DB = 8.18
LINK_BUDGETS = {
    "stated link": harqenv.Scenario().implementation_loss_db,
    f"{UNSTATED_LOSS_DB} dB more loss": harqenv.Scenario().implementation_loss_db
    + UNSTATED_LOSS_DB,
}


@dataclass(frozen=True)
class Study:
    out: Path
    ledgers: Path  # which all variants share
    quick: bool
    workers: int
    gqa: dict[str, str] | None
    triplets: int = 48  # the most in a synthetic frame
    search: str = "sweeps"

    @property
    def session_start(self) -> harqenv.Scenario:
        return harqenv.Scenario(warmup_frames=0, evaluated_frames=1, max_triplets=self.triplets)

    def run(
        self,
        name: str,
        scenario: harqenv.Scenario,
        sessions: int,
        policies: Sequence[str] = POLICIES,
        **over: Sequence[Any],
    ) -> Results:
        """Run a resumable sweep with its report. A quick one takes the ends, and is not kept."""
        exact = [
            name
            for name in policies
            if name not in ("optimal", "uniform") and self.search == "exact"
        ]
        return harqenv.compare(
            scenario,
            {name: f"{name}(search=exact)" if name in exact else name for name in policies},
            over={field: [values[0], values[-1]] for field, values in over.items()}
            if self.quick
            else over,
            sessions=2 if self.quick else sessions,
            out=None if self.quick else self.out / "sweeps" / name,
            workers=self.workers,
            progress=True,
        )

    def write(self, name: str, data: str | bytes) -> Path:
        write_atomically(self.out / name, data)
        return self.out / name

    def save(self, name: str, figure: Figure) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.out / f"{name}.png", dpi=120)
        figure.savefig(self.out / f"{name}.pdf")

    def ledger(self, loss_db: float = LINK_BUDGETS["stated link"]) -> str:
        """Write `nr-ldpc` on the paper's grid, to stand in for its unpublished ledger."""
        path = self.ledgers / f"nr-ldpc-ledger-{loss_db:g}dB.csv"
        if not path.exists():
            command = "ledger", "--link=nr-ldpc", f"--set=implementation_loss_db={loss_db}"
            subprocess.run(
                [sys.executable, "-m", "harqenv", *command, f"--out={path}"],
                check=True,
                stdout=sys.stderr,
            )
        return str(path)


def panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(max(4.2 * count, 7), 4.3), layout="constrained")
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(figure: Figure, title: str | None = None) -> None:
    """Put the first panel's legend under all the panels."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, title=title, loc="outside lower center", ncols=4, frameon=False, fontsize=9
    )


def curves(*specs: tuple[Results, str, str], spare: int = 0) -> tuple[Figure, list[Axes]]:
    """Draw a panel for each (results, quantity, title)."""
    figure, axes = panels(len(specs) + spare)
    for panel, (results, quantity, title) in zip(axes, specs, strict=False):
        results.plot(quantity, ax=panel)
        panel.set_title(title, fontsize=10)
    add_legend(figure, "hollow markers: too few rare frames to support the mean")
    return figure, axes


def means(results: Results, metric: str = "distortion") -> pd.DataFrame:
    """Return the metric's means by [point, policy]."""
    rows = results.summary[results.summary["metric"] == metric]
    return rows.pivot(index="point", columns="policy", values="mean")


def envelope(results: Results, metric: str = "distortion") -> str:
    """Say how the proposed policy stands against the best of the paper's others at each point."""
    table = means(results, metric).drop(columns="optimal")
    table = 1 - table if metric == "query_delivery" else table
    ratios = table["dependency-aware"] / table.drop(columns="dependency-aware").min(axis=1)
    lowest = f"lowest or within 1% at {(ratios <= 1.01).sum()} of {len(ratios)} points"
    return f"{lowest}; at worst {ratios.max():.2f} times the best"


def reduction(ours: float, theirs: float) -> str:
    return f"{1 - ours / theirs:.1%}" if theirs > 0 else "undefined"


def markdown(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (headers, ["---"] * len(headers), *rows))
