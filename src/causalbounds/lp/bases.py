"""Every vertex of a tiny polytope `x >= 0, matrix @ x = totals`, by trying every basis.

The solutions of the equations are `x0 + null @ t`, with d entries in t. A vertex has d columns at
zero that fix t, so there is at most one for each choice of d columns. For a handful of columns,
numpy solves all of those sooner than HiGHS can be set up, and a maximum is then one matrix product.
"""

import itertools
import math
from functools import cache

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse

_MAX_WIDTH = 12
_MAX_BASES = 250
_NOISE, _CLEAR = 1e-14, 1e-7  # A number between these might be either rounding or a rare event.


def basic_solutions(matrix: Sparse, lower: Floats, upper: Floats) -> Floats | None:
    """The vertices, one a row and some of them repeated; None unless that is quick and certain.

    It is certain if the matrix holds small whole numbers, so that a basis is either singular or far
    from it, and if no entry of a solution is in doubt. An empty polytope also gives None.
    """
    if (width := matrix.shape[1]) > _MAX_WIDTH or (lower != upper).any():
        return None
    if (np.abs(matrix.value) != 1).any():
        return None
    left, sizes, right = np.linalg.svd(dense := matrix.dense())
    free = width - (rank := np.count_nonzero(sizes > _CLEAR))
    x = lower @ left[:, :rank] / sizes[:rank] @ right[:rank]
    if math.comb(width, free) > _MAX_BASES or np.abs(dense @ x - lower).max() > _NOISE:
        return None
    null, zeros = right[rank:].T, _choices(width, int(free))
    zeros = zeros[np.abs(np.linalg.det(null[zeros])) > _CLEAR]
    found: Floats = x - np.linalg.solve(null[zeros], x[zeros, None])[:, :, 0] @ null.T
    found[np.abs(found) < _NOISE] = 0
    found = found[found.min(axis=1) > -_CLEAR]
    doubtful = (np.abs(found[found != 0]) < _CLEAR).any() or (lower[lower > 0] < _CLEAR).any()
    return found if len(found) and not doubtful else None


@cache
def _choices(count: int, chosen: int) -> Ints:
    return np.array(list(itertools.combinations(range(count), chosen)), dtype=np.int64)
