"""What a kind of link provides: a `LinkModel` for Python, and its `Curves` for the kernels.

They meet the rest in the ladder: for an action of depth K, ladder[k - 1] is the chance that round k
does not end the packet, and ladder[K - 1] is its residual failure.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from harqenv.base.arrays import Floats
from harqenv.base.errors import InputError, listed
from harqenv.base.jit import inner
from harqenv.base.separate import compiled_method
from harqenv.link.antennas import Antennas
from harqenv.link.budget import LinkBudget
from harqenv.link.menu import Menu
from harqenv.link.rounds import RoundCosts

GRID_TOLERANCE = 6e-5  # TS 38.214 rounds its efficiencies to four decimals


@dataclass(frozen=True)
class LinkSetting:
    """A setting is all that a link knows of a scenario."""

    budget: LinkBudget
    menu: Menu
    costs: RoundCosts
    doppler_hz: float | None
    nack_to_ack: float
    ack_to_nack: float


class Transmission(NamedTuple):
    """A transmission is one packet under one action."""

    payload_bits: int
    action: int
    mcs: int  # the place of its efficiency in the menu
    efficiency: float
    depth: int
    snr_db: float  # the mean, with shadowing
    loss_db: float  # on top of the link budget: shadowing, and any other distance
    row: int  # in a table that is filled for each frame


class Round(NamedTuple):
    """This is one sampled round of a packet."""

    number: int  # from 0
    gain: float  # of the fading, in power
    frame_key: np.uint64  # with `position`, the address of any other draw that the link needs
    position: int  # of the packet in its frame


class Curves(Protocol):
    """Curves are a NamedTuple of arrays whose methods kernels call. Its name must be unique."""

    def fill_ladder(self, packet: Transmission, ladder: Floats) -> float:
        """Fill it, and return what the packet lacks at first, in whatever `receive` counts."""

    def receive(
        self, packet: Transmission, ladder: Floats, sent: Round, lacking: float
    ) -> tuple[float, bool, bool]:
        """Return what the packet still lacks, if this round ends it, and if it is decoded."""


fill_ladder = compiled_method(Curves.fill_ladder)
receive = compiled_method(Curves.receive)


class LinkModel:
    digest: str  # changes when the link's numbers do
    follows_snr = True  # if not, it has the default link budget built in
    follows_fades = False  # if not, it has the fading built in, and knows only a ladder
    tabulated = False  # by NumPy's linear algebra, whose last bits depend on the processor
    ladder_per_depth = False  # if not, `fill_ladder` fills all rungs, whatever the depth

    def defaults(self) -> dict[str, Any]:
        """Return the scenario fields that follow from the link, unless the user sets them."""
        return {}

    def with_antennas(self, antennas: Antennas) -> "LinkModel":
        """Return the same link under that law of the gain, if it `follows_fades`."""
        return self

    def with_mcs_table(self, table: int) -> "LinkModel":
        """Return the same link for a menu from that table of TS 38.214."""
        return self

    def incremental(self) -> "LinkModel":
        """Return the same link with incremental redundancy in place of Chase combining."""
        raise InputError(
            "combining='incremental' needs rayleigh, nr-ldpc or waterfall curves; a ledger or a "
            "link of your own has its combining built in"
        )

    def check(self, setting: LinkSetting) -> None:
        """Refuse a setting that the link knows nothing about."""

    def check_distance(self, distance_m: float) -> None:
        """Refuse a distance, other than the setting's, that the link knows nothing about."""

    def notes(self, setting: LinkSetting, payloads_bits: tuple[int, int]) -> list[str]:
        return []

    def curves(self, setting: LinkSetting, largest_bits: int) -> Curves:
        raise NotImplementedError

    def failure(self, payload_bits: int, efficiency: float, snr_db: float, rounds: int) -> Floats:
        """Return the chance that a packet is still undecoded after 1, 2, ... `rounds` rounds."""
        raise InputError("this link has no SNR axis; see Scenario.problem for its failures")

    def threshold_db(self, payload_bits: int, efficiency: float) -> tuple[float, float]:
        """Return the mean and standard deviation of the SNR at which a steady round decodes."""
        raise InputError("a ledger or a link of your own has no decoding threshold")


FIRST_FADE_NOTE = (
    "doppler_hz correlates packets, but not a packet's own rounds, so most of the loss from slow "
    "fading is missing; rayleigh, nr-ldpc and waterfall curves have all of it"
)


@inner
def receive_by_rung(
    packet: Transmission, ladder: Floats, sent: Round, quantile: float
) -> tuple[float, bool, bool]:
    """Do `receive` for a link that has only a ladder: the first round's fade picks the rung."""
    if sent.number == 0:
        quantile = -math.expm1(-sent.gain)
    ends = quantile >= ladder[sent.number]
    return quantile, ends, ends and quantile >= ladder[packet.depth - 1]


def index_on_grid(link: str, field: str, value: float, grid: Sequence[float]) -> int:
    """Find the value on the grid, or refuse it. Files round their numbers to six digits."""
    nearest = int(np.argmin(np.abs(np.subtract(grid, value))))
    if abs(grid[nearest] - value) > max(1e-6 * abs(value), GRID_TOLERANCE):
        raise InputError(f"{link} has nothing at {field} = {value:g}; available: {listed(grid)}")
    return nearest
