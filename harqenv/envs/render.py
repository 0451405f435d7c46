"""A frame as text or as a picture: its prerequisite graph, and each packet's action and fate."""

import dataclasses
import textwrap
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from harqenv.base.arrays import Records
from harqenv.base.errors import InputError, quoted
from harqenv.envs.colours import COLOURS
from harqenv.envs.jupyter import ShownPicture, ShownText
from harqenv.envs.naming import contents, names_in, needed_names, prerequisites, spelt
from harqenv.envs.unit_picture import draw_units
from harqenv.files.output import printable
from harqenv.link.menu import Action
from harqenv.model.packets import Packets
from harqenv.model.problem import Problem
from harqenv.simulation.simulation import Simulation
from harqenv.simulation.state import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RENDER_MODES = ["ansi", "rgb_array"]


def check_render_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in RENDER_MODES:
        raise InputError(f"render_mode should be 'ansi', 'rgb_array' or None; got {quoted(mode)}")
    return mode


class Step(NamedTuple):
    """A step keeps each copy's frame as it was before it was sent, and what came of it."""

    packets: Packets
    state: Records
    outcome: Outcome


@dataclasses.dataclass(frozen=True)
class Snapshot:
    problem: Problem
    names: list[str]  # of its packets
    of_units: bool
    title: str
    fates: tuple[tuple[int, int, bool | None], ...] = ()  # as `fate_of` takes them, by packet
    totals: str = "nothing sent yet"

    @classmethod
    def of(cls, simulation: Simulation, copy: int, step: Step | None) -> "Snapshot":
        """Describe the frame of the last step, or after a reset the frame to send."""
        scenario, copies = simulation.scenario, simulation.copies
        sent = copies.state["last_sent"][copy]
        packets, state = (
            (step.packets, step.state[copy])
            if step and sent
            else (copies.packets, copies.state[copy])
        )
        name = printable(scenario.frames.ids[state["frame"]])[:40]
        title = f"Frame {state['step'] + 1} of {state['length']} ({name})"
        title += f", shadowing {state['shadowing_db']:+.1f} dB"
        loss_db = float(state["shadowing_db"] + state["distance_loss_db"])
        packed = scenario.sender.packed(int(state["frame"]), packets, copy)
        problem = scenario.world.problem(packed, loss_db, float(state["bank_frames"]))
        names = names_in(packets, copy, scenario.has_units)
        if not (step and sent):
            return cls(problem, names, scenario.has_units, title)
        arrived = np.where(simulation.heard_by_row()["open"], None, step.outcome.acks)  # type: ignore[call-overload]
        columns = (copies.actions, copies.rounds, arrived)
        info = step.outcome.reports[copy]
        fates = tuple(zip(*(column[copy, :sent].tolist() for column in columns), strict=True))
        totals = (
            f"distortion {info['realized_distortion']:.3f} (planned {info['distortion']:.3f}); "
            f"spent {info['realized_delay_s'] * 1e3:.1f} of {problem.delay_budget_s * 1e3:.3g} ms, "
            f"{info['realized_energy_j'] * 1e3:.2f} of {problem.energy_budget_j * 1e3:.3g} mJ"
        )
        totals += "" if info["feasible"] else "; infeasible"
        return cls(problem, names, scenario.has_units, title, fates, totals)

    def brief_fate(self, packet: int) -> tuple[str, str]:
        """Return the same as `fate`, with a line that leaves out the word."""
        word, line = self.fate(packet)
        return word, line.removesuffix(word).removesuffix(": ")

    def fate(self, packet: int) -> tuple[str, str]:
        """Return a word for the packet's fate, and a line about its action."""
        if packet >= len(self.fates):
            return "waiting", "waiting"
        action, rounds, arrived = self.fates[packet]
        return fate_of(self.problem.menu[action], rounds, arrived)


def fate_of(action: Action, rounds: int, arrived: bool | None) -> tuple[str, str]:
    """Return a word and a line. `arrived` is None while the feedback is still to come."""
    efficiency, power_dbm, depth = action
    if not depth:
        return "lost", "skipped"
    word = "waiting" if arrived is None else "delivered" if arrived else "lost"
    return word, f"{efficiency:.4g} bit/use, {power_dbm:g} dBm, {rounds} of {depth} rounds: {word}"


def render(shot: Snapshot, mode: str) -> Any:
    return ShownText(_text(shot)) if mode == "ansi" else _picture(shot).view(ShownPicture)


