"""Simulated studies with covariates, whose sharp bounds are known in closed form.

Each end of the sharp bounds is the true value in some model that gives the same data. So an
interval for the true value has to hold either end as often as its level says.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import causalbounds as cb


def expit(z):
    return 1 / (1 + np.exp(-z))


def covariates(rng, size, count):
    """Correlated normal columns, of which every fourth is cut in two."""
    w = rng.normal(size=(size, count))
    w[:, 1:] = 0.95 * w[:, 1:] + 0.3 * w[:, :-1]
    w[:, 3::4] = np.sign(w[:, 3::4])
    return w


def treated(w):
    return expit(0.6 * w[:, 0] - 0.4 * w[:, 1] + 0.3 * w[:, 3] + 0.2 * np.sin(2 * w[:, 2]))


def risk(w, x):
    """The treatment helps some and harms others, so that the terms of a bound change places."""
    base = 0.8 * w[:, 0] + 0.5 * w[:, 2] + 0.25 * (w[:, 1] ** 2 - 1) + 0.1 * w[:, 4:].mean(axis=1)
    return expit(base - 0.3 + x * (0.7 + 0.8 * w[:, 1]))


def flip(rng, chance):
    return (rng.random(len(chance)) < chance).astype(int)


def _adjustment(rng, w):
    x = flip(rng, treated(w))
    return {"X": x, "Y": flip(rng, risk(w, x))}


def _effect(w):
    return (risk(w, 1) - risk(w, 0),) * 2


def _pns(w):
    """Tian and Pearl (2000)."""
    return np.maximum(risk(w, 1) - risk(w, 0), 0), np.minimum(risk(w, 1), 1 - risk(w, 0))


def _takers(w):
    """The shares who always and who never take the treatment."""
    always, never = np.exp(-1.3 + 0.5 * w[:, 0]), np.exp(-1 - 0.5 * w[:, 2])
    return always / (1 + always + never), never / (1 + always + never)


def _instrument(rng, w):
    z, (always, never), u = flip(rng, treated(w / 2)), _takers(w), rng.random(len(w))
    x = np.where(u < always, 1, np.where(u > 1 - never, 0, z))
    shift = np.where(u < always, 0.3, np.where(u > 1 - never, -0.3, 0))
    return {"Z": z, "X": x, "Y": flip(rng, risk(w + shift[:, None], x))}


def _natural(w):
    """With no defiers, Balke and Pearl's (1997) bounds are Manski's."""
    always, never = _takers(w)
    seen = (1 - always - never) * (risk(w, 1) - risk(w, 0))
    seen += always * risk(w + 0.3, 1) - never * risk(w - 0.3, 0)
    return seen - always, seen + never


def _mediator(w, x):
    return expit(-1.2 + 1.2 * w[:, 2] + 0.8 * x)


def _mediation(rng, w):
    x = flip(rng, treated(w))
    m = flip(rng, _mediator(w, x))
    return {"X": x, "M": m, "Y": flip(rng, risk(w + 0.4 * m[:, None], x))}


def _direct(w):
    """Sjölander (2009): Fréchet's bounds on each P(M(0)=m, Y(1, m)=y)."""
    chance = [[1 - _mediator(w, x), _mediator(w, x)] for x in (0, 1)]
    control = sum(chance[0][m] * risk(w + 0.4 * m, 0) for m in (0, 1))
    ones, zeros = (
        sum(
            np.maximum(chance[0][m] + chance[1][m] * abs(y - risk(w + 0.4 * m, 1)) - 1, 0)
            for m in (0, 1)
        )
        for y in (0, 1)
    )
    return ones - control, 1 - zeros - control


def _stays(w, x, y):
    return expit(1.6 + 0.5 * w[:, 1] + 0.3 * x + 0.6 * y)


def _attrition(rng, w):
    rows = _adjustment(rng, w)
    stays = flip(rng, _stays(w, rows["X"], rows["Y"]))
    return rows | {"Y": np.where(stays, rows["Y"], np.nan)}


def _worst_case(w):
    """Horowitz and Manski (2000)."""
    ones = [risk(w, x) * _stays(w, x, 1) for x in (0, 1)]
    zeros = [(1 - risk(w, x)) * _stays(w, x, 0) for x in (0, 1)]
    return ones[1] - (1 - zeros[0]), 1 - zeros[1] - ones[0]


@dataclass(frozen=True)
class Design:
    """`queries` give, for rows of covariates, the sharp ends within their strata."""

    graph: str
    draw: Callable
    queries: dict
    options: dict = field(default_factory=dict)

    def rows(self, seed, size, count):
        rng = np.random.default_rng([seed, size, count])
        w = covariates(rng, size, count)
        return self.draw(rng, w) | {f"w{k}": column for k, column in enumerate(w.T)}

    def fit(self, seed, size, count, **options):
        model = cb.Model(self.graph, covariates=[f"w{k}" for k in range(count)])
        return model.fit(self.rows(seed, size, count), **self.options | options)

    def sharp(self, query, count):
        w = covariates(np.random.default_rng(0), 400_000, count)
        return tuple(float(end.mean()) for end in self.queries[query](w))


ADJUSTMENT = Design("X -> Y", _adjustment, {"ATE(X, Y)": _effect, "PNS(X, Y)": _pns})
DESIGNS = {
    "adjustment": ADJUSTMENT,
    "instrument": Design("Z -> X -> Y; X <-> Y", _instrument, {"ATE(X, Y)": _natural}),
    "mediation": Design("X -> M -> Y; X -> Y; M <-> Y", _mediation, {"NDE(X, M, Y)": _direct}),
    "attrition": Design("X -> Y", _attrition, {"ATE(X, Y)": _worst_case}, {"missing": "any"}),
    "wrong learner": Design(
        "X -> Y", _adjustment, ADJUSTMENT.queries, {"learner": {"Y": "constant"}}
    ),
}


NHEFS_COVARIATES = [
    *("sex", "race", "age", "education", "smokeintensity", "smokeyrs"),
    *("exercise", "active", "wt71"),
]


def nhefs():
    """The NHEFS extract of Hernán and Robins, from the causaldata package."""
    from causaldata import nhefs as source

    rows = source.load_pandas().data[["qsmk", "death", "wt82_71", *NHEFS_COVARIATES]]
    return {name: rows[name].astype(float).to_numpy() for name in rows}


def nhefs_cut():
    """With six covariates, each cut in two."""
    rows = nhefs()
    cut = {
        v: (rows[v] > np.median(rows[v])) * 1 for v in ("age", "smokeintensity", "smokeyrs", "wt71")
    }
    return {v: rows[v].astype(int) for v in ("qsmk", "death", "sex", "race")} | cut


def shuffled_network(rows, seed, as_nodes):
    """The treatment is permuted, so it causes nothing."""
    rows = rows | {"qsmk": np.random.default_rng(seed).permutation(rows["qsmk"])}
    names = [name for name in rows if name not in ("qsmk", "death")]
    if not as_nodes:
        return cb.Model("qsmk -> death", covariates=names).fit(rows)
    order = [*names, "qsmk", "death"]
    edges = (f"{a} -> {b}" for k, a in enumerate(order) for b in order[k + 1 :])
    return cb.Model("; ".join(edges)).fit(rows)
