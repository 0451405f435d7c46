"""The manual's tables that repeat what the source and the stored scores say."""

import ast
import inspect
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from figures.common import STORED
from paper.study import markdown

import harqenv
from harqenv.evaluation.analysis.metrics import METRICS
from harqenv.evaluation.scoring.records import baselines
from harqenv.evaluation.scoring.showing import allowed_by_floor, with_interval
from harqenv.evaluation.scoring.standings import Losses, ranked, standing
from harqenv.evaluation.scoring.suite import REFERENCES, SEED, SUITES
from harqenv.scenario.parameters import Parameters


def metrics() -> str:
    return markdown(["Metric", "Meaning"], ([f"`{n}`", m.about] for n, m in METRICS.items()))


def scenario_fields() -> str:
    """Write a table for each group of fields. A comment on a line of its own begins a group."""
    _, *parts = re.split(r"^    # (.*)\n", inspect.getsource(Parameters), flags=re.M)
    sections = []
    for title, source in zip(parts[::2], parts[1::2], strict=True):
        rows = []
        for field, about in itertools.pairwise(ast.parse(inspect.cleandoc(f"\n{source}")).body):
            if isinstance(field, ast.AnnAssign) and isinstance(about, ast.Expr):
                name, text = ast.unparse(field.target), ast.literal_eval(about.value)
                rows.append([f"`{name}`", _default(name), " ".join(text.split())])
        sections.append(f"## {title}\n\n{markdown(['Field', 'Default', 'Meaning'], rows)}")
    return "\n".join(sections)


def _default(name: str) -> str:
    value = getattr(Parameters, name)
    items = value if isinstance(value, tuple) else [value]
    shown = (f"{item:g}" if isinstance(item, float) else repr(item) for item in items)
    return ", ".join(shown).replace("'", '"') or "empty"


def finding(part: str) -> str:
    """Join a part's stored tables. With several sources, each gets a row for its name."""
    paths = sorted(STORED.glob(f"{part}.*.md"), reverse=True)  # the synthetic source is first
    stored = {path.stem.partition(".")[2]: path.read_text("utf-8") for path in paths}
    if len(stored) == 1:
        return stored.popitem()[1]
    tables = []
    for each in zip(*(text.split("\n\n") for text in stored.values()), strict=True):
        lines = each[0].splitlines()[:2]
        for source, table in zip(stored, each, strict=True):
            lines += [
                f"| **{source}** |{' |' * (lines[1].count('|') - 2)}",
                *table.splitlines()[2:],
            ]
        tables.append("".join(f"{line}\n" for line in lines))
    return "\n".join(tables)


def scoreboard(submitted: Path, suite: int) -> str:
    """Tabulate the stored baselines, and the full scores in a folder under their files' names."""
    losses = {}
    for path in sorted(submitted.glob("*.json")):
        saved = harqenv.Scorecard.read(path).to_json()
        if saved["partial"] or saved["seed"] != SEED:
            raise harqenv.InputError(f"{path} is not a score on a whole suite at seed {SEED}")
        own = {task: one.get("runs", one["losses"]) for task, one in saved["tasks"].items()}
        losses[f"[{path.stem}]({submitted.name}/{path.name})"] = own
    return _board(SUITES[suite], losses, overall=True)


def further_scoreboard(*tasks: str) -> str:
    return _board(tasks, {}, overall=False)


def _board(tasks: Sequence[str], others: Mapping[str, Losses], *, overall: bool) -> str:
    losses = {f"`{name}`": record.losses for name, record in baselines().items()} | dict(others)
    references = {task: baselines()[REFERENCES[task]].losses[task] for task in tasks}
    rows = [["Policy", "Overall", *(f"`{task}`" for task in tasks)]]
    for one in ranked([standing(name, own, references) for name, own in losses.items()]):
        scores = [one, *(one.tasks.get(task) for task in tasks)]
        rows.append(
            [one.policy, *(with_interval(s.score, s.score_ci95) if s else "-" for s in scores)]
        )
    best = standing("", references, references).tasks.values()
    rows.append(["*The reference's loss*", "", *(with_interval(*s[:2], decimals=4) for s in best)])
    floors = [with_interval(*allowed_by_floor(task), decimals=0) for task in tasks]
    if set(floors) != {"-"}:
        rows.append(["*Upper bound*", "", *floors])
    header, *body = rows if overall else ([row[0], *row[2:]] for row in rows)
    return markdown(header, body)
