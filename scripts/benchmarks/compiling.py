"""A user's waits for the compiler, from an empty cache, against an earlier commit's."""

import json
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measuring import Bench, Rows, python
from benchmarks.release import ROOT, asking, compared, unpacked

_PACKER = """
def sixes(triplets, weights, new_tokens):
    return [[xs[i : i + 6] for i in range(0, len(xs), 6)] for xs in (new_tokens, triplets)]
"""


def _command_s(tree: Path, cache: str, command: str) -> float:
    words = "-P", "-m", "harqenv", *command.split()
    return python(*words, PYTHONPATH=str(tree), NUMBA_CACHE_DIR=cache)[0]


def _first_run_s(tree: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return _command_s(tree, cache, "compare")


def _tour_compiling_s(tree: Path) -> float:
    """Time the tour from an empty cache, and take away the time of the same tour run again."""
    with tempfile.TemporaryDirectory() as cache:
        Path(cache, "packer.py").write_text(_PACKER, "utf-8")
        tasks = (f"--scenario={task}" for task in ("paper", "deadline", "drive", "cell"))
        tour = [
            f"compare {option}" for option in (*tasks, f"--set=packing={cache}/packer.py:sixes")
        ]
        commands = [f"{command} --sessions=2" for command in (*tour, "score ppo")]
        first_s, again_s = (sum(_command_s(tree, cache, c) for c in commands) for _ in range(2))
        return first_s - again_s


def _further_options(trace: Path) -> dict[str, dict[str, Any]]:
    trace.write_text("time_s,snr_db\n" + "".join(f"{t},{t % 7}\n" for t in range(99)), "utf-8")
    options: list[dict[str, Any]] = [
        {"nack_to_ack": 0.01},
        {"link": "nr-ldpc"},
        {"combining": "incremental"},
        {"receive_antennas": 2},
        {"doppler_hz": 50},
        {"doppler_hz": 50, "fading": "continuous"},
    ]
    named = {", ".join(f"`{k}={v}`" for k, v in fields.items()): fields for fields in options}
    return named | {"a `trace`": {"trace": str(trace)}}


def options(bench: Bench) -> Rows:
    with (
        unpacked(bench.against) as earlier,
        tempfile.TemporaryDirectory() as cache,
        asking(Path(earlier), bench.fields, NUMBA_CACHE_DIR=cache) as then,
        asking(ROOT, bench.fields, NUMBA_CACHE_DIR=cache) as now,
    ):
        yield "The first step of `Frame-v0`", compared([[then("{}"), now("{}")]])
        for name, fields in _further_options(Path(cache, "trace.csv")).items():
            request = json.dumps(fields)
            yield f"Then the first with {name}", compared([[then(request), now(request)]])


def first_runs(bench: Bench) -> Rows:
    with unpacked(bench.against) as earlier:
        trees = Path(earlier), ROOT
        yield "The first `compare`", compared([[*map(_first_run_s, trees)] for _ in range(3)])
        yield "The compiling in a tour", compared([[*map(_tour_compiling_s, trees)]])
