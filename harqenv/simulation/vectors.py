"""From the `Dict` observation of any environment to the vector that a network takes."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from harqenv.base.errors import InputError
from harqenv.scenario import Scenario
from harqenv.simulation.compact import PACKET_FEATURES, compact_frame, compact_packet
from harqenv.simulation.compact_cell import cell_size, compact_cell
from harqenv.simulation.observation import unbatched


def compact_size(scenario: Scenario, *, packetwise: bool, cell: bool = False) -> int:
    """The length of the compact observation: in `Packet-v0` if `packetwise`, else in `Frame-v0`.

    With `cell`, or with several senders, it is that of `Cell-v0`.
    """
    if cell or scenario.senders > 1:
        return cell_size(scenario)
    return PACKET_FEATURES if packetwise else 3 + 3 * scenario.max_packets


def as_vector(
    scenario: Scenario,
    observation: Any,
    feedback: Mapping[str, Any] | None = None,
    size: int | None = None,
) -> Any:
    """A `Dict` observation, or a batch, as the compact one. What is no `Dict` stays as it is.

    If `size` is that of `FlattenObservation`, it is flattened instead.
    """
    if not isinstance(observation, Mapping):
        return observation
    if "edges" in observation:
        raise InputError("this policy takes observation='compact' or 'dict', and got 'graph'")
    packetwise, cell = "acks" in observation, "time_left" in observation
    batch = np.shape(observation["payload"])[: -1 - cell]
    compact = compact_size(scenario, packetwise=packetwise, cell=cell)
    flat = sum(math.prod(np.shape(part)[len(batch) :]) for part in observation.values())
    if size == flat:
        parts = [np.reshape(observation[name], (*batch, -1)) for name in sorted(observation)]
        return np.concatenate(parts, axis=-1)
    if size not in (None, compact):
        whose = f"; those sizes are of a cell with senders={scenario.senders}" if cell else ""
        raise InputError(
            f"the model's spaces differ from this scenario's: it takes {size} numbers, where the "
            f"compact observation has {compact} and the flattened one {flat}{whose}"
        )
    if not packetwise:
        return compact_frame(scenario, observation)
    vector_of = compact_cell if cell else compact_packet
    if not batch:
        return vector_of(scenario, observation, feedback)
    heard = unbatched(feedback) if feedback else itertools.repeat(None)
    rows = zip(unbatched(observation), heard, strict=False)
    return np.array([vector_of(scenario, *row) for row in rows])
