"""What is wrong with a witness, or with an interval."""

import math
from collections import Counter

import numpy as np

from .expressions import Arithmetic, denominators, parts

MISS = 2e-6
"""How far the manual lets a witness miss a probability."""

RARE = 1e-4
"""Dividing by less than this magnifies those misses, so that a witness's value proves nothing."""

UNRESOLVED = 1e-12
"""The manual lets a fit refuse a row that has a smaller share of its table."""


def close(a, b, tolerance):
    return a == b or abs(a - b) <= tolerance * max(1, min(abs(a), abs(b)))


def misfits(problem, scm, patterns):
    """Each way in which a model fails to fit, as a kind and its details.

    `patterns` give the variables that are missing in each state of its variable `missing`.
    """
    yield from _against_graph(problem.model, scm)
    for assumption in problem.assumptions:
        if (by := assumption.breach(scm, 1e-13)) > MISS:
            yield "assumption", f"{assumption} fails by {by:.3g}"
    for table in problem.tables:
        for arm in {tuple(table.arm(row).items()) for row in table.rows}:
            wanted, found = _rows(problem.model.truth, scm, patterns, table, dict(arm))
            if (by := max(abs(found[row] - p) for row, p in wanted.items())) > MISS:
                yield "data", f"a row is missed by {by:.3g}"


def _against_graph(model, scm):
    for u, chances in scm.chances.items():
        children = {v for v in model.variables if u in scm.equations[v][0]}
        if len(children) > 1 and not any(children <= model.reach(w) for w in model.latents):
            yield "graph", f"{u} confounds {sorted(children)}"
        if min(chances) < 0 or abs(sum(chances) - 1) > 1e-8:
            yield "graph", f"{u} has no distribution"
    for v in model.variables:
        inputs, table = scm.equations[v]
        if extra := set(inputs) - model.causes(v) - set(scm.chances):
            yield "graph", f"{v} reads {sorted(extra)}"
        if v in model.known:
            given, true = model.truth.equations[v]
            same = sorted(given) == sorted(inputs)
            if not same or (table.transpose([inputs.index(p) for p in given]) != true).any():
                yield "equation", f"that of {v} is changed"


def _rows(truth, scm, patterns, table, arm):
    """The probability of each row of one arm: as it should be, and in `scm`."""
    rows = {row: p for row, p in table.rows.items() if table.arm(row) == arm}
    if table.missing == "any" and patterns:
        found = Counter()
        for (*row, pattern), p in scm.joint([*table.columns, "missing"], arm, table.given).items():
            cell = zip(table.columns, row, strict=True)
            found[tuple(None if v in patterns[pattern] else k for v, k in cell)] += p
        return rows, found

    def margins(model):
        joint = model.joint(table.columns, arm, table.given).items()
        return {row: sum(p for full, p in joint if _agrees(row, full)) for row in rows}

    return margins(truth), margins(scm)


def _agrees(row, full):
    return all(seen in (None, state) for seen, state in zip(row, full, strict=True))


def attains(scm, query, end):
    value = query.value(scm)
    return close(value, end, 1e-5) or (math.isinf(end) and abs(value) > 1e9)


def excluded(bounds, query, scm, exact):
    """The query's value in a model that fits, if the bounds leave it out; else None.

    A model that is not `exact` fits only within the tolerance, and gets the benefit of the doubt.
    """
    value, slack = (query.value(scm), 3e-6) if exact else (query.value(scm, RARE), RARE)
    if not exact and any(not abs(below.value(scm)) > RARE for below in denominators(query)):
        return None
    quotients = (own for own in parts(query) if isinstance(own, Arithmetic) and own.sign == "/")
    if math.isinf(value) and any(0 < abs(own.left.value(scm)) < 1e-14 for own in quotients):
        return None  # Rounding has made x / 0 of 0 / 0.
    below = value < bounds.lower and not close(value, bounds.lower, slack)
    above = value > bounds.upper and not close(value, bounds.upper, slack)
    return value if below or above else None


def log_likelihood(tables, scm):
    """That of complete tables."""
    rows = ((table, row, weight) for table in tables for row, weight in table.rows.items())
    with np.errstate(divide="ignore"):
        return sum(w * np.log(scm.joint(t.columns, t.arm(row)).get(row, 0)) for t, row, w in rows)
