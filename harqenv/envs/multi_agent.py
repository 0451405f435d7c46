"""`cell_env`, which can be imported without PettingZoo."""

from collections.abc import Mapping
from typing import Any

from harqenv.base.errors import missing_extra
from harqenv.envs.cell import CellEnv
from harqenv.scenario import Scenario


def cell_env(
    scenario: Scenario | str | Mapping[str, Any] | None = None,
    render_mode: str | None = None,
    **fields: Any,
) -> Any:
    """Make a PettingZoo `AECEnv` from `Cell-v0`'s arguments. It needs the extra `pettingzoo`.

    The agents `sender_0`, `sender_1` and so on send one packet each in turn, and one that has none
    left is passed over. An agent's action is an index into the menu. It observes a `Dict` with its
    own row of the cell's `observation`, and an `action_mask`. Every agent gets the cell's reward.
    `state()` is the whole cell's observation, as one vector.
    """
    try:
        from pettingzoo.utils import OrderEnforcingWrapper
    except ImportError:
        raise missing_extra("cell_env", "pettingzoo") from None
    from harqenv.envs.turns import Turns

    return OrderEnforcingWrapper(Turns(CellEnv(scenario, render_mode, **fields)))
