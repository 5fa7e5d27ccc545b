"""Assumptions and incomplete data as constraints on credal sets.

One constraint goes through three stages, each with its name:

- A `Rule` is the constraint in the query language, such as P(Y=1 | S=1) = 0.3. It knows nothing of
  the data, so it can be compiled again on other credal sets.
- A `Link` is a rule compiled on some credal sets and cleared of its denominators, here
  P(Y=1, S=1) - 0.3 P(S=1) = 0: a polynomial in the cells. If it is linear in one component, it goes
  into that component's credal set.
- A `Tie` is a bundle of the rules that are left, with the components that they bind together. A
  query that reads one of those compiles them to links of its own.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from causalbounds.compile.algebra import combine, constant
from causalbounds.compile.program import ONE, Link, Points, Quantity, Ratio, Sum
from causalbounds.core.arrays import Sparse
from causalbounds.credal.constraints import Forms
from causalbounds.credal.projection import Projection
from causalbounds.language.tree import Arithmetic, Expression, Number

_ANYTHING = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Rule:
    """`left sign right` must hold. A strict sign counts as the weak one: bounds take in limits.

    A rule holds trivially where one of its conditions has probability zero, unless `positive`
    says that they must not. `source` is the assumption that it came from, if any.
    """

    left: Expression
    sign: str
    right: Expression
    positive: bool = False
    source: str | None = None

    @property
    def expression(self) -> Expression:
        return Arithmetic(self.left, (("-", self.right),))


def keeps(row: Expression, probability: float) -> Rule:
    """The rule that a row of data has its fitted probability, among units that do exist."""
    return Rule(row, "=", Number(float(probability)), positive=True)


@dataclass(frozen=True, eq=False)
class Tie:
    """Rules that bind some components together, beyond what their own credal sets say."""

    components: frozenset[int]
    rules: tuple[Rule, ...]


def as_link(rule: Rule, difference: Quantity) -> Link:
    """A rule with its denominators cleared. `difference` is its left side less its right.

    With that as top / bottom, an equation is top = 0. An inequality keeps its direction only if
    the bottom is never negative, and otherwise takes top * bottom, which has the quotient's sign.
    """
    top, bottom = _fraction(difference)
    if rule.sign != "=" and not _never_negative(bottom):
        top = combine(top, "*", bottom)
    lower = -math.inf if "<" in rule.sign else 0.0
    upper = math.inf if ">" in rule.sign else 0.0
    scaled = rule.positive and isinstance(bottom, Ratio) and bool(bottom.components)
    scale = next(bottom.ratios()).numerator if scaled else None
    plain = rule.sign == "=" and (scaled or not bottom.components)
    level = rule.right.value if plain and isinstance(rule.right, Number) else 0.0
    return Link(top, lower, upper, scale, bottom, level)


def _fraction(quantity: Quantity) -> tuple[Quantity, Quantity]:
    """The quantity as one polynomial over another."""
    if isinstance(quantity, Ratio):
        below = quantity.denominator
        bottom = constant(1) if below is ONE else Ratio(below, ONE, _ANYTHING)
        return Ratio(quantity.numerator, ONE, _ANYTHING), bottom
    (a, b), (c, d) = _fraction(quantity.left), _fraction(quantity.right)
    if quantity.sign == "*":
        return combine(a, "*", c), combine(b, "*", d)
    if quantity.sign == "/":
        return combine(a, "*", d), combine(b, "*", c)
    return combine(combine(a, "*", d), quantity.sign, combine(c, "*", b)), combine(b, "*", d)


def _never_negative(polynomial: Quantity) -> bool:
    if isinstance(polynomial, Ratio):
        return all(term.sign > 0 for term in polynomial.numerator.terms)
    sides = polynomial.left, polynomial.right
    return polynomial.sign != "-" and all(map(_never_negative, sides))


def linear_sum(quantity: Quantity) -> Sum | None:
    """The quantity as a sum that reads at most one component, if it is one."""
    simple = isinstance(quantity, Ratio) and quantity.denominator is ONE
    return next(quantity.ratios()).numerator if simple and len(quantity.components) <= 1 else None


def as_forms(
    totals: list[Sum], component: int, sets: Mapping[int, Projection], start: Points
) -> tuple[Forms, list[float]]:
    """Sums that are linear in one component, as forms on its cells and their constant parts."""
    cells, rows, offsets = sets[component].cells, [], []
    for total in totals:
        weights = total.gradient(start).get(component, np.zeros(len(cells)))
        rows.append(Sparse.of(weights[None]))
        offsets.append(Sum(tuple(term for term in total.terms if not term.factors)).value({}))
    return Forms(cells, Sparse.stack(rows)).rows(np.arange(len(totals))), offsets
