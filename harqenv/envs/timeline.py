"""A frame in time, as text or as a picture: each round, its wait and its feedback."""

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harqenv.envs.colours import COLOURS
from harqenv.envs.jupyter import ShownPicture, ShownText
from harqenv.envs.naming import names_in
from harqenv.envs.render import Snapshot, Step, fate_of, pixels
from harqenv.link.menu import Action
from harqenv.link.rounds import round_cost
from harqenv.simulation.cell import CellSimulation
from harqenv.simulation.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROOMY_LANES = 12
_FEEDBACK = {"ACK": ("o", COLOURS["delivered"][1]), "NACK": ("x", COLOURS["lost"][1])}


class Sent(NamedTuple):
    """It is a packet that has had its step."""

    lane: int  # its sender in a cell, and otherwise its own index
    name: str
    action: Action
    step_ms: float
    starts_ms: list[float]  # of its rounds
    round_ms: float  # on the channel
    arrived: bool | None  # None while its feedback is still to come
    acked: bool

    @property
    def fate(self) -> tuple[str, str]:
        return fate_of(self.action, len(self.starts_ms), self.arrived)


@dataclasses.dataclass(frozen=True)
class Timeline:
    title: str
    totals: str
    deadline_ms: float
    wait_ms: float
    lanes: list[tuple[str, str]]  # a name, and a line about it
    remarks: list[list[str]]  # by lane
    packets: list[Sent]  # in the order of their steps
    of_cell: bool
    of_units: bool


def _sent_packets(simulation: Simulation, row: int, step: Step) -> list[Sent]:
    scenario, copies, heard = simulation.scenario, simulation.copies, simulation.heard_by_row()
    costs, found = scenario.link_setting.costs, []
    names = names_in(step.packets, row, scenario.has_units)
    for packet in range(heard["sent"][row]):
        at = row, packet
        action, starts_ms = scenario.menu[copies.actions[at]], (1e3 * copies.starts_s[at]).tolist()
        delay_s = round_cost(costs, step.packets.payload_bits[at], action.efficiency or 1, 0)[0]
        times = starts_ms[0], starts_ms[: copies.rounds[at]], 1e3 * (delay_s - costs.feedback_s)
        arrived = None if heard["open"][at] else bool(step.outcome.acks[at])
        found.append(Sent(packet, names[packet], action, *times, arrived, heard["acks"][at]))
    return found


def _times_ms(simulation: Simulation) -> tuple[float, float]:
    scenario = simulation.scenario
    return 1e3 * scenario.delay_budget_s, 1e3 * scenario.link_setting.costs.feedback_s


def senders_timeline(simulation: Simulation, copy: int, step: Step | None) -> Timeline:
    """Give each packet a lane, in the frame of the last step, or after a reset the one to send."""
    shot = Snapshot.of(simulation, copy, step)
    bits = shot.problem.payload_bits
    return Timeline(
        shot.title,
        shot.totals,
        *_times_ms(simulation),
        lanes=[(name, f"{bits[packet]} bits") for packet, name in enumerate(shot.names)],
        remarks=[shot.brief_fate(packet)[1].rsplit(", ", 1) for packet in range(len(bits))],
        packets=_sent_packets(simulation, copy, step) if step and shot.fates else [],
        of_cell=False,
        of_units=shot.of_units,
    )


def cells_timeline(simulation: CellSimulation, copy: int, step: Step | None) -> Timeline:
    """Give each sender a lane, in the frame of the last step, or after a reset the one to send."""
    senders, (deadline_ms, wait_ms) = simulation.scenario.senders, _times_ms(simulation)
    rows, turns = slice(copy * senders, (copy + 1) * senders), simulation.turns_taken()[copy]
    states, packets, totals = simulation.copies.state[rows], [], "nothing sent yet"
    lost = np.zeros(senders)
    if step and turns:
        own = [iter(_sent_packets(simulation, row, step)) for row in range(rows.start, rows.stop)]
        order = simulation.view.turns[copy, :turns].tolist()
        packets = [next(own[sender])._replace(lane=sender) for sender in order]
        states, lost = step.state[rows], simulation.view.reports["realized_distortion"][rows]
        spent_ms = 1e3 * step.outcome.reports[copy]["realized_delay_s"]
        totals = f"mean distortion {lost.mean():.3f}; spent {spent_ms:.1f} of {deadline_ms:.3g} ms"
    unsent = np.bincount([one.lane for one in packets if not one.starts_ms], minlength=senders)
    return Timeline(
        f"Frame {states[0]['step'] + 1} of {states[0]['length']}",
        totals,
        deadline_ms,
        wait_ms,
        lanes=[
            (
                f"sender {n}",
                f"{state['distance_m']:.0f} m, shadowing {state['shadowing_db']:+.1f} dB",
            )
            for n, state in enumerate(states)
        ],
        remarks=[
            [f"distortion {distortion:.3f}", *([f"{count} not sent"] if count else [])]
            for distortion, count in zip(lost, unsent, strict=True)
        ],
        packets=packets,
        of_cell=True,
        of_units=simulation.scenario.has_units,
    )


