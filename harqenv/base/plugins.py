"""Users' own code, named as `my_file.py:Name`."""

import contextlib
import functools
import hashlib
import sys
import types
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from harqenv.base.built_in import clash_in
from harqenv.base.errors import USERS_ERRORS, InputError, suggestion
from harqenv.base.reading import file_bytes


def names_code(value: object) -> bool:
    return isinstance(value, str) and ".py:" in f"{value}:"


@dataclass(frozen=True)
class Plugin:
    """A plugin carries its file's text, so that it loads on a worker that lacks the file."""

    path: str
    name: str
    source: bytes = field(repr=False)

    @classmethod
    def read(cls, spec: str) -> "Plugin":
        file, _, name = spec.rpartition(".py:")
        if not file or not name:
            raise InputError(
                f"{spec}: say what to take from the file, as in my_file.py:MyClass or my.py:frames"
            )
        path = Path(f"{file}.py").expanduser()
        return cls(str(path.resolve()), name, file_bytes(path))

    def load(self) -> Any:
        module = _run(self.path, self.source)
        if not hasattr(module, self.name):
            raise InputError(
                f"{self.path} has no {self.name!r}{suggestion(self.name, dir(module))}"
            )
        return getattr(module, self.name)


@functools.cache
def _run(path: str, source: bytes) -> types.ModuleType:
    module = types.ModuleType(f"harqenv_plugin_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    sys.path.append(str(Path(path).parent))  # so that it can import its neighbours
    try:
        with contextlib.redirect_stdout(sys.stderr):  # standard output is for results
            exec(compile(source, path, "exec"), module.__dict__)
    except USERS_ERRORS as error:
        raise InputError(
            f"{path} failed to load: {type(error).__name__}: {error}{clash_in(error)}"
        ) from error
    return module
