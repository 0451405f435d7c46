"""The command line, as a user waits for it."""

import tempfile

from benchmarks.measuring import Bench, Rows, python


def timing(bench: Bench) -> Rows:
    command = ("-m", "harqenv")
    source = [f"--{name}={value}" for name, value in bench.fields.items()]
    yield "`harqenv --help`", f"{python(*command, '--help')[0]:.2f} s"
    compare = (*command, "compare", *source, f"--sessions={bench.size(20)}")
    python(*compare)  # compiles, if need be
    seconds, peak_mb = python(*compare)
    yield "`harqenv compare`", f"{seconds:.1f} s, {peak_mb:.0f} MB a process"
    times = []
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            sweep = (
                "sweep",
                *source,
                "--over=distance_m=80,160,240,320,410,500",
                f"--sessions={bench.size(45)}",
            )
            times.append(python(*command, *sweep, f"--out={folder}", f"--workers={workers}")[0])
    yield (
        "A sweep on two workers against one",
        f"{times[0] / times[1]:.2f} times as fast ({times[0]:.0f} s on one)",
    )