def render_timeline(timeline: Timeline, mode: str) -> Any:
    return ShownText(_text(timeline)) if mode == "ansi" else _picture(timeline).view(ShownPicture)


def _text(timeline: Timeline) -> str:
    lines = [timeline.title]
    for packet in timeline.packets:
        fate, sender = packet.fate[1], f"sender {packet.lane:<2} " * timeline.of_cell
        if packet.action.depth and not packet.starts_ms:
            fate = "not sent: a round would pass the deadline or the sender's energy budget"
        lines.append(f"{packet.step_ms:6.1f} ms  {sender}{packet.name:>3}  {fate}")
    if timeline.of_cell:
        for (name, place), remarks in zip(timeline.lanes, timeline.remarks, strict=True):
            lines.append(f"{name}: {place}, {remarks[0]}")
    return "\n".join([*lines, timeline.totals, ""])


def _picture(timeline: Timeline) -> Any:
    from matplotlib.figure import Figure

    count, figure = len(timeline.lanes), Figure(figsize=(9.6, 6.4), dpi=100)
    figure.text(0.02, 0.955, timeline.title, fontsize=13, weight="bold", parse_math=False)
    figure.text(0.02, 0.92, timeline.totals, fontsize=11)
    left, right = (0.22, 0.83) if timeline.of_cell else (0.11, 0.78)
    axes = figure.add_axes((left, 0.09, right - left, 0.74), xlabel="time (ms)")
    axes.set(xlim=(0, timeline.deadline_ms), ylim=(count - 0.5, -0.5))
    axes.spines[["top", "left"]].set_visible(False)
    size, join = (9, "\n") if count <= _ROOMY_LANES else (min(6.5, 300 / count), ", ")
    axes.set_yticks(range(count), [join.join(lane) for lane in timeline.lanes], fontsize=size)
    axes.tick_params(axis="y", length=0)
    for packet in timeline.packets:
        _draw_rounds(axes, timeline, packet, size)
    for lane, remarks in enumerate(timeline.remarks):
        axes.text(1.01 * timeline.deadline_ms, lane, join.join(remarks), size=size, va="center")
    _add_legend(axes, timeline)
    return pixels(figure)


def _draw_rounds(axes: "Axes", timeline: Timeline, packet: Sent, size: float) -> None:
    fill, edge = COLOURS[packet.fate[0]]
    rounds, lane = [(start, packet.round_ms) for start in packet.starts_ms], packet.lane
    axes.broken_barh(rounds, (lane - 0.22, 0.44), facecolor=fill, edgecolor=edge, linewidth=0.8)
    # A sender's lane has other packets' rounds, so its waits pass beneath them.
    below = (lane + 0.22, lane + 0.36) if timeline.of_cell else (lane, lane)
    named = timeline.of_cell and len(timeline.lanes) <= _ROOMY_LANES
    for number, start_ms in enumerate(packet.starts_ms, 1):
        end_ms, last = start_ms + packet.round_ms, number == len(rounds)
        due_ms = end_ms + timeline.wait_ms
        axes.plot((end_ms, due_ms), below, color="#808080", linewidth=0.7)
        if not last or packet.arrived is not None:
            marker, colour = _FEEDBACK["ACK" if last and packet.acked else "NACK"]
            axes.plot(due_ms, below[1], marker, color=colour, markersize=size / 2, clip_on=False)
        if named and packet.round_ms + timeline.wait_ms > timeline.deadline_ms / 80:
            middle = start_ms + packet.round_ms / 2, lane - 0.24
            axes.text(*middle, packet.name, size=6, ha="center", va="bottom", rotation=90)


def _add_legend(axes: "Axes", timeline: Timeline) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    words = {"delivered", "lost", *(packet.fate[0] for packet in timeline.packets)}
    marks = [
        *(Patch(fc=fc, ec=ec, label=word) for word, (fc, ec) in COLOURS.items() if word in words),
        Line2D([], [], color="#808080", linewidth=0.7, label="wait for feedback"),
        *(Line2D([], [], ls="", marker=m, c=c, label=word) for word, (m, c) in _FEEDBACK.items()),
    ]
    names = "U: a unit" if timeline.of_units else "V: vocabulary, T: triplets"
    if any(packet.name.startswith("K") for packet in timeline.packets):
        names += ", K: kept triplets"
    place: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 0.99),
        "ncols": len(marks),
    }
    axes.legend(
        handles=marks, title=f"a box is a round; {names}", frameon=False, fontsize=9, **place
    )
