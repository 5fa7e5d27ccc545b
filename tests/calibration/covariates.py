"""Families with covariates. Their sharp bounds are the means of those within the strata."""

from functools import partial

import numpy as np
from scipy import stats
from scipy.special import expit

from tests.calibration import textbook
from tests.calibration.family import ATE, POSITIVE, SLOW, UNBOUNDED, Family
from tests.calibration.populations import (
    LEE,
    NOBODY_DETERRED,
    flip,
    lee_bounds,
    natural_bounds,
    rare_event,
)
from tests.estimate import designs

CUTOFF = stats.norm.ppf(0.2)


def normal_quantiles(count):
    return stats.norm.ppf((np.arange(count) + 0.5) / count)


def averaged(ends):
    """The truth, on demand: the mean of `ends(a, b)` over two independent standard normals."""

    def truth():
        grid = normal_quantiles(500)
        return np.mean(ends(*np.meshgrid(grid, grid)), axis=(-2, -1))

    return truth


def adjusted(draw, truth, covariates=("A", "B"), model=None, **fields):
    return Family(draw, truth, model={"covariates": list(covariates), **(model or {})}, **fields)


def propensity(a, b):
    return expit(0.45 * a - 0.3 * b)


def risk(a, b, x):
    return expit(-0.4 + 0.7 * a + 0.4 * b + 0.8 * x)


def effect(a, b):
    return risk(a, b, 1) - risk(a, b, 0)


def observed(size, treated=propensity, outcome=None):
    """Two normal covariates, a treatment with the chance `treated`, and by default a binary Y."""

    def draw(rng):
        a, b = rng.normal(size=(2, size))
        x = flip(rng, treated(a, b))
        y = outcome(rng, a, b, x) if outcome else flip(rng, risk(a, b, x))
        return {"A": a, "B": b, "X": x, "Y": y}

    return draw


def linear(rng, a, b, x):
    return rng.normal(x + a + 0.5 * b)


def idle(rng, a, b, _):
    return flip(rng, risk(a, b, 0))


def score(rng, a, _, x):
    mean = np.clip(0.45 + 0.07 * a + 0.1 * x, 0.02, 0.98)
    return 10 * rng.beta(8 * mean, 8 * (1 - mean))


def heaped(rng, a, b, x):
    return flip(rng, risk(a, b, x)) * rng.gamma(2, 30, len(x))


def idle_pns(a, b):
    """Tian and Pearl (2000)."""
    return np.zeros_like(a), np.minimum(risk(a, b, 0), 1 - risk(a, b, 0))


def unharmed(a, b):
    """The treatment only thins the heap. Whoever would be in it untreated cannot be harmed."""
    return 1 - risk(a, b, 0), np.ones_like(a)


def sensitivity(a, b, factor=2):
    """Tan (2006): the other arm's chance of each outcome is within a factor of this arm's."""

    def mean(x):
        seen, share = risk(a, b, x), propensity(a, b) if x else 1 - propensity(a, b)
        least = np.maximum(seen / factor, 1 - (1 - seen) * factor)
        most = np.minimum(seen * factor, 1 - (1 - seen) / factor)
        return share * seen + (1 - share) * np.array([least, most])

    return mean(1) - mean(0)[::-1]


def eligibility(a, b):
    """Below the cutoff nobody is treated, and the treated risk may be anything."""
    return [np.where(a > CUTOFF, risk(a, b, 1), end) - risk(a, b, 0) for end in (0, 1)]


def empty_cell(rng, size=1_500):
    """Nobody is treated in one cell of nine, though some are in its row and in its column."""
    a, b = rng.integers(3, size=(2, size))
    x = flip(rng, np.where((a == 2) & (b == 0), 0, 0.45))
    labels = np.array(["north", "middle", "south"])
    return {"A": labels[a], "B": labels[b], "X": x, "Y": flip(rng, 0.4 + 0.25 * x)}


def unlikely_controls(rng, size=1_500):
    """A fifth of the controls had under a 1% chance of treatment. Nobody had over 63%."""
    a, b = 1 - rng.exponential(1.5, size), rng.normal(size=size)
    x = flip(rng, expit(2 * a - 1.5))
    return {"A": a, "B": b, "X": x, "Y": linear(rng, a, b, x)}


def site_names(site):
    return np.char.add("site ", site.astype(str))


