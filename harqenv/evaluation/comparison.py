"""Compare policies on the same draws, at one scenario or over a grid of them."""

import contextlib
import itertools
import multiprocessing
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from harqenv.base.checks import check_whole
from harqenv.base.errors import RunError
from harqenv.base.notes import tell
from harqenv.evaluation.analysis.summary import Finished
from harqenv.evaluation.folders.reuse import replay_one_of_each
from harqenv.evaluation.folders.store import Store, begun_in
from harqenv.evaluation.results import Results, make_results
from harqenv.evaluation.run import where
from harqenv.evaluation.running import engines
from harqenv.evaluation.running.plan import Plan, Request, make_plan, vet_policies
from harqenv.files.ownership import owning
from harqenv.scenario import Scenario
from harqenv.scenario.keywords import make_scenario

_MOST_SESSIONS = 512  # in one batch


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
    scheduler: Any = None,
    progress: bool = False,
    trust_stored: bool = False,
) -> Results:
    """Run policies on the same frames and channel draws, as `harqenv compare` and `sweep` do.

    - `scenario`: a `Scenario`, a task's name, or a mapping of fields.
    - `policies`: a list of what `make_policy` takes, or a mapping from names to those. The default
      is `optimal` and the paper's seven, and under hard budgets three more. With several senders
      it is `cell-planner`, the three standard schedulers and `constant-action`.
    - `over`: values to sweep, as in `{"distance_m": [410, 550]}`. Several fields make a grid.
    - `sessions`, `seed`: how many sessions each policy runs, and from which seed.
    - `reference`: the policy that differences are taken from.
    - `estimator`: 'auto', 'plain' or 'importance', for the planned metrics.
    - `out`: a folder for the report. Each session is saved as it ends, and the same call resumes.
      While the call runs, any other that asks for this folder is refused.
    - `trust_stored`: reuse the folder's sessions without first replaying one as a check. A policy
      that is random in itself needs this to resume.
    - `workers`: the number of local processes. With more than one, a script may need the guard
      `if __name__ == "__main__":`.
    - `scheduler`: a Dask cluster to run on, as its address or a `Client`, which stays open.
    - `progress`: show a progress bar on a terminal.
    """
    request = Request(policies, over or {}, sessions, seed, reference, estimator)
    scenario = make_scenario(scenario, {})
    return carry_out(scenario, request, out, workers, scheduler, progress, trust_stored)


def carry_out(
    scenario: Scenario,
    request: Request,
    out: str | os.PathLike[str] | None,
    workers: int,
    scheduler: Any,
    progress: bool,
    trust_stored: bool,
) -> Results:
    folder = None if out is None else Path(out).expanduser()
    begun = begun_in(folder) if folder else None
    plan = make_plan(scenario, request, begun.run if begun else None)
    with owning(folder) if folder else contextlib.nullcontext():
        store = Store(folder, plan) if folder else None
        return run_plan(plan, store, workers, scheduler, progress, trust_stored)


def run_plan(
    plan: Plan,
    store: Store | None = None,
    workers: int = 1,
    scheduler: Any = None,
    progress: bool = False,
    trust_stored: bool = False,
) -> Results:
    run, workers = plan.run, check_whole("workers", workers, 1, 4097)
    if workers > 1 and multiprocessing.current_process().daemon:
        warnings.warn(
            f"workers={workers} has no effect inside a worker of multiprocessing.Pool, which may "
            "not start processes. The sessions run one after another, with the same results",
            stacklevel=4,
        )
        workers = 1
    for note in run.notes:
        tell(note)
    keys = itertools.product(range(len(run.points)), range(run.sessions))
    rows: Finished = {key: store.load(*key) if store else {} for key in keys}
    jobs = _jobs(plan, rows)
    if store:
        if not trust_stored:
            replay_one_of_each(plan, rows, store.folder)
        if reused := sum(map(len, rows.values())):
            total = len(rows) * len(run.policies)
            whose = ", of all policies," if len(run.policies) > 1 else ""
            tell(f"reused {reused:,} of {total:,} sessions{whose} from {store.folder}")
        store.begin()
    with contextlib.ExitStack() as stack:
        submit: engines.Submit = engines.at_once
        if jobs and scheduler is not None:
            finished = engines.run_on_cluster(plan, jobs, scheduler)
        elif min(workers, len(jobs)) > 1:
            submit = stack.enter_context(engines.local_workers(plan, min(workers, len(jobs))))
            finished = engines.run_in_processes(submit, plan, jobs)
        else:
            finished = engines.run_here(plan, jobs)
        _collect(plan, finished, rows, store, progress)
        results = make_results(run, rows, plan.frame_name)
        for note in results.notes:
            tell(note)
        if store:
            for note in store.notes:
                tell(note)
            store.finish(results, submit)
    return results


def _jobs(plan: Plan, rows: Finished) -> list[engines.Job]:
    """List the work that is left: a network's sessions in batches, and the others' one by one."""
    jobs, sessions = [], range(plan.run.sessions)
    complete = all(len(own) == len(plan.recipes) for own in rows.values())
    traits = {} if complete else vet_policies(plan)
    batched = [name for name, own in traits.items() if own.takes_batches]
    for point in range(len(plan.run.points)):
        for name, start in itertools.product(batched, sessions[::_MOST_SESSIONS]):
            block = sessions[start : start + _MOST_SESSIONS]
            if left := tuple(session for session in block if name not in rows[point, session]):
                jobs.append(engines.Job(point, left, (name,)))
        for session in sessions:
            done = {*batched, *rows[point, session]}
            if policies := tuple(name for name in plan.recipes if name not in done):
                jobs.append(engines.Job(point, (session,), policies))
    return jobs


def _collect(
    plan: Plan, finished: engines.Outcomes, rows: Finished, store: Store | None, show: bool
) -> None:
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(
        *columns, console=console, transient=True, disable=not (show and console.is_terminal)
    )
    with bar, contextlib.closing(finished):
        complete = sum(len(own) == len(plan.recipes) for own in rows.values())
        line = bar.add_task("sessions", total=len(rows), completed=complete)
        for job, sessions, failure in finished:
            for session, new in sessions.items():
                rows[job.point, session] |= new
                if store and new:
                    store.save(job.point, session, new)
                bar.advance(line, len(rows[job.point, session]) == len(plan.recipes))
            if failure:
                raise RunError(f"{where(plan.run, [job.point])}{failure}") from failure.__cause__
