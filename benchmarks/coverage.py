"""Coverage and width of confidence intervals, and false alarms of the check, on simulated studies.

    python -m benchmarks.coverage [--studies 500] [--incomplete | --resampling] [--designs NAME ...]

The true value is put at each end of the population's bounds in turn, and the lower coverage is
shown. The candidates that the library does not offer use closed-form bounds on 2,000 draws.
`--incomplete` measures the default on tables with gaps or selection, and `--resampling` the
library's fallback, at n = 200.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import causalbounds as cb
from benchmarks.timing import heading, row
from causalbounds.answer.query import answer
from causalbounds.core.run import Clock
from causalbounds.intervals.request import Request
from causalbounds.intervals.resample import resampled_interval
from causalbounds.language.grammar import parse_query

LEVEL, DRAWS = 0.95, 2_000


def shares(counts, axis):
    counts = counts + 1e-12  # The formulas take a context that a draw leaves empty as even.
    return counts / counts.sum(axis=axis, keepdims=True)


def balke_pearl(counts):
    """Bounds on the effect from counts `[draw, z, x, y]`."""

    def lower(p):
        terms = []
        for a, b in ((p[:, 0], p[:, 1]), (p[:, 1], p[:, 0])):
            off_a, off_b = a[:, 0, 1] + a[:, 1, 0], b[:, 0, 1] + b[:, 1, 0]
            terms += [a[:, 0, 0] + b[:, 1, 1] - 1, -off_a]
            terms.append(a[:, 1, 1] - b[:, 1, 1] - b[:, 0, 1] - off_a)
            terms.append(b[:, 0, 0] - a[:, 0, 0] - a[:, 1, 0] - off_b)
        return np.max(terms, axis=0)

    p = shares(counts, (2, 3))
    return lower(p), -lower(p[..., ::-1])


def adjusted(counts):
    risk = shares(counts, 3)[..., 1]
    effect = (shares(counts.sum(axis=(2, 3)), 1) * (risk[..., 1] - risk[..., 0])).sum(axis=1)
    return effect, effect


def mediated(counts):
    """Y follows X where both steps follow their cause, or both defy it."""
    steps = [shares(counts.sum(axis=axis), 2)[..., 1].T for axis in (3, 1)]
    ends = []
    for follow in (lambda a, b: np.maximum(b - a, 0), lambda a, b: np.minimum(b, 1 - a)):
        (m, dm), (y, dy) = ((follow(a, b), b - a) for a, b in steps)
        ends.append(m * y + (m - dm) * (y - dy))
    return ends


class Design(NamedTuple):
    graph: str
    names: str
    query: str
    joint: np.ndarray
    formula: Callable
    lost: str = ""  # The variable of which a fifth is missing at random.
    missing: str = "ignorable"


def instrument(control, treated):
    joint = np.reshape([control, treated], (2, 2, 2)) / 2
    return Design("Z -> X -> Y; X <-> Y", "ZXY", "ATE(X, Y)", joint, balke_pearl)


def chain(first, second, third):
    a, b, c = (np.stack([1 - np.array(p), np.array(p)], axis=-1) for p in (first, second, third))
    return a[:, None, None] * b[:, :, None] * c


REGULAR = [0.50, 0.25, 0.15, 0.10], [0.12, 0.10, 0.23, 0.55]
CONFOUNDED = chain(0.4, [0.3, 0.7], [[0.2, 0.5], [0.4, 0.8]])
MEDIATED = chain(0.5, [0.2, 0.7], [0.25, 0.8])
DESIGNS = {
    "regular": instrument(*REGULAR),
    "one-sided": instrument([0.80, 0.20, 0, 0], [0.30, 0.08, 0.14, 0.48]),
    "edge": instrument([0.55, 0.15, 0.20, 0.10], [0.15, 0.45, 0.15, 0.25]),
    "identified": Design("W -> X -> Y; W -> Y", "WXY", "ATE(X, Y)", CONFOUNDED, adjusted),
    "mediator": Design("X -> M -> Y", "XMY", "PNS(X, Y)", MEDIATED, mediated),
    "tied": instrument([0.3, 0.2, 0.2, 0.3], [0.3, 0.2, 0.2, 0.3]),
}
INCOMPLETE = {
    "regular, outcome missing": DESIGNS["regular"]._replace(lost="Y"),
    "regular, instrument missing": DESIGNS["regular"]._replace(lost="Z"),
    "tied, instrument missing": DESIGNS["tied"]._replace(lost="Z"),
    "identified, confounder missing": DESIGNS["identified"]._replace(lost="W"),
    "identified, treatment missing for any reason": DESIGNS["identified"]._replace(
        lost="X", missing="any"
    ),
    "case-control": DESIGNS["identified"]._replace(graph="W -> X -> Y -> S; W -> Y"),
}


def fit(design, counts, rng=None):
    """Without `rng`, exactly a fifth of each cell is lost."""
    model = cb.Model(
        design.graph, states=dict.fromkeys(design.names + "S" * selected(design), (0, 1))
    )
    columns = dict(zip(design.names, np.indices(counts.shape).reshape(3, -1).tolist(), strict=True))
    weights, options = counts.ravel(), {}
    if design.lost:
        lost = rng.binomial(weights, 0.2) if rng else weights / 5
        columns = {v: own + ([None] * 8 if v == design.lost else own) for v, own in columns.items()}
        weights = np.append(weights - lost, lost)
    if selected(design):
        model, options = model.assuming(f"P(Y=1) = {design.joint[..., 1].sum()}"), {"given": "S=1"}
    return model.fit(
        columns | {"n": weights.tolist()}, weights="n", missing=design.missing, **options
    )


def selected(design):
    return "S" in design.graph


def recorded(design):
    """Cases are three times as likely to be selected."""
    joint = design.joint * ([1, 3] if selected(design) else 1)
    return joint / joint.sum()


def candidates(design, counts, rng):
    flat, n, tail = counts.ravel(), int(counts.sum()), (1 - LEVEL) / 2
    low, high = (end[0] for end in design.formula(counts[None]))

    def quantiles(draws):
        ends = design.formula(draws.reshape(-1, *counts.shape))
        return (np.quantile(end, [tail, 1 - tail]) for end in ends)

    lows, highs = quantiles(rng.multinomial(n, flat / n, DRAWS))
    yield "percentile", (lows[0], highs[1])
    yield "reflected", (2 * low - lows[1], 2 * high - highs[0])
    m = round(n**0.7)
    lows, highs = quantiles(rng.multivariate_hypergeometric(flat, m, DRAWS))
    scale = math.sqrt(m / (n - m))
    yield "subsampling", (low - scale * (lows[1] - low), high - scale * (highs[0] - high))
    lows, highs = quantiles(rng.dirichlet(flat + 0.5, DRAWS))
    yield "Dirichlet", (lows[0], highs[1])


def study(design, n, rng, resampling):
    """Each method's interval, and whether the check refutes the model at 5%."""
    counts = rng.multinomial(n, recorded(design).ravel()).reshape(design.joint.shape)
    network = fit(design, counts, rng)
    if resampling:
        query, fitted = parse_query(design.query), network._fitted
        bounds = answer(fitted, query, Clock())
        request = Request(fitted, query, LEVEL, 60.0, int(rng.integers(2**32)))
        found, outer = (
            {"resampling": resampled_interval(request, bounds, 1, None, [])},
            bounds.outer,
        )
    elif design.lost or selected(design):
        bounds = network.bounds(design.query, confidence=LEVEL, executor=1)
        found, outer = {"default": bounds.confidence}, (bounds.lower, bounds.upper)
        if bounds.confidence_method != "profile":
            print(f"One interval came by {bounds.confidence_method}.", file=sys.stderr)
    else:
        found = dict(candidates(design, counts, rng))
        for name in "profile", "conservative":
            bounds = network.bounds(design.query, confidence=LEVEL, conservative=name != "profile")
            assert bounds.confidence_method == name
            found[name], outer = bounds.confidence, (bounds.lower, bounds.upper)
    hulls = {name: (min(low, outer[0]), max(high, outer[1])) for name, (low, high) in found.items()}
    return hulls, not network.check(0.05).compatible


