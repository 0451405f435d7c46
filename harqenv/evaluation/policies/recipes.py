"""Finding a policy by its name, its file or its object, and making it in any process."""

import contextlib
import dataclasses
import hashlib
import inspect
import os
import pickle
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from harqenv.base.built_in import import_built_in
from harqenv.base.copying import pickled
from harqenv.base.digests import digest_of
from harqenv.base.errors import InputError, located, quoted, suggestion
from harqenv.base.plugins import Plugin, names_code
from harqenv.evaluation.policies.allocators import AllocatorPolicy
from harqenv.evaluation.policies.driver import bare
from harqenv.evaluation.policies.stored import Stored, read_stored
from harqenv.evaluation.policies.text import arguments_of, labelled, without_arguments
from harqenv.scenario import Scenario

_GROUP = "harqenv.controllers"


class _BuiltIn(metadata.EntryPoint):
    """It loads one of our policies, even if a user's own `controllers` comes first on the path."""

    def load(self) -> Any:
        return getattr(import_built_in(self.module), self.attr)


@dataclass(frozen=True)
class Recipe:
    """A recipe says how to make a policy, in any process."""

    name: str
    digest: str  # changes when the code, the model or the arguments do
    text: str  # as a scenario file can name it
    _source: Any
    arguments: dict[str, Any] = field(default_factory=dict)
    files_digest: str = ""  # of the files that the arguments name

    @classmethod
    def find(cls, policy: Any, *, env: Any = None) -> "Recipe":
        """`env` is the user's own environment, if the policy is made for one."""
        if isinstance(policy, Path):
            policy = str(policy)
        if not isinstance(policy, str):
            policy = bare(policy)
            name = getattr(policy, "__name__", type(policy).__name__)
            return cls(name, "", f"<{name}, which was given in Python>", policy)
        label, unlabelled = labelled(policy)
        if label:
            with located(policy):
                return cls.find(unlabelled, env=env).named(label)
        arguments = arguments_of(policy)
        digest, source = _found(without_arguments(policy), arguments, env)
        if isinstance(source, Stored):  # it holds its arguments, and the files that they name
            return cls(policy, digest, policy, source)
        if arguments:
            digest = digest and digest_of(f"{digest} {arguments!r}".encode())
        ours = isinstance(source, _BuiltIn)  # their arguments are words, never files
        return cls(policy, digest, policy, source, arguments, "" if ours else _files(arguments))

    @property
    def is_built_in(self) -> bool:
        return isinstance(self._source, _BuiltIn)

    @property
    def is_registered(self) -> bool:
        return isinstance(self._source, metadata.EntryPoint)

    @property
    def is_stored(self) -> bool:
        return isinstance(self._source, Stored)

    @property
    def takes_scenario(self) -> bool:
        factory = self._loaded()
        makes = isinstance(factory, type) or inspect.isroutine(factory)
        return makes and "scenario" in inspect.signature(factory).parameters

    def named(self, name: str) -> "Recipe":
        # A built-in policy under another name is told apart by its own.
        digest = self.digest or ("" if name == self.name else self.name)
        return dataclasses.replace(self, name=str(name), digest=digest)

    def frozen(self) -> "Recipe":
        """Pickle a live object, so that each session gets it in the same state."""
        if isinstance(self._source, Plugin | Stored | metadata.EntryPoint):
            return self
        return Recipe(self.name, digest_of(self._source), self.text, pickled(self._source))

    def _loaded(self) -> Any:
        if isinstance(self._source, bytes):
            return pickle.loads(self._source)
        if isinstance(self._source, Plugin | metadata.EntryPoint):
            return self._source.load()
        return self._source

    def make(self, scenario: Scenario) -> Any:
        if isinstance(self._source, Stored):
            return self._source.load(scenario)
        made = self._loaded()
        if isinstance(made, type) or inspect.isroutine(made):
            made = bare(self._call(made, scenario))
        elif self.arguments:
            raise InputError(f"the policy {self.name} is an object, and takes no arguments")
        if hasattr(made, "allocate"):
            return AllocatorPolicy(made, scenario)
        if not hasattr(made, "predict"):
            raise InputError(
                f"the policy {self.name} has neither allocate(problem) nor predict(observation)"
            )
        return made

    def _call(self, factory: Any, scenario: Scenario) -> Any:
        signature = inspect.signature(factory)
        takes = [name for name in signature.parameters if name != "scenario"]
        open_ended = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        for name in self.arguments:
            if name == "scenario" or not (name in takes or open_ended):
                hint = suggestion(name, takes) or f"; it takes {', '.join(takes) or 'none'}"
                raise InputError(f"the policy {self.name} has no argument {name!r}{hint}")
        given = {"scenario": scenario} if "scenario" in signature.parameters else {}
        try:
            signature.bind(**given, **self.arguments)
        except TypeError as error:
            raise InputError(
                f"the policy {self.name} cannot be made: {error}. A policy may ask for `scenario`, "
                "and for arguments that you give as NAME(argument=value)"
            ) from None
        with located(f"the policy {self.name}"):
            return factory(**given, **self.arguments)


