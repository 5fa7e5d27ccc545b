"""An assumption as linear inequalities within each stratum."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from causalbounds.compile.linear import Form, Forms, NotLinear
from causalbounds.compile.means import Mean
from causalbounds.compile.nodes import Network
from causalbounds.core.arrays import Bools
from causalbounds.language.tree import Comparison

_NOTHING = 1e-9  # A divisor that is less than this, in a stratum, is taken for zero there.


class _Fraction(NamedTuple):
    """`above / below`, where `below` is None or else unidentified and never negative."""

    above: Form
    below: Form | None


def inequalities(
    forms: Forms, comparison: Comparison, common: Callable[[Network], Bools]
) -> Iterator[tuple[Form, Bools]]:
    """Forms that must not be negative, each with the strata in which it applies.

    It does not apply where it needs a kernel that is unknown, or where an identified condition is
    not `common` enough to be estimated. Raises `NotLinear` if there are no such forms.
    """
    applies = np.array([True])

    def mean(own: Mean) -> _Fraction:
        nonlocal applies
        for network in (own.condition, *(network for _, network in own.terms)):
            for lacking in forms.lacking(network).values():
                applies = applies & ~lacking
        total, condition = _Fraction(forms.total(own), None), forms.network(own.condition)
        if not own.condition.copies:
            return total
        if not condition.weights:
            applies = applies & common(own.condition)
        return divide(total, _Fraction(condition, None))

    def divide(left: _Fraction, right: _Fraction) -> _Fraction:
        nonlocal applies
        above = left.above * right.below if right.below else left.above
        divisor = right.above
        if not divisor.weights:
            positive = np.abs(divisor.offset.real) > _NOTHING
            applies = applies & positive
            return _Fraction(above.times(1 / np.where(positive, divisor.offset, 1)), left.below)
        if any((own.real < 0).any() for own in (divisor.offset, *divisor.weights.values())):
            raise NotLinear
        return _Fraction(above, left.below * divisor if left.below else divisor)

    def operate(left: _Fraction, sign: str, right: _Fraction) -> _Fraction:
        if sign == "/":
            return divide(left, right)
        below = left.below or right.below
        if sign == "*":
            if left.below and right.below:
                raise NotLinear
            return _Fraction(left.above * right.above, below)
        a, b = left.above, right.above.times(1.0 if sign == "+" else -1.0)
        if left.below is not right.below:
            a, b = a * right.below if right.below else a, b * left.below if left.below else b
            below = left.below * right.below if left.below and right.below else below
        return _Fraction(a + b, below)

    def number(value: float) -> _Fraction:
        return _Fraction(Form.number(value), None)

    means = forms.linear.plan.means
    sides = (
        means.fold(side, number, mean, operate) for side in (comparison.left, comparison.right)
    )
    difference = operate(next(sides), "-", next(sides)).above
    if "<" not in comparison.sign:
        yield difference, applies
    if ">" not in comparison.sign:
        yield difference.times(-1.0), applies
