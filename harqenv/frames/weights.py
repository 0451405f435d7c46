"""The paper's two task-weight formulas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from harqenv.base.arrays import Flags, Floats, Ids


@dataclass(frozen=True)
class Weighting:
    """These are the scenario's fields of the same names, on which reading a file depends."""

    critical_relations: tuple[str, ...]
    critical_gain: float
    rarity_gain: float
    safety_gain: float
    questions_per_image: int

    def question_weight(self, questions: int) -> float:
        """Return the weight w = 1 + q/5 of a triplet that q questions need."""
        return 1 + questions / self.questions_per_image

    def detection_factor(self, confidence: Floats, safety: Flags) -> Floats:
        """Return the part of the scene weight that can differ between repeats of a triplet."""
        return confidence * (1 + self.safety_gain * safety)

    def relation_factor(self, relations: Ids, tokens: Sequence[str]) -> Floats:
        """Return the rest of the scene weight. Rarity is counted over the whole source."""
        counts = np.bincount(relations, minlength=len(tokens))
        surprise = np.log((len(relations) + 1) / (counts + 1))
        rarity = surprise / (surprise[counts > 0].max() + 1e-12)
        factor = (1 + self.critical_gain * self.critical(tokens)) * (1 + self.rarity_gain * rarity)
        return np.asarray(factor[relations], np.float64)

    def critical(self, tokens: Sequence[str]) -> Flags:
        names = set(self.critical_relations)
        return np.array([token in names for token in tokens], bool)
