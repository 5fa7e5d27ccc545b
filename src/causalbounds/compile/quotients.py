"""The arithmetic of a query as quotients of sums of means, before any number is known.

A conditional mean is a quotient of two unconditional ones: E[f | C] = E[f 1(C)] / E[1(C)]. Sums of
unconditional means are linear in the population. So they can be bounded stratum by stratum and
averaged, which a quotient cannot.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from causalbounds.compile.algebra import division_by_zero, interval
from causalbounds.compile.means import Mean, Means
from causalbounds.compile.program import Interval
from causalbounds.language.tree import Expression, Measure, Number

Total = Mapping[Measure, float]
"""A weighted sum of measures, each multiplied by the probability of its condition."""

EVERYONE: Total = {Measure("E", Number(1)): 1.0}


@dataclass(frozen=True, eq=False)
class Quotient:
    """`numerator / denominator`, within `limits`. The denominator is never negative."""

    numerator: Total
    denominator: Total
    limits: Interval

    @property
    def measures(self) -> list[Measure]:
        return [*self.numerator, *self.denominator]

    @property
    def constant(self) -> bool:
        return self.limits[0] == self.limits[1]


@dataclass(frozen=True, eq=False)
class Operation:
    """Arithmetic on two parts that comes to no single quotient."""

    left: "Quotient | Operation"
    sign: str
    right: "Quotient | Operation"
    limits: Interval

    @property
    def measures(self) -> list[Measure]:
        return [*self.left.measures, *self.right.measures]


def as_quotients(means: Means, query: Expression) -> Quotient | Operation:
    return means.fold(query, _number, _mean, _operate)


def weighted_sum(first: Total, second: Total, weight: float) -> Total:
    """`first + weight * second`."""
    total = {
        key: first.get(key, 0.0) + weight * second.get(key, 0.0) for key in {**first, **second}
    }
    return {key: own for key, own in total.items() if own}


def _number(value: float) -> Quotient | Operation:
    return Quotient(weighted_sum({}, EVERYONE, value), EVERYONE, (value, value))


def _mean(mean: Mean) -> Quotient | Operation:
    measure = mean.measure
    condition = Measure("E", Number(1), measure.given, measure.do if measure.given else ())
    return Quotient({measure: 1.0}, {condition: 1.0}, mean.limits)


def _operate(
    left: Quotient | Operation, sign: str, right: Quotient | Operation
) -> Quotient | Operation:
    if sign == "/" and right.limits == (0, 0):
        raise division_by_zero()
    limits = interval(left.limits, sign, right.limits)
    if isinstance(left, Quotient) and isinstance(right, Quotient):
        merged = _merge(left, sign, right)
        if merged:
            return Quotient(*merged, limits)
    return Operation(left, sign, right, limits)


def _merge(left: Quotient, sign: str, right: Quotient) -> tuple[Total, Total] | None:
    below = right.denominator if left.constant else left.denominator
    a, b = (
        weighted_sum({}, below, side.limits[0]) if side.constant else side.numerator
        for side in (left, right)
    )
    if not (left.constant or right.constant or left.denominator == right.denominator):
        return None
    if sign in "+-":
        return weighted_sum(a, b, 1.0 if sign == "+" else -1.0), below
    if right.constant:
        return weighted_sum({}, a, right.limits[0] ** (1 if sign == "*" else -1)), below
    if sign == "*":
        return (weighted_sum({}, b, left.limits[0]), below) if left.constant else None
    return (a, b) if right.limits[0] >= 0 else None
