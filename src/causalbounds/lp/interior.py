"""Maximum likelihood over a polytope, by a primal-dual interior-point method.

    maximise  counts @ log(rows @ x)   subject to  lower <= matrix @ x <= upper,  x >= 0

Give `rows @ x` and the slack of each inequality columns of their own. The problem is then to
maximise `weights @ log(x)` subject to `A @ x = totals`, where a weight is a count or zero. At the
maximum there are duals y and reduced costs z with

    A @ x = totals,    z = A.T @ y,    x * z = weights,    x, z >= 0.

These are the conditions of a linear program, but for `weights` in place of zero. So Mehrotra's
(1992) predictor-corrector method applies: Newton steps toward `x * z = max(weights, barrier)`, as
the barrier falls to zero. Unlike EM it reaches the boundary, where real fits lie, in a few dozen
steps. Newton's method on the face that it ends near then makes the zeros exact.

A linear program itself is the case with no weights, and `z = A.T @ y - cost`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.limits import FEASIBLE, ROUNDING
from causalbounds.core.run import checkpoint
from causalbounds.lp.normal import NormalEquations

_BARRED = 1e6  # The dual of a row that forces its columns to zero.
_ROWS_A_STRATUM = 8  # About; each stratum then has weights that sum to one, and duals near one.

_STEPS = 200  # A few dozen are usual.
_STALLED = 2  # Steps without a gain, after which a small error is down to rounding.
_EXACT = 1e-14  # An error that rounding alone explains.
_FAILED = 1e-7  # An error past which the result is refused.
_DUAL_ERROR = 1e-2  # How much an error in `z` counts beside one in `x`, which is what we return.
_LEAST_BARRIER = 1e-18  # Below this the normal equations are only rounding.
_TO_BOUNDARY = 0.995  # The share of the way to the boundary that a step may go.
_SHORT = 0.2  # A shorter step shows that the point is too far off the central path.
_REFINEMENTS = 3  # Solves of one Newton system; they win back what the ridge costs.
_REFINED = 1e-6  # No more are needed once the step mends all but this share of the primal error.

_POLISHES = 12  # Newton steps on the last face.
_DOUBTFUL = 1e-3  # A column is left off that face only if `x / z` is below this.
_LOOSE = 1e5  # How much more freely a column without a count moves there than one with.


def maximise_likelihood(
    rows: Sparse, counts: Floats, matrix: Sparse, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The best `x >= 0` with `lower <= matrix @ x <= upper`, and the duals of those limits.

    Every row must be able to be positive. The duals are those of `counts / counts.sum()`.
    """
    form = _StandardForm(matrix, lower, upper, rows)
    scale = max(1.0, len(counts) / _ROWS_A_STRATUM)
    weights = np.zeros(form.system.shape[1])
    weights[-len(counts) :] = counts / counts.sum() * scale
    path = _CentralPath(form, weights, np.zeros(len(weights)))
    least, best, last_gain = np.inf, path.start, 0
    with np.errstate(all="ignore"):  # Steps past the best one may overflow; they are discarded.
        for step, point in enumerate(path.points()):
            checkpoint("maximising the likelihood")
            if (error := path.error(*point)) < least:
                least, best, last_gain = error, point, step
            spent = error > 10 * least or step >= last_gain + _STALLED
            if not error > _EXACT or (least < FEASIBLE and spent):
                break
        x = path.polish(best[0], best[2])
    if least > _FAILED or path.miss(x) > 10 * FEASIBLE:
        raise CausalBoundsError(
            f"The maximum-likelihood fit did not converge (error {least:.1e}). "
            "Please report this study."
        )
    return form.columns(x), form.duals(best[1] / scale)


