"""harqenv/Cell-v0"""

from typing import Any

import numpy as np
from gymnasium import spaces

from harqenv.base.arrays import Flags, Floats
from harqenv.base.errors import InputError, quoted
from harqenv.envs.packet import PacketEnv
from harqenv.envs.shell import Shell
from harqenv.envs.timeline import cells_timeline, render_timeline
from harqenv.envs.vector import SessionVectorEnv
from harqenv.scenario.consistency import check_cell
from harqenv.scenario.scenario import Scenario, for_a_cell
from harqenv.simulation.cell import CellSimulation
from harqenv.simulation.cell_view import cell_view, row_parts
from harqenv.simulation.compact import BOUND
from harqenv.simulation.compact_cell import cell_size, compact_cell_view
from harqenv.simulation.graph_view import graph_view
from harqenv.simulation.simulation import ViewMaker
from harqenv.simulation.state import Outcome
from harqenv.simulation.view import Part, places

_VIEWS: dict[str, ViewMaker] = {
    "dict": cell_view,
    "compact": compact_cell_view,
    "graph": graph_view,
}


def _filled_parts(scenario: Scenario) -> dict[str, Part]:
    return {name: part for name, part in row_parts(scenario).items() if part.size}


def row_boxes(scenario: Scenario, *rows: int) -> dict[str, spaces.Space[Any]]:
    """Return the space of each part of one sender's row, or of so many rows."""
    parts = _filled_parts(scenario).items()
    return {name: spaces.Box(p.low, p.high, (*rows, p.size), np.float64) for name, p in parts}


class CellShell(Shell):
    """This base holds what the single and the vector form share."""

    _packetwise = True
    _simulation: CellSimulation

    def _checked(self, scenario: Scenario) -> Scenario:
        scenario = for_a_cell(scenario)
        check_cell("Cell-v0", scenario.budget_mode, scenario.objective)
        return scenario

    def _simulate(self, count: int, threads: int) -> CellSimulation:
        self._row_places = places(_filled_parts(self.scenario))
        make_view = _VIEWS[self.scenario.observation]
        return CellSimulation(self.scenario, count, make_view, threads)

    def _spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        if self._graph is not None:
            return super()._spaces()
        actions = spaces.Discrete(self._simulation.choices)
        if self._compact:
            return spaces.Box(-BOUND, BOUND, (cell_size(self.scenario),), np.float32), actions
        boxes = row_boxes(self.scenario, self.scenario.senders)
        for name in ("action_mask", "time_left"):
            boxes[name] = spaces.Box(0, 1, (self._simulation.parts[name].size,), np.float64)
        return spaces.Dict(boxes), actions

    def _observation(self, values: Floats) -> Any:
        seen = super()._observation(values)
        if self.scenario.observation != "dict":
            return seen
        rows = seen.pop("rows").reshape(*values.shape[:-1], self.scenario.senders, -1)
        return {name: rows[..., place] for name, place in self._row_places.items()} | seen

    def _more_info(self, outcome: Outcome) -> dict[str, Any]:
        cell = self._simulation
        fates = {key: cell.by_sender(rows) for key, rows in super()._more_info(outcome).items()}
        return fates | cell.sender_info()

    def _masks(self) -> Flags:
        self._check_started()
        return np.repeat(self._simulation.can_start(), len(self.scenario.menu), axis=1)

    def _frame_id(self, copy: int) -> str:
        return super()._frame_id(copy * self.scenario.senders)

    def _rendered(self, copy: int) -> Any:
        timeline = cells_timeline(self._simulation, copy, self._last_step)
        return render_timeline(timeline, str(self.render_mode))


class CellEnv(CellShell, PacketEnv):
    """Several senders take turns on one channel. Each step chooses who sends a packet, and how.

    Each sender works as the one in `Packet-v0` does. It has its own scenes, vocabulary, distance,
    shadowing, fading and energy budget. All share one hard deadline, `delay_budget_s`: a round that
    would pass it is not sent. Sizes below are those of the task `cell`, which has four senders.

    **Action.** `Discrete(256)`: the sender times 64, plus an index into `scenario.menu`. That
    sender's next packet is sent. `action_masks()` rules out the senders that have no packet left,
    or no free HARQ process. If such a sender is chosen all the same, the first one that can sends.
    Unlike the mask of `Packet-v0`, this one says nothing about the budgets.

    **Observation.** With `observation="compact"`, 111 numbers that are scaled for a neural network.
    By default it is a `Dict`:

    | Key | Shape | Content |
    | --- | --- | --- |
    | `payload`, `snr_db`, `packet` and so on | 4 rows | each sender's values, as in `Packet-v0` |
    | `time_left` | 1 | the share of the deadline that is left, as in each row's `budgets_left` |
    | `action_mask` | 256 | 1 for each action that `action_masks()` allows |

    The rows lack `query_packets` and `packet_weight`. `harqenv.toolkit.sender_observation` takes
    out one sender's rows.

    **Reward.** A frame's rewards add up to minus the mean of the senders' distortions. `info`
    describes the frame so far, for the cell and for each sender.

    **Start and end.** A frame ends when every packet of every sender has had its step, even if no
    time was left to send it. An episode is a session of 55 frames, or about 1,700 steps. It ends
    as truncated. With one sender, rewards and ACKs are those of `Packet-v0` under hard budgets.

    **Arguments.** As for `Packet-v0`. The field `senders` is from 1 to 32, and the budgets are
    always hard. The defaults are one sender and 38 ms, so begin with `scenario="cell"`.
    """

    def action_masks(self) -> Flags:
        """Say for each action whether its sender has a packet left, and a free HARQ process."""
        return np.asarray(self._masks()[0])

    def step(self, action: np.int64) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Send a sender's next packet."""
        if isinstance(action, tuple | list):
            raise InputError(
                f"the action must be one number: the sender times {len(self.scenario.menu)}, plus "
                f"an index into the menu; got {quoted(action)}"
            )
        return super().step(action)

    def _result(self, outcome: Outcome) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super()._result(outcome)
        info.update((key, values[0]) for key, values in self._more_info(outcome).items())
        info["sender"] = int(info["sender"])
        return observation, reward, terminated, truncated, info


class CellVectorEnv(CellShell, SessionVectorEnv):
    """This environment steps many copies of harqenv/Cell-v0."""

    def action_masks(self) -> Flags:
        """Return the allowed actions, as booleans of shape `[copy, action]`."""
        return self._masks()
