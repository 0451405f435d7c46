"""Reinforcement learning with Stable-Baselines3. Needs the extra `harqenv[rl]`."""

from harqenv import InputError


class _MissingExtra(InputError, ImportError):
    """It is short on the command line, and still an ImportError in a program."""


try:
    from .models import load
    from .training import train
    from .vec_env import SB3VecEnv
except ImportError as error:
    if (error.name or "").partition(".")[0] not in ("torch", "stable_baselines3", "sb3_contrib"):
        raise
    raise _MissingExtra(
        "training and trained models need the extra harqenv[rl]: "
        "run pip install '.[rl]' in the harqenv clone"
    ) from None

__all__ = ["SB3VecEnv", "load", "train"]
