"""Reading frames with a scenario's task weights."""

import os
from collections.abc import Mapping, Sequence

from harqenv.frames.frameset import FrameSet
from harqenv.readers.advice import Way
from harqenv.readers.fetch import gqa_files
from harqenv.readers.graphs.read import read_source
from harqenv.readers.graphs.reader import FilePath
from harqenv.scenario import fields
from harqenv.scenario.scenario import Scenario


def read_frames(
    path: FilePath,
    questions: FilePath | None = None,
    *,
    scenario: Scenario | None = None,
    columns: Mapping[str, str] | str | None = None,
    skip_bad: bool | None = None,
    rows: Sequence[str] | str | None = None,
) -> FrameSet:
    """The frames in a file, folder or archive, as a sequence of `Frame`s.

    `questions` goes with GQA scene graphs. `scenario` gives the task-weight parameters, where they
    are not the paper's. `columns` names columns or keys, as in `{"subject": "head_name"}`,
    `rows` filters a table, as in `"score>=0.5"`, and `skip_bad` leaves malformed records out; all
    are by default the scenario's. The result's `skipped` and `notes` say what was left out.
    """
    scenario = scenario or Scenario()
    pairs = scenario.columns if columns is None else fields.checked(Scenario, "columns", columns)
    if path == "gqa":
        path, questions = gqa_files(None if questions is None else os.fspath(questions))
    skips = scenario.skip_bad if skip_bad is None else skip_bad
    filters = (
        scenario.source_rows if rows is None else fields.checked(Scenario, "source_rows", rows)
    )
    return read_source(
        path, questions, scenario.weighting, Way(fields.as_mapping(pairs), filters, skips)
    )
