"""A table of failure and expected rounds, as in the paper's last appendix."""

import hashlib
import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from harqenv import limits
from harqenv.arrays import Floats
from harqenv.errors import InputError
from harqenv.files.tables import Columns, Table
from harqenv.files.text import Text
from harqenv.link import radio
from harqenv.link.base import LinkModel, index_on_grid

if TYPE_CHECKING:
    from harqenv.scenario import Scenario

AXES = ("payload_bits", "efficiency", "power_dbm", "distance_m", "max_rounds")
VALUES = ("failure", "expected_rounds")
COLUMNS = Columns(dict.fromkeys(AXES + VALUES, ()), {})
# These reach a link only through the SNR, which a ledger has built in.
_BUILT_IN = (
    "csi_margin_db",
    "carrier_ghz",
    "noise_density_dbm_per_hz",
    "noise_figure_db",
    "path_loss_intercept_db",
    "path_loss_exponent",
    "implementation_loss_db",
)


@dataclass(frozen=True, eq=False)
class Ledger(LinkModel):
    name: str
    grid: dict[str, list[float]]  # by AXES
    values: Floats  # [*AXES, VALUES]
    remarks: tuple[str, ...]
    follows_snr = False

    @property
    def digest(self) -> str:  # type: ignore[override]
        return hashlib.sha256(repr(self.grid).encode() + self.values.tobytes()).hexdigest()[:16]

    def defaults(self) -> dict[str, Any]:
        return {"shadowing_std_db": 0.0}

    def check(self, scenario: "Scenario") -> None:
        fixed = {"shadowing_std_db": 0.0} | {
            name: getattr(type(scenario), name) for name in _BUILT_IN
        }
        for name, value in fixed.items():
            if getattr(scenario, name) != value:
                raise InputError(
                    f"the ledger {self.name} has no axis for {name} = {getattr(scenario, name):g}; "
                    f"available: {value:g}. Waterfall curves and nr-ldpc follow the SNR"
                )
        self._menu_values(scenario)

    def notes(self, scenario: "Scenario", payloads_bits: tuple[int, int]) -> list[str]:
        low, high = self.grid["payload_bits"][0], self.grid["payload_bits"][-1]
        notes = [
            *self.remarks,
            f"shadowing is off, because the ledger {self.name} has no axis for it",
        ]
        if payloads_bits[0] < low or payloads_bits[1] > high:
            notes.append(
                f"payloads outside the ledger's {low:g} to {high:g} bits take the nearest anchor"
            )
        if scenario.doppler_hz is not None:
            notes.append(
                "with a ledger, doppler_hz correlates packets, but not a packet's own rounds"
            )
        return notes

    def _menu_values(self, scenario: "Scenario") -> Floats:
        """[anchor, efficiency and power, depth, VALUES]"""
        wanted = (
            scenario.efficiencies,
            scenario.powers_dbm,
            [scenario.distance_m],
            range(1, scenario.max_rounds + 1),
        )
        indices = [
            [index_on_grid(f"the ledger {self.name}", axis, v, self.grid[axis]) for v in values]
            for axis, values in zip(AXES[1:], wanted, strict=True)
        ]
        chosen = self.values[np.ix_(range(len(self.values)), *indices)]
        return chosen.reshape(len(chosen), -1, scenario.max_rounds, 2)

    def curves(self, scenario: "Scenario", largest_bits: int) -> radio.Curves:
        values, rounds = self._menu_values(scenario), scenario.max_rounds
        ladders = np.zeros((*values.shape[:3], rounds))
        for anchor, setting, k in np.ndindex(values.shape[:3]):
            failures, expected_rounds = (
                values[anchor, setting, : k + 1, 0],
                values[anchor, setting, k, 1],
            )
            ladders[anchor, setting, k, : k + 1] = _ladder(failures, expected_rounds)
        anchors = np.array(self.grid["payload_bits"], np.int64)
        return radio.Curves(
            radio.LEDGER, ladders.reshape(len(anchors), -1, rounds), anchors_bits=anchors
        )


def _ladder(failures: Floats, expected_rounds: float) -> Floats:
    """Rungs whose samples have exactly the row's failure and rounds.

    The shallower depths' failures are the natural rungs, but a measured ledger's rows need not
    agree with each other. So they are moved, all by one share of their room, until they add up.
    """
    rungs = np.minimum.accumulate(np.maximum(failures[:-1], failures[-1]))
    repeats = expected_rounds - 1
    if repeats < len(rungs) * failures[-1]:  # a transmitter that sometimes gives up early
        rungs = np.full(len(rungs), repeats / len(rungs))
    elif repeats != rungs.sum():
        room = (1.0 if repeats > rungs.sum() else failures[-1]) - rungs
        if room.any():
            rungs = rungs + room * (repeats - rungs.sum()) / room.sum()
    return np.append(np.clip(rungs, 0, 1), failures[-1])


def read_ledger(text: Text) -> Ledger:
    table = Table(text, COLUMNS)
    rows: dict[tuple[float, ...], tuple[int, tuple[float, float]]] = {}
    for row in table:
        anchor = (
            float(table.count("payload_bits", 1)),
            table.number("efficiency", 0.001, 32),
            table.number("power_dbm", -300, 300),
            table.number("distance_m", 0),
            float(table.count("max_rounds", 1, limits.ROUNDS)),
        )
        values = table.number("failure", 0, 1), table.number("expected_rounds", 1, anchor[-1])
        first, earlier = rows.setdefault(anchor, (row, values))
        for column, value, other in zip(VALUES, values, earlier, strict=True):
            if value != other:
                raise table.error(f"{value:g} conflicts with {other:g} in row {first}", column)
    grid = {axis: sorted({anchor[i] for anchor in rows}) for i, axis in enumerate(AXES)}
    shape = [len(values) for values in grid.values()]
    for wanted in itertools.product(*grid.values()):
        if wanted not in rows:
            raise _missing(text.name, wanted, rows, math.prod(shape))
    ordered = np.array([rows[anchor][1] for anchor in sorted(rows)]).reshape(*shape, 2)
    notes = [*text.notes, *table.notes]
    early = [
        row
        for at, (row, (failure, rounds)) in rows.items()
        if rounds < 0.99 * (1 + (at[-1] - 1) * failure)
    ]
    if early:
        notes.append(
            f"{text.name}: in row {early[0]} ({len(early):,} such rows) expected_rounds is too low "
            "for a "
            "packet that fails only after all its rounds; it is used as given"
        )
    return Ledger(text.name, grid, ordered, tuple(notes))


def _missing(name: str, anchor: tuple[float, ...], rows: dict[Any, Any], full: int) -> InputError:
    """Points at the most similar row: the place to add one, or a typing error."""
    like = max(
        rows, key=lambda other: [a == b for a, b in zip(anchor, other, strict=True)].count(True)
    )
    column = next(axis for axis, a, b in zip(AXES, anchor, like, strict=True) if a != b)
    wanted = ", ".join(f"{axis}={value:g}" for axis, value in zip(AXES, anchor, strict=True))
    return InputError(
        f"{name}: the anchor {wanted} is missing (the nearest, row {rows[like][0]}, differs in "
        "column "
        f"{column!r}); the file has {len(rows):,} of the {full:,} combinations of its values"
    )
