"""Today's code against an earlier commit's, which git unpacks into a temporary folder."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks import probes
from benchmarks.measuring import Bench, Rows

ROOT = Path(__file__).resolve().parents[2]


@contextlib.contextmanager
def asking(
    tree: Path, fields: dict[str, str], **environment: str
) -> Iterator[Callable[[str], float]]:
    """Yield a function that returns a probe's seconds, with the packages in `tree`."""
    command = [sys.executable, probes.__file__, json.dumps(fields)]
    pipe, variables = subprocess.PIPE, os.environ | environment | {"PYTHONPATH": str(tree)}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=variables) as process:

        def ask(name: str) -> float:
            assert process.stdin and process.stdout
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def compared(turns: list[list[float]]) -> str:
    """Word the ratio, from the earlier release's seconds and today's in each turn."""
    then_s, now_s = np.median(turns, axis=0)
    ratio = np.median([now / then for then, now in turns])
    unit, scale = ("s", 1) if then_s > 0.1 else ("ms", 1e3) if then_s > 1e-3 else ("µs", 1e6)
    return f"{ratio:#.3g} ({now_s * scale:.3g} against {then_s * scale:.3g} {unit})"


def unpacked(commit: str) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    archive = Path(folder.name, "release.zip")
    subprocess.run(["git", "-C", ROOT, "archive", "--output", archive, commit], check=True)
    shutil.unpack_archive(archive, folder.name)
    return folder


def speed(bench: Bench) -> Rows:
    with (
        unpacked(bench.against) as earlier,
        asking(Path(earlier), bench.fields) as then,
        asking(ROOT, bench.fields) as now,
    ):
        for name, (turns, _) in probes.PROBES.items():
            yield name, compared([[then(name), now(name)] for _ in range(turns)])
