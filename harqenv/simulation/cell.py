"""The state of some copies of a cell."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from harqenv.base.arrays import Flags, Ints
from harqenv.scenario import Scenario
from harqenv.simulation.cell_step import Cell, advance_cells
from harqenv.simulation.report import REPORT
from harqenv.simulation.simulation import Simulation, ViewMaker

# The fields of the report that `info` also has for each sender, under "sender_" and their name.
BY_SENDER = (
    *("distortion", "realized_distortion", "conditional_distortion"),
    *("energy_j", "distance_m", "shadowing_db", "frame", "finished_s"),
)


class CellSimulation(Simulation):
    _kernel = staticmethod(advance_cells)
    view: Cell

    def __init__(self, scenario: Scenario, count: int, make_view: ViewMaker, threads: int) -> None:
        senders, rows = scenario.senders, count * scenario.senders
        turns = np.zeros((count, senders * scenario.max_packets), np.int64)
        view, parts = make_view(scenario, count)
        cell = Cell(view, senders, np.zeros(rows, REPORT), turns)
        super().__init__(scenario, count, lambda *_: (cell, parts), threads)

    def _any_view(self, view: Cell, examples: Mapping[Any, Any]) -> Cell:
        return view._replace(shown=super()._any_view(view.shown, examples))

    def by_sender(self, rows: Any) -> Any:
        """Reshape from [row, ...] to [copy, sender, ...]."""
        return rows.reshape(self.count, self.scenario.senders, *rows.shape[1:])

    def can_start(self) -> Flags:
        """Say by [copy, sender] who has a packet left, and a free process for it."""
        state, packets = self.copies.state, self.copies.packets.sizes["packets"]
        free = state["open"] < self.scenario.harq_processes
        return np.asarray(self.by_sender(free & (state["sent"] < packets)))

    def turns_taken(self) -> Ints:
        """Count for each copy the steps in the frame of the last step."""
        return np.asarray(self.by_sender(self.copies.state["last_sent"]).sum(axis=1))

    def last_senders(self) -> Ints:
        """Return each copy's last sender, or -1 after a reset."""
        turns = self.turns_taken()
        return np.where(turns, self.view.turns[np.arange(self.count), turns - 1], -1)

    def sender_info(self) -> dict[str, Any]:
        reports = self.by_sender(self.view.reports)
        return {f"sender_{key}": reports[key].copy() for key in BY_SENDER} | {
            "sender_delay_s": self.by_sender(self.copies.state["awake_s"]).copy(),
            "sender": self.last_senders(),
        }

    def feedback(self) -> dict[str, Any]:
        heard = {key: self.by_sender(rows) for key, rows in self.heard_by_row().items()}
        return heard | {"steps": heard["steps"][:, 0], "sender": self.last_senders()}
