"""Coverage and width of intervals with covariates, on simulated studies.

    python -m benchmarks.covariates [--studies 500] [--workers 2] [--only DESIGN] [--sizes N ...]

Each end of the sharp bounds is the truth in some model, so the coverage is the lesser of the shares
of intervals that hold the lower and the upper one. The shuffled designs use the NHEFS rows of the
causaldata package with the treatment permuted, so that PNS is 0.
"""

import argparse
import time
import warnings
from functools import cache, partial

import numpy as np

import causalbounds as cb
from causalbounds.core.parallel import spread
from tests.estimate.designs import DESIGNS, nhefs_cut, shuffled_network


def simulated(name, size, count, seed):
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    network = DESIGNS[name].fit(seed, size, count)
    found = [network.bounds(q, confidence=0.95, executor=1) for q in DESIGNS[name].queries]
    return [(b.lower, b.upper, *b.confidence, network.compatible) for b in found]


def shuffled(as_nodes, seed):
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    found = shuffled_network(rows(), seed, as_nodes).bounds("PNS(qsmk, death)", confidence=0.95)
    return found.lower, found.upper, *found.confidence


rows = cache(nhefs_cut)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=500)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", nargs="+", default=[*DESIGNS, "shuffled"])
    parser.add_argument("--sizes", type=int, nargs="+", default=[500, 5_000])
    parser.add_argument("--covariates", type=int, nargs="+", default=[5, 30])
    options = parser.parse_args()
    seeds = range(options.studies)
    print("| design | query | n | covariates | coverage | sharp | estimate | width | refuted | s |")
    for name in (name for name in DESIGNS if name in options.only):
        for size, count in ((n, k) for n in options.sizes for k in options.covariates):
            start = time.perf_counter()
            found = np.array(spread(partial(simulated, name, size, count), seeds, options.workers))
            seconds = (time.perf_counter() - start) * options.workers / options.studies
            for query, own in zip(DESIGNS[name].queries, found.transpose(1, 2, 0), strict=True):
                sharp = DESIGNS[name].sharp(query, count)
                held = min(np.mean((own[2] <= end) & (end <= own[3])) for end in sharp)
                print(
                    f"| {name} | {query} | {size:,} | {count} | {held:.3f} "
                    f"| [{sharp[0]:.3f}, {sharp[1]:.3f}] "
                    f"| [{own[0].mean():.3f}, {own[1].mean():.3f}] "
                    f"| {(own[3] - own[2]).mean():.3f} "
                    f"| {1 - own[4].mean():.3f} | {seconds:.2f} |",
                    flush=True,
                )
    for as_nodes in (False, True) if "shuffled" in options.only else ():
        own = np.array(spread(partial(shuffled, as_nodes), seeds, options.workers)).T
        print(
            f"| shuffled, as {'nodes' if as_nodes else 'covariates'} | PNS | 1,629 | 6 "
            f"| {np.mean(own[2] <= 0):.3f} | | [{own[0].mean():.3f}, {own[1].mean():.3f}] "
            f"| {(own[3] - own[2]).mean():.3f} | | |",
            flush=True,
        )


if __name__ == "__main__":
    main()
