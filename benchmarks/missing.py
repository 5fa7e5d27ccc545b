"""Values missing here and there, against the complete table: `python -m benchmarks.missing`.

The rows are simulated. Each binary variable has the one before it as a parent, and up to two more
from the four before that. Each value is then lost with the same chance. A time is the CPU time of
the fit with its tests and of one effect, the least of three runs.
"""

import argparse
import time
import warnings

import numpy as np

import causalbounds as cb


def simulate(size, rows, seed):
    """A graph and its complete columns."""
    rng = np.random.default_rng(seed)
    columns, edges = [rng.integers(2, size=rows)], []
    for k in range(1, size):
        parents = [k - 1, *rng.permutation(np.arange(max(k - 5, 0), k - 1))[: rng.integers(3)]]
        push = sum(rng.uniform(0.3, 1.2) * (2 * columns[p] - 1) for p in parents)
        columns.append((push + rng.logistic(size=rows) > 0).astype(int))
        edges += [f"V{p} -> V{k}" for p in parents]
    return "; ".join(edges), {f"V{k}": column.astype(float) for k, column in enumerate(columns)}


def timed(graph, data, query):
    seconds = []
    for _ in range(3):
        start = time.process_time()
        bounds = cb.Model(graph).fit(data, missing="ignorable").bounds(query)
        seconds.append(time.process_time() - start)
    return min(seconds), bounds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, nargs="+", default=[12, 20])
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--lost", type=float, nargs="+", default=[0.03, 0.1])
    options = parser.parse_args()
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    print("| variables | lost | complete | incomplete | ratio | effect, complete | incomplete |")
    print("|---" * 7 + "|")
    for size in options.variables:
        graph, columns = simulate(size, options.rows, seed=0)
        query, rng = f"ATE(V{size // 2}, V{size // 2 + 3})", np.random.default_rng(1)
        whole, truth = timed(graph, columns, query)
        for lost in options.lost:
            data = {v: np.where(rng.random(len(c)) < lost, np.nan, c) for v, c in columns.items()}
            seconds, bounds = timed(graph, data, query)
            found = f"{bounds.lower:.4f}" if bounds.identified and bounds.sharp else bounds
            cells = (
                size,
                f"{lost:.0%}",
                f"{whole:.2f} s",
                f"{seconds:.2f} s",
                f"{seconds / whole:.1f}",
            )
            print("|", " | ".join(map(str, (*cells, f"{truth.lower:.4f}", found))), "|", flush=True)


if __name__ == "__main__":
    main()
