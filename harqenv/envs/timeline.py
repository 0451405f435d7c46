"""A cell's frame as text or as a picture: who sent what and when, and what was lost."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harqenv.envs.colours import COLOURS
from harqenv.envs.jupyter import ShownPicture, ShownText
from harqenv.envs.naming import names_in
from harqenv.envs.render import Step, fate_of, pixels
from harqenv.link.menu import Action
from harqenv.simulation.cell import CellSimulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PacketTurn(NamedTuple):
    sender: int
    packet: str  # its name
    start_ms: float
    end_ms: float
    action: Action
    rounds: int
    arrived: bool


@dataclasses.dataclass(frozen=True)
class Timeline:
    title: str
    totals: str
    deadline_ms: float
    senders: list[str]  # where each is
    distortions: list[float]
    turns: list[PacketTurn]
    of_units: bool

    @classmethod
    def of(cls, simulation: CellSimulation, copy: int, step: Step | None) -> "Timeline":
        """Describe the frame of the last step, or after a reset the frame to send."""
        scenario, copies = simulation.scenario, simulation.copies
        taken = simulation.view.turns[copy, : simulation.turns_taken()[copy] if step else 0]
        packets, state = step[:2] if step and len(taken) else (copies.packets, copies.state)
        first = copy * scenario.senders
        rows, turns, start_ms = state[first:][: scenario.senders], [], 0.0
        sent, units = [0] * len(rows), scenario.has_units
        names = [names_in(packets, first + n, units) for n in range(len(rows))]
        for sender, end_s in taken.tolist():
            assert step
            at = _, packet = first + sender, sent[sender]
            name = names[sender][packet]
            action = scenario.menu[copies.actions[at]]
            fate = int(copies.rounds[at]), bool(step.outcome.acks[at])
            turns.append(PacketTurn(sender, name, start_ms, 1e3 * end_s, action, *fate))
            sent[sender], start_ms = packet + 1, 1e3 * end_s
        reports, deadline_ms = simulation.view.reports[first:], 1e3 * scenario.delay_budget_s
        lost = reports["realized_distortion"][: len(rows)] if turns else np.zeros(len(rows))
        totals = f"mean distortion {lost.mean():.3f}; spent {start_ms:.1f} of {deadline_ms:.3g} ms"
        return cls(
            f"Frame {rows[0]['step'] + 1} of {rows[0]['length']}",
            totals if turns else "nothing sent yet",
            deadline_ms,
            [f"{own['distance_m']:.0f} m, shadowing {own['shadowing_db']:+.1f} dB" for own in rows],
            lost.tolist(),
            turns,
            units,
        )


def render_timeline(timeline: Timeline, mode: str) -> Any:
    return ShownText(_text(timeline)) if mode == "ansi" else _picture(timeline).view(ShownPicture)


def _text(timeline: Timeline) -> str:
    lines = [timeline.title]
    for turn in timeline.turns:
        fate = fate_of(turn.action, turn.rounds, turn.arrived)[1]
        if turn.action.depth and not turn.rounds:
            fate = "not sent: a round would pass the deadline or the sender's energy budget"
        lines.append(f"{turn.start_ms:6.1f} ms  sender {turn.sender:<2} {turn.packet:>3}  {fate}")
    for sender, place in enumerate(timeline.senders):
        lines.append(f"sender {sender}: {place}, distortion {timeline.distortions[sender]:.3f}")
    return "\n".join([*lines, timeline.totals, ""])


def _picture(timeline: Timeline) -> Any:
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    count, figure = len(timeline.senders), Figure(figsize=(9.6, 6.4), dpi=100)
    figure.text(0.02, 0.955, timeline.title, fontsize=13, weight="bold")
    figure.text(0.02, 0.92, timeline.totals, fontsize=11)
    axes = figure.add_axes((0.22, 0.09, 0.61, 0.78), xlabel="time (ms)")
    axes.set(xlim=(0, timeline.deadline_ms), ylim=(count - 0.5, -0.5))
    axes.spines[["top", "left"]].set_visible(False)
    size, join = (9, "\n") if count <= 12 else (6.5, ": ")
    names = [f"sender {sender}{join}{place}" for sender, place in enumerate(timeline.senders)]
    axes.set_yticks(range(count), names, fontsize=size)
    axes.tick_params(axis="y", length=0)
    for turn in timeline.turns:
        has_room = count <= 12 and turn.end_ms - turn.start_ms > timeline.deadline_ms / 80
        _bar(axes, turn, named=has_room)
    for sender, distortion in enumerate(timeline.distortions):
        unsent = sum(turn.sender == sender and not turn.rounds for turn in timeline.turns)
        text = f"distortion {distortion:.3f}" + (f"{join}{unsent} not sent" if unsent else "")
        axes.text(1.01 * timeline.deadline_ms, sender, text, fontsize=size, va="center")
    marks = [Patch(fc=COLOURS[w][0], ec=COLOURS[w][1], label=w) for w in ("delivered", "lost")]
    legend = "a box is a round; V: vocabulary, T: triplets"
    if any(turn.packet.startswith("K") for turn in timeline.turns):
        legend += ", K: kept triplets"
    if timeline.of_units:
        legend = "a box is a round; U: a unit"
    figure.legend(handles=marks, ncols=2, frameon=False, title=legend, loc="upper right")
    return pixels(figure)


def _bar(axes: "Axes", turn: PacketTurn, *, named: bool) -> None:
    if not turn.rounds:
        return
    fill, edge = COLOURS["delivered" if turn.arrived else "lost"]
    length_ms = turn.end_ms - turn.start_ms
    round_ms = length_ms / turn.rounds
    rounds = [(turn.start_ms + number * round_ms, round_ms) for number in range(turn.rounds)]
    band = turn.sender - 0.3, 0.6
    axes.broken_barh(rounds, band, facecolor=fill, edgecolor=edge, linewidth=0.3)
    axes.broken_barh([(turn.start_ms, length_ms)], band, facecolor="none", edgecolor=edge)
    if named:
        place = turn.start_ms + length_ms / 2, band[0] - 0.02
        axes.text(*place, turn.packet, size=6.5, ha="center", va="bottom", rotation=90)
