"""Urban path loss and shadowing of 3GPP TR 38.901, Tables 7.4.1-1 and 7.5-6, outdoors."""

import math
from dataclasses import dataclass

LIGHT_M_PER_S = 299_792_458.0
_TERMINAL_HEIGHT_M = 1.5  # at which the table's corrections for the terminal's height vanish
_ENVIRONMENT_HEIGHT_M = 1.0  # in UMa too, for a terminal below 13 m
_VALID_M = 10.0, 5000.0
_VALID_GHZ = 0.5, 100.0


@dataclass(frozen=True)
class LossLaw:
    intercept_db: float
    distance_db_per_decade: float
    carrier_db_per_decade: float

    def loss_db(self, direct_m: float, carrier_ghz: float) -> float:
        return (
            self.intercept_db
            + self.distance_db_per_decade * math.log10(direct_m)
            + self.carrier_db_per_decade * math.log10(carrier_ghz)
        )


@dataclass(frozen=True)
class Propagation:
    """`distance_m` is along the ground, from the foot of the mast: the report's d_2D."""

    name: str
    mast_height_m: float
    line_of_sight: LossLaw  # up to the breakpoint
    obstructed: LossLaw | None
    shadowing_std_db: float
    decorrelation_m: float  # over which the shadowing's correlation falls to 1/e

    def breakpoint_m(self, carrier_ghz: float) -> float:
        mast_m = self.mast_height_m - _ENVIRONMENT_HEIGHT_M
        terminal_m = _TERMINAL_HEIGHT_M - _ENVIRONMENT_HEIGHT_M
        return 4 * mast_m * terminal_m * carrier_ghz * 1e9 / LIGHT_M_PER_S

    def path_loss_db(self, distance_m: float, carrier_ghz: float) -> float:
        rise_m = self.mast_height_m - _TERMINAL_HEIGHT_M
        direct_m = math.hypot(distance_m, rise_m)
        # The table's PL2 is PL1 at the breakpoint, continued at 40 dB a decade.
        near_m = min(direct_m, math.hypot(self.breakpoint_m(carrier_ghz), rise_m))
        loss_db = self.line_of_sight.loss_db(near_m, carrier_ghz)
        loss_db += 40 * math.log10(direct_m / near_m)
        if self.obstructed is None:
            return loss_db
        return max(loss_db, self.obstructed.loss_db(direct_m, carrier_ghz))

    def notes(self, distance_m: float, carrier_ghz: float) -> list[str]:
        ranges = ("distance_m", distance_m, _VALID_M), ("carrier_ghz", carrier_ghz, _VALID_GHZ)
        return [
            f"{self.name}: TR 38.901 holds for {field} from {low:g} to {high:g}; "
            f"at {value:g} its path loss is extrapolated"
            for field, value, (low, high) in ranges
            if not low <= value <= high
        ]


_UMI, _UMA = LossLaw(32.4, 21, 20), LossLaw(28.0, 22, 20)
PROPAGATIONS = {
    model.name: model
    for model in (
        Propagation("umi-los", 10.0, _UMI, None, 4.0, 10.0),
        Propagation("umi-nlos", 10.0, _UMI, LossLaw(22.4, 35.3, 21.3), 7.82, 13.0),
        Propagation("uma-los", 25.0, _UMA, None, 4.0, 37.0),
        Propagation("uma-nlos", 25.0, _UMA, LossLaw(13.54, 39.08, 20), 6.0, 50.0),
    )
}
