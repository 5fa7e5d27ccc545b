"""The arithmetic of an expression, as one linear form over another.

A form that the data and the laws fix, such as the share of compliers without defiers, is a plain
polynomial, and so may multiply or divide another form.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from causalbounds.compile.algebra import division_by_zero
from causalbounds.compile.linear import Form, Forms, NotLinear
from causalbounds.compile.means import Mean
from causalbounds.formulas.signs import sign
from causalbounds.formulas.symbols import ZERO, Parameter, Polynomial
from causalbounds.language.tree import Expression

PLACEHOLDER = 1.8414098472066263
"""The number that a parameter is parsed as. Nobody types it, and it will do for a factor."""


class Ratio(NamedTuple):
    """`above / below`, where `below` is None or else unidentified and never negative."""

    above: Form
    below: Form | None = None


def as_ratio(
    expression: Expression,
    forms: Forms,
    identified: Callable[[Form], Polynomial | None],
    nonzero: list[Polynomial],
    parameter: Parameter | None,
) -> Ratio:
    """`identified` gives the value of a form if the data fix it. Divisors are added to `nonzero`.

    Raises `NotLinear` for a product of two things that are not identified.
    """

    def times(left: Form, right: Form | None) -> Form:
        if right is None:
            return left
        for form, other in ((left, right), (right, left)):
            if (factor := identified(other)) is not None:
                return _scaled(form, factor)
        raise NotLinear

    def divide(left: Ratio, right: Ratio, positive: bool = False) -> Ratio:
        above, divisor = times(left.above, right.below), identified(right.above)
        if divisor is not None:
            if not divisor:
                raise division_by_zero()
            nonzero.append(divisor)
            inverse = divisor.inverse(positive or sign(divisor) > 0)
            fixed = identified(above)  # In its shortest form, more of it cancels.
            return Ratio(_scaled(above if fixed is None else _plain(fixed), inverse), left.below)
        parts = [right.above.offset, *right.above.weights.values()]
        if any(sign(Polynomial.of(own)) < 1 for part in parts for own in part.flat):
            raise NotLinear
        return Ratio(above, times(right.above, left.below))

    def mean(own: Mean) -> Ratio:
        total = Ratio(forms.total(own))
        if not own.condition.copies and not own.condition.tables:
            return total
        condition = forms.network(own.condition)
        if identified(condition) == ZERO:
            raise own.impossible("in every model")
        return divide(total, Ratio(condition), positive=True)

    def operate(left: Ratio, symbol: str, right: Ratio) -> Ratio:
        if symbol == "/":
            return divide(left, right)
        a, b = left.above, right.above.times(-1 if symbol == "-" else 1)
        if symbol != "*" and left.below is right.below:
            return Ratio(a + b, left.below)
        below = times(left.below, right.below) if left.below else right.below
        if symbol == "*":
            return Ratio(times(a, b), below)
        return Ratio(times(a, right.below) + times(b, left.below), below)

    def number(value: float) -> Ratio:
        if parameter and abs(value) == PLACEHOLDER:
            return Ratio(_plain(Polynomial.of(parameter) * (value / PLACEHOLDER)))
        return Ratio(_plain(Polynomial.of(value)))

    return forms.linear.plan.means.fold(expression, number, mean, operate)


def _plain(value: Polynomial) -> Form:
    offset = np.empty(1, dtype=object)
    offset[0] = value
    return Form(offset)


def _scaled(form: Form, factor: Polynomial) -> Form:
    return form.times(_plain(factor).offset)
