"""The parts of a scenario that are read from files, each with the fields that it is built from.

A part's function gets only what its parameters name. So `Scenario.replace` can tell from those
names which parts still hold, and need not read their files again.
"""

import inspect
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from harqenv.frames.dictionary import frames_beside_dictionary
from harqenv.frames.frameset import FrameSet
from harqenv.frames.split import split_frames
from harqenv.frames.weights import Weighting
from harqenv.link.antennas import Antennas
from harqenv.link.budget import linear
from harqenv.link.model import LinkModel
from harqenv.link.trace import Trace
from harqenv.readers.advice import Way
from harqenv.readers.links.read import load_link
from harqenv.readers.source import load_source
from harqenv.readers.traces.read import read_trace
from harqenv.scenario.fields import Filters, Pairs, as_mapping

Part = TypeVar("Part")


class Built(Generic[Part]):
    """Such an attribute is made on first use, from the attributes that `make` has as parameters."""

    def __init__(self, make: Callable[..., Part]) -> None:
        self._make, self._needs = make, list(inspect.signature(make).parameters)

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name
        self.fields: set[str] = set()  # all that it depends on, also through other parts
        for need in self._needs:
            other = vars(owner).get(need)
            self.fields |= other.fields if isinstance(other, Built) else {need}

    def __get__(self, scenario: Any, owner: type | None = None) -> Part:
        if scenario is None:
            return self  # type: ignore[return-value]
        part = self._make(*(getattr(scenario, need) for need in self._needs))
        vars(scenario)[self._name] = part
        return part


def antennas(receive_antennas: int, rician_k_db: float | None) -> Antennas:
    return Antennas(receive_antennas, 0.0 if rician_k_db is None else linear(rician_k_db))


def link_model(
    link: Any,
    link_columns: Pairs,
    link_rows: Filters,
    antennas: Antennas,
    mcs_table: int | None,
    combining: str,
) -> LinkModel:
    model = load_link(link, as_mapping(link_columns), mcs_table, link_rows)
    model = model.with_antennas(antennas)
    model = model.with_mcs_table(mcs_table) if mcs_table else model
    return model.incremental() if combining == "incremental" else model


def measured_trace(trace: Any, trace_columns: Pairs, trace_rows: Filters) -> Trace | None:
    if trace is None:
        return None
    return read_trace(trace, as_mapping(trace_columns), trace_rows)


def whole_source(
    source: Any,
    questions: str | None,
    weighting: Weighting,
    columns: Pairs,
    source_rows: Filters,
    skip_bad: bool,
) -> FrameSet:
    return load_source(
        source, questions, weighting, Way(as_mapping(columns), source_rows, skip_bad)
    )


def frames(whole_source: FrameSet, split: str, known_commonest: int) -> FrameSet:
    return (frames_beside_dictionary if known_commonest else split_frames)(whole_source, split)
