"""Queries that are products of powers of what the links fix.

The odds ratio of a case-control study is one. It has no value in the limit where nobody is
selected, so no relaxation comes near it, but its logarithm is linear in those of the rows.
"""

import numpy as np

from causalbounds.clock import Clock
from causalbounds.limits import LINKED
from causalbounds.polynomial.objectives import Formula
from causalbounds.polynomial.system import System

_MAX_LINKS = 500
_SPARE = 24  # Points beyond those that any function could be made to match.


def pinned(
    system: System, formula: Formula, rng: np.random.Generator, clock: Clock
) -> float | None:
    """The value of `formula` wherever the links hold, if it is such a product.

    An identity of rational functions that holds at random points holds everywhere.
    """
    fixed = np.flatnonzero(system.levels > 0)
    if len(fixed) > _MAX_LINKS:
        return None
    logs, values = [], []
    for _ in range(len(fixed) + _SPARE):
        if clock.expired:
            return None
        cells = system.cells(system.random(rng))
        logs.append(system.rows.values(cells)[fixed] / system.levels[fixed])
        values.append(formula.value(cells))
    with np.errstate(all="ignore"):
        known = np.column_stack([np.ones(len(values)), np.log1p(logs)])
        wanted = np.log(np.abs(values))
    if not np.isfinite(known).all() or not np.isfinite(wanted).all() or np.ptp(np.sign(values)):
        return None
    powers = np.linalg.lstsq(known, wanted)[0]
    if np.abs(known @ powers - wanted).max() > LINKED / 100:
        return None
    return float(np.sign(values[0]) * np.exp(powers[0]))
