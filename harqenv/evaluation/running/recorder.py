"""From the `info` of each frame's last step to a session's rows."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from harqenv.base.arrays import Floats, Ints
from harqenv.evaluation.running.session import COLUMNS, WORST_SENDER, whole_frame

_OF_SENDERS = "distance_m", "realized_distortion", "finished_s"
_MEASURED = COLUMNS[:-1]  # the last one begins the step's tally


class Recorder:
    """It keeps the evaluated frames of an environment's copies. A single environment has one."""

    def __init__(self, env: Any, copies: int) -> None:
        self.frames = np.zeros(copies, np.int64)  # how many each copy has sent
        self._tally = env.keep_tally().reshape(copies, env.scenario.senders, -1)
        self._cut_shares = env.scenario.sender.cut.cut_shares
        # For each call of `add`: the copies, their rows, and [row, sender, value] in a cell.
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
        senders = np.zeros((copies, 0, 4))
        if "sender" in info:
            parts = [self._by_sender(info, name) for name in _OF_SENDERS]
            senders = np.stack([*parts, self._tally[..., 0]], axis=-1)
        kept = np.flatnonzero(done & ~np.asarray(info["warmup"]))
        rows = np.hstack([table.T[kept], self._tally[kept].sum(axis=1)])
        self._added.append((kept, rows, senders[kept]))
        self.frames += done

    def _by_sender(self, info: Mapping[str, Any], name: str) -> Any:
        """Return a value of `info` with the shape [copy, sender]."""
        return np.reshape(info.get(f"sender_{name}", info.get(name)), (len(self.frames), -1))

    def sessions(self) -> Iterator[tuple[Floats, list[list[float]]]]:
        """Yield each copy's session, as `Session.rows` and `Session.senders`."""
        owners, all_rows, all_senders = map(np.concatenate, zip(*self._added, strict=True))
        for copy in range(len(self.frames)):
            rows, by_frame = all_rows[owners == copy], all_senders[owners == copy]
            senders = by_frame.mean(axis=0)
            if senders.size:
                # Each frame's worst would not tell a sender that always loses from several in turn.
                rows[:, COLUMNS.index(WORST_SENDER)] = by_frame[:, senders[:, 1].argmax(), 1]
                bits, delay_s = senders[:, 3], rows[:, COLUMNS.index("realized_delay_s")].mean()
                fairness = bits.mean() ** 2 / np.mean(bits**2) if bits.any() else 1.0
                rows[:, COLUMNS.index("jain_index")] = fairness
                senders[:, 3] = bits / delay_s if delay_s else 0.0
            yield rows, senders.tolist()
