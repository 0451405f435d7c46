"""Reading files of the full data sets' sizes, made by repeating the samples."""

import itertools
import json
import tempfile
from collections.abc import Iterable
from pathlib import Path

from benchmarks.measuring import Bench, Rows, python

_GRAPH_BYTES, _QUESTIONS, _VISUAL_GENOME_BYTES = 45e6, 132_062, 400e6


def _write(path: Path, brackets: str, items: Iterable[str]) -> Path:
    with path.open("w") as file:
        for index, item in enumerate(items):
            file.write(("," if index else brackets[0]) + item)
        file.write(brackets[1])
    return path


def _gqa(bench: Bench, folder: Path, share: float) -> list[Path]:
    source = Path(bench.fields["source"])
    graphs = json.loads(source.read_text())
    questions = json.loads(Path(bench.fields["questions"]).read_text())
    copies = max(round(share * _GRAPH_BYTES / source.stat().st_size), 1)
    images = (
        f'"{copy}-{key}": {json.dumps(graph)}'
        for copy in range(copies)
        for key, graph in graphs.items()
    )
    # The sample lacks most fields of most questions, so the fullest lend theirs.
    fullest = max(questions.values(), key=len)
    repeated = itertools.islice(
        enumerate(itertools.cycle(questions.values())), round(share * _QUESTIONS)
    )
    asked = (
        f'"{n}": '
        + json.dumps(fullest | q | {"imageId": f"{n // len(questions) % copies}-{q['imageId']}"})
        for n, q in repeated
    )
    return [
        _write(folder / "graphs.json", "{}", images),
        _write(folder / "questions.json", "{}", asked),
    ]


def _visual_genome(bench: Bench, folder: Path, share: float) -> list[Path]:
    images = json.loads(bench.visual_genome.read_text())
    count = max(
        round(share * len(images) * _VISUAL_GENOME_BYTES / bench.visual_genome.stat().st_size), 1
    )
    repeated = itertools.islice(enumerate(itertools.cycle(images)), count)
    return [
        _write(
            folder / "relationships.json",
            "[]",
            (json.dumps(image | {"image_id": n}) for n, image in repeated),
        )
    ]


def _load(bench: Bench, paths: list[Path]) -> tuple[float, float]:
    """Time the best of several loads, since a tenth's time is near the noise of a start-up."""
    code = "import sys, harqenv; harqenv.Scenario()"
    if paths:
        code += "; harqenv.read_frames(*sys.argv[1:])"
    return min(python("-c", code, *map(str, paths)) for _ in range(1 if bench.quick else 5))


def loading(bench: Bench) -> Rows:
    start_s, _ = _load(bench, [])
    for name, build, present in (
        ("GQA pair", _gqa, "questions" in bench.fields),
        ("Visual Genome", _visual_genome, bench.visual_genome.exists()),
    ):
        if not present:
            yield f"Loading the {name}", "skipped: no sample to repeat"
            continue
        with tempfile.TemporaryDirectory() as folder:
            full = 0.02 if bench.quick else 1
            tenth_s, _ = _load(bench, build(bench, Path(folder), full / 10))
            paths = build(bench, Path(folder), full)
            size_mb = sum(path.stat().st_size for path in paths) / 1e6
            seconds, peak_mb = _load(bench, paths)
        yield (
            f"Loading {name}, {size_mb:.0f} MB",
            f"{seconds:.1f} s, {peak_mb:.0f} MB; {(seconds - start_s) / (tenth_s - start_s):.1f} "
            "times a tenth's time",
        )
