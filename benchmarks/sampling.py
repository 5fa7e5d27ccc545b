"""Coverage of intervals for continuous outcomes and sampling designs, on simulated studies.

    python -m benchmarks.sampling [--studies 1000] [--workers 2] [--only DESIGN]

The coverage is the lesser of the shares of intervals that hold the lower and the upper sharp end.
Identified effects are also set beside the sandwich interval, 1.96 standard errors either way.
"""

import argparse
import math
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

import causalbounds as cb
from causalbounds.core.parallel import spread

ANY = {"Y": (-math.inf, math.inf)}
INSTRUMENT = "Z -> X -> Y; X <-> Y"
HEAPED = 0.8 * math.exp(0.3 + 0.32) - 0.7 * math.exp(0.32)


def skewed(rng, size=600):
    x = rng.integers(2, size=size)
    return {"X": x, "Y": np.exp(0.3 * x + rng.normal(size=size))}


def heaped(rng, size=800):
    x = rng.integers(2, size=size)
    works = rng.random(size) < 0.7 + 0.1 * x
    return {"X": x, "Y": works * np.exp(0.3 * x + 0.8 * rng.normal(size=size))}


def encouraged(rng, size=1_000):
    """A fifth always take the treatment, and three in ten never do. Y lies between 0 and 1."""
    z, u = rng.integers(2, size=size), rng.random(size)
    x = np.where(u < 0.2, 1, np.where(u > 0.7, 0, z))
    return {"Z": z, "X": x, "Y": rng.beta(1 + x, 3, size)}


def selected(rng, size=1_000):
    x = rng.integers(2, size=size)
    s = (rng.random(size) < 0.6 + 0.15 * x) * 1
    return {"X": x, "S": s, "Y": np.where(s, x + rng.normal(size=size), np.nan)}


def villages(rng, binary=False):
    """Thirty of them, of 10 to 50 people, half of them treated."""
    village = np.repeat(np.arange(30), rng.integers(10, 51, 30))
    x, own = village % 2, rng.normal(size=30)[village]
    age = rng.normal(size=len(x))
    y = 0.5 * x + 0.5 * own + 0.5 * age + rng.normal(size=len(x))
    y = (rng.random(len(x)) < 0.3 + 0.2 * x + 0.2 * np.tanh(own)) * 1 if binary else y
    return {"X": x, "Y": y, "village": village, "age": age}


def surveyed(rng, size=4_000):
    """High outcomes are up to four times as likely to be sampled."""
    age = rng.normal(size=size)
    x = rng.integers(2, size=size)
    y = 0.5 * x + 0.5 * age + rng.normal(size=size)
    chance = 0.1 + 0.3 / (1 + np.exp(-2 * y))
    kept = rng.random(size) < chance
    return {"X": x[kept], "Y": y[kept], "age": age[kept], "w": 1 / chance[kept]}


class Design(NamedTuple):
    draw: object
    graph: str
    query: str
    sharp: tuple
    model: dict = {"continuous": ANY}  # noqa: RUF012
    options: dict = {}  # noqa: RUF012


ATE, CLUSTERS, WEIGHTS = "ATE(X, Y)", {"clusters": "village"}, {"survey_weights": "w"}
UNIT, AGE = {"continuous": {"Y": (0, 1)}}, {"continuous": ANY, "covariates": "age"}
LINEAR = {"learner": "linear"}
DESIGNS = {
    "skewed": Design(skewed, "X -> Y", ATE, (math.exp(0.8) - math.exp(0.5),)),
    "skewed, median": Design(skewed, "X -> Y", "QTE(X, Y, 0.5)", (math.exp(0.3) - 1,)),
    "heaped at zero": Design(heaped, "X -> Y", ATE, (HEAPED,)),
    "instrument, LATE": Design(
        encouraged, INSTRUMENT, "LATE(Z, X, Y)", (0.15,), UNIT | {"assume": "X(Z=1) >= X(Z=0)"}
    ),
    "instrument, ATE": Design(encouraged, INSTRUMENT, ATE, (-0.12, 0.38), UNIT),
    "Lee's bounds": Design(
        selected,
        "X -> {S Y}; S <-> Y",
        "ATE(X, Y | S(X=0)=1, S(X=1)=1)",
        (1 - 0.34995, 1 + 0.34995),  # The mean of the top four fifths of a normal is 0.34995.
        {"continuous": ANY, "assume": "S(X=1) >= S(X=0)"},
        {"missing": "any"},
    ),
    "30 clusters": Design(villages, "X -> Y", ATE, (0.5,), options=CLUSTERS),
    "30 clusters, binary": Design(
        partial(villages, binary=True), "X -> Y", ATE, (0.2,), {}, CLUSTERS
    ),
    "30 clusters, PNS": Design(
        partial(villages, binary=True), "X -> Y", "PNS(X, Y)", (0.2, 0.5), {}, CLUSTERS
    ),
    "30 clusters, covariate": Design(villages, "X -> Y", ATE, (0.5,), AGE, CLUSTERS | LINEAR),
    "weights": Design(surveyed, "X -> Y", ATE, (0.5,), options=WEIGHTS),
    "weights, covariate": Design(surveyed, "X -> Y", ATE, (0.5,), AGE, WEIGHTS | LINEAR),
}


def study(name, seed):
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    draw, graph, query, _, model, options = DESIGNS[name]
    network = cb.Model(graph, **model).fit(draw(np.random.default_rng(seed)), **options)
    found = network.bounds(query, confidence=0.95, executor=1)
    return *found.confidence, found.standard_errors[0], network.compatible


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", nargs="+", default=list(DESIGNS))
    options = parser.parse_args()
    print("| design | coverage | width over the sandwich's | refuted |")
    for name in options.only:
        found = spread(partial(study, name), range(options.studies), options.workers)
        (low, high, error, fits), sharp = np.array(found).T, DESIGNS[name].sharp
        held = min(np.mean((low <= end) & (end <= high)) for end in sharp)
        ratio = "" if sharp[1:] else f"{np.mean((high - low) / (2 * 1.96 * error)):.2f}"
        print(f"| {name} | {held:.3f} | {ratio} | {1 - fits.mean():.3f} |", flush=True)


if __name__ == "__main__":
    main()
