"""What a scenario asks of its link, and the two links that read no table."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from harqenv.arrays import Floats, Ints
from harqenv.errors import InputError, blamed_on, listed, quoted
from harqenv.link import radio, rayleigh
from harqenv.plugins import Plugin, digest_of

if TYPE_CHECKING:
    from harqenv.scenario import Scenario


class LinkModel:
    digest: str  # changes when the link's numbers do
    follows_snr = True

    def defaults(self) -> dict[str, Any]:
        """Scenario fields that follow from the link, unless the user sets them."""
        return {}

    def check(self, scenario: "Scenario") -> None:
        """Refuse a scenario that the link knows nothing about."""

    def notes(self, scenario: "Scenario", payloads_bits: tuple[int, int]) -> list[str]:
        return []

    def curves(self, scenario: "Scenario", largest_bits: int) -> radio.Curves:
        raise NotImplementedError

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        """The chance that a packet is still undecoded after 1, 2, ... `rounds` rounds."""
        raise InputError("this link has no SNR axis; see Scenario.problem for its failures")


def index_on_grid(link: str, field: str, value: float, grid: Sequence[float]) -> int:
    """Files round their numbers, so a value matches to six digits."""
    nearest = int(np.argmin(np.abs(np.subtract(grid, value))))
    if abs(grid[nearest] - value) > 1e-6 * max(abs(value), 1):
        raise InputError(f"{link} has nothing at {field} = {value:g}; available: {listed(grid)}")
    return nearest


class Rayleigh(LinkModel):
    digest = "rayleigh"

    def curves(self, scenario: "Scenario", largest_bits: int) -> radio.Curves:
        return radio.Curves(radio.RAYLEIGH)

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        ladder = np.empty(rounds)
        rayleigh.outage(rayleigh.gain_needed(payload_bits, efficiency, snr_db), ladder)
        return ladder


@dataclass
class OwnLink(LinkModel):
    """A user's object with a `failure` method, asked again for each frame."""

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

    def check(self, scenario: "Scenario") -> None:
        if not callable(getattr(self._model, "failure", None)):
            raise InputError(
                "link must be a name, a file, or an object with a method "
                f"failure(payload_bits, efficiency, snr_db, rounds); got {quoted(self._model)}"
            )

    def curves(self, scenario: "Scenario", largest_bits: int) -> radio.Curves:
        return radio.Curves(radio.OWN)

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
                "give "
                f"{rounds} probabilities that never rise; got {quoted(answer)}"
            )
        return np.array([min(max(rung, 0.0), 1.0) for rung in rungs[1:-1]])

    def ladders(self, link: radio.Radio, payload_bits: Ints, shadowing_db: float) -> Floats:
        """[packet, action, round]"""
        settings = link.actions[:: link.max_rounds][["efficiency", "snr_db"]].tolist()
        ladders = [
            [
                self.failure(bits, rho, snr_db - shadowing_db, link.max_rounds)
                for rho, snr_db in settings
            ]
            for bits in payload_bits.tolist()
        ]
        return np.repeat(ladders, link.max_rounds, axis=1)
