"""What becomes of a malformed record: it refuses the file, or with `skip_bad` it is counted."""

import contextlib
from collections.abc import Iterator

from harqenv.base.errors import BadRecordError, InputError, LayoutError
from harqenv.frames.builder import Builder
from harqenv.readers.graphs.keys import OWN_READER

_WAY_OUT = "; --skip-bad leaves such records out"


class BadRecords:
    """A reader calls `met` with the error of each bad record, and counts the others in `good`."""

    def __init__(self, skips: bool) -> None:
        self._skips, self.good, self._bad, self._first = skips, 0, 0, ""

    def met(self, error: InputError, place: str = "") -> None:
        """Refuse the file or count the record. `place` is for an error that names none yet."""
        if isinstance(error, LayoutError | BadRecordError):
            raise error
        if not self._skips:
            # If the very first one fails, its own option is the likelier remedy.
            is_layout = not self.good and "--columns" in str(error)
            raise BadRecordError(f"{error}{'' if is_layout else _WAY_OUT}") from None
        self._bad += 1
        self._first = self._first or (f"{place}: {error}" if place else str(error))

    @contextlib.contextmanager
    def record(self) -> Iterator[None]:
        """Count the record read inside as good or bad. This is too slow for single triplets."""
        try:
            yield
            self.good += 1
        except InputError as error:
            self.met(error)

    def close(self, builder: Builder) -> None:
        if self._bad > self.good:
            raise LayoutError(
                f"{builder.name}: most of its records ({self._bad:,}) are malformed, so it is "
                f"probably misread, and skip_bad would hide that. The first: {self._first}. "
                f"If no option helps, {OWN_READER}"
            )
        if self._bad:
            builder.skipped["malformed records"] += self._bad
            note = f"left out {self._bad:,} malformed record(s). The first: {self._first}"
            builder.notes.append(f"{builder.name}: {note}")