def registered_policies() -> list[tuple[metadata.EntryPoint, str]]:
    """List the policies in the order of their names, each with the package that offers it."""
    entries = sorted(metadata.entry_points(group=_GROUP), key=lambda entry: entry.name)
    return [(_plain(entry), entry.dist.name if entry.dist else "") for entry in entries]


def is_built_in(text: str) -> bool:
    """Say whether the text names one of our own policies, with or without arguments."""
    entries = metadata.entry_points(group=_GROUP, name=without_arguments(text))
    return any(map(_is_ours, entries))


def _found(policy: str, arguments: dict[str, Any], env: Any) -> tuple[str, Any]:
    """Return the digest and the source."""
    if policy.endswith("given in Python>"):
        raise InputError(f"{policy} cannot be made from a file; give --policies, or run the script")
    if policy.count("(") > policy.count(")") and not Path(policy).suffix[1:].isalpha():
        raise InputError(f"{policy}: a bracket opens and does not close")
    if names_code(policy):
        plugin = Plugin.read(policy)
        return digest_of(plugin), plugin
    registered = metadata.entry_points(group=_GROUP)
    if policy in registered.names:
        entry = registered[policy]
        return "" if _is_ours(entry) else digest_of(entry.load()), _plain(entry)
    loaders, path = metadata.entry_points(group="harqenv.loaders"), Path(policy).expanduser()
    if path.suffix[1:] not in loaders.names:
        raise InputError(
            f"there is no policy {quoted(policy)}{suggestion(policy, registered.names) or '.'} "
            "Give my_file.py:MyClass, model.zip, actor.onnx, or one of "
            f"{', '.join(sorted(registered.names))}. `harqenv list` says what each of those does"
        )
    stored = read_stored(policy, _plain(loaders[path.suffix[1:]]), arguments, env)
    return stored.digest, stored


def _files(value: Any) -> str:
    """Make a digest of each file that some text in the value names."""
    if isinstance(value, dict):
        return _files(list(value.values()))
    if isinstance(value, list | tuple):
        return "".join(map(_files, value))
    if isinstance(value, str) and os.path.isfile(path := os.path.expanduser(value)):
        with contextlib.suppress(OSError), open(path, "rb") as file:  # the policy will say more
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return ""


def _is_ours(entry: metadata.EntryPoint) -> bool:
    return entry.dist is not None and entry.dist.name == "harqenv"


def _plain(entry: metadata.EntryPoint) -> metadata.EntryPoint:
    """Drop the entry point's distribution, which points into this machine's disk."""
    kind = _BuiltIn if _is_ours(entry) else metadata.EntryPoint
    return kind(entry.name, entry.value, entry.group)
