"""Queries that are products of powers of what the links fix.

The odds ratio of a case-control study is one. It has no value in the limit where nobody is
selected, so no relaxation comes near it, but its logarithm is linear in those of the rows.
"""

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.limits import LINKED
from causalbounds.core.run import Clock
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.system import System

_MAX_LINKS = 500
_MAX_DENSE = 1_000_000  # Entries of one component's equalities.
_SPARE = 24  # Points beyond those that any function could be made to match.
_SHIFT = 0.01


def pinned(
    system: System, formula: Formula, rng: np.random.Generator, clock: Clock
) -> float | None:
    """The value of `formula` wherever the links hold, if it is such a product.

    An identity of rational functions that holds at random points holds everywhere, provided that
    the points vary in every direction. Mixes of vertices can all lie on one face, so each is also
    shifted, with no regard to inequalities.
    """
    fixed = np.flatnonzero(system.levels > 0)
    if len(fixed) > _MAX_LINKS or (shifts := _shifts(system, len(fixed) + _SPARE, rng)) is None:
        return None
    shares, values = [], []
    for shift in shifts:
        if clock.expired:
            return None
        x = system.random(rng)
        for cells in system.cells(x), system.cells(x + shift):
            shares.append(1 + system.rows.values(cells)[fixed] / system.levels[fixed])
            values.append(formula.value(cells))
    with np.errstate(all="ignore"):
        known = np.column_stack([np.ones(len(values)), np.log(np.abs(shares))])
        wanted = np.log(np.abs(values))
    signs = np.sign(values[::2])  # A shifted point may have negative probabilities.
    if not np.isfinite(known).all() or not np.isfinite(wanted).all() or np.ptp(signs):
        return None
    powers = np.linalg.lstsq(known, wanted)[0]
    if np.abs(known @ powers - wanted).max() > LINKED / 100:
        return None
    return float(signs[0] * np.exp(powers[0]))


def _shifts(system: System, count: int, rng: np.random.Generator) -> Floats | None:
    """Random steps, a row each, that keep every linear equality; None if those are too many."""
    parts = []
    for space in system.spaces.values():
        held = space.matrix.rows(np.flatnonzero(space.lower == space.upper))
        if held.shape[0] * held.shape[1] > _MAX_DENSE:
            return None
        matrix, noise = held.dense(), rng.normal(0, _SHIFT, (held.shape[1], count))
        parts.append(noise - np.linalg.lstsq(matrix, matrix @ noise)[0])
    return np.vstack(parts).T
