"""The built-in policies. `harqenv.make_policy` and the command line find each one by its name.

They are registered in the entry-point group `harqenv.controllers`, as a third party's would be.
"""

from controllers.exact.best_fixed import BestFixed
from controllers.exact.deadline.policy import DeadlineOptimal
from controllers.exact.optimal import Optimal
from controllers.networks.ppo import PPO
from controllers.online.banked import Banked
from controllers.online.bayes import Bayes
from controllers.online.closed_loop import ClosedLoop, OptimalMargin
from controllers.online.hedged import Hedged
from controllers.online.link_adaptation import ILLA, OLLA
from controllers.paper.baselines import (
    DependencyAgnostic,
    PriorityUEP,
    SemanticPriority,
    StaticDA,
    UEPOnly,
    Uniform,
)
from controllers.paper.proposed import DependencyAware

__all__ = [
    "ILLA",
    "OLLA",
    "PPO",
    "Banked",
    "Bayes",
    "BestFixed",
    "ClosedLoop",
    "DeadlineOptimal",
    "DependencyAgnostic",
    "DependencyAware",
    "Hedged",
    "Optimal",
    "OptimalMargin",
    "PriorityUEP",
    "SemanticPriority",
    "StaticDA",
    "UEPOnly",
    "Uniform",
]
