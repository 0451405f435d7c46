"""Keeping compiled kernels between runs. No fault of the cache ends a run."""

import contextlib
import os
import pickle
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

from harqenv.base.built_in import CONTROLLERS
from harqenv.base.fingerprint import OUR_SOURCE, PACKAGE, fingerprint
from harqenv.base.notices import Notice, announce
from harqenv.base.numba_private import NumbaChanged

_LONGEST_WAIT_S = 60


class KernelCache:
    """It replaces Numba's cache, which misses edits in other files and must be able to write.

    Each version of a kernel is one file, named after all that went into it, so processes that
    save at once have no index to disagree on.
    """

    def __init__(self, function: FunctionType, subject: str = "") -> None:
        """`subject` names the function to a user who has to wait for it."""
        self._function, self._file = function, Path(function.__code__.co_filename).absolute()
        self._subject = subject or vars(function).get("announced_as", "")
        self._our_package = next(filter(self._file.is_relative_to, (PACKAGE, CONTROLLERS)), None)
        self._unsaved: dict[Any, Path] = {}  # by the arguments' types, while it is being compiled
        self._lock = contextlib.ExitStack()

    def load(self, types: tuple[Any, ...], machine: object) -> Any:
        """Return None if it has to be compiled, and then call `release` when that is over."""
        code = self._find(types, machine)
        if code is None and self._subject:
            announce(Notice.COMPILING, f"compiling {self._subject}")
        return code

    def release(self) -> None:
        """Let any process go on that waits for this one's result."""
        self._lock.close()

    def _find(self, types: tuple[Any, ...], machine: object) -> Any:
        if not os.path.isfile(self._file):
            self._cannot_cache(f"there is no file {self._file.name} here", "install it as a module")
            return None
        try:
            digest = fingerprint(self._function, types, machine)
        except NumbaChanged:
            return None
        except Exception as error:
            self._cannot_cache(f"a value that it reads is opaque ({error})", "pass that value in")
            return None
        name = f"{self._function.__name__.strip('<>')}-{digest}.nbc"
        folders = self._folders()
        code = _read([folder / name for folder in folders], types)
        if code is None and (writable := _first_writable(folders)):
            self._unsaved[types] = writable / name
            if self._our_package:
                self._lock_file(writable / f"{name}.lock")
                code = _read([writable / name], types)
        return code

    def _lock_file(self, path: Path) -> None:
        """Wait for a process that compiles the same, as the workers of one run would."""
        import filelock

        lock = filelock.FileLock(path, timeout=_LONGEST_WAIT_S, fallback_to_soft=False)
        with contextlib.suppress(OSError):  # a timeout too; both processes then compile it
            self._lock.enter_context(lock)

    def save(self, types: tuple[Any, ...], code: Any, dumps: Callable[[Any], bytes]) -> None:
        """`code` is None if it holds addresses of this process."""
        if (path := self._unsaved.pop(types, None)) is None:
            return
        if code is None:
            self._cannot_cache("it reads a pointer or a large global array", "pass that in")
            return
        draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(dumps((types, code)))
            draft.replace(path)
        except OSError as error:
            _cannot_write(path.parent, error)
            with contextlib.suppress(OSError):
                draft.unlink()

    def _folders(self) -> list[Path]:
        if numba.config.CACHE_DIR:
            roots = [Path(numba.config.CACHE_DIR)]
        else:
            roots = [(self._our_package or self._file.parent) / "__pycache__"]
            with contextlib.suppress(RuntimeError):  # a container's user may have no home
                roots.append(Path.home() / ".cache" / "harqenv")
        return [root / f"kernels-{OUR_SOURCE}" for root in roots]

    def _cannot_cache(self, reason: str, remedy: str) -> None:
        announce(
            Notice.UNCACHEABLE,
            f"compiling {self._function.__name__} without a cache, since {reason}; "
            f"to compile it only once, {remedy}",
        )


def _read(paths: list[Path], types: tuple[Any, ...]) -> Any:
    for path in paths:
        with contextlib.suppress(Exception):  # a missing or damaged file is compiled again
            saved_for, code = pickle.loads(path.read_bytes())
            if saved_for == types:
                return code
    return None


def _first_writable(folders: list[Path]) -> Path | None:
    for folder in folders:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            if folder is folders[-1]:
                _cannot_write(folder, error)
        else:
            return folder
    return None


def _cannot_write(folder: Path, error: OSError) -> None:
    announce(
        Notice.UNWRITABLE,
        f"compiling without a cache, for up to a minute in every run, since {folder.parent} "
        f"cannot be written ({error.strerror}); set NUMBA_CACHE_DIR to a folder that can",
    )
