"""The paper's proposal."""

from dataclasses import dataclass
from typing import ClassVar

from harqenv import Problem
from harqenv.compiled import Terms

from .block_method import BlockMethod


@dataclass(frozen=True, kw_only=True)
class DependencyAware(BlockMethod):
    """The paper's method: values each packet by how reliable the others are.

    It is Algorithm 1 with the coefficients (26).
    """

    has_true_objective: ClassVar[bool] = True
    """What its exact search proves therefore holds for P0."""

    def objective_terms(self, problem: Problem) -> Terms:
        """Return the problem's own objective."""
        return problem.terms()