def measure(name, design, n, studies, resampling):
    truth = fit(design, recorded(design)).bounds(design.query)
    ends = np.array([truth.lower, truth.upper])
    assert design.missing == "any" or np.allclose(
        np.ravel(design.formula(design.joint[None])), ends
    )
    rng = np.random.default_rng([n, *name.encode()])
    found, refuted = zip(*(study(design, n, rng, resampling) for _ in range(studies)), strict=True)
    cells = {}
    for method in found[0]:
        low, high = np.array([each[method] for each in found]).T
        coverage = min(np.mean((low <= end) & (end <= high)) for end in ends)
        cells[method] = f"{coverage:.3f} ({np.mean(high - low):.3f})"
    return {"design": name, "n": f"{n:,}", **cells, "false alarms": f"{np.mean(refuted):.3f}"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=500)
    parser.add_argument("--incomplete", action="store_true")
    parser.add_argument("--resampling", action="store_true")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS | INCOMPLETE)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    error = math.sqrt(LEVEL * (1 - LEVEL) / options.studies)
    print(f"Coverage (mean width) in {options.studies} studies; simulation error {error:.3f}.")
    names = options.designs or (INCOMPLETE if options.incomplete else DESIGNS)
    cases = [(name, n) for name in names for n in ((200,) if options.resampling else (200, 5_000))]
    for place, (name, n) in enumerate(cases):
        cells = measure(name, (DESIGNS | INCOMPLETE)[name], n, options.studies, options.resampling)
        if not place:
            heading(*cells)
        row(*cells.values())


if __name__ == "__main__":
    main()
