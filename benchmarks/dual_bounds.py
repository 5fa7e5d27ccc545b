"""The share who benefit, beside the dualbounds package, on simulated trials with 30 covariates.

    pip install dualbounds
    python -m benchmarks.dual_bounds [STUDIES]

Both learn the outcome by ridge regression, are told the propensity, and give both ends. Times are
those of the processor, after a first study that loads the libraries.
"""

import math
import sys
import time
import warnings

import numpy as np
from scipy.special import ndtr

import causalbounds as cb

SIZE, COUNT, EFFECT = 900, 30, 2.0
SHARP = 2 * ndtr(EFFECT / 2) - 1  # Makarov's lower end for two normals of variance one.


def trial(seed):
    rng = np.random.default_rng(seed)
    w, x = rng.normal(size=(SIZE, COUNT)), rng.integers(2, size=SIZE)
    slopes = rng.normal(size=COUNT) * 3 / math.sqrt(COUNT)
    return w, x, w @ slopes + EFFECT * x + rng.normal(size=SIZE)


def ours(w, x, y):
    names = [f"w{k}" for k in range(COUNT)]
    model = cb.Model("X -> Y", covariates=names, continuous={"Y": (-math.inf, math.inf)})
    rows = {"X": x, "Y": y} | dict(zip(names, w.T, strict=True))
    network = model.fit(rows, learner="linear", propensities={"X": 0.5})
    found = network.bounds("P(Y(X=1) > Y(X=0))", confidence=0.95, executor=1)
    return found.lower, found.standard_errors[0]


def theirs(w, x, y):
    from dualbounds.generic import DualBounds

    peer = DualBounds(
        f=lambda y0, y1, x: y0 < y1,
        covariates=w,
        treatment=x,
        outcome=y,
        propensities=np.full(SIZE, 0.5),
        outcome_model="ridge",
    ).fit(verbose=False)
    return peer.estimates[0], peer.ses[0]


def main():
    warnings.simplefilter("ignore")
    studies, found = int(sys.argv[1]) if sys.argv[1:] else 10, {ours: [], theirs: []}
    for seed in range(studies + 1):
        for tool, own in found.items():
            start = time.process_time()
            own.append((*tool(*trial(seed)), time.process_time() - start))
    (a, b), names = (
        (np.mean(own[1:], axis=0) for own in found.values()),
        ("causalbounds", "dualbounds"),
    )
    for name, (lower, error, seconds) in zip(names, (a, b), strict=True):
        print(f"{name}: lower end {lower:.3f} (standard error {error:.3f}) in {seconds:.2f} s")
    print(f"The sharp lower end is {SHARP:.3f}. causalbounds is {b[2] / a[2]:.1f} times as fast.")


if __name__ == "__main__":
    main()
