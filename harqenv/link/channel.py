"""Which kind of fading a scenario's fields ask for."""

from dataclasses import dataclass

from harqenv.link.antennas import ONE_RAYLEIGH, Antennas
from harqenv.link.continuous import continuous_fading
from harqenv.link.fading import (
    ClarkeFading,
    Fading,
    IndependentAntennas,
    IndependentFading,
    paths_for,
    slotted_fading,
)

_FRAME_SPAN_S, _MOST_FRAME_PATHS = 0.1, 128
# From this part of a Doppler period on, one fade for a round overstates its failure by a tenth.
_STEADY_PERIODS = 0.2
_FLAT_HZ = 2e6  # about the coherence bandwidth at a delay spread of 100 ns


@dataclass(frozen=True)
class Channel:
    """All but the last three are the scenario's fields of the same names."""

    fading: str
    doppler_hz: float | None
    fading_slot_s: float | None
    combining: str
    session_frames: int
    bandwidth_hz: float
    max_packets: int
    max_rounds: int
    harq_processes: int
    antennas: Antennas
    frame_period_s: float
    longest_round_s: float

    def process(self) -> Fading:
        doppler_hz, antennas = self.doppler_hz, self.antennas
        if doppler_hz is None:
            if antennas == ONE_RAYLEIGH:
                return IndependentFading()
            return IndependentAntennas(antennas)
        if self.fading == "continuous":
            times = self.frame_period_s, self.session_frames, self.longest_round_s
            chase = self.combining == "chase"
            return continuous_fading(doppler_hz, *times, antennas, chase, self.harq_processes)
        if self.fading_slot_s is not None:
            sizes = self.max_packets, self.max_rounds
            return slotted_fading(doppler_hz, self.fading_slot_s, *sizes)
        paths = paths_for(doppler_hz, _FRAME_SPAN_S, _MOST_FRAME_PATHS)
        return ClarkeFading(doppler_hz, antennas, paths)

    @property
    def notes(self) -> list[str]:
        notes = self._doppler_notes()
        if self.bandwidth_hz > _FLAT_HZ:
            notes.append(
                f"fading is taken to be flat across the band of {self.bandwidth_hz / 1e6:.3g} MHz. "
                "Over more than about 2 MHz a real channel often fades differently at different "
                "frequencies, and a packet that is spread over them meets fewer deep fades"
            )
        return notes

    def _doppler_notes(self) -> list[str]:
        if self.doppler_hz is None or self.fading != "block":
            return []
        if self.doppler_hz * self.longest_round_s >= _STEADY_PERIODS:
            return [
                f"at a Doppler of {self.doppler_hz:.3g} Hz the fade changes within a round, which "
                f"lasts up to {1e3 * self.longest_round_s:.2g} ms. fading='block' holds it still, "
                "and so overstates the failure of long packets; fading='continuous' does not"
            ]
        if self.doppler_hz * self.frame_period_s < 1:
            return [
                f"at a Doppler of {self.doppler_hz:.3g} Hz a fade lasts into the next frame. "
                "fading='block' draws each frame's anew; fading='continuous' does not"
            ]
        return []
