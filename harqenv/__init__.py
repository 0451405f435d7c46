"""Send scene graphs, or any dependent packets, over a fading uplink. These names are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from harqenv.base.errors import InputError, RunError
from harqenv.base.version import VERSION

if TYPE_CHECKING:
    from harqenv.envs.multi_agent import cell_env
    from harqenv.evaluation.comparison import compare
    from harqenv.evaluation.folders.reading import read_results
    from harqenv.evaluation.policies.making import make_policy
    from harqenv.evaluation.results import Results
    from harqenv.evaluation.scoring.scorecard import Scorecard
    from harqenv.evaluation.scoring.scoring import score
    from harqenv.frames.frame import Frame
    from harqenv.frames.units import Units
    from harqenv.model.answers import Allocation, Status, Sweep
    from harqenv.model.own_packer import Packet
    from harqenv.model.problem import Problem, mismatch_bound
    from harqenv.scenario import Scenario
    from harqenv.scenario.reading import read_frames
    from harqenv.simulation.observation import problem_from_observation

__version__ = VERSION
__all__ = [
    "Allocation",
    "Frame",
    "InputError",
    "Packet",
    "Problem",
    "Results",
    "RunError",
    "Scenario",
    "Scorecard",
    "Status",
    "Sweep",
    "Units",
    "cell_env",
    "compare",
    "make_policy",
    "mismatch_bound",
    "problem_from_observation",
    "read_frames",
    "read_results",
    "score",
]

# Imported on first use, so that `harqenv --help` does not wait for Numba and pandas.
_HOMES = {
    "Allocation": "model.answers",
    "Frame": "frames.frame",
    "Packet": "model.own_packer",
    "Problem": "model.problem",
    "Results": "evaluation.results",
    "Scenario": "scenario",
    "Scorecard": "evaluation.scoring.scorecard",
    "Status": "model.answers",
    "Sweep": "model.answers",
    "Units": "frames.units",
    "cell_env": "envs.multi_agent",
    "compare": "evaluation.comparison",
    "make_policy": "evaluation.policies.making",
    "mismatch_bound": "model.problem",
    "problem_from_observation": "simulation.observation",
    "read_frames": "scenario.reading",
    "read_results": "evaluation.folders.reading",
    "score": "evaluation.scoring.scoring",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'harqenv' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"harqenv.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


gymnasium.register(
    "harqenv/Frame-v0",
    entry_point="harqenv.envs.frame:FrameEnv",
    vector_entry_point="harqenv.envs.vector:FrameVectorEnv",
)
gymnasium.register(
    "harqenv/Packet-v0",
    entry_point="harqenv.envs.packet:PacketEnv",
    vector_entry_point="harqenv.envs.vector:PacketVectorEnv",
)
gymnasium.register(
    "harqenv/Cell-v0",
    entry_point="harqenv.envs.cell:CellEnv",
    vector_entry_point="harqenv.envs.cell:CellVectorEnv",
)
