"""A particle filter over the fade and the shadowing. Each particle is one possible channel."""

import math

import numpy as np

from harqenv import Scenario
from harqenv.compiled import Floats

MOST_TIMES = 96  # in one look ahead
_KEPT_TIMES = 8  # of a particle's past, from which its future is drawn
_JITTER = 1e-4  # independent noise, as a share of the fade's power; it keeps the matrices regular


class Particles:
    """Clarke's process is Gaussian, so its future follows from its past by linear regression.

    Every particle is known at the same times, and so one regression serves all.
    """

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._scenario, self.count = scenario, count
        self._rng = np.random.default_rng(0)  # its own draws, the same in every session
        parts = 2 * scenario.receive_antennas * count  # real and imaginary
        self._times_s, self._fades = np.empty(0), np.empty((0, parts))
        self._ahead_s, self._ahead = self._times_s, self._fades
        # Drawing is slow, so each look ahead takes a window of these at a random place.
        self._normals = self._rng.standard_normal((MOST_TIMES, parts + count))
        # [frame, particle], from the frame of the sender's late estimate to the present one
        self._shadowing_db = scenario.shadowing_std_db * self._rng.standard_normal((1, count))
        for _ in range(scenario.csi_delay_frames):
            self._next_shadowing()

    def normals(self) -> Floats:
        """Draw a standard normal for each particle."""
        return self._rng.standard_normal(self.count)

    def _next_shadowing(self) -> None:
        correlation, std_db = self._scenario.shadowing_correlation, self._scenario.shadowing_std_db
        fresh_db = std_db * math.sqrt(1 - correlation**2) * self.normals()
        latest_db = correlation * self._shadowing_db[-1] + fresh_db
        self._shadowing_db = np.vstack([self._shadowing_db, latest_db])

    def begin_frame(self, estimate_db: float) -> None:
        """Move the particles by the estimate, as in an ensemble Kalman filter.

        Weighing them by it would leave few alive, and none if it is exact.
        """
        if self._scenario.fading == "block":
            self._times_s, self._fades = self._times_s[:0], self._fades[:0]
        self._next_shadowing()
        shadowing_db, error_db = self._shadowing_db[1:], self._scenario.csi_error_db
        deviations = shadowing_db - shadowing_db.mean(axis=1, keepdims=True)
        covariances = deviations @ deviations[0] / self.count + 1e-9
        surprises_db = estimate_db + error_db * self.normals() - shadowing_db[0]
        gains = covariances / (covariances[0] + error_db**2)
        self._shadowing_db = shadowing_db + gains[:, None] * surprises_db

    def look_ahead(self, times_s: Floats) -> Floats:
        """Draw each particle's future. Returns its power gain with shadowing, [time, particle]."""
        from scipy.special import j0

        scenario, known, parts = self._scenario, len(self._times_s), self._fades.shape[1]
        every_s = np.append(self._times_s, times_s)
        correlation = j0(2 * np.pi * (scenario.doppler_hz or 0) * (every_s - every_s[:, None]))
        root = np.linalg.cholesky(correlation + _JITTER * np.eye(len(every_s)))
        regression = root[known:, :known] @ np.linalg.inv(root[:known, :known])
        fresh = self._normals[: len(times_s), self._rng.integers(self.count) :][:, :parts]
        self._ahead_s, self._ahead = times_s, root[known:, known:] @ fresh
        self._ahead += regression @ self._fades

        k = 0.0 if scenario.rician_k_db is None else 10 ** (scenario.rician_k_db / 10)
        # Each part has variance 1, and the direct path has the same share in both.
        fades = self._ahead + math.sqrt(k) if k else self._ahead
        amplitudes = fades.reshape(len(times_s), -1, self.count)
        shadowing = 10 ** (self._shadowing_db[-1] / -10) / (2 * (k + 1))
        return np.asarray(np.einsum("tap,tap->tp", amplitudes, amplitudes) * shadowing)

    def hear(self, likelihoods: Floats, now_s: float) -> None:
        """Make the last look ahead the past up to now, and let likely particles replace others."""
        places = (np.arange(self.count) + self._rng.random()) / self.count * likelihoods.sum()
        chosen = np.minimum(np.searchsorted(likelihoods.cumsum(), places), self.count - 1)
        passed = int(np.searchsorted(self._ahead_s, now_s))
        self._times_s = np.append(self._times_s, self._ahead_s[:passed])[-_KEPT_TIMES:]
        fades = np.vstack([self._fades, self._ahead[:passed]])[-_KEPT_TIMES:]
        self._fades = fades.reshape(-1, self.count).take(chosen, axis=1).reshape(fades.shape)
        self._shadowing_db = self._shadowing_db.take(chosen, axis=1)