def sites(count, units, unequal=False):
    """The same sites in every study. Unequal effects are largest where treatment is lopsided."""
    level = np.tanh(normal_quantiles(count))
    gain = 0.3 * level**2 if unequal else np.full(count, 0.1)

    def draw(rng):
        site = np.repeat(np.arange(count), units)
        x = flip(rng, 0.5 + 0.3 * level[site])
        y = flip(rng, 0.38 + 0.3 * level[site] + gain[site] * x)
        return {"site": site_names(site), "X": x, "Y": y}

    return adjusted(draw, gain.mean(), ["site"], textbook=textbook.fixed_effects, effort=SLOW)


def sampled_sites(rng, count=36, units=30):
    site = np.repeat(np.arange(count), units)
    level = rng.normal(size=count)[site]
    x = flip(rng, 0.5 + 0.25 * np.tanh(level))
    return {"site": site_names(site), "X": x, "Y": rng.normal(0.3 * x + 1.5 * level)}


def cluster_trial(rng, count=50, units=20):
    """A is known of each cluster, and something else that its units share is not."""
    cluster = np.repeat(np.arange(count), units)
    a, hidden = rng.normal(size=(2, count))[:, cluster]
    x = rng.permutation(count)[cluster] % 2
    return {"A": a, "X": x, "Y": flip(rng, risk(a, hidden, x)), "cluster": cluster}


def rare_event_with_noise(rng):
    rows = rare_event(rng)
    return rows | {"A": rng.normal(size=len(rows["X"]))}


def rare_doses(rng, size=1_200):
    """About five units have doses that hardly anybody shares. The mean dose is 3.09."""
    doses, chances = [0, 10, 20, 5, 15, 30, 40], [0.796, 0.1, 0.1, *[0.001] * 4]
    a, x = rng.normal(size=size), rng.choice(doses, size, p=chances)
    return {"A": a, "X": x, "Y": rng.normal(110 - 0.4 * x + 4 * a, 15)}


def eight_treatments(rng, size=600):
    """Higher doses go to units with a higher A. Each step adds 0.05 to the risk."""
    a = rng.normal(size=size)
    x = np.argmax(np.outer(a, np.linspace(-0.4, 0.4, 8)) + rng.gumbel(size=(size, 8)), axis=1)
    return {"A": a, "X": x, "Y": flip(rng, 0.3 + 0.05 * x + 0.2 * np.tanh(a))}


def attrition(rng, size=1_500):
    """In every stratum, 5% of the treated who stay would have left as controls."""
    (a, b), x = rng.normal(size=(2, size)), flip(rng, 0.5, size)
    s = flip(rng, expit(1.6 + 0.4 * a) * (0.95 + 0.05 * x))
    y = np.where(s, rng.normal(0.5 * x + 0.6 * a), np.nan)
    return {"A": a, "B": b, "X": x, "S": s, "Y": y}


def mediated(slope, size=1_500):
    """The effect of X on M is bounded. That of M on Y, `slope(a, b)`, is identified."""

    def draw(rng):
        (a, b), z = rng.normal(size=(2, size)), flip(rng, 0.5, size)
        x = flip(rng, 0.2 + 0.5 * z)
        m = flip(rng, 0.4 + 0.2 * x)
        y = flip(rng, 0.5 + slope(a, b) * (m - 0.5))
        return {"A": a, "B": b, "Z": z, "X": x, "M": m, "Y": y}

    def ends(a, b):
        return np.sort([slope(a, b) * end for end in natural_bounds(0.2, 0.7, 0.4, 0.6)], axis=0)

    return adjusted(draw, averaged(ends), graph="Z -> X -> M -> Y; X <-> M")


def nonlinear(name, query=ATE, size=800, count=5, **fields):
    """One of the designs with correlated covariates, on which a linear learner is wrong."""
    design, names = designs.DESIGNS[name], [f"w{k}" for k in range(count)]

    def draw(rng):
        columns = designs.covariates(rng, size, count)
        return design.draw(rng, columns) | dict(zip(names, columns.T, strict=True))

    truth = partial(design.sharp, query, count)
    return adjusted(
        draw, truth, names, graph=design.graph, query=query, options=design.options, **fields
    )


ordinary = partial(adjusted, textbook=textbook.aipw, good_overlap=True)

