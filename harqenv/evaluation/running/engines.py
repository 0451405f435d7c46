"""Where the sessions run: here, in local processes, or on a Dask cluster."""

import contextlib
import functools
import importlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from typing import Any, NamedTuple

import numpy as np

from harqenv.base.copying import pickled
from harqenv.base.errors import InputError, RunError, missing_extra
from harqenv.base.notes import notes_to
from harqenv.base.notices import Notice, announce, notices_to, show
from harqenv.base.revision import at_revision
from harqenv.base.version import VERSION
from harqenv.evaluation.policies.traits import traits_of
from harqenv.evaluation.running.plan import Plan
from harqenv.evaluation.running.runner import Environments, run_sessions
from harqenv.evaluation.running.session import Session
from harqenv.files.output import printable
from harqenv.model.packed import Packed


class Job(NamedTuple):
    point: int
    sessions: tuple[int, ...]  # several only for policies that take batches
    policies: tuple[str, ...]  # those still to run


class Done(NamedTuple):
    job: Job
    sessions: dict[int, dict[str, Session]]  # by session, then by policy
    failure: RunError | None


Outcomes = Generator[Done, None, None]
Submit = Callable[..., futures.Future[Any]]  # as an executor's


def at_once(function: Callable[..., Any], *arguments: Any) -> futures.Future[Any]:
    """Do the work here and now, as a `Submit` for a run without workers."""
    future: futures.Future[Any] = futures.Future()
    future.set_result(function(*arguments))
    return future


def run_job(plan: Plan, job: Job) -> Done:
    sessions: dict[int, dict[str, Session]] = {number: {} for number in job.sessions}
    failure, envs = None, Environments(plan.scenarios[job.point])
    for name in job.policies:
        try:
            with at_revision(plan.run.revision):
                played = run_sessions(plan, job.point, name, job.sessions, envs)
        except RunError as error:
            failure = failure or error
        else:
            for number, session in zip(job.sessions, played, strict=True):
                sessions[number][name] = session
    return Done(job, sessions, failure)


def run_here(plan: Plan, jobs: list[Job]) -> Outcomes:
    return (run_job(plan, job) for job in jobs)


def _packed(plan: Plan) -> bytes:
    """Pickle the plan with every file that it has read, for a worker that may have none of them."""
    return pickled(
        plan,
        "the scenario's link or packer cannot be sent to a worker ({}); use one worker, or name it "
        "as my_file.py:Name",
    )


_unpacked: Callable[[bytes], Plan] = functools.lru_cache(maxsize=1)(pickle.loads)
_local_plan = b""
_held_back: list[tuple[Notice, str]] = []  # a local worker's notices
_MOST_WORKERS_ON_WINDOWS = 61  # it waits on at most 63 handles, and the pool needs two


def _start_local_worker(packed: bytes) -> None:
    global _local_plan
    _local_plan = packed
    sys.stdout = sys.stderr  # a controller's prints must not land among the results
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # a trained model's torch would take every core

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _hold_back(notice: Notice, text: str) -> None:
    """Leave a notice to the parent, which gives it once. Only a wait is announced at once."""
    if notice is Notice.COMPILING:
        show(notice, text)
    else:
        _held_back.append((notice, text))


def _run_local(job: Job) -> tuple[Done, list[tuple[Notice, str]]]:
    with notices_to(_hold_back):
        return run_job(_unpacked(_local_plan), job), _held_back


def _reset_once(name: str) -> None:
    """Compile the step of a policy's environment. Any error is left to come again."""
    with notices_to(_hold_back), notes_to(lambda note: None):
        plan = _unpacked(_local_plan)
        scenario = plan.scenarios[0]
        traits = traits_of(plan.recipes[name].make(scenario), scenario)
        Environments(scenario).get(traits, 1).reset(seed=0)


