"""Whether a file holds scene graphs, units, curves or a trace."""

from harqenv.base.errors import InputError
from harqenv.base.plugins import names_code
from harqenv.files import spaced
from harqenv.files.delimited import cells, columns_present
from harqenv.files.members import without_readme
from harqenv.files.text import Text
from harqenv.frames import layered_video
from harqenv.readers.advice import Way
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.read import has_frames
from harqenv.readers.graphs.reader import Source
from harqenv.readers.links.curve_columns import resembles_curves
from harqenv.readers.links.read import BUILT_IN, looks_like_link
from harqenv.readers.traces.layout import has_trace_header, looks_like_trace, resembles_trace
from harqenv.readers.units.table import lists_units

GENERATED_SOURCES = "synthetic", layered_video.NAME
NAMED_SOURCES = *GENERATED_SOURCES, "gqa"
FIELDS = {"graphs": "source", "units": "source", "curves": "link", "trace": "trace"}  # by kind
_LARGEST_BYTES = 64 << 20  # a larger file is a source, and is not read twice to learn that


def kind_of(path: str) -> str | None:
    """Return a key of `FIELDS`, or None if the file's layout does not tell."""
    if path in BUILT_IN:
        return "curves"
    if path in NAMED_SOURCES or names_code(path):
        return "graphs"
    try:
        source = Source(path, None, Way({}), lambda text: True)
        data = [member for member in source.members if not source.serves(member)]
        text = without_readme(data or source.members)[0].read(_LARGEST_BYTES, _is_any)
    except InputError:  # any reader says what is wrong
        return "graphs"
    if lists_units(text, {}) or (not text.is_json and columns_present(text, keys.ROW) > 0.5):
        return "graphs"
    if looks_like_link(text, {}):
        return "curves"
    if has_trace_header(text, {}):
        return "trace"
    if (bare := spaced.bare_columns(text)) and (bare[1] > 2 or _may_be_a_curve(text, bare[0])):
        return None
    if looks_like_trace(text) or resembles_trace(text):
        return "trace"
    return "curves" if resembles_curves(text) else None


def _is_any(text: Text) -> bool:
    return (
        has_frames(text, {})
        or looks_like_link(text, {})
        or looks_like_trace(text)
        or resembles_trace(text)
    )


def _may_be_a_curve(text: Text, mark: str) -> bool:
    """Say whether the second column could be a BLER: as a fraction, or falling in percent."""
    try:
        rows = list(cells(spaced.with_header(text), mark.strip() or "\t"))[1:]
        values = [float(row[1].replace(",", ".")) for _, row in rows]
    except (ValueError, IndexError):
        return False
    falls = values == sorted(values, reverse=True) or values[0] >= max(50, 2 * values[-1])
    highest = 100 if falls else 1
    return all(0 <= value <= highest for value in values)
