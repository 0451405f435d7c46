"""What Sionna's `sim_ber` and AFF3CT print, cut down to its table."""

import dataclasses
import re

from harqenv.base.errors import InputError
from harqenv.files.text import Text

_HEADER = re.compile(rb"^[ \t]*(EbNo \[dB\] *\| *BER *\| *BLER|#.*\| *FRA *\|)", re.MULTILINE)
# AFF3CT's parameters, each with its names in order of preference. The bit rate omits the CRC.
_PARAMETERS = {
    "payload_bits": (r"Info\. bits \(K_info\)", r"Info\. bits \(K\)"),
    "code_rate": ("Bit rate", "Code rate"),
    "bits_per_symbol": ("Bits per symbol",),
}


def _plain(data: bytes) -> bytes:
    """Remove a terminal's colours, and the no-break spaces of a copy from a web page."""
    return re.sub(rb"\x1b\[[0-9;]{0,20}m", b"", data).replace("\N{NO-BREAK SPACE}".encode(), b" ")


def is_printed(text: Text) -> bool:
    return any(
        _HEADER.match(line) for line in _plain(text.data[: 1 << 20]).splitlines() if len(line) < 400
    )


def printed_table(text: Text) -> tuple[Text, dict[str, str]]:
    """Return the table, its rows on their old lines, and the constants in the lines above it."""
    # A point's progress is printed over itself.
    lines = [line.rstrip(b"\r").rpartition(b"\r")[2] for line in _plain(text.data).split(b"\n")]
    headers = [n for n, line in enumerate(lines) if len(line) < 400 and _HEADER.match(line)]
    if len(headers) != 1:
        raise InputError(
            f"{text.name}: holds {len(headers)} simulations; save each in a file of its own"
        )
    start = last = headers[0]
    above = b"\n".join(line[:200] for line in lines[:start]).decode(errors="replace")
    kept = [b""] * len(lines)
    kept[start] = lines[start].lstrip(b"# \t")
    for number in range(start + 1, len(lines)):
        line = lines[number]
        if b"|" in line and re.match(rb"\s*[-+]?[0-9.]", line):
            if kept[last].partition(b"|")[0] == line.partition(b"|")[0]:
                kept[last] = b""  # progress that a log has kept on a line of its own
            kept[number], last = line, number
    channel = re.search(r"\* Channel -.*\n.*\*\* Type +=\s*(\S+)", above)
    if channel and channel[1] != "AWGN":
        raise InputError(
            f"{text.name}: the channel is {channel[1]}; a waterfall is measured in AWGN, and "
            "harqenv adds the fading"
        )
    constants = {}
    for column, names in _PARAMETERS.items():
        for name in reversed(names):
            if found := re.search(rf"\*\* {name} *= *([0-9.]+)", above):
                constants[column] = found[1]
    return dataclasses.replace(text, data=b"\n".join(kept)), constants
