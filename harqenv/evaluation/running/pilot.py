"""Whether a run's own draws of shadowing will meet the shadows that make its mean."""

from typing import Any

import numpy as np
from scipy import sparse

from harqenv.base.arrays import Floats
from harqenv.model.packed import Packed
from harqenv.scenario import Scenario

_FRAMES = 12
_SHADOWS = np.arange(-3, 9, 0.75)  # in standard deviations
# Cochran's rule asks for 25 draws for each unit of squared skewness. Good policies lose less than
# the pilot's in all but the deepest shadows, which about doubles that measure.
_DRAWS_PER_SQUARED_SKEWNESS = 50
# A short run is short of draws at any distance; that alone must not change what it estimates.
_FEWEST_DRAWS = 1000


def rare_loss(scenario: Scenario, sessions: int) -> float:
    """Return the best common action's mean distortion if plain draws would miss its tail, or 0.

    It is a quadrature over the shadowing, on a few frames, and depends on no seed or policy.
    """
    if scenario.shadowing_std_db == 0 or scenario.trace:  # a trace has no such tail
        return 0.0
    if (senders := scenario.senders) > 1:  # each alone, with an equal share of the time
        alone = scenario.replace(senders=1, delay_budget_s=scenario.delay_budget_s / senders)
        return rare_loss(alone, sessions * senders)
    shifts = np.arange(_FRAMES)[:, None] / _FRAMES * (_SHADOWS[1] - _SHADOWS[0])
    shadows = _SHADOWS + shifts  # together the frames make a finer grid
    # Strides of 5 keep a frame's distance apart from how early it comes in a session.
    low_m, high_m = scenario.distance_range_m or (scenario.distance_m, scenario.distance_m)
    distances_m = low_m + (high_m - low_m) * (5 * np.arange(_FRAMES) % _FRAMES + 0.5) / _FRAMES
    losses = np.empty(shadows.shape)
    for row in range(_FRAMES):
        packed = _sample_frame(scenario, (row + 0.5) / _FRAMES)
        far_db = scenario.link_setting.budget.extra_loss_db(float(distances_m[row]))
        shadows_db = far_db + shadows[row] * scenario.shadowing_std_db
        needs = _incidence(packed)
        losses[row] = [_common_loss(scenario, packed, needs, loss_db) for loss_db in shadows_db]
    density = np.exp(-(shadows**2) / 2)
    mean = float(np.average(losses, weights=density))
    if mean == 0:
        return 0.0
    second, third = (np.average((losses / mean - 1) ** k, weights=density) for k in (2, 3))
    draws = max(sessions * scenario.evaluated_frames, _FEWEST_DRAWS)
    # Below a spread of a tenth of the mean, whatever tail there is moves the mean too little.
    missed = (
        second > 0.01 and third > 0 and draws * second**3 < _DRAWS_PER_SQUARED_SKEWNESS * third**2
    )
    return mean if missed else 0.0


def _sample_frame(scenario: Scenario, share: float) -> Packed:
    """Take the frame at this share of the source, with what a session would know by then."""
    sender, starts = scenario.sender, scenario.frames.arrays.triplet_starts
    frame = int(share * len(sender.frames))
    step = scenario.warmup_frames + int(share * scenario.evaluated_frames)
    seen = sender.frames.arrays.triplets[starts[max(frame - step, 0)] : starts[frame]]
    known = scenario.known_tokens.tokens | {sender.frames.tokens[n] for n in np.unique(seen)}
    return sender.roughly_packed(frame, known)


def _incidence(packed: Packed) -> Any:
    """Mark by [weight, packet] what each weight needs."""
    rows, places = np.nonzero(packed.required >= 0)
    shape = len(packed.weights), len(packed.payload_bits)
    return sparse.csr_array((np.ones(len(rows)), (rows, packed.required[rows, places])), shape)


def _common_loss(scenario: Scenario, packed: Packed, needs: Any, shadowing_db: float) -> float:
    failure, _, delay_s, energy_j, _ = scenario.world.table(packed.payload_bits, shadowing_db)
    over: Floats = np.maximum(delay_s.sum(axis=0) / scenario.delay_budget_s, 1)
    over += np.maximum(energy_j.sum(axis=0) / scenario.energy_budget_j, 1)
    with np.errstate(divide="ignore"):
        logs = np.log1p(-failure)
    lost = packed.weights @ -np.expm1(needs @ logs)
    return float(lost[over == over.min()].min() / packed.weights.sum())
