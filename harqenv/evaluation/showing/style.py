"""One look for each policy, in every figure; and saving a figure."""

import io
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from harqenv.evaluation.showing.names import short_names
from harqenv.files.output import write_atomically
from harqenv.scenario.lineups import LOOKS

# For the policies that have no look of their own. Markers and dashes tell them apart in grey too.
_SPARE = (
    ("#117733", "<", "-"),
    ("#aa4499", ">", "--"),
    ("#44aa99", "8", "-."),
    ("#cc6677", "H", ":"),
)


class NotebookFigure(Figure):
    """It shows in Jupyter even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def style(policy: str, policies: Sequence[str] = ()) -> dict[str, Any]:
    others = [name for name in (*policies, policy) if name not in LOOKS]
    color, marker, dashes = LOOKS.get(policy) or _SPARE[others.index(policy) % len(_SPARE)]
    return {
        "color": color,
        "marker": marker,
        "linestyle": dashes,
        "markersize": 8 if marker == "*" else 5,
    }


def labels(texts: Iterable[str]) -> dict[str, str]:
    """Shorten users' names and keep them apart.

    Matplotlib would read a $ as mathematics, and hide a name with a leading _.
    """
    short = {text: cut.replace("$", r"\$") for text, cut in short_names(texts, 40).items()}
    return {text: f" {cut}" if cut.startswith("_") else cut for text, cut in short.items()}


def label(text: str) -> str:
    return labels([text])[text]


def hollow(axes: Axes, x: Any, y: Any, look: dict[str, Any]) -> None:
    """Hollow out the markers of the means that the run cannot support."""
    if len(x):
        look = look | {"linestyle": "none", "markersize": look["markersize"] + 2}
        axes.plot(x, y, markerfacecolor="white", zorder=3, gid="unsupported", **look)


def tidy(axes: Axes) -> None:
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def add_legend(figure: Figure, *, policies: bool = True) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        if policies and not axes.get_legend():
            handles, labels = axes.get_legend_handles_labels()
            entries.update(zip(labels, handles, strict=True))
    if any(line.get_gid() == "unsupported" for axes in figure.axes for line in axes.lines):
        marker = Line2D([], [], color="#555555", marker="o", markerfacecolor="white", ls="none")
        entries["hollow: too few losses were seen"] = marker
    if entries:
        look: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "fontsize": 9}
        figure.legend(list(entries.values()), list(entries), ncols=4, **look)


def save(figure: Figure, stem: Path) -> bytes:
    """Save the figure as PNG and PDF, and return the PNG."""
    png = rendered(figure, "png")
    figure.set_layout_engine("none")  # laying out is most of the work, and is done
    write_atomically(stem.with_suffix(".png"), png)
    write_atomically(stem.with_suffix(".pdf"), rendered(figure, "pdf"))
    return png


def rendered(figure: Figure, format: str) -> bytes:
    data = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # names in scripts that the font lacks
        figure.savefig(
            data,
            format=format,
            dpi=120,
            metadata={"CreationDate": None} if format == "pdf" else None,
        )
    return data.getvalue()
