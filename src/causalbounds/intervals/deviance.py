"""How far the likelihood may fall, as columns and rows of a linear program.

Let each seen row, with count n, have `1 + u` times its fitted probability. The log-likelihood
falls by the sum of a curved part, `n (u - log(1 + u))`, and a straight part, `-n u`. Tangents stand
in for the curve, which makes the region a polytope that is larger by under one percent.

The straight part is the price of mass on rows that were not seen. In full it would bound such a row
by 1.92 / N at the level 0.95, where a binomial needs 3 / N; so it is discounted to give that.
"""

import math
from statistics import NormalDist

import numpy as np

from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.errors import TooLargeError
from causalbounds.lp.highs import LinearProgram

_MAX_COLUMNS = 100_000  # Past these, resampling is the quicker.
_RATIO = 1.3  # Between successive tangents: the curve is missed by at most 1.7%.
_FIRST = 0.15  # The first tangent, as a share of the move that spreads the budget evenly.
_FARTHEST = 12.0  # The last tangent, as the logarithm of a ratio of probabilities.


class Deviance:
    """It may pass its least by the `level` quantile of a chi-square on `freedom` degrees.

    The `fitted` probabilities of the rows are all positive.
    """

    def __init__(self, counts: Floats, fitted: Floats, level: float, freedom: int) -> None:
        self._fitted, self._budget = fitted, _quantile(level, freedom) / 2
        self._scale = math.sqrt(counts.max(initial=1))
        discount = min(self._budget / -math.log1p(-level), 1)
        self._moves, self._prices, self._lengths = _segments(counts, self._budget, discount)
        self.width = self._prices.size

    def spent(self, values: Floats) -> float:
        """The share of the allowance that rows with these probabilities take."""
        moves, prices, lengths = (
            part.reshape(len(values), 2, -1) for part in (self._moves, self._prices, self._lengths)
        )
        before = np.cumsum(np.insert(lengths[..., :-1], 0, 0.0, axis=2), axis=2)
        way = (values / self._fitted - 1)[:, None, None] / moves
        return float((np.clip(way - before, 0, lengths) * prices).sum()) / self._budget

    def program(
        self,
        limits: tuple[Sparse, Floats, Floats],
        rows: Sparse,
        offsets: Floats | float = 0.0,
        share: float = 1.0,
    ) -> LinearProgram:
        """The `x` within `limits` at which `rows @ x + offsets` take at most `share`.

        The program has `width` columns of its own after those of `x`.
        """
        (matrix, lower, upper), (count, first) = limits, rows.shape
        width = first + self.width
        columns = np.arange(first, width)
        ties = Sparse(
            np.concatenate([rows.row, np.repeat(np.arange(count), self._prices.shape[1])]),
            np.concatenate([rows.column, columns]),
            np.concatenate([rows.value, -(self._moves * self._fitted[:, None]).ravel()]),
            (count, width),
        )
        spent = Sparse(columns * 0, columns, self._prices.ravel() / self._scale, (1, width))
        program = LinearProgram(
            Sparse.stack([matrix, ties, spent]),
            np.concatenate([lower, self._fitted - offsets, [-np.inf]]),
            np.concatenate([upper, self._fitted - offsets, [share * self._budget / self._scale]]),
        )
        program.bound_columns(columns, np.zeros(len(columns)), self._lengths.ravel())
        return program


def check_width(columns: int, rows: int) -> None:
    """Refuse a program with so many columns of its own, and so many seen rows."""
    if columns + 2 * len(_steps(rows)) * rows > _MAX_COLUMNS:
        raise TooLargeError(f"A likelihood region has over {_MAX_COLUMNS:,} columns.")


def _quantile(level: float, freedom: int) -> float:
    if freedom == 1:  # The usual case, and scipy is slow to import.
        return NormalDist().inv_cdf((1 - level) / 2) ** 2
    from scipy.special import chdtri

    return float(chdtri(freedom, 1 - level))


def _steps(rows: int) -> Floats:
    """Where the tangents touch, as shares of the farthest that one row can move."""
    first = _FIRST / math.sqrt(max(rows, 1))
    count = math.ceil(math.log(first) / -math.log(_RATIO)) + 1
    return np.append(0.0, np.geomspace(first, 1, count))


def _segments(counts: Floats, budget: float, discount: float) -> tuple[Floats, Floats, Floats]:
    """For `[row, segment]`: the change of u per unit, the price per unit, and the length.

    A unit is about one standard error, a change of u by 1 / sqrt(n). The last segment of each side
    has no end. Write t = log(1 + u), so that the curved part is n (exp(t) - 1 - t).

    - One row alone spends the budget b within t = sqrt(2 b / n) upwards, and b / n more downwards.
    - The tangent at t has the slope n (1 - exp(-t)) in u, and the straight part -n * discount.
    - The tangents at t and t + d meet where 1 + u = exp(t) d / (1 - exp(-d)).
    """
    share, root = budget / counts[:, None], np.sqrt(counts)[:, None]
    reach = np.sqrt(2 * share)
    sides = []
    for sign, farthest in ((1.0, reach), (-1.0, reach + share)):
        at = sign * np.minimum(farthest, _FARTHEST) * _steps(len(counts))  # log(1 + u)
        apart = np.diff(at)
        corners = np.expm1(at[:, :-1] + np.log(apart / -np.expm1(-apart)))
        lengths = np.diff(sign * corners, prepend=0.0, append=np.inf) * root
        prices = -sign * root * (np.expm1(-at) + discount)
        sides.append((np.broadcast_to(sign / root, at.shape), prices, lengths))
    moves, prices, lengths = (np.hstack(pair) for pair in zip(*sides, strict=True))
    return moves, prices, lengths
