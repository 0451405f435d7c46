"""One look for each policy, texts that fit their figure, and saving a figure."""

import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from harqenv.base.errors import InputError, quoted
from harqenv.evaluation.showing.names import short_names
from harqenv.files.output import write_atomically
from harqenv.scenario.lineups import LOOKS

_SPARE_COLOURS = "#117733", "#aa4499", "#44aa99", "#cc6677", "#332288", "#999933"
_MARKERS, _DASHES = "<>osD^vPX*1", ("-", "--", "-.", ":")
_ALIKE = dict.fromkeys("Hh8p", "o") | {"d": "D", "2": "1"}  # markers, when they are printed small
_LINE_SPACING = 1.25


class PaperFigure(Figure):
    """It saves with fonts that publishers accept, and shows in Jupyter without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # TrueType, and not Type 3
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


@contextmanager
def sized(width_in: float | None) -> Iterator[None]:
    """Draw in this block. A figure of a given width is for print, and gets 8-point type."""
    if width_in is not None and not (isinstance(width_in, int | float) and 2.5 <= width_in <= 50):
        raise InputError(f"width_in must be from 2.5 to 50 inches; got {quoted(width_in)}")
    with mpl.rc_context({} if width_in is None else {"font.size": 8}):
        yield


@contextmanager
def _any_script() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # names in scripts that the font lacks
        yield


def line_in() -> float:
    """Return the height of a line of text."""
    return float(_LINE_SPACING * mpl.rcParams["font.size"] / 72)


def text_width_in(text: str) -> float:
    measure, font = text_to_path.get_text_width_height_descent, FontProperties()
    with _any_script():
        return float(max(measure(line, font, False)[0] for line in text.split("\n")) / 72)


def lines_in(texts: Iterable[str]) -> int:
    return 1 + max((text.count("\n") for text in texts), default=0)


def folded(text: str, room_in: float) -> str:
    """Fold a text to a width. Matplotlib would read a $ as mathematics, and hide a leading _."""
    lines, letters = text, len(text)
    while (width_in := text_width_in(lines)) > room_in and letters > 1:
        letters = max(min(letters - 1, math.ceil(1.1 * letters * room_in / width_in)), 1)
        lines = textwrap.fill(text, letters)
    return " " * lines.startswith("_") + lines.replace("$", r"\$")


def labels(names: Iterable[str], room_in: float) -> dict[str, str]:
    """Shorten users' names, keep them apart, and fold them."""
    return {name: folded(short, room_in) for name, short in short_names(names, 40).items()}


def looks(policies: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Give each policy a colour, and a marker and dashes that tell it apart in grey too."""
    spare = [(_MARKERS[n % len(_MARKERS)], _DASHES[n % len(_DASHES)]) for n in range(44)]
    colours, taken, found = itertools.cycle(_SPARE_COLOURS), set(), {}
    for policy in sorted(policies, key=lambda policy: policy not in LOOKS):
        colour, marker, dashes = LOOKS.get(policy) or (next(colours), *spare[0])
        if (_ALIKE.get(marker, marker), dashes) in taken:
            marker, dashes = next((one for one in spare if one not in taken), (marker, dashes))
        taken.add((_ALIKE.get(marker, marker), dashes))
        size = mpl.rcParams["font.size"] * (0.8 if marker == "*" else 0.5)
        found[policy] = {"color": colour, "marker": marker, "ls": dashes, "markersize": size}
    return found


def hollow(axes: Axes, x: Any, y: Any, look: dict[str, Any]) -> None:
    """Hollow out the markers of the means that the run cannot support."""
    if len(x):
        look = look | {"ls": "none", "markersize": look["markersize"] + 2}
        axes.plot(x, y, markerfacecolor="white", zorder=3, gid="unsupported", **look)


def tidy(axes: Axes) -> None:
    axes.grid(color="#e8e8e8")  # EPS has no transparency
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(which="both", labelsize=mpl.rcParams["font.size"])  # also of later ticks


def add_legend(figure: Figure) -> None:
    """Put a legend of as many columns as fit under the figure, which grows by its height."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries.update(zip(names, handles, strict=True))
    if any(line.get_gid() == "unsupported" for axes in figure.axes for line in axes.lines):
        marker = Line2D([], [], color="#555555", marker="o", markerfacecolor="white", ls="none")
        room_in = max(map(text_width_in, ["hollow: too few losses", *entries]))
        entries[folded("hollow: too few losses were seen", room_in)] = marker
    if not entries:
        return
    column_in = max(map(text_width_in, entries)) + 3.6 * line_in()
    columns = min(max(int(figure.get_figwidth() / column_in), 1), len(entries))
    figure.legend(
        list(entries.values()),
        list(entries),
        ncols=math.ceil(len(entries) / (rows := math.ceil(len(entries) / columns))),
        loc="outside lower center",
        frameon=False,
        handlelength=2.8,
        handletextpad=0.5,
        columnspacing=1,
        labelspacing=0.3,
    )
    lines = sorted((lines_in([name]) for name in entries), reverse=True)[:rows]
    figure.set_figheight(figure.get_figheight() + (sum(lines) + 0.2 * rows + 1) * line_in())


def save(figure: Figure, stem: Path) -> bytes:
    """Save the figure as PNG and PDF, and return the PNG."""
    png = rendered(figure, "png")
    figure.set_layout_engine("none")  # laying out is most of the work, and is done
    write_atomically(stem.with_suffix(".png"), png)
    write_atomically(stem.with_suffix(".pdf"), rendered(figure, "pdf"))
    return png


def rendered(figure: Figure, format: str) -> bytes:
    data = io.BytesIO()
    with _any_script():
        metadata = {"CreationDate": None} if format == "pdf" else None
        figure.savefig(data, format=format, dpi=120, metadata=metadata)
    return data.getvalue()
