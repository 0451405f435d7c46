"""Whether a file holds frames, a link or a trace."""

from typing import Literal

from harqenv.base.errors import InputError, LayoutError
from harqenv.base.plugins import names_code
from harqenv.files import spaced
from harqenv.files.members import without_readme
from harqenv.files.tables import cells, columns_present, header_columns
from harqenv.files.text import Text
from harqenv.frames import layered_video
from harqenv.readers.graphs import keys
from harqenv.readers.graphs.read import has_frames
from harqenv.readers.graphs.reader import Source
from harqenv.readers.links.curve_columns import ANY
from harqenv.readers.links.read import BUILT_IN, looks_like_link
from harqenv.readers.traces.layout import has_trace_header, looks_like_trace, resembles_trace
from harqenv.readers.units.table import lists_units

GENERATED_SOURCES = "synthetic", layered_video.NAME
NAMED_SOURCES = *GENERATED_SOURCES, "gqa"
_LARGEST_BYTES = 64 << 20  # a larger file is a source, and is not read twice to learn that


def kind_of(path: str) -> Literal["source", "link", "trace"]:
    """Tell the file's kind. An unknown one is a 'source', whose reader says what is wrong."""
    if path in BUILT_IN:
        return "link"
    if path in NAMED_SOURCES or names_code(path):
        return "source"
    try:
        source = Source(path, None, {}, lambda text: True)
        data = [member for member in source.members if not source.serves(member)]
        text = without_readme(data or source.members)[0].read(_LARGEST_BYTES, _is_any)
    except InputError:
        return "source"
    if lists_units(text, {}) or (not text.is_json and columns_present(text, keys.ROW) > 0.5):
        return "source"
    if looks_like_link(text, {}):
        return "link"
    if has_trace_header(text, {}):
        return "trace"
    if (bare := spaced.bare_columns(text)) and (bare[1] > 2 or _may_be_a_curve(text, bare[0])):
        trace = "time_s=column1,snr_db=column2"
        curve = "snr_db=column1,bler=column2,payload_bits=BITS,efficiency=BITS_PER_SYMBOL"
        raise LayoutError(
            f"{text.name}: has no header, so its {bare[1]} columns of numbers could be a signal "
            f"trace or an error curve. For a trace of time and dB, give --trace-columns {trace}. "
            f"For a curve of SNR and BLER, give --link-columns {curve}"
        )
    if looks_like_trace(text) or resembles_trace(text):
        return "trace"
    radio = () if text.is_json else header_columns(text, ANY)
    return "link" if {"snr_db", "ebn0_db", "bler"}.intersection(radio) else "source"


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
