"""The kinds of value that a scenario's fields take, and how they are checked."""

import dataclasses
import functools
import os
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, get_args, get_type_hints

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from harqenv.base.errors import InputError, quoted, suggestion
from harqenv.files.rows import Filter
from harqenv.frames.frame import token


class UnknownField(InputError, TypeError):
    """It is also what Python raises for an unknown keyword, which some libraries probe for."""


def _as_items(value: Any) -> Any:
    """Read a list. It may be one value, or a list as it is typed on a command line."""
    if isinstance(value, str):
        return [item.strip(" '\"") for item in value.strip("[]() ").split(",") if item.strip()]
    return list(value) if isinstance(value, Iterable) else [value]


def _distinct(values: tuple[float, ...]) -> tuple[float, ...]:
    if not values or len(set(values)) < len(values):
        raise ValueError("should list at least one value, and none twice")
    return values


def _as_pairs(value: Any) -> Any:
    """Turn a mapping, or 'a=b,c=d', into ('a=b', 'c=d'), which TOML and a hash can hold."""
    items = (
        [f"{k}={v}" for k, v in value.items()] if isinstance(value, Mapping) else _as_items(value)
    )
    pairs = [[part.strip() for part in str(item).partition("=")[::2]] for item in items]
    if not all(name and given for name, given in pairs) or len(dict(pairs)) < len(pairs):
        raise ValueError("should be pairs such as NAME=VALUE, with no name twice")
    return sorted(map("=".join, pairs))


def _as_filters(value: Any) -> Any:
    """Turn a mapping, or 'a=b,c>1', into ('a=b', 'c>1')."""
    items = [f"{k}={v}" for k, v in value.items()] if isinstance(value, Mapping) else value
    if isinstance(items, str) and not items.startswith(("[", "(")):
        items = items.split(",")
    return sorted({str(Filter.of(str(item))) for item in _as_items(items) if str(item).strip()})


def as_mapping(pairs: tuple[str, ...]) -> dict[str, str]:
    return dict(pair.partition("=")[::2] for pair in pairs)


def _rising_pair(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 2 or values[0] > values[1]:
        raise ValueError("should be two numbers, the lower one first")
    return values


def _optional(value: Any) -> Any:
    return None if isinstance(value, str) and value.lower() in ("", "none") else value


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


Listed = BeforeValidator(_as_items)
OrNone = BeforeValidator(_optional)
OrPath = BeforeValidator(_path_as_text)
Distinct = AfterValidator(_distinct)

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Finite, Field(gt=0, le=1e30)]
NonNegative = Annotated[Finite, Field(ge=0, le=1e30)]
Share = Annotated[Finite, Field(ge=0, le=1)]
Decibels = Annotated[Finite, Field(ge=-300, le=300)]
Loss = Annotated[Finite, Field(ge=0, le=300)]
Efficiency = Annotated[Finite, Field(ge=0.001, le=32)]
Bits = Annotated[int, Field(ge=0, le=10_000)]
Indices = Annotated[tuple[Annotated[int, Field(ge=0)], ...], Listed, Distinct]
Pairs = Annotated[tuple[str, ...], BeforeValidator(_as_pairs)]
Filters = Annotated[tuple[str, ...], BeforeValidator(_as_filters)]
Range = Annotated[tuple[Positive, ...], Listed, AfterValidator(_rising_pair)]
Token = Annotated[str, AfterValidator(token)]


@functools.cache
def _adapters(owner: type) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(owner, include_extras=True)
    return {name: TypeAdapter(hint) for name, hint in hints.items()}


def checked(owner: Any, name: str, value: Any) -> Any:
    """Return the value of a dataclass's field, in the field's type."""
    adapters = _adapters(owner)
    if name not in adapters:
        hint = suggestion(name, adapters)
        if name in ("seed", "sessions", "policies", "estimator"):
            hint = f"; it belongs to the run: use --{name}, or a scenario file's [run] table"
        elif name == "task":
            hint = "; a task is a named scenario: give scenario='deadline', or --scenario deadline"
        raise UnknownField(f"there is no scenario field {quoted(name)}{hint}")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool) and not isinstance(getattr(owner, name), bool):
        raise InputError(f"{name} cannot be {value}")
    try:
        return adapters[name].validate_python(value)
    except ValidationError as error:
        causes = (
            e["msg"].removeprefix("Value error, ").removeprefix("Input ") for e in error.errors()
        )
        cause = ", or ".join(dict.fromkeys(causes))
        raise InputError(f"{name} {cause}; got {quoted(value)}") from None


@dataclasses.dataclass(frozen=True)
class Breaks:
    """In a field's `Annotated`, it names the assumptions that fail when the field is changed."""

    plans: bool = False  # that rounds fade independently, with the chances that a policy is shown
    side_draws: str = ""  # why the importance estimator cannot apply, if it cannot
    only_at: str | None = None  # the one value that breaks them, if the others do not


def broken_by(owner: type, values: Mapping[str, Any]) -> list[Breaks]:
    """List the marks of the fields that break an assumption. The values may be stored ones."""
    return [
        mark
        for name, mark in _marks(owner).items()
        if values.get(name, "none") not in (getattr(owner, name), "none")
        and mark.only_at in (None, values[name])
    ]


@functools.cache
def _marks(owner: type) -> dict[str, Breaks]:
    hints = get_type_hints(owner, include_extras=True).items()
    return {name: m for name, hint in hints for m in get_args(hint) if isinstance(m, Breaks)}
