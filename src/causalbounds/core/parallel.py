"""One function over many items: here, on this machine's cores, or on the user's executor."""

import signal
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from causalbounds.core.errors import CausalBoundsWarning, QueryError
from causalbounds.core.limits import MAX_TASKS, MAX_WORKERS, TRIAL_SECONDS, WORTH_SECONDS
from causalbounds.core.run import Clock

if TYPE_CHECKING:  # Most runs need no workers, and should not wait for their modules to load.
    from concurrent.futures import Executor, Future

Item = TypeVar("Item")
Result = TypeVar("Result")

Workers: TypeAlias = "Executor | int | None"
"""An executor, a number of processes, or None to use the cores where that pays."""

Counter = Callable[[int, int], None]
"""Is told how many items are done, and how many there are."""

_GLANCE = 0.1  # Seconds between two looks at the clock.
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
    without workers, and a worker that dies loses nothing. Once `clock` is interrupted, all that
    is left is computed here too.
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
    if workers not in (None, 0, 1) and not clock.interrupted:
        with _pool(workers) as pool:
            failures = _farm(pool, function, items, range(len(done), len(items)), record, clock)
    lost = [place for place in range(len(items)) if place not in done]
    for place in lost:
        record(place, function(items[place]))
    if failures:
        message = (
            f"The workers failed on {len(lost):,} of {len(items):,} items "
            f"({failures[0]!r:.200}), so this process computed those."
        )
        warnings.warn(message, CausalBoundsWarning, stacklevel=2)
    return [done[place] for place in range(len(items))]


def _farm(
    pool: "Executor",
    function: Callable[[Item], Result],
    items: Sequence[Item],
    places: range,
    record: Callable[[int, Result], None],
    clock: Clock,
) -> list[BaseException]:
    """Record all that the pool delivers, and give the reasons for the rest."""
    from concurrent.futures import FIRST_COMPLETED, wait

    size = len(places) // MAX_TASKS + 1
    futures: dict[Future[list[Result]], range] = {}
    failures: list[BaseException] = []
    try:
        for first in range(0, len(places), size):
            chunk = places[first : first + size]
            try:
                futures[pool.submit(_each, function, [items[k] for k in chunk])] = chunk
            except RuntimeError as error:  # The pool is broken or shut down.
                failures.append(error)
                break
        waiting = set(futures)
        while waiting and not clock.interrupted:
            ready, waiting = wait(waiting, _GLANCE, FIRST_COMPLETED)
            for future in ready:
                try:
                    results = future.result()
                except Exception as error:  # Each kind of executor has its own for a dead worker.
                    failures.append(error)
                else:
                    for place, result in zip(futures[future], results, strict=True):
                        record(place, result)
    finally:
        for future in futures:
            future.cancel()
    return failures


def _each(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [function(item) for item in items]


def _cores() -> int:
    """One inside a worker: whoever started it has shared out the cores already."""
    import multiprocessing

    from loky import cpu_count

    return 1 if multiprocessing.parent_process() else int(cpu_count())


@contextmanager
def _pool(workers: Workers) -> Iterator["Executor"]:
    if workers is not None and not isinstance(workers, int):
        yield workers
        return
    # Unlike the standard library's, loky's workers neither fork threads nor run `__main__` again.
    from loky import ProcessPoolExecutor

    deaf = signal.SIGINT, signal.SIG_IGN  # Ctrl-C is for this process, which then ends them.
    pool = ProcessPoolExecutor(workers, initializer=signal.signal, initargs=deaf, env=_ONE_THREAD)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