def _text(shot: Snapshot) -> str:
    problem, lines = shot.problem, [shot.title]
    named, digits = max(4, *map(len, shot.names)), max(4, len(str(problem.payload_bits.max())))
    for packet, (name, bits) in enumerate(zip(shot.names, problem.payload_bits, strict=True)):
        about, words = [], _clipped(spelt(problem, packet), 40)
        if needs := needed_names(problem, packet, shot.names, shot.of_units):
            about.append(f"needs {' '.join(needs)}")
        if words:
            about.append(words if name.startswith("V") else f"spells {words}")
        if name.startswith("K"):
            about.append(f"keeps {len(contents(problem, packet))} triplets")
        fate = shot.fate(packet)[1]
        lines.append(
            f"{name:>{named}} {bits:{digits}} bits  {fate:<46} {'; '.join(about)}".rstrip()
        )
    return "\n".join([*lines, shot.totals, ""])


def _clipped(items: list[str], width: int) -> str:
    return textwrap.shorten(printable(", ".join(items)), width, placeholder=" ...")


def _picture(shot: Snapshot) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9.6, 6.4), dpi=100)
    figure.text(0.02, 0.955, shot.title, fontsize=13, weight="bold", parse_math=False)
    figure.text(0.02, 0.92, shot.totals, fontsize=11)
    if shot.of_units:
        fates = [shot.brief_fate(packet) for packet in range(len(shot.names))]
        draw_units(figure, shot.problem, shot.names, fates)
        return pixels(figure)
    axes = figure.add_axes((0.02, 0.02, 0.96, 0.84), xlim=(0, 1), ylim=(1, 0))
    axes.set_axis_off()
    words = [packet for packet, name in enumerate(shot.names) if name.startswith("V")]
    others = [packet for packet in range(len(shot.names)) if packet not in words]
    columns = [("Vocabulary packets", words, 0.002, 0.39), ("Triplet packets", others, 0.608, 0.39)]
    if not words and any(shot.problem.new_tokens):  # the triplets' packets need room for them
        columns = [("Triplet packets, which spell their new words", others, 0.15, 0.848)]
    ends = {}
    for heading, column, left, width in columns:
        figure.text(0.02 + 0.962 * left, 0.87, heading, fontsize=10, color="#555555")
        height = min(1 / max(len(column), 1), 0.14)
        for row, packet in enumerate(column):
            middle = 0.5 + (row + 0.5 - len(column) / 2) * height
            _box(axes, shot, packet, (left, middle, width, height))
            ends[packet] = left + width * (packet in words), middle
    for packet in others:
        for other in prerequisites(shot.problem, packet):
            _edge(axes, ends[other], ends[packet], shot.fate(other)[0])
    return pixels(figure)


def _edge(axes: "Axes", start: tuple[float, float], end: tuple[float, float], word: str) -> None:
    """Join a prerequisite to a packet that needs it. Within a column, the line bows to the left."""
    angles, (x, y) = np.linspace(0, np.pi, 24), np.subtract(end, start)
    axes.plot(
        start[0] + x * angles / np.pi - (0 if x else 0.02 + 0.12 * abs(y)) * np.sin(angles),
        start[1] + y * (1 - np.cos(angles)) / 2,
        color=COLOURS[word][1],
        linestyle="--" if word == "lost" else "-",
        linewidth=1.2,
        alpha=0.7,
    )


def pixels(figure: "Figure") -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph|Matplotlib currently does not support"
        )  # other scripts
        canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]


def _box(axes: "Axes", shot: Snapshot, packet: int, place: tuple[float, ...]) -> None:
    from matplotlib.patches import Rectangle

    problem, (word, line) = shot.problem, shot.fate(packet)
    (fill, edge), (left, middle, width, height) = COLOURS[word], place
    axes.add_patch(
        Rectangle((left, middle - 0.44 * height), width, 0.88 * height, fc=fill, ec=edge)
    )
    name = shot.names[packet]
    head = f"{name}, {problem.payload_bits[packet]} bits"
    if name.startswith("K"):
        head += f", keeps {len(contents(problem, packet))} triplets of the last frame"
    if name.startswith("T") and (words := spelt(problem, packet)):
        head += f", spells {_clipped(words, 60) if width > 0.5 else len(words)}"
    lost = [other for other, (_, _, arrived) in enumerate(shot.fates) if not arrived]
    rows = problem.required[problem.required[:, 0] == packet, 1:]
    if word == "delivered" and (useless := np.isin(rows, lost).any(axis=1).sum()):
        head += f"; {useless} of {len(rows)} triplets unusable"
    roomy = height > 0.095
    text = (
        f"{head}\n{line}\n{_clipped(contents(problem, packet), int(134 * width))}"
        if roomy
        else f"{head}: {line}"
    )
    size = 8.5 if roomy else min(7.0, 300 * height)
    axes.text(left + 0.008, middle, text, fontsize=size, va="center", parse_math=False)
