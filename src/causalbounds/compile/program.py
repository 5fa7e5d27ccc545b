"""What is left of a query once everything that the data fix is put in."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.core import tensors
from causalbounds.core.arrays import Floats, Ints, log
from causalbounds.core.limits import ROUNDING, SHARP
from causalbounds.core.tensors import Scope, Table
from causalbounds.credal.points import Point
from causalbounds.credal.projection import Projection

Points = Mapping[int, Point]
"""A point of the projection of each free component."""

Interval = tuple[float, float]

_PLAIN = 600  # A number with a logarithm no larger in size is well clear of underflow.


class Form(NamedTuple):
    """The sum of `weights` times the probabilities of `cells`, which may repeat."""

    cells: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class Factor:
    """A table over `scope` whose entries are cells of a component's projection; -1 is zero.

    It is the joint distribution of the nodes in `heads`, given the others; where the query holds
    some of its variables at a state, only that slice of it.
    """

    component: int
    scope: Scope
    heads: Scope
    cell: Ints
    _forms: dict[int, tuple[object, Form | None]] = field(default_factory=dict, init=False)

    def form(self, tables: tuple[Table, ...]) -> Form | None:
        """Its sum against `tables`, which lie within its scope; None if that needs logarithms.

        A search reads the same sum at many scales and points, so it is kept.
        """
        kept, form = self._forms.get(id(tables), (None, None))
        if kept is not tables:
            logs = tensors.join(tables, self.scope) + np.zeros(self.cell.shape)
            logs = logs[used := (self.cell >= 0) & (logs > -np.inf)]
            form = Form(self.cell[used], np.exp(logs)) if (np.abs(logs) < _PLAIN).all() else None
            self._forms[id(tables)] = tables, form
        return form

    def table(self, values: Floats, noise: float = ROUNDING) -> Table:
        """Its logarithm when the cells have the probabilities in the last axis of `values`."""
        entries = values[..., self.cell]
        return Table(self.scope, np.asarray(log(entries * ((entries > noise) & (self.cell >= 0)))))

    def collect(self, weights: Floats, cells: int) -> Floats:
        """Weights on its entries as weights on the cells."""
        spread = np.broadcast_to(weights, self.cell.shape).ravel()
        return np.bincount(self.cell.ravel() + 1, spread, cells + 1)[1:].astype(np.float64)


@dataclass(frozen=True, eq=False)
class Term:
    """`sign * exp(log_scale)` times the sum over all nodes of the tables and the free factors.

    No two factors share a component, so a term is linear in each. `tables` hold logarithms. With
    at most one factor they lie within its scope.
    """

    sign: float
    log_scale: float
    tables: tuple[Table, ...] = ()
    factors: tuple[Factor, ...] = ()

    def filled(self, points: Points) -> list[Table]:
        """The factors at `points`, then the tables."""
        pairs = ((factor, points[factor.component]) for factor in self.factors)
        return [*(f.table(point.values, point.noise) for f, point in pairs), *self.tables]

    def log_size(self, points: Points) -> float:
        """The logarithm of its absolute value."""
        if not self.factors:
            return self.log_scale
        if len(self.factors) == 1:
            if form := self.factors[0].form(self.tables):
                point = points[self.factors[0].component]
                values = point.values[form.cells]
                total = float(form.weights @ (values * (values > point.noise)))
                return self.log_scale + math.log(total) if total > 0 else -math.inf
            product = tensors.join(self.filled(points), self.factors[0].scope)
            return self.log_scale + float(tensors.log_sum(product.ravel(), 0))
        return self.log_scale + float(tensors.contract(self.filled(points)))

    def slopes(self, points: Points) -> Iterator[tuple[int, Floats]]:
        """For each component, the derivative of its absolute value by the cells."""
        if len(self.factors) == 1:
            (factor,) = self.factors
            if abs(self.log_scale) < _PLAIN and (form := factor.form(self.tables)):
                summed = np.bincount(*form, len(points[factor.component].values))
                yield factor.component, np.asarray(summed * math.exp(self.log_scale), np.float64)
                return
            logs = [tensors.join(self.tables, factor.scope)]
        else:
            logs = tensors.gradients(self.filled(points))[1] if self.factors else []
        for factor, slope in zip(self.factors, logs, strict=False):
            cells = len(points[factor.component].values)
            yield factor.component, factor.collect(np.exp(slope + self.log_scale), cells)


@dataclass(frozen=True, eq=False)
class Sum:
    terms: tuple[Term, ...]

    @staticmethod
    def number(value: float) -> "Sum":
        return Sum((Term(1.0, 0.0),)).times(value)

    def __add__(self, other: "Sum") -> "Sum":
        """Terms that differ only in their scale become one."""
        alike: dict[tuple[int, int], list[Term]] = {}
        for term in self.terms + other.terms:
            alike.setdefault((id(term.tables), id(term.factors)), []).append(term)
        terms = []
        for group in alike.values():
            sign, size = _signed_sum((term.sign, term.log_scale) for term in group)
            if sign:
                terms.append(replace(group[0], sign=sign, log_scale=size))
        return Sum(tuple(terms))

    def times(self, factor: float, log_factor: float = 0.0) -> "Sum":
        """Scaled by `factor * exp(log_factor)`."""
        if factor == 0:
            return Sum(())
        sign, shift = math.copysign(1, factor), math.log(abs(factor)) + log_factor
        return Sum(
            tuple(Term(t.sign * sign, t.log_scale + shift, t.tables, t.factors) for t in self.terms)
        )

    @cached_property
    def components(self) -> tuple[int, ...]:
        return tuple(sorted({factor.component for term in self.terms for factor in term.factors}))

    @property
    def linear(self) -> bool:
        return all(len(term.factors) <= 1 for term in self.terms)

    def signed_log(self, points: Points) -> tuple[float, float]:
        """The sign of its value, which is 0 for zero, and the logarithm of its size."""
        return _signed_sum((term.sign, term.log_size(points)) for term in self.terms)

    def value(self, points: Points) -> float:
        return signed_exp(*self.signed_log(points))

    def gradient(self, points: Points) -> dict[int, Floats]:
        """The derivative by every cell of every component; for a linear sum, its coefficients.

        Where terms cancel, the rounding left is zero: a solver would scale it up to a constraint.
        """
        slopes = {k: np.zeros(len(points[k].values)) for k in self.components}
        sizes = {k: own.copy() for k, own in slopes.items()}
        for term in self.terms:
            for k, size in term.slopes(points):
                slopes[k] += term.sign * size
                sizes[k] += size
        return {k: np.where(np.abs(s) < ROUNDING * sizes[k], 0.0, s) for k, s in slopes.items()}


ONE = Sum.number(1.0)


@dataclass(frozen=True, eq=False)
class Ratio:
    """A quotient that lies within `limits`. A constant denominator is always `ONE`.

    Models in which the denominator is zero give it no value if its limits are finite, as for a
    conditional probability. Otherwise they make it infinite, unless the numerator is zero too.
    """

    numerator: Sum
    denominator: Sum
    limits: Interval

    @property
    def components(self) -> tuple[int, ...]:
        return tuple(sorted({*self.numerator.components, *self.denominator.components}))

    @property
    def bounded(self) -> bool:
        return all(map(math.isfinite, self.limits))

    def value(self, points: Points) -> float:
        """NaN where it has none."""
        sign, size = self.numerator.signed_log(points)
        below, scale = self.denominator.signed_log(points)
        if not below:
            return sign * math.inf if sign and not self.bounded else math.nan
        return min(max(signed_exp(sign * below, size - scale), self.limits[0]), self.limits[1])

    def ratios(self) -> Iterator["Ratio"]:
        yield self


@dataclass(frozen=True, eq=False)
class Combination:
    """Arithmetic whose result is no quotient of multilinear sums."""

    left: "Ratio | Combination"
    sign: str
    right: "Ratio | Combination"
    limits: Interval

    @property
    def components(self) -> tuple[int, ...]:
        return tuple(sorted({k for ratio in self.ratios() for k in ratio.components}))

    def value(self, points: Points) -> float:
        return operate(self.left.value(points), self.sign, self.right.value(points))

    def ratios(self) -> Iterator[Ratio]:
        yield from self.left.ratios()
        yield from self.right.ratios()


Quantity = Ratio | Combination


@dataclass(frozen=True, eq=False)
class Link:
    """`lower <= polynomial <= upper`: a constraint that no single credal set can hold.

    A `scale` must be positive, and the polynomial is then judged as a share of it. `cleared` is
    what the rule was multiplied by to make it a polynomial. If the rule sets a quantity to a
    positive `level`, that share is the quantity less the level.
    """

    polynomial: Quantity
    lower: float
    upper: float
    scale: Sum | None
    cleared: Quantity
    level: float = 0.0

    def holds(self, points: Points) -> bool:
        """Whether the rule itself is met, even where it was multiplied by next to nothing."""
        if not self.cleared.components or not (size := abs(self.cleared.value(points))):
            return self.scale is None
        return self.lower - SHARP <= self.polynomial.value(points) / size <= self.upper + SHARP

    @property
    def components(self) -> tuple[int, ...]:
        return tuple(sorted({*self.polynomial.components, *self.cleared.components}))


@dataclass(frozen=True, eq=False)
class Program:
    """Find the range of `quantity` as each free component moves within its projection.

    Only points that meet the `links` and make all `conditions` positive count. `start` does the
    second, and `anchor` the first. `identified` lists the components that gave only numbers, and
    `unseen` the contexts without data that a factor reads.
    """

    quantity: Quantity
    sets: Mapping[int, Projection]
    start: Points
    anchor: Points
    links: tuple[Link, ...] = ()
    conditions: tuple[Sum, ...] = ()
    identified: tuple[int, ...] = ()
    unseen: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def overlapping(self) -> bool:
        return any(projection.responses.component.overlapping for projection in self.sets.values())

    @property
    def entangled(self) -> bool:
        """Whether a point of each projection may together be no model that fits."""
        return bool(self.links) or self.overlapping


def operate(left: float, sign: str, right: float) -> float:
    """Arithmetic in which a non-zero number over zero is infinite, and zero over zero is NaN."""
    with np.errstate(all="ignore"):
        function = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}[sign]
        return float(function(left, right + 0.0))


def signed_exp(sign: float, size: float) -> float:
    return sign * (math.exp(size) if size < 709 else math.inf) if sign else 0.0


def _signed_sum(parts: Iterable[tuple[float, float]]) -> tuple[float, float]:
    """A sum of numbers given by sign and logarithm. What is left by rounding alone is zero."""
    items = [(sign, size) for sign, size in parts if size > -math.inf]
    top = max((size for _, size in items), default=-math.inf)
    total = math.fsum(sign * math.exp(size - top) for sign, size in items)
    if abs(total) < ROUNDING / 100:
        return 0.0, -math.inf
    return math.copysign(1, total), top + math.log(abs(total))
