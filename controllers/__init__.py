"""The deciders. Each is registered under the entry-point group `harqenv.controllers`."""

from controllers.banked import Banked
from controllers.baselines import (
    DependencyAgnostic,
    DependencyAware,
    PriorityUEP,
    SemanticPriority,
    StaticDA,
    UEPOnly,
    Uniform,
)
from controllers.closed_loop import ClosedLoop, OptimalMargin
from controllers.optimal import Optimal

__all__ = [
    "Banked",
    "ClosedLoop",
    "DependencyAgnostic",
    "DependencyAware",
    "Optimal",
    "OptimalMargin",
    "PriorityUEP",
    "SemanticPriority",
    "StaticDA",
    "UEPOnly",
    "Uniform",
]
