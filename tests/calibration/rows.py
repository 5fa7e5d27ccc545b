"""Families without covariates: continuous outcomes, and sampling designs."""

import math
from functools import partial

import numpy as np
from scipy.special import expit

from tests.calibration import textbook
from tests.calibration.family import FAST, INSTRUMENT, POSITIVE, SLOW, UNBOUNDED, Family
from tests.calibration.populations import (
    LEE,
    NOBODY_DETERRED,
    flip,
    lee_bounds,
    natural_bounds,
    rare_event,
)

WEIGHTS = {"survey_weights": "weight"}
CLUSTERS = {"clusters": "cluster"}


def lognormal(rng, size):
    x = flip(rng, 0.5, size)
    return {"X": x, "Y": rng.lognormal(0.4 * x, 0.9)}


def heaped(rng, size=800):
    """The treatment only thins the heap. So at least 15% benefit, and at most the 60% above 0."""
    x = flip(rng, 0.5, size)
    return {"X": x, "Y": flip(rng, 0.45 + 0.15 * x) * rng.gamma(2, 30, size)}


def scored(levels, size):
    """An instrument for a score between 0 and 10."""

    def draw(rng):
        z = rng.integers(levels, size=size)
        x = flip(rng, np.linspace(0.25, 0.7, levels)[z])
        return {"Z": z, "X": x, "Y": 10 * rng.beta(2 + x, 3)}

    sharp = natural_bounds(0.25, 0.7, 4, 5, top=10)
    return Family(draw, sharp, INSTRUMENT, model={"continuous": {"Y": (0, 10)}}, effort=SLOW)


def compliers(rng, size=800):
    z, reluctance = flip(rng, 0.5, size), rng.random(size)
    x = 1 * (reluctance < 0.2 + 0.45 * z)
    return {"Z": z, "X": x, "Y": rng.normal(x + 2 * reluctance)}


def attrition(rng, size=1_000):
    x = flip(rng, 0.5, size)
    s = flip(rng, 0.87 + 0.03 * x)
    return {"X": x, "S": s, "Y": np.where(s, rng.normal(0.5 * x), np.nan)}


def villages(rng, binary=False):
    """Thirty of them, of 8 to 45 people. Every other one is treated."""
    cluster = np.repeat(np.arange(30), rng.integers(8, 46, 30))
    x, level = cluster % 2, rng.normal(size=30)[cluster]
    if binary:
        y = flip(rng, 0.3 + 0.25 * x + 0.2 * np.tanh(level))
    else:
        y = rng.normal(0.4 * x + 0.5 * level)
    return {"X": x, "Y": y, "cluster": cluster}


def survey(rng):
    """Fifteen strata of two clusters, whose weights and effects differ."""
    cluster = np.repeat(np.arange(30), rng.integers(30, 100, 30))
    x = flip(rng, 0.5, len(cluster))
    level, effect = rng.uniform(-0.05, 0.05, (2, 30))[:, cluster]
    return {
        "X": x,
        "Y": flip(rng, 0.2 + level + (0.05 + effect) * x),
        "cluster": cluster,
        "stratum": cluster // 2,
        "weight": rng.lognormal(rng.normal(0, 0.35, 30)[cluster], 0.5),
    }


def informative(rng, size=3_000):
    """High outcomes are up to four times as likely to be sampled."""
    x = flip(rng, 0.5, size)
    y = rng.normal(0.5 * x)
    chance = 0.1 + 0.3 * expit(2 * y)
    kept = rng.random(size) < chance
    return {"X": x[kept], "Y": y[kept], "weight": 1 / chance[kept]}


def cases_and_controls(rng, cases=150, controls=450, prevalence=0.002):
    y = np.repeat([1, 0], [cases, controls])
    weight = np.where(y, prevalence / cases, (1 - prevalence) / controls)
    return {"X": flip(rng, 0.2 + 0.2 * y), "Y": y, "stratum": y, "weight": weight}


