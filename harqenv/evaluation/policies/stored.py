"""A trained model's file, with the files beside it that it needs to act as it was trained."""

import contextlib
import inspect
import io
import json
import re
import zipfile
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from harqenv.base.digests import digest_of
from harqenv.base.errors import InputError, located, quoted
from harqenv.base.notes import tell
from harqenv.scenario import Scenario

_NORMALIZER = "vecnormalize.pkl"
_CHECKPOINT = re.compile(r"(.*)_(\d+_steps)")  # as Stable-Baselines3's CheckpointCallback names it


@dataclass(frozen=True)
class Stored:
    """It holds bytes, so that it loads on a worker that lacks the files."""

    path: str
    loader: metadata.EntryPoint
    data: bytes = field(repr=False)
    keywords: dict[str, Any] = field(repr=False)  # for the loader
    notes: tuple[str, ...]

    @property
    def digest(self) -> str:
        beside = digest_of(repr(self.keywords).encode()) if self.keywords else ""
        return digest_of(self.data) + beside

    def load(self, scenario: Scenario) -> Any:
        load = self.loader.load()
        with located(self.path):
            try:
                inspect.signature(load).bind(self.data, scenario, **self.keywords)
            except TypeError:
                raise InputError(
                    f"this kind of model has no argument {', '.join(map(repr, self.keywords))}"
                ) from None
            policy = load(self.data, scenario, **self.keywords)
        for note in self.notes:
            tell(note)
        return policy


def read_stored(
    name: str, loader: metadata.EntryPoint, arguments: dict[str, Any], env_normalizes: bool
) -> Stored:
    """`env_normalizes` says that the observations will come from a `VecNormalize` already."""
    path, keywords, notes = Path(name).expanduser(), dict(arguments), []
    data = _read(path)
    if path.suffix == ".zip":
        normalizer = keywords.pop("vecnormalize", None)
        if "vecnormalize" not in arguments and not env_normalizes:
            normalized = _trained_with_normalizer(data)
            normalizer = _normalizer_of(path, normalized)
            if normalizer:
                notes.append(
                    f"{name} is run with the VecNormalize statistics in {normalizer}; "
                    f"{name}(vecnormalize=none) runs it without them"
                )
            elif normalized:
                notes.append(
                    f"{name} was trained with VecNormalize, but no {_NORMALIZER} was found for it. "
                    f"If observations were normalized, its results are wrong until you name the "
                    f"file, as in {name}(vecnormalize='stats.pkl')"
                )
        if normalizer is not None:
            if not isinstance(normalizer, str):
                raise InputError(f"vecnormalize must be a file, or none; got {quoted(normalizer)}")
            keywords["vecnormalize"] = _read(Path(normalizer).expanduser())
    elif path.suffix == ".onnx" and (weights := path.with_name(f"{path.name}.data")).is_file():
        keywords["external_data"] = {weights.name: _read(weights)}  # where torch puts them
    return Stored(name, loader, data, keywords, tuple(notes))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _trained_with_normalizer(data: bytes) -> bool | None:
    """PPO and A2C save a second, raw last observation only then. Other models do not tell."""
    faults = zipfile.BadZipFile, KeyError, ValueError, TypeError  # the loader will say more
    with contextlib.suppress(*faults), zipfile.ZipFile(io.BytesIO(data)) as archive:
        saved = json.loads(archive.read("data"))
        if "harqenv.json" in archive.namelist():
            return False
        if "gae_lambda" in saved and saved["_last_obs"] is not None:
            return saved["_last_original_obs"] is not None
    return None


def _normalizer_of(model: Path, normalized: bool | None) -> str | None:
    """rl-baselines3-zoo keeps ENV.zip, best_model.zip and checkpoints beside the folder ENV."""
    folder, checkpoint = model.parent, _CHECKPOINT.fullmatch(model.stem)
    named_for_it = [folder / model.stem / _NORMALIZER]
    if checkpoint:
        named_for_it.append(folder / f"{checkpoint[1]}_vecnormalize_{checkpoint[2]}.pkl")
    found = [path for path in named_for_it if path.is_file()]
    if not found and normalized is not False:
        shares_the_runs = checkpoint or model.stem == "best_model"
        found = [*folder.glob(_NORMALIZER)] + [
            path
            for path in sorted(folder.glob(f"*/{_NORMALIZER}"))
            if not any(path.parent.glob("*.zip"))  # another model's
            and (shares_the_runs or not (folder / f"{path.parent.name}.zip").exists())
        ]
    if len(found) > 1:
        raise InputError(
            f"{model} could have been trained with {' or '.join(map(str, found))}. Name the file, "
            f"as in {model}(vecnormalize='{found[0]}'), or give vecnormalize=none"
        )
    return str(found[0]) if found else None
