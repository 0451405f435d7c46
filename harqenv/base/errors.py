"""Our errors, and help in wording them."""

import difflib
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, Self

# What a user's code may raise. With `sys.exit(0)` it would end a run as if all had gone well.
USERS_ERRORS = Exception, SystemExit


class Remedy(NamedTuple):
    """A remedy is what could be added to a file's options. It is tried before it is offered."""

    columns: Mapping[str, str] = MappingProxyType({})  # an empty name takes that part out
    rows: tuple[str, ...] = ()
    skip_bad: bool = False
    when: str = ""  # it is the right one


class InputError(ValueError):
    """A file, field or argument is wrong. The message names the place and the cause."""

    remedies: tuple[Remedy, ...] = ()
    """Internal: what may settle a file's fault."""
    otherwise = ""
    """Internal: what to say if none of those works."""

    def offering(self, *remedies: Remedy, otherwise: str = "") -> Self:
        """Internal: add remedies, and return the error."""
        self.remedies, self.otherwise = (*self.remedies, *remedies), otherwise or self.otherwise
        return self

    def reworded(self, message: str) -> "InputError":
        """Internal: return the same error with another message."""
        kind = type(self) if type(self).__module__ == __name__ else InputError
        return kind(message).offering(*self.remedies, otherwise=self.otherwise)


class UnreadableError(InputError):
    """A file is missing or damaged, or an option is mistyped. No other reader would help."""


class LayoutError(InputError):
    """A file is not laid out as its reader expects, so it may be another kind of file."""


class UnknownLayoutError(LayoutError):
    """A reader has found nothing of its own in a file."""


class BadRecordError(InputError):
    """A malformed record has refused its file, so the records round it pass this on."""


class RunError(RuntimeError):
    """A comparison stopped: a policy raised, or a worker was lost. Finished work is kept."""


def missing_extra(subject: str, extra: str) -> InputError:
    return InputError(
        f"{subject} needs the extra harqenv[{extra}]: run pip install '.[{extra}]' in the harqenv "
        "clone"
    )


def suggestion(name: str, choices: Iterable[str]) -> str:
    """Return the end of a message: '; did you mean ...?', or nothing."""
    choices = list(choices)
    close = [choice for choice in choices if choice.startswith(f"{name}_")]
    close = difflib.get_close_matches(name, close or choices, n=1, cutoff=0 if close else 0.6)
    return f"; did you mean {close[0]!r}?" if close else ""


def quoted(value: object) -> str:
    """Quote a value for a message, cut short and with its control characters escaped."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value:g}" for value in values)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise error.reworded(f"{place}: {error}") from None


def described(error: BaseException) -> str:
    """Describe an error, with the last line of the user's own code that it passed through."""
    if isinstance(error, InputError):
        return str(error)
    ours = str(Path(__file__).parents[1])
    calls = traceback.extract_tb(error.__traceback__)
    theirs = [
        call
        for call in calls
        if not call.filename.startswith(ours) and "site-packages" not in call.filename
    ]
    call = (theirs or calls)[-1]
    return f"{type(error).__name__}: {error} ({call.filename}, line {call.lineno})"


@contextmanager
def blamed_on(culprit: str) -> Iterator[None]:
    """Wrap a call into a user's link or packer, whose errors would seem to be the policy's."""
    try:
        yield
    except USERS_ERRORS as error:
        raise InputError(f"{culprit} raised {described(error)}") from error