def _plan_one_packet(name: str) -> None:
    """Compile a planner. Any error is left to come again, with a session to name."""
    with notices_to(_hold_back), notes_to(lambda note: None):
        plan = _unpacked(_local_plan)
        scenario = plan.scenarios[0]
        policy = plan.recipes[name].make(scenario)
        bits = np.array([scenario.payload_range_bits[1]])
        required = np.array([[0, -1, -1, -1]], np.int32)
        problem = scenario.world.problem(Packed(bits, 0, np.ones(1), required, required[:0]), 0.0)
        if hasattr(policy, "allocator"):
            policy.allocator.allocate(problem)
        elif hasattr(policy, "bounds"):
            policy.bounds(problem)


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers started inside inherit the block, so Ctrl-C reaches only their parent."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def local_workers(plan: Plan, workers: int) -> Iterator[Submit]:
    """Start processes that hold the plan, and end them on leaving."""
    others = set(multiprocessing.active_children())
    # A fork saves each worker its imports, but is safe only while no other thread can hold a lock.
    alone = sys.platform == "linux" and threading.active_count() == 1 and "torch" not in sys.modules
    context = multiprocessing.get_context("fork" if alone else "spawn")
    if sys.platform == "win32":
        workers = min(workers, _MOST_WORKERS_ON_WINDOWS)

    def submit(*call: Any) -> futures.Future[Any]:
        with _interrupts_blocked():
            return pool.submit(*call)

    pool = futures.ProcessPoolExecutor(workers, context, _start_local_worker, (_packed(plan),))
    try:
        yield submit
    except futures.BrokenExecutor:
        raise RunError(
            "a worker process died: it was killed, ran out of memory, or was started from a "
            "script that lacks `if __name__ == '__main__':`"
        ) from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        pool.shutdown()


def run_in_processes(submit: Submit, plan: Plan, jobs: list[Job]) -> Outcomes:
    # Workers would all wait for the same kernel, so each first compiles another part.
    built_in = [name for name, recipe in plan.recipes.items() if recipe.is_registered]
    if built_in:
        submit(_reset_once, built_in[0])
    for name in built_in:
        submit(_plan_one_packet, name)
    for future in futures.as_completed([submit(_run_local, job) for job in jobs]):
        done, notices = future.result()
        for notice in notices:
            announce(*notice)
        yield done


# A worker's threads would share models, links, packers and the globals of users' files. Much of
# a session holds Python's lock, so threads gain little, and sessions may as well take turns.
_ONE_SESSION = threading.Lock()


def _run_remote(topic: str, packed: bytes, job: tuple[Any, ...]) -> Done:
    import distributed

    def relay(notice: Notice, text: str) -> None:
        distributed.get_worker().log_event(topic, (notice.name, text))

    with _ONE_SESSION, notices_to(relay):
        return run_job(_unpacked(packed), Job(*job))


def _remote_runner() -> Callable[..., Done | str]:
    """The scheduler unpickles each job. A nested function travels whole, and needs no harqenv."""

    def run_on_worker(version: str, *arguments: Any) -> Any:  # `Done` would travel too
        try:
            theirs = importlib.import_module("harqenv").__version__
        except ImportError as error:
            return f"a Dask worker cannot import harqenv ({error}): install {version} on each"
        if theirs != version:
            return f"a Dask worker has harqenv {theirs}, and this run {version}"
        from harqenv.evaluation.running.engines import _run_remote

        return _run_remote(*arguments)

    return run_on_worker


def _show_relayed(event: tuple[float, tuple[str, str]]) -> None:
    _, (notice, text) = event
    show(Notice[notice], printable(text), "harqenv, on a Dask worker")


def _release(client: Any, topic: str, futures: list[Any]) -> None:
    """Cancel our work, so that a client that stays open is left with none of it."""
    with contextlib.suppress(Exception):  # the cluster may be what failed
        client.unsubscribe_topic(topic)
        client.cancel(futures)


def run_on_cluster(plan: Plan, jobs: list[Job], scheduler: Any) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise missing_extra("a scheduler", "cluster") from None
    with contextlib.ExitStack() as ending:
        client = scheduler  # a user's own stays open
        if not isinstance(client, distributed.Client):
            try:
                client = distributed.Client(scheduler, timeout=10, set_as_default=False)
            except (OSError, TypeError, ValueError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
            ending.enter_context(client)
        try:
            client.wait_for_workers(1, timeout=120)
            # A job, not scattered data, so that the scheduler can remake it if a worker dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                packed = client.submit(bytes, _packed(plan), pure=False)
            run, topic = _remote_runner(), f"harqenv-{packed.key}"
            client.subscribe_topic(topic, _show_relayed)
            pending = [
                client.submit(run, VERSION, topic, packed, tuple(job), pure=False) for job in jobs
            ]
            ending.callback(_release, client, topic, [packed, *pending])
            for future in distributed.as_completed(pending, loop=client.loop):
                if isinstance(done := future.result(), str):
                    raise RunError(done)
                yield done
                future.release()
        except (RunError, InputError):
            raise
        except Exception as error:
            raise RunError(f"the Dask cluster failed: {type(error).__name__}: {error}") from error
