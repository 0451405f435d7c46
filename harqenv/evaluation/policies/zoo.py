"""How a Stable-Baselines3 model was trained, from its zip and from the files saved beside it.

rl-baselines3-zoo keeps ENV.zip, best_model.zip and checkpoints beside a folder ENV, which holds
vecnormalize.pkl and config.yml.
"""

import base64
import contextlib
import io
import json
import pickle
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from harqenv.base.errors import InputError, missing_extra
from harqenv.base.notes import tell
from harqenv.base.reading import file_bytes
from harqenv.simulation.compact import GAIN

_NORMALIZER, _CONFIG = "vecnormalize.pkl", "config.yml"
_CHECKPOINT = re.compile(r"(.*)_(\d+_steps)")  # as Stable-Baselines3's CheckpointCallback names it
# The loader sees these in the model's space, and applies them.
_APPLIED = {"FlattenObservation", "VecFrameStack", "FrameStackObservation"}
# These change neither what a model sees nor what its actions mean.
_HARMLESS = {
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics", "TimeLimit", "VecCheckNan"),
    *("TransformReward", "NormalizeReward", "ClipReward", "ActionMasker"),
}


class Config(NamedTuple):
    path: Path
    normalizes: bool  # the observations
    wrappers: list[str]  # those that harqenv cannot apply


def config_of(model: Path) -> Config | None:
    """Read the zoo's saved settings for this model, if there are any."""
    named, shared = _candidates(model, _CONFIG)
    # Any program may have a config.yml, but each of the zoo's has that key.
    found = named or [path for path in shared if b"n_timesteps" in file_bytes(path)]
    if len(found) > 1:
        raise InputError(
            f"{model} could have been trained with {' or '.join(map(str, found))}. Move the model "
            f"beside its own, or run it without any wrappers, as {model}(wrappers=none)"
        )
    if not found:
        return None
    settings = _settings(found[0])
    normalize = settings.get("normalize")  # a flag, a mapping, or the Python text of one
    normalizes = bool(normalize) and not re.search(r"norm_obs\W+False", str(normalize))
    return Config(found[0], normalizes, _foreign_wrappers(settings))


def _settings(path: Path) -> dict[str, Any]:
    try:
        import yaml
    except ImportError:
        raise missing_extra(f"reading {path}", "rl") from None

    class Loader(yaml.SafeLoader):
        """It reads Python's objects as plain data, so that the zoo need not be installed."""

    def plain(loader: Any, tag: str, node: Any) -> Any:
        if isinstance(node, yaml.ScalarNode):
            return node.value or tag.partition(":")[2]  # a class or a function, by its name
        if isinstance(node, yaml.MappingNode):
            return loader.construct_mapping(node, deep=True)
        items = loader.construct_sequence(node, deep=True)
        return dict(*items) if tag.endswith("OrderedDict") else items

    Loader.add_multi_constructor("tag:yaml.org,2002:python/", plain)
    try:
        settings = yaml.load(file_bytes(path), Loader)
    except yaml.YAMLError as error:
        raise InputError(
            f"{path} may say how the model was trained, but cannot be read ({error}). If it had "
            "no wrappers, give the model the argument wrappers=none"
        ) from None
    return settings if isinstance(settings, dict) else {}


def _foreign_wrappers(settings: dict[str, Any]) -> list[str]:
    listed: dict[str, Any] = {}
    for key in ("env_wrapper", "vec_env_wrapper"):
        given = settings.get(key) or []
        for wrapper in given if isinstance(given, list) else [given]:
            listed |= wrapper if isinstance(wrapper, dict) else {wrapper: {}}
    arguments = {str(name).rpartition(".")[2]: given or {} for name, given in listed.items()}
    names = [name for name in arguments if name not in _HARMLESS]
    foreign = [name for name in names if name not in _APPLIED]
    if "FrameStackObservation" in names:  # the space shows neither its padding nor a later wrapper
        padding = arguments["FrameStackObservation"].get("padding_type", "reset")
        if padding != "reset" or names[-1] != "FrameStackObservation":
            foreign.append("FrameStackObservation")
    return foreign


def normalizer_of(model: Path, data: bytes, config: Config | None) -> Path | None:
    """Find the statistics of the model's `VecNormalize`, and say if they seem to be missing."""
    normalized = config.normalizes if config else _trained_with_normalizer(data)
    found, shared = _candidates(model, _NORMALIZER)
    if checkpoint := _CHECKPOINT.fullmatch(model.stem):
        own = model.with_name(f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl")
        found += [own] if own.is_file() else []
    if not found and normalized is not False:
        found = shared
    if len(found) > 1:
        raise InputError(
            f"{model} could have been trained with {' or '.join(map(str, found))}. Name the file, "
            f"as in {model}(vecnormalize='{found[0]}'), or give vecnormalize=none"
        )
    remedy = f"name the file, as in {model}(vecnormalize='stats.pkl')"
    if found:
        tell(
            f"{model} is run with the VecNormalize statistics in {found[0]}; "
            f"{model}(vecnormalize=none) runs it without them"
        )
    elif config and normalized:
        raise InputError(
            f"{config.path} says that {model} was trained with VecNormalize, but no {_NORMALIZER} "
            f"was found for it. Put that file back, or {remedy}"
        )
    elif normalized:
        tell(
            f"{model} was trained with VecNormalize, but no {_NORMALIZER} was found for it. If "
            f"observations were normalized, its results are wrong until you {remedy}"
        )
    return found[0] if found else None


def _candidates(model: Path, name: str) -> tuple[list[Path], list[Path]]:
    """List the file of this name in the model's own folder, and those that it may share."""
    folder, own = model.parent, model.parent / model.stem / name
    shares_the_runs = _CHECKPOINT.fullmatch(model.stem) or model.stem == "best_model"
    shared = [*folder.glob(name)] + [
        path
        for path in sorted(folder.glob(f"*/{name}"))
        if not any(path.parent.glob("*.zip"))  # another model's
        and (shares_the_runs or not (folder / f"{path.parent.name}.zip").exists())
    ]
    return [own] if own.is_file() else [], shared


def is_ours(data: bytes) -> bool:
    """Say whether harqenv's own trainer made the model. That uses no wrappers."""
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return "harqenv.json" in archive.namelist()
    return False


def _trained_with_normalizer(data: bytes) -> bool | None:
    """Judge by the last observation that the model saved. Return None if that does not tell."""
    if is_ours(data):
        return False
    with contextlib.suppress(Exception), zipfile.ZipFile(io.BytesIO(data)) as archive:
        saved = json.loads(archive.read("data"))  # for a bad file, the loader says more
        if "gae_lambda" in saved and saved["_last_obs"] is not None:
            return saved["_last_original_obs"] is not None  # PPO and A2C save it only then
        last = pickle.loads(base64.b64decode(saved["_last_obs"][":serialized:"]))
        # The third entry is a flag: an ACK, or in the compact observation the packet's kind.
        flags = (last["acks"] if isinstance(last, Mapping) else last)[..., 2]
        if not np.isclose(flags[..., None], (-1, 0, GAIN, 1)).any(axis=-1).all():
            return True
    return None
