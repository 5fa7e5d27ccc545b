"""The normal equations of an interior-point method, for one matrix A and many diagonals d:

    A @ diag(d) @ A.T @ y = right.

A small system is solved as a dense one. The rows of a chain of cliques meet only their neighbours,
so in a good order (Cuthill and McKee 1969) the matrix is a narrow band, and LAPACK factorises that
many times as fast as a general sparse routine does. Anything else is left to SuperLU.

Rows may be redundant, so the diagonal is raised by a slight *ridge*.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from causalbounds.core.arrays import Floats, Sparse

Solver = Callable[[Floats], Floats]

_DENSE = 250_000  # Entries of A up to which dense algebra is the quicker.
_FEW_ROWS = 400  # Rows up to which it is, however many the columns.
_WIDEST = 1_000  # Diagonals of a band.
_MAX_BAND = 2**25  # Its entries; and the products that are summed into them.
_RIDGES = 1e-14, 1e-13, 1e-11, 1e-8  # Shares of the diagonal, tried until every pivot is positive.
_EMPTY = 1e-30  # The diagonal of a row that is all zero.


class NormalEquations:
    """`matrix` and `transpose` are A and A.T, in whichever form multiplies the quicker."""

    def __init__(self, system: Sparse) -> None:
        height, width = system.shape
        self.matrix: Any
        self._band: _Band | None = None
        if height * width <= _DENSE or height < _FEW_ROWS:
            self.matrix = system.dense()
        else:
            from scipy.sparse import csr_array

            self.matrix = csr_array((system.value, (system.row, system.column)), system.shape)
            self._band = _Band.of(system.merged(), self.matrix)
        self.transpose = self.matrix.T

    @property
    def banded(self) -> bool:
        return self._band is not None

    def factorise(self, diagonal: Floats) -> Solver:
        if self._band and (solver := self._band.factorise(diagonal)):
            return solver
        normal = (self.matrix * diagonal) @ self.transpose
        ridge = normal.diagonal() * _RIDGES[0] + _EMPTY
        if isinstance(normal, np.ndarray):
            from scipy.linalg import lu_factor, lu_solve

            factors = lu_factor(normal + np.diag(ridge), check_finite=False)
            return lambda right: np.asarray(lu_solve(factors, right, check_finite=False))
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        normal = (normal + diags_array(ridge)).tocsc()
        general = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        return lambda right: np.asarray(general.solve(right))


class _Band:
    """The lower triangle in LAPACK's band storage. Its entries at `places` are `products @ d`."""

    def __init__(self, ordered: Sparse, order: Any, diagonals: int) -> None:
        from scipy.sparse import csr_array

        self._order, self._shape = order, (len(order), diagonals)
        count = len(ordered.row)
        entries = Sparse(np.arange(count), ordered.column, ordered.value, (count, ordered.shape[1]))
        pairs = entries.times(entries.T)  # Every two entries of one column.
        high, low = ordered.row[pairs.row], ordered.row[pairs.column]
        kept = high >= low
        self._places, place = np.unique((low * diagonals + high - low)[kept], return_inverse=True)
        where = place, ordered.column[pairs.row[kept]]
        self._products = csr_array(
            (pairs.value[kept], where), (len(self._places), entries.shape[1])
        )

    @staticmethod
    def of(system: Sparse, matrix: Any) -> "_Band | None":
        """None if the band would be too wide."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        if (np.bincount(system.column).astype(np.float64) ** 2).sum() > _MAX_BAND:
            return None
        pattern = (abs(matrix) @ abs(matrix).T).tocsr()
        a, b = pattern.nonzero()
        # Where the columns already follow the chain, the rows do best to follow their columns.
        shared, height = np.bincount(system.column)[system.column] > 1, system.shape[0]
        row, column = system.row[shared], system.column[shared]
        middle = np.bincount(row, column, height) / np.maximum(np.bincount(row, None, height), 1)
        orders = np.argsort(middle, kind="stable"), reverse_cuthill_mckee(pattern, True)
        spans = [int((rank[a] - rank[b]).max(initial=0)) for rank in map(np.argsort, orders)]
        order, diagonals = orders[int(np.argmin(spans))], min(spans) + 1
        if diagonals > _WIDEST or diagonals * len(order) > _MAX_BAND:
            return None
        return _Band(system.rows(order), order, diagonals)

    def factorise(self, diagonal: Floats) -> Solver | None:
        """By Cholesky's method; None if rounding leaves a negative pivot whatever the ridge."""
        from scipy.linalg.lapack import dpbtrf, dpbtrs

        entries, order = self._products @ diagonal, self._order
        for ridge in _RIDGES:
            band = np.zeros(self._shape)
            band.ravel()[self._places] = entries
            band[:, 0] = band[:, 0] * (1 + ridge) + _EMPTY
            factor, failed = dpbtrf(band.T, lower=1, overwrite_ab=1)
            if not failed:
                break
        else:
            return None

        def solve(right: Floats) -> Floats:
            found = np.empty(right.shape)
            found[order] = dpbtrs(factor, right[order], lower=1)[0]
            return found

        return solve
