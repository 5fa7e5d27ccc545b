"""Timing and tables, shared by the benchmarks."""

import gc
import math
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor


def timed(task, *arguments):
    """The CPU seconds of one call, and its result."""
    start = time.process_time()
    result = task(*arguments)
    return time.process_time() - start, result


def best(tasks, repeats):
    """For each task its least CPU time and its result. They take turns, and so share any noise."""
    found = [(math.inf, None)] * len(tasks)
    for _ in range(repeats):
        for k, task in enumerate(tasks):
            seconds, result = timed(task)
            found[k] = min(found[k][0], seconds), result
    return found


def alone(task, *arguments):
    """The result of a call in a process of its own, and that process's peak memory in bytes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, task, arguments).result()


def _measured(task, arguments):
    gc.collect()
    result = task(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak * (1 if sys.platform == "darwin" else 1024)


def duration(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def heading(*columns):
    print()
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
