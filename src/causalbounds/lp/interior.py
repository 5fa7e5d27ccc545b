"""Maximum likelihood over a polytope, by a primal-dual interior-point method.

With `s = rows @ x`, the conditions for a maximum of `sum(counts * log(s))` are those of a linear
program, but for `s * dual = counts` in place of zero. So Mehrotra's method applies. Unlike EM it
reaches the boundary, where real fits lie, in a few dozen steps.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.limits import FEASIBLE

_DENSE = 250_000  # Entries up to which dense algebra is the quicker.
_BARRED = 1e6  # The price of a row that forces its columns to zero.


def maximise_likelihood(
    rows: Sparse, counts: Floats, matrix: Sparse, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The best `x >= 0` with `lower <= matrix @ x <= upper`, and the duals of those limits.

    Every row must be able to be positive. The duals are those of `counts / counts.sum()`.
    """
    signed = np.bincount(matrix.row, matrix.value < 0, len(lower)) > 0
    barring = (upper <= 0) & ~signed
    barred = matrix.T.dot(barring.astype(np.float64)) > 0
    live = np.flatnonzero(~barred)
    equal = np.flatnonzero(~barring & (lower == upper))
    above = np.flatnonzero(~barring & (lower < upper) & np.isfinite(lower))
    below = np.flatnonzero(~barring & (lower < upper) & np.isfinite(upper))
    body = Sparse.stack([matrix.rows(equal), matrix.rows(above), matrix.rows(below), rows])
    slack_rows = np.arange(len(equal), body.shape[0])
    signs = np.repeat([-1.0, 1.0, -1.0], [len(above), len(below), len(counts)])
    slacks = Sparse(np.arange(len(signs)), slack_rows, signs, (len(signs), body.shape[0]))
    system = Sparse.stack([body.T.rows(live), slacks]).T
    totals = np.concatenate([lower[equal], lower[above], upper[below], np.zeros(len(counts))])
    scale = max(1.0, len(counts) / 8)  # Keeps the duals near one, however many strata there are.
    weights = np.zeros(system.shape[1])
    weights[-len(counts) :] = counts / counts.sum() * scale
    with np.errstate(all="ignore"):  # Steps past the best one may overflow; they are discarded.
        found, prices = _WeightedCentre(system, totals, weights).solve()
    x, duals = np.zeros(matrix.shape[1]), np.where(barring, _BARRED, 0.0)
    x[live] = found[: len(live)]
    np.add.at(duals, np.concatenate([equal, above, below]), prices[: -len(counts)] / scale)
    return x, duals


class _WeightedCentre:
    """Solves `system @ x = totals`, `z = system.T @ y`, `x * z = weights` for `x, z >= 0`."""

    def __init__(self, system: Sparse, totals: Floats, weights: Floats) -> None:
        self._totals, self._weights = totals, weights
        self._dense = system.shape[0] * system.shape[1] <= _DENSE or system.shape[0] < 400
        self._matrix: Any
        if self._dense:
            self._matrix = system.dense()
        else:
            from scipy.sparse import csr_array

            self._matrix = csr_array((system.value, (system.row, system.column)), system.shape)
        self._transpose = self._matrix.T

    def solve(self) -> tuple[Floats, Floats]:
        weights, plain = self._weights, self._weights == 0
        x, y, z = np.ones(len(weights)), np.zeros(len(self._totals)), np.ones(len(weights))
        best = np.inf, x, y, z
        for _ in range(200):
            gap = float((x * z)[plain].mean())
            error = max(self._miss(x), np.abs(self._transpose @ y - z).max() * 1e-2)
            error = max(error, np.abs(x * z - weights).max())
            if error < best[0]:
                best = error, x, y, z
            if not error > 1e-14 or gap < 1e-18 or (best[0] < 1e-10 and error > 10 * best[0]):
                break
            step = self._newton(x, y, z)
            dx, _, dz = step(weights - x * z)
            length = min(_room(x, dx), _room(z, dz))
            reached = float(((x + length * dx) * (z + length * dz))[plain].mean())
            # The barrier must not fade before the rows have their weights.
            floor = 0.01 * float(np.abs(x * z - weights)[~plain].max())
            aim = max(gap * max(reached / gap, 0.1) ** 2, min(floor, gap))
            dx, dy, dz = step(np.maximum(weights, aim) - x * z - length**2 * dx * dz)
            length = min(_room(x, dx), _room(z, dz))
            if length < 0.2:  # Too far off the central path for a bold step: head back to it.
                dx, dy, dz = step(np.clip(weights, gap, 3 * x * z + gap) - x * z)
                length = 0.9 * min(_room(x, dx), _room(z, dz))
            x, y, z = x + length * dx, y + length * dy, z + length * dz
        error, x, y, z = best
        x = self._polish(x, z)
        if error > 1e-7 or self._miss(x) > 10 * FEASIBLE:
            raise CausalBoundsError(
                f"The maximum-likelihood fit did not converge (error {error:.1e}). "
                "Please report this study."
            )
        return x, y

    def _miss(self, x: Floats) -> float:
        return float(np.abs(self._matrix @ x - self._totals).max())

    def _newton(
        self, x: Floats, y: Floats, z: Floats
    ) -> Callable[[Floats], tuple[Floats, Floats, Floats]]:
        matrix, transpose = self._matrix, self._transpose
        solve = self._factorise(x / z)
        primal, dual = self._totals - matrix @ x, transpose @ y - z

        def step(change: Floats) -> tuple[Floats, Floats, Floats]:
            dx, dy = (change - x * dual) / z, np.zeros(len(y))
            for _ in range(3):  # Refinement wins back what the regularisation costs.
                more = solve(matrix @ dx - primal)
                dx, dy = dx - x / z * (transpose @ more), dy + more
            return dx, dy, transpose @ dy + dual

        return step

    def _factorise(self, diagonal: Floats) -> Callable[[Floats], Floats]:
        """Solves with `matrix @ diag(diagonal) @ matrix.T`, whose rows may be redundant."""
        normal = (self._matrix * diagonal) @ self._transpose
        ridge = normal.diagonal() * 1e-14 + 1e-30
        if self._dense:
            from scipy.linalg import lu_factor, lu_solve

            factors = lu_factor(normal + np.diag(ridge), check_finite=False)
            return lambda right: np.asarray(lu_solve(factors, right, check_finite=False))
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        normal = (normal + diags_array(ridge)).tocsc()
        solver = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        return lambda right: np.asarray(solver.solve(right))

    def _polish(self, x: Floats, z: Floats) -> Floats:
        """Newton's method on the face that `x` is near, so that its zeros are exact."""
        weights, seen = self._weights, self._weights > 0
        better = np.where(seen | (x > z), x, 0.0)
        for _ in range(6):
            slope = np.divide(weights, better, out=np.zeros(len(x)), where=seen)
            diagonal = np.divide(better, slope, out=better * 1e5, where=seen)
            solve = self._factorise(diagonal)
            moved = better + diagonal * slope
            for _ in range(3):
                moved -= diagonal * (self._transpose @ solve(self._matrix @ moved - self._totals))
            if (moved[seen] <= 0).any():
                return x
            change, better = np.abs(moved - better)[seen].max(), np.maximum(moved, 0.0)
            if change < 1e-14:
                break
        gain = weights[seen] @ np.log(better[seen] / x[seen])
        return better if gain > -1e-11 and self._miss(better) < 1e-12 else x


def _room(value: Floats, change: Floats) -> float:
    """The longest step, up to one, that stops short of zero."""
    return 0.995 / max(float((-change / value).max()), 0.995)