def weighted_rare_event(rng):
    rows = rare_event(rng)
    return rows | {"weight": rng.uniform(0.5, 1.5, len(rows["X"]))}


def two_periods(rng, size=800):
    level = rng.gamma(3, 2, size)
    x = flip(rng, expit(1 - level / 4))
    before, after = level + rng.gamma(3, 1, (2, size))
    return {"X": x, "before": before, "Y": after + 1 + 2 * x}


def weighted_irrelevant(rng, size=800):
    x = flip(rng, 0.45, size)
    z, weight = flip(rng, 0.5, size), rng.lognormal(0, 0.5, size)
    return {"Z": z, "X": x, "Y": flip(rng, 0.4 + 0.2 * x), "weight": weight}


identified = partial(Family, good_overlap=True, effort=FAST)

FAMILIES = {
    "skewed": identified(
        partial(lognormal, size=200),
        math.exp(0.9**2 / 2) * math.expm1(0.4),
        model={"continuous": POSITIVE},
        textbook=textbook.welch,
    ),
    "median": Family(
        partial(lognormal, size=400),
        math.expm1(0.4),
        query="QTE(X, Y, 0.5)",
        model={"continuous": POSITIVE},
        textbook=textbook.medians,
        good_overlap=True,
    ),
    "heap-benefit": Family(
        heaped, (0.15, 0.6), query="P(Y(X=1) > Y(X=0))", model={"continuous": POSITIVE}
    ),
    "score-instrument-2": scored(2, 800),
    "score-instrument-4": scored(4, 1_000),
    "late": identified(
        compliers,
        1,
        INSTRUMENT,
        "LATE(Z, X, Y)",
        {"continuous": UNBOUNDED, "assume": "X(Z=1) >= X(Z=0)"},
        textbook=textbook.wald_ratio,
    ),
    "lee": Family(
        attrition,
        lee_bounds(0.5, 0.87 / 0.9),
        model={"continuous": UNBOUNDED} | NOBODY_DETERRED,
        textbook=textbook.lee,
        **LEE,
    ),
    "clusters": identified(
        villages, 0.4, model={"continuous": UNBOUNDED}, options=CLUSTERS, textbook=textbook.sandwich
    ),
    "clusters-pns": Family(
        partial(villages, binary=True),
        (0.25, 0.55),
        query="PNS(X, Y)",
        options=CLUSTERS,
        effort=FAST,
    ),
    "survey": identified(
        survey, 0.05, options=WEIGHTS | CLUSTERS | {"strata": "stratum"}, textbook=textbook.sandwich
    ),
    "weights-informative": identified(
        informative,
        0.5,
        model={"continuous": UNBOUNDED},
        options=WEIGHTS,
        textbook=textbook.sandwich,
    ),
    "weights-case-control": identified(
        cases_and_controls,
        (0.4 / 0.6) / (0.2 / 0.8),
        query="OR(X, Y)",
        options=WEIGHTS | {"strata": "stratum"},
        textbook=textbook.woolf,
    ),
    "weights-rare-event": Family(
        weighted_rare_event, 0, options=WEIGHTS, textbook=textbook.newcombe, effort=FAST
    ),
    "weights-irrelevant-instrument": Family(
        weighted_irrelevant,
        natural_bounds(0.45, 0.45, 0.4, 0.6),
        INSTRUMENT,
        options=WEIGHTS,
        effort=FAST,
    ),
    "parallel-trends": Family(
        two_periods,
        2,
        "X -> Y; U [latent]; U -> {X before Y}",
        "ATT(X, Y)",
        {
            "continuous": {"before": (0, 500), "Y": (0, 500)},
            "assume": "E[Y(X=0) | X=1] - E[Y(X=0) | X=0] = E[before | X=1] - E[before | X=0]",
        },
        textbook=textbook.changes,
        effort=SLOW,
        good_overlap=True,
    ),
}
