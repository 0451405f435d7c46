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

    _true_objective: ClassVar[bool] = True

    def _terms(self, problem: Problem) -> Terms:
        return problem.terms()
