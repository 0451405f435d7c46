"""A trained model's file, with the files beside it that it needs to act as it was trained."""

import inspect
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from harqenv.base.digests import digest_of
from harqenv.base.errors import InputError, located, quoted
from harqenv.base.notes import notes_to, tell
from harqenv.base.reading import file_bytes
from harqenv.evaluation.policies import zoo
from harqenv.evaluation.policies.onnx_weights import with_weights
from harqenv.scenario import Scenario


@dataclass(frozen=True)
class Stored:
    """A stored model is held as bytes, so that it loads on a worker that lacks the files."""

    path: str
    loader: metadata.EntryPoint
    data: bytes = field(repr=False)
    keywords: dict[str, Any] = field(repr=False)  # for the loader
    notes: tuple[str, ...]
    digest: str  # of the model's files and its arguments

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
    name: str, loader: metadata.EntryPoint, arguments: dict[str, Any], env: Any
) -> Stored:
    """`env` is the user's own environment, if there is one. It may have the model's wrappers."""
    path, keywords, notes = Path(name).expanduser(), dict(arguments), list[str]()
    data, digested = file_bytes(path), keywords
    digest = digest_of(data)
    with notes_to(notes.append):
        if path.suffix == ".zip":
            keywords = digested = _zip_keywords(path, data, keywords, env)
        elif path.suffix == ".onnx":
            data, files = with_weights(path, data)
            digested = keywords | ({"external_data": files} if files else {})
    digest += digest_of(repr(digested).encode()) if digested else ""
    return Stored(name, loader, data, keywords, tuple(notes), digest)


def _zip_keywords(path: Path, data: bytes, arguments: dict[str, Any], env: Any) -> dict[str, Any]:
    """Return the loader's keywords for a Stable-Baselines3 model."""
    keywords = {name: value for name, value in arguments.items() if name != "vecnormalize"}
    config = None if "wrappers" in arguments or zoo.is_ours(data) else zoo.config_of(path)
    if config and config.wrappers:
        said = f"{config.path} says that {path} was trained under {', '.join(config.wrappers)}"
        if env is None:
            raise InputError(
                f"{said}, which harqenv cannot apply. Write a policy whose predict does. If the "
                f"observations and the actions were not changed, give {path}(wrappers=none)"
            )
        tell(f"{said}, so it acts rightly only if its environment has that too")
    normalizer = arguments.get("vecnormalize")
    if not isinstance(normalizer, str | None):
        raise InputError(f"vecnormalize must be a file, or none; got {quoted(normalizer)}")
    if "vecnormalize" not in arguments and not hasattr(env, "normalize_obs"):  # a VecNormalize
        normalizer = zoo.normalizer_of(path, data, config)
    if normalizer is not None:
        keywords["vecnormalize"] = file_bytes(Path(normalizer).expanduser())
    return keywords
