"""A user's own link, written in Python and asked again for each frame."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from harqenv.base.arrays import Floats, Ints
from harqenv.base.digests import digest_of
from harqenv.base.errors import InputError, blamed_on, quoted
from harqenv.base.plugins import Plugin
from harqenv.link.model import (
    FIRST_FADE_NOTE,
    LinkModel,
    LinkSetting,
    Round,
    Transmission,
    receive_by_rung,
)
from harqenv.link.radio import Radio


class Ladders(NamedTuple):
    table: Floats  # [row, action, round]

    def fill_ladder(self, packet: Transmission, ladder: Floats) -> float:
        for k in range(len(ladder)):
            ladder[k] = self.table[packet.row, packet.action, k]
        return 0.0

    def receive(
        self, packet: Transmission, ladder: Floats, sent: Round, lacking: float
    ) -> tuple[float, bool, bool]:
        return receive_by_rung(packet, ladder, sent, lacking)


@dataclass
class OwnLink(LinkModel):
    """This link wraps a user's object that has a `failure` method."""

    given: Any

    @cached_property
    def digest(self) -> str:  # type: ignore[override]
        return digest_of(self.given)

    @cached_property
    def _model(self) -> Any:
        model = self.given.load() if isinstance(self.given, Plugin) else self.given
        with blamed_on("the link"):
            return model() if isinstance(model, type) else model

    def __getstate__(self) -> dict[str, Any]:
        return {"given": self.given}

    def check(self, setting: LinkSetting) -> None:
        if not callable(getattr(self._model, "failure", None)):
            raise InputError(
                "link must be a name, a file, or an object with a method "
                f"failure(payload_bits, efficiency, snr_db, rounds); got {quoted(self._model)}"
            )

    def notes(self, setting: LinkSetting, payloads_bits: tuple[int, int]) -> list[str]:
        return [] if setting.doppler_hz is None else [f"with a link of your own, {FIRST_FADE_NOTE}"]

    def curves(self, setting: LinkSetting, largest_bits: int) -> Ladders:
        return Ladders(np.empty((0, 0, 0)))

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        with blamed_on("the link"):
            answer = self._model.failure(payload_bits, efficiency, snr_db, rounds)
        try:
            rungs = [1.0, *map(float, answer), 0.0]
        except (TypeError, ValueError):
            rungs = []
        if len(rungs) != rounds + 2 or not all(
            a + 1e-12 >= b for a, b in itertools.pairwise(rungs)
        ):
            raise InputError(
                f"the link's failure({payload_bits}, {efficiency:g}, {snr_db:g}, {rounds}) must "
                f"give {rounds} probabilities that never rise; got {quoted(answer)}"
            )
        return np.array([min(max(rung, 0.0), 1.0) for rung in rungs[1:-1]])

    def ladders(self, link: Radio, payload_bits: Ints, shadowing_db: float) -> Floats:
        """Return the failures by [packet, action that sends, round]."""
        settings = link.actions[link.actions["depth"] == 1][["efficiency", "snr_db"]].tolist()
        ladders = [
            [
                self.failure(bits, rho, snr_db - shadowing_db, link.max_rounds)
                for rho, snr_db in settings
            ]
            for bits in payload_bits.tolist()
        ]
        return np.repeat(ladders, link.max_rounds, axis=1)