FAMILIES = {
    "adjusted-200": ordinary(observed(200), averaged(effect)),
    "adjusted-2000": ordinary(observed(2_000, outcome=linear), 1, model={"continuous": UNBOUNDED}),
    "adjusted-pns": nonlinear("adjustment", "PNS(X, Y)"),
    "adjusted-pns-idle": adjusted(
        observed(800, outcome=idle), averaged(idle_pns), query="PNS(X, Y)"
    ),
    "adjusted-pns-wrong-learner": nonlinear("wrong learner", "PNS(X, Y)"),
    "adjusted-instrument": nonlinear("instrument"),
    "adjusted-direct-effect": nonlinear("mediation", "NDE(X, M, Y)"),
    "adjusted-missing-outcome": nonlinear("attrition"),
    "adjusted-confounding": adjusted(
        observed(800),
        averaged(sensitivity),
        graph="X -> Y; X <-> Y",
        model={"assume": "confounding(X, Y) <= 2"},
    ),
    "adjusted-monotone-null": ordinary(
        observed(600, outcome=idle), 0, model={"assume": "monotone_response(X, Y)"}
    ),
    "adjusted-rare-event": adjusted(rare_event_with_noise, 0, ["A"], textbook=textbook.newcombe),
    "adjusted-rare-doses": adjusted(
        rare_doses,
        0.4 * 3.09,
        ["A"],
        {"continuous": {"Y": (0, 250)}},
        query="E[Y(X=0)] - E[Y]",
        textbook=textbook.aipw_untreated,
        effort=SLOW,
        good_overlap=True,
    ),
    "adjusted-eight-treatments": adjusted(
        eight_treatments, 0.35, ["A"], query="E[Y(X=7)] - E[Y(X=0)]", effort=SLOW
    ),
    "adjusted-lee": adjusted(
        attrition,
        lee_bounds(0.5, 0.95),
        model={"continuous": UNBOUNDED} | NOBODY_DETERRED,
        textbook=textbook.lee,
        **LEE,
    ),
    "adjusted-heap": adjusted(
        observed(1_000, outcome=heaped),
        averaged(unharmed),
        model={"continuous": POSITIVE},
        query="P(Y(X=1) >= Y(X=0))",
    ),
    "sites-200x10": sites(200, 10),
    "sites-200x10-unequal": sites(200, 10, unequal=True),
    "sites-160x6": sites(160, 6),
    "sites-250x4": sites(250, 4),
    "sites-400x2": sites(400, 2),
    "sites-as-clusters": adjusted(
        sampled_sites,
        0.3,
        ["site"],
        {"continuous": {"Y": "observed"}},
        options={"clusters": "site"},
        textbook=textbook.fixed_effects,
        good_overlap=True,
    ),
    "cluster-covariate": ordinary(
        cluster_trial, averaged(effect), ["A"], options={"clusters": "cluster"}, effort=SLOW
    ),
    "overlap-threshold": adjusted(
        observed(1_500, lambda a, b: (a > CUTOFF) * expit(0.4 * b)), averaged(eligibility)
    ),
    "overlap-threshold-trimmed": adjusted(
        observed(1_500, lambda a, b: (a > CUTOFF) * expit(0.4 * b), linear),
        1,
        model={"continuous": UNBOUNDED},
        options={"overlap": "trim"},
        finite=True,
    ),
    "overlap-empty-cell": adjusted(
        empty_cell, ((8 * 0.25 - 0.4) / 9, (8 * 0.25 + 0.6) / 9), effort=SLOW
    ),
    "overlap-weak": adjusted(
        observed(1_000, lambda a, _: expit(2.2 * a), score),
        1,
        model={"continuous": {"Y": (0, 10)}},
        textbook=textbook.aipw,
    ),
    "overlap-weak-assumed": adjusted(
        observed(1_000, lambda a, _: expit(1.5 * a), linear),
        1,
        model={"continuous": UNBOUNDED},
        options={"overlap": "assume"},
        textbook=textbook.aipw,
        finite=True,
    ),
    "overlap-att": adjusted(
        unlikely_controls,
        1,
        model={"continuous": UNBOUNDED},
        query="ATT(X, Y)",
        textbook=textbook.aipw_treated,
        finite=True,
    ),
    "mediator-sign-varies": mediated(lambda a, b: 0.3 * np.tanh(4 * a * b)),
    "mediator-sign-fixed": mediated(lambda a, _: 0.3 + 0.1 * np.tanh(a)),
}
