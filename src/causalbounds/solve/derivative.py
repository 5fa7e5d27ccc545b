"""The derivative of a query by the cells, from those of its sums."""

from typing import TypeVar

import numpy as np

from causalbounds.compile.program import Points, Quantity, Ratio
from causalbounds.core.arrays import Floats

T = TypeVar("T", np.float64, Floats)


def partials(a: T, sign: str, b: T) -> tuple[T, T]:
    """The derivatives of `a sign b` by a and by b. They are not finite where b = 0 divides."""
    one = a * 0 + 1
    if sign in "+-":
        return one, one if sign == "+" else -one
    with np.errstate(all="ignore"):
        return (b, a) if sign == "*" else (1 / b, -a / b / b)


def gradient(quantity: Quantity, points: Points) -> dict[int, Floats]:
    """The derivative by every cell of every component in `points`."""
    if isinstance(quantity, Ratio):
        # It is that of (N - t D) / D with t and the divisor held, which stays in logarithms.
        sign, size = quantity.denominator.signed_log(points)
        excess = quantity.numerator + quantity.denominator.times(-quantity.value(points))
        slopes = excess.times(sign, -size).gradient(points)
        return {k: slopes.get(k, 0 * point.values) for k, point in points.items()}
    sides = quantity.left, quantity.right
    a, b = (np.float64(side.value(points)) for side in sides)
    (by_a, by_b), (left, right) = (
        partials(a, quantity.sign, b),
        (gradient(s, points) for s in sides),
    )
    with np.errstate(all="ignore"):
        return {k: by_a * left[k] + by_b * right[k] for k in points}
