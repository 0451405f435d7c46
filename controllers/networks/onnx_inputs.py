"""What an ONNX network's inputs ask for: which observation, the masks, and any memory."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium

from harqenv import InputError, Scenario
from harqenv.toolkit import compact_size

from ..planning.policy import CELL_ENV
from .shared import Shapes, agent_shapes, agent_size
from .trained_for import packetwise_env_id

MASKS = "action_masks", "action_mask", "masks", "mask"  # the names of an input that takes them
VECTOR = ""  # in `shapes`, the one input of any name that takes a vector


class Form(NamedTuple):
    """It is one way in which a network can be shown the environment."""

    env_id: str
    observation: str
    shapes: Shapes  # without the batch
    shared: bool = False  # it sees one sender, as an agent of `cell_env`


def _forms(scenario: Scenario, env_id: str | None) -> Iterator[Form]:
    def space(own_id: str, kind: str) -> Any:
        return gymnasium.make(own_id, scenario=scenario, observation=kind).observation_space

    usual = packetwise_env_id(scenario)
    can_be_cell = scenario.budget_mode == "hard" and not scenario.query_share
    ids = [env_id] if env_id else list(dict.fromkeys([usual, *[CELL_ENV] * can_be_cell]))
    for one in ids:
        size, whole = (
            compact_size(scenario, packetwise=True, cell=one == CELL_ENV),
            space(one, "dict"),
        )
        yield Form(one, "compact", {VECTOR: (size,)})
        yield Form(one, "dict", {VECTOR: (gymnasium.spaces.flatdim(whole),)})
        yield Form(one, "dict", {name: box.shape for name, box in whole.items()})
    yield Form(ids[-1], "graph", {name: box.shape for name, box in space(ids[-1], "graph").items()})
    if CELL_ENV in ids:
        yield Form(CELL_ENV, "compact", {VECTOR: (agent_size(scenario),)}, shared=True)
        yield Form(CELL_ENV, "dict", agent_shapes(scenario), shared=True)


def _fits(given: Any, shape: tuple[int, ...]) -> bool:
    """A size that the file leaves open fits any."""
    sizes = given.shape[-len(shape) :]
    return len(given.shape) - len(shape) in (0, 1) and all(
        theirs == ours or not isinstance(theirs, int)
        for theirs, ours in zip(sizes, shape, strict=True)
    )


def form_of(
    inputs: list[Any], scenario: Scenario, env_id: str | None
) -> tuple[Form, dict[str, str]]:
    """Return the form that the inputs fit, and for each input of the observation its key there."""
    others, tried = [one for one in inputs if one.name not in MASKS], list(_forms(scenario, env_id))
    for form in tried:
        named = [one for one in others if one.name in form.shapes]
        if named and all(_fits(one, form.shapes[one.name]) for one in named):
            return form, {one.name: one.name for one in named}
    for one in (one for one in others if "int" not in one.type):
        for form in (form for form in tried if VECTOR in form.shapes):
            if len(one.shape) in (1, 2) and (one.shape[-1],) == form.shapes[VECTOR]:
                return form, {one.name: VECTOR}
    compact, flat = (form.shapes[VECTOR][0] for form in tried[:2])
    found = "; ".join(
        f"the input {one.name!r} is a {one.type} of shape {one.shape}" for one in inputs
    )
    raise InputError(
        f"{found}. One input must hold floats of shape [batch, {compact}] for the compact "
        f"observation, or [batch, {flat}] for the flattened one. Or the inputs must have the names "
        "and the shapes of parts of the 'dict' or the 'graph' observation"
    )
