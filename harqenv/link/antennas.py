"""The law of a round's power gain: receive antennas with Rayleigh or Rician fading, combined."""

import math
from typing import NamedTuple

import numpy as np

from harqenv.base.arrays import Floats


class Antennas(NamedTuple):
    """Each fades independently with mean power 1, and maximum-ratio combining adds their gains."""

    number: int = 1
    rician_k: float = 0.0  # the direct path's power over the scattered paths'

    @property
    def steadiness(self) -> float:
        """Return the gain's squared mean over its variance: 1 for one Rayleigh antenna."""
        return self.number * (self.rician_k + 1) ** 2 / (2 * self.rician_k + 1)

    def shortfall(self, gain: Floats, rounds: int = 1) -> Floats:
        """Return the chance that the gains of so many rounds add up to less than `gain`."""
        from scipy.special import gammainc

        branches, k = self.number * rounds, self.rician_k
        if not k:
            return np.asarray(gammainc(branches, gain))
        from scipy.stats import ncx2

        return np.asarray(ncx2.cdf(2 * (k + 1) * gain, 2 * branches, 2 * k * branches))

    def log_density(self, log_gain: Floats) -> Floats:
        """Return the log density of one round's gain, up to a constant."""
        scattered = (self.number - 1) * log_gain - (self.rician_k + 1) * np.exp(log_gain)
        if not self.rician_k:
            return scattered
        from scipy.special import hyp0f1, ive

        # The direct path adds log 0F1(; N; w). It is smooth, and too slow to find at every gain.
        nodes = np.arange(min(log_gain.min(), 0), 9, 0.002)  # no gain lies above them
        w = self.rician_k * (self.rician_k + 1) * self.number * np.exp(nodes)
        order, root = self.number - 1, np.sqrt(np.maximum(w, 1))
        large = np.log(ive(order, 2 * root)) + 2 * root - order * np.log(root)
        small = np.log(hyp0f1(self.number, np.minimum(w, 1))) - math.lgamma(self.number)
        return np.asarray(scattered + np.interp(log_gain, nodes, np.where(w > 1, large, small)))


ONE_RAYLEIGH = Antennas()
