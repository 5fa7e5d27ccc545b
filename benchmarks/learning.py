"""The cost of covariates and of continuous outcomes as the rows grow, on simulated studies.

    python -m benchmarks.learning [ROWS]

Times are those of the processor, in one process. The learners' share is the time within them.
"""

import math
import resource
import sys
import time

import numpy as np

import causalbounds as cb
from causalbounds.estimate import nuisances
from tests.estimate.designs import ADJUSTMENT


def timed(function):
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def with_covariates(size):
    rows, spent, honest = ADJUSTMENT.rows(0, size, 20), [], nuisances.cross_fit
    model = cb.Model("X -> Y", covariates=[f"w{k}" for k in range(20)])

    def counted(*arguments):
        seconds, learnt = timed(lambda: honest(*arguments))
        spent.append(seconds)
        return learnt

    nuisances.cross_fit = counted
    seconds, _ = timed(lambda: model.fit(rows).bounds("PNS(X, Y)", confidence=0.95, executor=1))
    nuisances.cross_fit = honest
    return seconds, f"{seconds / sum(spent):.2f} times the learners"


def continuous(size):
    """Lee's bounds, with every value distinct."""
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=size)
    s = (rng.random(size) < 0.6 + 0.15 * x) * 1
    rows = {"X": x, "S": s, "Y": np.where(s, x + rng.normal(size=size), np.nan)}
    support, query = {"Y": (-math.inf, math.inf)}, "ATE(X, Y | S(X=0)=1, S(X=1)=1)"
    model = cb.Model("X -> {S Y}; S <-> Y", continuous=support, assume="S(X=1) >= S(X=0)")
    return timed(lambda: model.fit(rows, missing="any").bounds(query, confidence=0.95))[0], ""


def main():
    most = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
    for case in with_covariates, continuous:
        case(1_000)  # Loads the libraries.
        (fewer, _), (seconds, share) = case(most // 10), case(most)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(
            f"{case.__name__}: {most:,} rows in {seconds:.1f} s, {seconds / fewer:.1f} times a "
            f"tenth of them; {share}; peak so far {peak:.2f} GB",
            flush=True,
        )


if __name__ == "__main__":
    main()
