"""How the trained agents and the rule of suite 2 score outside it."""

from typing import Any

from paper.study import markdown

import harqenv
from figures.common import WORKERS
from figures.units import read_trace

_SESSIONS, _POLICIES = 20, ("ppo", "ppo-graph", "by-worth")


def _score(policy: str, task: str, fields: dict[str, Any]) -> str:
    try:
        card = harqenv.score(
            policy, suite=2, tasks=task, sessions=_SESSIONS, workers=WORKERS, **fields
        )
    except harqenv.InputError:
        return "refuses"
    return f"{card.score:.0f} ± {card.score_ci95:.0f}"


def transfer(base: harqenv.Scenario, video: str | None) -> str:
    """Give the source as GQA, and the layered trace as `video`."""
    gqa = {"source": base.source, "questions": base.questions}
    rows: list[tuple[str, str, dict[str, Any]]] = [(t, "GQA", gqa) for t in ("walk", "cell", "nr")]
    rows += [
        ("cell", f"{n} senders in {20 * n} ms", {"senders": n, "delay_budget_s": 0.02 * n})
        for n in (2, 8)
    ]
    if video:
        rows.append(("video", "the real trace", {"source": read_trace(video)}))
    cells = (
        [f"`{task}`", about, *(_score(p, task, fields) for p in _POLICIES)]
        for task, about, fields in rows
    )
    return markdown(["Task", "With", *(f"`{name}`" for name in _POLICIES)], cells)
