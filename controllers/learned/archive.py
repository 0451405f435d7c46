"""Saved models: Stable-Baselines3's zip, with our description of the training added to it."""

import io
import json
import zipfile
from typing import Any

from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.save_util import json_to_data

from harqenv import InputError

FORMAT = 2
_MEMBER = "harqenv.json"
# Only training uses these, and their classes may be those of a package that is not installed.
_FOR_TRAINING = {
    **dict.fromkeys(("learning_rate", "clip_range"), 0.1),
    **dict.fromkeys(("lr_schedule", "clip_range_vf", "exploration_schedule")),
}


def packed(model: MaskablePPO, about: dict[str, Any]) -> bytes:
    data = io.BytesIO()
    model.save(data, exclude=["lr_schedule"])  # loading makes it from the learning rate
    with zipfile.ZipFile(data, "a") as archive:
        archive.writestr(_MEMBER, json.dumps(about, indent=1))
    return data.getvalue()


def description(data: bytes) -> dict[str, Any] | None:
    """Return what our trainer wrote into a model's zip, or None for anyone else's model."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return dict(json.loads(archive.read(_MEMBER))) if _MEMBER in archive.namelist() else None


def _algorithm(saved: dict[str, Any]) -> Any:
    """Tell the algorithm, which the zip does not name, by the base classes of its policy."""
    policy = json_to_data(json.dumps({"class": saved["policy_class"]}))["class"]
    for algorithm in (MaskablePPO, RecurrentPPO, QRDQN, DQN):
        if issubclass(policy, tuple(algorithm.policy_aliases.values())):
            return algorithm
    return PPO if "clip_range" in saved else A2C


def unpacked(data: bytes) -> tuple[Any, dict[str, Any] | None]:
    """Return the model, and our description if any. This unpickles: the data must be trusted."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            saved, about = json.loads(archive.read("data")), description(data)
        if about is not None and about["format"] > FORMAT:
            raise InputError(
                f"has format {about['format']}, from a later harqenv; this one reads {FORMAT}"
            )
        algorithm = _algorithm(saved)
        # Without the seed, loading leaves the global generators' seeding alone.
        replaced = {"seed": None} | (_FOR_TRAINING if about is None else {})
        return algorithm.load(io.BytesIO(data), device="cpu", custom_objects=replaced), about
    except InputError:
        raise
    except ModuleNotFoundError as error:
        top = str(error.name).partition(".")[0]
        raise InputError(
            f"has a class from the module {error.name}, which Python cannot find. Install its "
            f"package, or put {top}.py or the folder {top} into a folder that PYTHONPATH names, as "
            "in: PYTHONPATH=. harqenv ..."
        ) from None
    except Exception as error:
        raise InputError(
            f"is not a saved PPO, MaskablePPO, RecurrentPPO, A2C, DQN or QRDQN model "
            f"({type(error).__name__}: {error})"
        ) from None