def linear_path(
    cost: Floats, matrix: Sparse, lower: Floats, upper: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Columns and duals that approach the maximum of `cost @ x`; none if the steps would be slow.

    Nothing is promised of them. The caller checks that the columns meet the limits, and what the
    duals prove. Where no point meets the limits, the duals soon prove that.
    """
    form, scale = _StandardForm(matrix, lower, upper), float(np.abs(cost).max(initial=0)) or 1.0
    own = np.zeros(form.system.shape[1])
    own[: len(form.live)] = cost[form.live] / scale
    path = _CentralPath(form, np.zeros(len(own)), own)
    for x, y, _ in path.points() if path.banded else ():
        yield form.columns(x), form.duals(y) * scale


class _StandardForm:
    """The limits as `system @ x = totals`, with a column for each slack and each of `rows`.

    A sum of columns that must be zero leaves no interior, so only the other, `live` ones are kept.
    """

    def __init__(
        self, matrix: Sparse, lower: Floats, upper: Floats, rows: Sparse | None = None
    ) -> None:
        rows = matrix.rows(np.arange(0)) if rows is None else rows
        signed = np.bincount(matrix.row, matrix.value < 0, len(lower)) > 0
        self._barring = barring = (upper <= 0) & ~signed
        self.live = np.flatnonzero(matrix.T.dot(barring.astype(np.float64)) <= 0)
        equal = np.flatnonzero(~barring & (lower == upper))
        above = np.flatnonzero(~barring & (lower < upper) & np.isfinite(lower))
        below = np.flatnonzero(~barring & (lower < upper) & np.isfinite(upper))
        self._limited, self._width = np.concatenate([equal, above, below]), matrix.shape[1]
        body = Sparse.stack([matrix.rows(equal), matrix.rows(above), matrix.rows(below), rows])
        slack_rows = np.arange(len(equal), body.shape[0])
        signs = np.repeat([-1.0, 1.0, -1.0], [len(above), len(below), rows.shape[0]])
        slacks = Sparse(np.arange(len(signs)), slack_rows, signs, (len(signs), body.shape[0]))
        self.system = Sparse.stack([body.T.rows(self.live), slacks]).T
        sides = lower[equal], lower[above], upper[below], np.zeros(rows.shape[0])
        self.totals = np.concatenate(sides)

    def columns(self, x: Floats) -> Floats:
        found = np.zeros(self._width)
        found[self.live] = x[: len(self.live)]
        return found

    def duals(self, y: Floats) -> Floats:
        found = np.where(self._barring, _BARRED, 0.0)
        np.add.at(found, self._limited, y[: len(self._limited)])
        return found


class _CentralPath:
    """Leads to `A @ x = totals`, `z = A.T @ y - cost` and `x * z = weights`, with `x, z >= 0`."""

    def __init__(self, form: _StandardForm, weights: Floats, cost: Floats) -> None:
        self._totals, self._cost = form.totals, cost
        self._weights, self._counted = weights, weights > 0
        self._normal = normal = NormalEquations(form.system)
        self._matrix, self._transpose, self.banded = normal.matrix, normal.transpose, normal.banded
        self.start = np.ones(len(weights)), np.zeros(len(form.totals)), np.ones(len(weights))

    def points(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """x, y and z, until the barrier is lost in rounding."""
        x, y, z = self.start
        for _ in range(_STEPS):
            yield x, y, z
            if not self._barrier(x, z) >= _LEAST_BARRIER:
                return
            with np.errstate(all="ignore"):
                x, y, z = self._step(x, y, z)

    def error(self, x: Floats, y: Floats, z: Floats) -> float:
        dual = np.abs(self._transpose @ y - self._cost - z).max() * _DUAL_ERROR
        return float(max(self.miss(x), dual, np.abs(x * z - self._weights).max()))

    def miss(self, x: Floats) -> float:
        return float(np.abs(self._matrix @ x - self._totals).max())

    def _barrier(self, x: Floats, z: Floats) -> float:
        """The mean of the products that should end at zero."""
        return float((x * z)[~self._counted].mean())

    def _step(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        weights, barrier, newton = self._weights, self._barrier(x, z), self._newton(x, y, z)
        # The predictor heads straight for the solution. The further it gets, the lower the next
        # barrier: Mehrotra's rule, with a square, and by a factor of a hundred at most.
        dx, _, dz = newton(weights - x * z)
        length = min(_room(x, dx), _room(z, dz))
        reached = self._barrier(x + length * dx, z + length * dz)
        aim = barrier * max(reached / barrier, 0.1) ** 2
        # The barrier must not fade before the counted columns have come near their weights.
        lag = float(np.abs(x * z - weights)[self._counted].max(initial=0))
        aim = max(aim, min(lag / 100, barrier))
        # The corrector allows for the product of the two changes, which Newton's method drops.
        dx, dy, dz = newton(np.maximum(weights, aim) - x * z - length**2 * dx * dz)
        length = min(_room(x, dx), _room(z, dz))
        if length < _SHORT:  # Head back to the central path, letting no product more than triple.
            dx, dy, dz = newton(np.clip(weights, barrier, 3 * x * z + barrier) - x * z)
            length = 0.9 * min(_room(x, dx), _room(z, dz))
        return x + length * dx, y + length * dy, z + length * dz

    def _newton(
        self, x: Floats, y: Floats, z: Floats
    ) -> Callable[[Floats], tuple[Floats, Floats, Floats]]:
        """The step that mends both linear conditions and has `z * dx + x * dz = change`.

        With `dz = A.T @ dy + dual`, that gives `dx = (change - x * dual) / z - x / z * (A.T @ dy)`,
        and `A @ dx = primal` leaves the normal equations for `dy`.
        """
        matrix, transpose = self._matrix, self._transpose
        solve = self._normal.factorise(x / z)
        primal, dual = self._totals - matrix @ x, transpose @ y - self._cost - z

        def step(change: Floats) -> tuple[Floats, Floats, Floats]:
            dx, dy = (change - x * dual) / z, np.zeros(len(y))
            for turn in range(_REFINEMENTS):
                miss = matrix @ dx - primal
                if turn and np.abs(miss).max() <= _REFINED * np.abs(primal).max():
                    break
                more = solve(miss)
                dx, dy = dx - x / z * (transpose @ more), dy + more
            return dx, dy, transpose @ dy + dual

        return step

    def polish(self, x: Floats, z: Floats) -> Floats:
        """Newton's method on the face that `x` is near; `x` itself if that is no better.

        Where a column and its reduced cost both end at zero, the barrier leaves each at its own
        square root, so that without this the fit would be right to half as many digits.

        `w * log(x)` has the slope `w / x` and the inverse curvature `x**2 / w`. A column without a
        count has no curvature, and is given a little. One that turns negative leaves the face.
        """
        weights, counted = self._weights, self._counted
        better = np.where(counted | (x > _DOUBTFUL * z), x, 0.0)
        for _ in range(_POLISHES):
            slope = np.divide(weights, better, out=np.zeros(len(x)), where=counted)
            loose = _LOOSE * np.sqrt(np.maximum(better, _DOUBTFUL**2)) * (better > 0)
            diagonal = np.divide(better, slope, out=loose, where=counted)
            solve = self._normal.factorise(diagonal)
            moved = better + diagonal * slope
            for _ in range(_REFINEMENTS):
                moved -= diagonal * (self._transpose @ solve(self._matrix @ moved - self._totals))
            if not (moved[counted] > 0).all():
                return x
            change = max(np.abs(moved - better)[counted].max(), -moved.min())
            better = np.maximum(moved, 0.0)
            if change < _EXACT:
                break
        gain = weights[counted] @ np.log(better[counted] / x[counted])
        return better if gain > -10 * ROUNDING and self.miss(better) < ROUNDING else x


def _room(value: Floats, change: Floats) -> float:
    """The longest step, up to one, that stops short of zero."""
    return _TO_BOUNDARY / max(float((-change / value).max()), _TO_BOUNDARY)
