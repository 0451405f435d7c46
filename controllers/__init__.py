"""The built-in policies. `harqenv.make_policy` and the command line find each one by its name.

They are registered in the entry-point group `harqenv.controllers`, as a third party's would be.
"""

from .cell.by_worth import ByWorth
from .cell.constant import ConstantAction
from .cell.planner import CellPlanner
from .cell.schedulers import BestChannel, ProportionalFair, RoundRobin
from .exact.best_fixed import BestFixed, ByLayer
from .exact.deadline.policy import DeadlineOptimal
from .exact.optimal import Optimal
from .networks.ppo import PPO
from .networks.ppo_graph import PPOGraph
from .online.banked import Banked
from .online.bayes import Bayes
from .online.closed_loop import ClosedLoop, OptimalMargin
from .online.hedged import Hedged
from .online.link_adaptation import ILLA, OLLA
from .online.reactive import Reactive
from .online.tracking.tracker import Tracker
from .paper.baselines import (
    DependencyAgnostic,
    PriorityUEP,
    SemanticPriority,
    StaticDA,
    UEPOnly,
    Uniform,
)
from .paper.proposed import DependencyAware
from .pipeline.policy import Pipelined

__all__ = [
    "ILLA",
    "OLLA",
    "PPO",
    "Banked",
    "Bayes",
    "BestChannel",
    "BestFixed",
    "ByLayer",
    "ByWorth",
    "CellPlanner",
    "ClosedLoop",
    "ConstantAction",
    "DeadlineOptimal",
    "DependencyAgnostic",
    "DependencyAware",
    "Hedged",
    "Optimal",
    "OptimalMargin",
    "PPOGraph",
    "Pipelined",
    "PriorityUEP",
    "ProportionalFair",
    "Reactive",
    "RoundRobin",
    "SemanticPriority",
    "StaticDA",
    "Tracker",
    "UEPOnly",
    "Uniform",
]
