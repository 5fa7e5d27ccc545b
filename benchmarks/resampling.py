"""The cost of a confidence interval, and the gain from a second worker.

    python -m benchmarks.resampling [--seconds 60]

The second part reads the wall clock, so it needs two idle cores; `--seconds 0` skips it.
"""

import argparse
import math
import time
from pathlib import Path
from unittest import mock

import numpy as np

import causalbounds as cb
from benchmarks.timing import best, duration, heading, row

CASES = Path(__file__).parents[1] / "tests" / "cases"


def cost():
    study = cb.Study.load(CASES / "cholestyramine" / "study.toml")
    z, x, y, n = np.loadtxt(study.data[0].source, int, delimiter=",", skiprows=1).T.tolist()
    heading("query", "1,000 fits and solves", "one fit, solve and interval", "share")
    for query in study.queries:

        def once(query=query, **options):
            network = study.model.fit({"Z": z, "X": x, "Y": y, "n": n}, weights="n")
            return network.bounds(query, **options)

        (plain, _), (whole, _) = best([once, lambda once=once: once(confidence=0.95)], 30)
        shown = query.replace("|", "\\|")
        row(f"`{shown}`", duration(1000 * plain), duration(whole), f"{whole / plain / 1000:.4f}")


@mock.patch("causalbounds.intervals.interval.profile_interval", return_value=None)
def workers(seconds, _):
    """Resamples in place of a study's profile interval; the level sets how many there are."""
    study = cb.Study.load(CASES / "know_missing_outcome" / "study.toml")
    network = study.fit()

    def run(draws, count):
        start = time.perf_counter()
        level, query = 1 - 10 / draws, study.queries[0]
        bounds = network.bounds(query, confidence=level, executor=count, time_limit=math.inf)
        assert bounds.confidence_method == "resampling"
        return time.perf_counter() - start, bounds.confidence

    run(20, 1)
    draws = min(max(round(200 * seconds / run(200, 1)[0]), 20), 20_000)
    (one, first), (two, second) = run(draws, 1), run(draws, 2)
    assert first == second
    heading("resamples", "one worker", "two workers", "speed-up")
    row(f"{draws - 1:,}", duration(one), duration(two), f"{one / two:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0, help="the length of the job")
    length = parser.parse_args().seconds
    cost()
    if length:
        workers(length)
