"""Sizes past which input is refused. All are far above real use; docs/formats.md lists them."""

TOKEN_CHARACTERS = 1_000
FRAME_TRIPLETS = 100_000  # in a file, before the cut to `max_triplets`
SENT_TRIPLETS = 10_000  # the largest `max_triplets`
SOURCE_TRIPLETS = 100_000_000
VIDEO_FRAMES = 1_000_000
STREAM_FRAMES = 20_000  # taken from an iterator, which may be endless
JSON_DEPTH = 64
FILE_BYTES = 2 << 30  # after decompression
COMPRESSION_RATIO = 250  # once a file has unpacked to more than RATIO_FREE_BYTES
RATIO_FREE_BYTES = 128 << 20
SETTINGS_BYTES = 16 << 20  # a scenario file
NAMES_BYTES = 16 << 20  # a list of names beside a source; a larger file is something else
SHEET_ROWS = 1 << 20  # as in Excel
SHEET_COLUMNS = 2_000  # with a value, in one row
SHEET_CELLS = 100_000_000
ACTIONS = 4_096
ROUNDS = 32
SENDERS = 32
PAYLOAD_BITS = 100_000  # of a scene graph
FRAME_PACKETS = 1_024  # of units, or of a problem from tables
FRAME_BITS = 1_000_000_000  # of units
CORRELATED_SLOTS = 4_096  # packets times rounds, under Doppler
