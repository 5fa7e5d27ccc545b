"""The gap against time for PNS on random DAGs: `python -m benchmarks.gaps`.

Each variable has the one before it as a parent, and up to two more, drawn from the four before it
("near") or from all earlier ones ("any"). It tends to follow its parents. The gap is the larger
distance between an inner and an outer end.
"""

import argparse
import itertools
import math
import time
import warnings

import numpy as np

import causalbounds as cb

ROWS = 20_000
SHAPES = [
    *((size, 2, 4) for size in (10, 20, 50, 100)),
    *((size, 3, 4) for size in (10, 20, 50, 100)),
    *((size, 2, None) for size in (20, 50, 100)),
    *((size, 3, None) for size in (20, 100)),
]


def random_network(size, states, reach, seed):
    """A fitted network on X1 to X`size`, whose parents lie within `reach` places, if given."""
    rng = np.random.default_rng(seed)
    columns, edges = [rng.integers(states, size=ROWS)], []
    for k in range(1, size):
        others = np.arange(max(k - (reach or k), 0), k - 1)
        parents = [k - 1, *rng.permutation(others)[: rng.choice(3, p=[0.3, 0.55, 0.15])]]
        contexts = np.array(list(itertools.product(range(states), repeat=len(parents))))
        votes = (contexts[:, :, None] == np.arange(states)).mean(axis=1)
        chances = np.array([rng.dirichlet(1 + 30 * row) for row in votes])
        context = np.ravel_multi_index([columns[p] for p in parents], [states] * len(parents))
        columns.append((rng.random((ROWS, 1)) > chances.cumsum(axis=1)[context, :-1]).sum(axis=1))
        edges += [f"X{p + 1} -> X{k + 1}" for p in parents]
    return cb.Model("; ".join(edges)).fit({f"X{k}": c for k, c in enumerate(columns, 1)})


def pns(cause, effect):
    return f"P({effect}({cause}=1)=1, {effect}({cause}=0)=0)"


def gap(bounds):
    """Infinite where no model was evaluated."""
    if bounds.inner is None:
        return math.inf
    return max(bounds.inner[0] - bounds.lower, bounds.upper - bounds.inner[1], 0.0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limits", type=float, nargs="+", default=[1, 5, 30], metavar="SECONDS")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    heads = ["variables", "states", "parents", *(f"gap at {t:g} s" for t in options.limits)]
    print("|", " | ".join([*heads, "last bounds", "last run"]), "|")
    print("|---" * (len(heads) + 2) + "|")
    for size, states, reach in SHAPES:
        network, gaps = random_network(size, states, reach, options.seed), []
        for limit in options.limits:
            if "sharp" not in gaps:
                start = time.perf_counter()
                bounds = network.bounds(pns("X1", f"X{size}"), time_limit=limit)
                seconds = time.perf_counter() - start
            text = f"{gap(bounds):.1e}" if bounds.inner else "no model"
            gaps.append("sharp" if bounds.sharp else text)
        ends = f"[{bounds.lower:.4f}, {bounds.upper:.4f}]"
        cells = [size, states, "near" if reach else "any", *gaps, ends, f"{seconds:.1f} s"]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
