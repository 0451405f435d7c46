"""From the `info` of each frame's last step to a session's rows."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from harqenv.base.arrays import Floats, Ints
from harqenv.evaluation.running.session import COLUMNS, WORST_SENDER, whole_frame

_MEASURED = COLUMNS[:-1]  # the last one begins the step's tally


class Recorder:
    """It keeps the evaluated frames of an environment's copies. A single environment has one."""

    def __init__(self, env: Any, copies: int) -> None:
        self.frames = np.zeros(copies, np.int64)  # how many each copy has sent
        self._tally = env.keep_tally().reshape(copies, env.scenario.senders, -1)
        self._cut_shares = env.scenario.sender.cut.cut_shares
        # For each call of `add`: the copies, their rows, and what each of their senders lost.
        self._added: list[tuple[Ints, Floats, Floats]] = []

    def add(self, info: Mapping[str, Any], done: Any) -> None:
        """Take the frames that the copies in `done` have just finished."""
        copies = len(self.frames)
        values = {**info, "step": self.frames, "packetwise": "frame_done" in info}
        if values["packetwise"]:
            # The closed forms are biased where actions follow the ACKs; these three values are not.
            values["distortion"] = info["conditional_distortion"]
            values["vocabulary_distortion"] = info["realized_vocabulary_distortion"]
            values["queries_delivered"] = info["realized_queries_delivered"]
        cut = self._cut_shares[self._by_sender(info, "frame")]
        planned = "conditional_distortion" if values["packetwise"] else "distortion"
        for kind, name in (("", planned), ("realized_", "realized_distortion")):
            whole = whole_frame(self._by_sender(info, name), cut)
            values[f"{kind}whole_frame_distortion"] = whole.mean(axis=1)
        values["cut_share"] = cut.mean(axis=1)
        table = np.empty((len(_MEASURED), copies))
        for column, name in zip(table, _MEASURED, strict=True):
            column[:] = values.get(name, math.nan)
        lost = np.reshape(info.get("sender_realized_distortion", ()), (copies, -1))
        kept = np.flatnonzero(done & ~np.asarray(info["warmup"]))
        rows = np.hstack([table.T[kept], self._tally[kept].sum(axis=1)])
        self._added.append((kept, rows, lost[kept]))
        self.frames += done

    def _by_sender(self, info: Mapping[str, Any], name: str) -> Any:
        """Return a value of `info` with the shape [copy, sender]."""
        return np.reshape(info.get(f"sender_{name}", info[name]), (len(self.frames), -1))

    def sessions(self) -> Iterator[Floats]:
        """Yield each copy's session, as `Session.rows`."""
        owners, all_rows, lost = map(np.concatenate, zip(*self._added, strict=True))
        for copy in range(len(self.frames)):
            rows, by_sender = all_rows[owners == copy], lost[owners == copy]
            if by_sender.size:
                # Each frame's worst would not tell a sender that always loses from several in turn.
                worst = by_sender.sum(axis=0).argmax()
                rows[:, COLUMNS.index(WORST_SENDER)] = by_sender[:, worst]
            yield rows
