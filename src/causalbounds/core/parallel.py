"""One function over many items: here, on this machine's cores, or on the user's executor."""

import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from causalbounds.core.errors import CausalBoundsWarning, QueryError
from causalbounds.core.limits import MAX_WORKERS
from causalbounds.core.run import Clock, follow_sender

if TYPE_CHECKING:  # Most runs need no workers, and should not wait for their modules to load.
    from concurrent.futures import Executor, Future

Item = TypeVar("Item")
Result = TypeVar("Result")

Workers: TypeAlias = "Executor | int | None"
"""An executor, a number of processes, or None to use the cores where that pays."""

Counter = Callable[[int, int], None]
"""Is told how many items are done, and how many there are."""

Cancel: TypeAlias = "Callable[[Iterable[Future[Any]]], object]"

TRIAL_SECONDS = 0.5  # Work that is done in this process, to see how long the rest will take.
WORTH_SECONDS = 4.0  # Work that has to be left for starting other processes to pay.
_MAX_TASKS = 128  # Tasks into which one job is cut: each of them carries a copy of the function.
_POLL_SECONDS = 0.1  # Between two looks at the clock.
_GRACE_SECONDS = 0.5  # For the workers to hand in what they have, once the run has ended.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def check_workers(workers: object) -> None:
    if workers is None or (type(workers) is int and 0 < workers <= MAX_WORKERS):
        return
    from concurrent.futures import Executor

    if not isinstance(workers, Executor):
        raise QueryError(
            f"executor must be a number of processes from 1 to {MAX_WORKERS:,} or a "
            f"concurrent.futures.Executor, not {workers!r:.60}. For Dask, pass "
            "client.get_executor()."
        )


def spread(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    workers: Workers,
    counter: Counter | None = None,
    clock: Clock | None = None,
) -> list[Result]:
    """`[function(item) for item in items]`. The function, items and results must pickle.

    Whatever a worker fails to deliver is computed here, so an error is raised as it would be
    without workers, and a worker that dies loses nothing. Once the run of `clock` has ended, the
    workers hand in what they have, and all that is left is computed here too.
    """
    clock = clock or Clock()
    done: dict[int, Result] = {}

    def record(place: int, result: Result) -> None:
        done[place] = result
        if counter:
            counter(len(done), len(items))

    start = time.monotonic()
    while workers is None and len(done) < len(items):
        record(len(done), function(items[len(done)]))
        spent, left = time.monotonic() - start, len(items) - len(done)
        if spent > TRIAL_SECONDS and left > 1 and spent / len(done) * left > WORTH_SECONDS:
            workers = _cores()
    failures: list[BaseException] = []
    if isinstance(workers, int):
        workers = min(workers, len(items) - len(done))
    if workers not in (None, 0, 1) and not clock.run_ended:
        with _pool(workers) as (pool, cancel):
            places = range(len(done), len(items))
            failures = _farm(pool, cancel, function, items, places, record, clock)
    lost = [place for place in range(len(items)) if place not in done]
    for place in lost:
        record(place, function(items[place]))
    if failures and not clock.run_ended:
        message = (
            f"The workers failed on {len(lost):,} of {len(items):,} items "
            f"({failures[0]!r:.200}), so this process computed those."
        )
        warnings.warn(message, CausalBoundsWarning, stacklevel=2)
    return [done[place] for place in range(len(items))]


def spare_core(workers: Workers) -> bool:
    """Whether a second process of ours may run. A user's executor is for whole items only."""
    count = _cores() if workers is None else workers
    return isinstance(count, int) and count > 1


@contextmanager
def aside(function: Callable[[Clock], Result], clock: Clock) -> Iterator["Future[Result]"]:
    """`function(clock)` in another process. At the end it has a moment to hand in what it has."""
    from concurrent.futures import wait

    with _pool(1) as (pool, cancel):
        future = pool.submit(_within, clock, function)
        yield future
        cancel([future])
        wait([future], max(_GRACE_SECONDS - max(clock.since_interrupted, 0) / 2, 0))


def _within(clock: Clock, function: Callable[[Clock], Result]) -> Result:
    with clock.joined():
        return function(clock)


def _farm(
    pool: "Executor",
    cancel: Cancel,
    function: Callable[[Item], Result],
    items: Sequence[Item],
    places: range,
    record: Callable[[int, Result], None],
    clock: Clock,
) -> list[BaseException]:
    """Record all that the pool delivers, and give the reasons for the rest."""
    from concurrent.futures import FIRST_COMPLETED, wait

    size = len(places) // _MAX_TASKS + 1
    futures: dict[Future[list[Result]], range] = {}
    failures: list[BaseException] = []

    def collect(seconds: float) -> None:
        for future in wait(futures, seconds, FIRST_COMPLETED).done:
            chunk = futures.pop(future)
            try:
                results = future.result()
            except Exception as error:  # Each kind of executor has its own for a dead worker.
                failures.append(error)
            else:
                for place, result in zip(chunk, results, strict=True):
                    record(place, result)

    try:
        for first in range(0, len(places), size):
            chunk = places[first : first + size]
            try:
                futures[pool.submit(_each, function, [items[k] for k in chunk], clock)] = chunk
            except RuntimeError as error:  # The pool is broken or shut down.
                failures.append(error)
                break
        while futures and not clock.run_ended:
            collect(_POLL_SECONDS)
        if futures:
            cancel(futures)
            futures = {future: chunk for future, chunk in futures.items() if not future.cancelled()}
            deadline = time.monotonic() + _GRACE_SECONDS
            while futures and (left := deadline - time.monotonic()) > 0:
                collect(left)
    finally:
        cancel(futures)
    return failures


def _each(function: Callable[[Item], Result], items: Sequence[Item], clock: Clock) -> list[Result]:
    with clock.joined():
        return [function(item) for item in items]


def _cores() -> int:
    """One inside a worker: whoever started it has shared out the cores already."""
    import multiprocessing

    from loky import cpu_count

    return 1 if multiprocessing.parent_process() else int(cpu_count())


@contextmanager
def _pool(workers: Workers) -> Iterator[tuple["Executor", Cancel]]:
    """An executor, and how to cancel its tasks. Only our own can be told to stop a running one."""
    if workers is not None and not isinstance(workers, int):
        yield workers, lambda futures: [future.cancel() for future in futures]
        return
    # Unlike the standard library's, loky's workers neither fork threads nor run `__main__` again.
    from loky import ProcessPoolExecutor
    from loky.backend import get_context

    cancelled = get_context().Semaphore(0)  # Unlike an Event, it survives a killed waiter.
    pool = ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(cancelled,), env=_ONE_THREAD
    )
    try:
        with _ctrl_c_blocked():
            pool.submit(int)  # The first task starts the processes.
        # No future is cancelled: loky prints a traceback if it finds one so when it shuts down.
        yield pool, lambda _: cancelled.release()
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Processes that start within never see Ctrl-C, not even while they load Python."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # It would otherwise start within, and lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(cancelled: Any) -> None:
    """Cancel all the work of this process once the semaphore `cancelled` is released."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which passes it on.
    run = follow_sender()

    def watch() -> None:
        with cancelled:  # Leaving the block wakes the next worker.
            run.cancel()

    threading.Thread(target=watch, daemon=True).start()
