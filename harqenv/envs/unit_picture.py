"""A frame of units as a picture: each packet's size and fate, and what each unit needs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from harqenv.envs.colours import COLOURS
from harqenv.envs.naming import direct_needs
from harqenv.model.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELS = 40
_UNUSABLE = "delivered, but its unit is unusable"


def draw_units(
    figure: "Figure", problem: Problem, names: list[str], fates: Sequence[tuple[str, str]]
) -> None:
    """`fates` has for each packet a key of `COLOURS`, and a few words on its action."""
    from matplotlib.collections import LineCollection
    from matplotlib.patches import Patch

    count, looks = len(names), COLOURS | {_UNUSABLE: ("#fbf3c4", "#b08c00")}
    words = np.array([word for word, _ in fates], object)
    lost = (words == "lost")[problem.required] & (problem.required >= 0)
    spoilt = problem.required[problem.is_own & lost.any(axis=1, keepdims=True)]
    words[spoilt[words[spoilt] == "delivered"]] = _UNUSABLE
    fills, edges = zip(*(looks[word] for word in words), strict=True)
    roomy, kilobits = count <= _MOST_LABELS, problem.payload_bits / 1e3

    bars = figure.add_axes((0.08, 0.36, 0.9, 0.49), xlim=(-0.6, count - 0.4), ylabel="kbit")
    drawn = bars.bar(range(count), kilobits, color=fills, ec=edges, lw=min(30 / count, 1))
    bars.spines[["top", "right"]].set_visible(False)
    shown = range(0, count, -(-count // _MOST_LABELS))
    bars.set_xticks(shown, [names[packet] for packet in shown], fontsize=7, rotation=90)
    if roomy:
        bars.set_ylim(0, 2.25 * kilobits.max())
        actions = [action for _, action in fates]
        bars.bar_label(drawn, actions, padding=3, size=7, rotation=90)
    marks = [Patch(fc=fill, ec=edge, label=word) for word, (fill, edge) in looks.items()]
    figure.legend(handles=marks, ncols=4, frameon=False, loc=(0.07, 0.86), fontsize=9)

    arcs = figure.add_axes((0.08, 0.06, 0.9, 0.22), xlim=bars.get_xlim(), ylim=(1.05, 0))
    arcs.set_axis_off()
    pairs = [(other, p) for p in problem.required[:, 0] for other in direct_needs(problem, p)]
    longest, angles = max((b - a for a, b in pairs), default=1), np.linspace(0, np.pi, 24)
    along, down = (1 - np.cos(angles)) / 2, np.sin(angles)
    curves = [np.column_stack([a + (b - a) * along, down * (b - a) / longest]) for a, b in pairs]
    arcs.add_collection(LineCollection(curves, colors=[edges[a] for a, _ in pairs], linewidths=1))
    caption = (
        "Packets in the order of sending. An arc joins a unit to an earlier one that it needs."
    )
    figure.text(0.08, 0.02, caption, fontsize=9, color="#555555")
