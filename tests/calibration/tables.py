"""Families whose data are a plain table of counts."""

from functools import partial

import numpy as np
from scipy.special import softmax

import causalbounds as cb
from tests.calibration import textbook
from tests.calibration.family import ATE, FAST, INSTRUMENT, SLOW, Family
from tests.calibration.populations import flip, natural_bounds, rare_event


def binary(*names):
    return {"states": dict.fromkeys(names, (0, 1))}


def multinomial(names, joint, size, graph=INSTRUMENT, query=ATE, **fields):
    """Samples from the array `joint`. The sharp bounds are those of its exact probabilities."""
    cells = dict(zip(names, np.indices(joint.shape).reshape(len(names), -1), strict=True))
    model = {"states": {v: tuple(range(k)) for v, k in zip(names, joint.shape, strict=True)}}

    def draw(rng):
        drawn = rng.choice(joint.size, size, p=joint.ravel())
        return {name: states[drawn] for name, states in cells.items()}

    def exact():
        network = cb.Model(graph, **model).fit(cells | {"n": 1e9 * joint.ravel()}, weights="n")
        found = network.bounds(query, executor=1)
        assert found.sharp
        return found.lower, found.upper

    return Family(draw, exact, graph, query, model, conservative=True, **fields)


def instrument(control, encouraged):
    """From each arm's chances of (X, Y) = 00, 01, 10 and 11."""
    return np.reshape([control, encouraged], (2, 2, 2)) / 2


def then(joint, chance):
    """With one more binary variable, which is 1 with that chance."""
    chance = np.asarray(chance)
    return joint[..., None] * np.stack([1 - chance, chance], axis=-1)


def judges(count, cases, least=0.35, most=0.55, **fields):
    """They differ so little that the terms of each bound are nearly tied."""

    def draw(rng):
        z = np.repeat(np.arange(count), cases)
        x = flip(rng, np.linspace(least, most, count)[z])
        return {"Z": z, "X": x, "Y": flip(rng, 0.45 + 0.1 * x)}

    return Family(
        draw, natural_bounds(least, most, 0.45, 0.55), INSTRUMENT, conservative=True, **fields
    )


def small_strata(rng, size=400, count=40):
    site = rng.integers(count, size=size)
    level = site / (count - 1)
    x = flip(rng, 0.25 + 0.5 * level)
    return {"site": site, "X": x, "Y": flip(rng, 0.15 + 0.5 * level + 0.15 * x)}


def missing_outcome(rng, size=400):
    """A quarter of the treated and a tenth of the others are lost."""
    z = flip(rng, 0.5, size)
    x = flip(rng, 0.2 + 0.55 * z)
    y = flip(rng, 0.3 + 0.35 * x)
    return {"Z": z, "X": x, "Y": np.where(flip(rng, 0.1 + 0.15 * x), np.nan, y)}


def missing_instrument(rng, size=200):
    """It is irrelevant, and a fifth of its values are lost."""
    x = flip(rng, 0.5, size)
    z = np.where(flip(rng, 0.2, size), np.nan, flip(rng, 0.5, size))
    return {"Z": z, "X": x, "Y": flip(rng, 0.4 + 0.2 * x)}


def cases_and_controls(rng, size=1_500):
    """The risks are 0.1 and 0.2. All cases are selected, and a fifth of the others."""
    x = flip(rng, 0.5, size)
    y = flip(rng, 0.1 + 0.1 * x)
    kept = flip(rng, 0.2 + 0.8 * y) == 1
    return {"X": x[kept], "Y": y[kept]}


REGULAR = instrument([0.50, 0.25, 0.15, 0.10], [0.12, 0.10, 0.23, 0.55])
TIED = instrument([0.3, 0.2, 0.2, 0.3], [0.3, 0.2, 0.2, 0.3])
EDGE = instrument([0.55, 0.15, 0.20, 0.10], [0.15, 0.45, 0.15, 0.25])
ONE_SIDED = instrument([0.80, 0.20, 0, 0], [0.30, 0.08, 0.14, 0.48])
DOSES = then(softmax(np.outer([-0.5, 0, 0.5], range(5)), axis=1) / 3, np.linspace(0.3, 0.7, 5))
MEDIATED = then(then(np.array([0.5, 0.5]), [0.2, 0.7]), [0.25, 0.8])
CONFOUNDED = then(then(np.array([0.6, 0.4]), [0.3, 0.7]), [[0.2, 0.5], [0.4, 0.8]])
rare = partial(Family, rare_event, model=binary("X", "Y"), conservative=True, effort=FAST)

FAMILIES = {
    "instrument": multinomial("ZXY", REGULAR, 200, effort=FAST),
    "instrument-irrelevant": multinomial("ZXY", TIED, 500, effort=FAST),
    "instrument-edge": multinomial("ZXY", EDGE, 500, effort=FAST),
    "instrument-one-sided": multinomial("ZXY", ONE_SIDED, 300, effort=FAST),
    "instrument-missing-outcome": Family(
        missing_outcome,
        natural_bounds(0.2, 0.75, 0.3, 0.65),
        INSTRUMENT,
        model=binary("Y"),
        options={"missing": "ignorable"},
    ),  # Its conservative interval takes most of a minute, and is left out.
    "instrument-irrelevant-missing": Family(
        missing_instrument,
        natural_bounds(0.5, 0.5, 0.4, 0.6),
        INSTRUMENT,
        model=binary("Z"),
        options={"missing": "ignorable"},
    ),
    "judges-8x40": judges(8, 40, effort=FAST),
    "judges-20x50": judges(20, 50),
    "judges-60x30": judges(60, 30, effort=SLOW),
    "judges-15x30-alike": judges(15, 30, 0.45, 0.45, effort=FAST),
    "five-treatments": multinomial("ZXY", DOSES, 600, query="E[Y(X=4)] - E[Y(X=0)]", effort=FAST),
    "confounder": multinomial(
        "AXY", CONFOUNDED, 300, "A -> X -> Y; A -> Y", textbook=textbook.aipw, good_overlap=True
    ),
    "small-strata": Family(
        small_strata,
        0.15,
        "site -> X -> Y; site -> Y",
        textbook=textbook.fixed_effects,
        conservative=True,
        effort=SLOW,
    ),
    "rare-event": rare(0, textbook=textbook.newcombe),
    "rare-event-ratio": rare(1, query="RR(X, Y)", textbook=textbook.katz),
    "case-control": Family(
        cases_and_controls,
        0.1,
        "X -> Y -> S",
        model=binary("S") | {"assume": "P(Y=1) = 0.15"},
        options={"given": "S=1"},
    ),
    "mediator-pns": multinomial("XMY", MEDIATED, 300, "X -> M -> Y", "PNS(X, Y)"),
}
