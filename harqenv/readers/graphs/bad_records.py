"""What becomes of a malformed record: it refuses the file, or with `skip_bad` it is counted."""

import contextlib
from collections.abc import Iterator

from harqenv.base.errors import BadRecordError, InputError, LayoutError, Remedy
from harqenv.frames.builder import Builder
from harqenv.readers.advice import Way
from harqenv.readers.graphs.keys import PARTS

_LEAVING_OUT = Remedy(skip_bad=True, when="leaving the malformed records out")


class BadRecords:
    """A reader calls `met` with the error of each bad record, and counts the others in `good`."""

    def __init__(self, way: Way) -> None:
        self._way, self.good, self._bad = way, 0, 0
        self._first: InputError | None = None

    def met(self, error: InputError, place: str = "") -> None:
        """Refuse the file or count the record. `place` is for an error that names none yet."""
        if isinstance(error, LayoutError | BadRecordError):
            raise error
        if not self._way.skip_bad:
            refusal = BadRecordError(str(error)).offering(
                *error.remedies, otherwise=error.otherwise
            )
            raise refusal.offering(_LEAVING_OUT) from None
        self._bad += 1
        self._first = self._first or error.reworded(f"{place}: {error}" if place else str(error))

    @contextlib.contextmanager
    def record(self) -> Iterator[None]:
        """Count the record read inside as good or bad. This is too slow for single triplets."""
        try:
            yield
            self.good += 1
        except InputError as error:
            self.met(error)

    def close(self, builder: Builder) -> None:
        # A user who names a triplet's part has checked the layout.
        is_checked = self.good and not PARTS.keys().isdisjoint(self._way.columns)
        if self._first and self._bad > self.good and not is_checked:
            raise LayoutError(
                f"{builder.name}: most of its records ({self._bad:,}) are malformed, so it is "
                f"probably misread, and skip_bad would hide that. The first: {self._first}"
            ).offering(*self._first.remedies, otherwise=self._first.otherwise)
        if self._bad:
            builder.skipped["malformed records"] += self._bad
            note = f"left out {self._bad:,} malformed record(s). The first: {self._first}"
            builder.notes.append(f"{builder.name}: {note}")
