"""Compare policies on the same draws, at one scenario or over a grid of them."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from harqenv.base.checks import check_whole
from harqenv.base.errors import InputError, RunError
from harqenv.base.notes import tell
from harqenv.evaluation.analysis.summary import Finished
from harqenv.evaluation.folders.report import write_report
from harqenv.evaluation.folders.store import Store, begun_in
from harqenv.evaluation.results import Results, make_results
from harqenv.evaluation.run import where
from harqenv.evaluation.running import engines
from harqenv.evaluation.running.plan import Plan, Request, make_plan
from harqenv.scenario import Scenario
from harqenv.scenario.keywords import make_scenario


def compare(
    scenario: Scenario | None = None,
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    over: Mapping[str, Iterable[Any]] | None = None,
    sessions: int = 20,
    seed: int = 0,
    reference: str | None = None,
    estimator: str = "auto",
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """What `harqenv compare` and `harqenv sweep` run.

    `policies` are as for `make_policy`; a mapping names them. By default they are `optimal`
    and the paper's seven, and under hard budgets three more. `over` gives values for scenario
    fields. `estimator` is 'auto', 'plain' or 'importance'. With `out`, each session is saved as it
    finishes, the same call resumes, and a report is written. More than one worker may need the
    caller's `if __name__ == "__main__":`.
    """
    request = Request(policies, over or {}, sessions, seed, reference, estimator)
    return carry_out(make_scenario(scenario, {}), request, out, workers, scheduler, progress)


def carry_out(
    scenario: Scenario,
    request: Request,
    out: str | os.PathLike[str] | None,
    workers: int,
    scheduler: str | None,
    progress: bool,
) -> Results:
    workers = check_whole("workers", workers, 1, 4097)
    folder = None if out is None else Path(out).expanduser()
    begun = begun_in(folder) if folder else None
    plan = make_plan(scenario, request, begun.run if begun else None)
    run, store = plan.run, Store(folder, plan, begun) if folder else None
    for note in run.notes:
        tell(note)
    keys = itertools.product(range(len(run.points)), range(run.sessions))
    rows: Finished = {key: store.load(*key) if store else {} for key in keys}
    missing = {key: tuple(p for p in run.policies if p not in own) for key, own in rows.items()}
    tasks = [engines.Task(*key, policies) for key, policies in missing.items() if policies]
    if tasks:
        _check_policies(plan)
    if store:
        store.begin()
    with contextlib.ExitStack() as stack:
        submit: engines.Submit = engines.at_once
        if tasks and scheduler is not None:
            finished = engines.run_on_cluster(plan, tasks, scheduler)
        elif min(workers, len(tasks)) > 1:
            submit = stack.enter_context(engines.local_workers(plan, min(workers, len(tasks))))
            finished = engines.run_in_processes(submit, tasks)
        else:
            finished = engines.run_here(plan, tasks)
        _collect(plan, finished, rows, store, len(tasks), progress)
        results = make_results(run, rows, plan.frame_name)
        for note in (*results.notes, *(store.notes if store else ())):
            tell(note)
        if store:
            write_report(store.folder, plan, results, submit)
    return results


def _check_policies(plan: Plan) -> None:
    """Refuse a policy that cannot be made before any work is done."""
    for recipe in plan.recipes.values():
        for point in plan.scenarios if recipe.is_stored else plan.scenarios[:1]:
            try:
                recipe.make(point)
            except InputError:
                raise
            except Exception:  # its first session says more
                break


def _collect(
    plan: Plan,
    finished: engines.Outcomes,
    rows: Finished,
    store: Store | None,
    count: int,
    show: bool,
) -> None:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(
        *columns, console=console, transient=True, disable=not (show and console.is_terminal)
    )
    with bar, contextlib.closing(finished):
        line = bar.add_task("sessions", total=len(rows), completed=len(rows) - count)
        for task, new, failure in finished:
            rows[task.point, task.session] |= new
            if store and new:
                store.save(task.point, task.session, new)
            if failure:
                raise RunError(f"{where(plan.run, [task.point])}{failure}") from failure.__cause__
            bar.advance(line)
