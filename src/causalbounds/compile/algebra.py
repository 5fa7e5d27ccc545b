"""Arithmetic on quantities, kept to one quotient of multilinear sums wherever it can be."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from causalbounds.compile.program import (
    ONE,
    Combination,
    Interval,
    Quantity,
    Ratio,
    Sum,
    Term,
    operate,
    signed_exp,
)
from causalbounds.core.arrays import connected
from causalbounds.core.errors import QueryError, TooLargeError
from causalbounds.core.limits import MAX_OPERATIONS


def constant(value: float) -> Ratio:
    return Ratio(Sum.number(value), ONE, (value, value))


def division_by_zero() -> QueryError:
    return QueryError("The query divides by a quantity that is zero in every model that fits.")


def quotient(numerator: Sum, denominator: Sum, limits: Interval) -> Ratio:
    """The ratio, with a constant denominator divided out."""
    if not denominator.components:
        sign, size = denominator.signed_log({})
        if not sign:
            raise division_by_zero()
        numerator, denominator = numerator.times(sign, -size), ONE
    if denominator is ONE and not numerator.components:
        value = min(max(signed_exp(*numerator.signed_log({})), limits[0]), limits[1])
        limits = value, value
    return Ratio(numerator, denominator, limits)


def combine(left: Quantity, sign: str, right: Quantity) -> Quantity:
    limits = interval(left.limits, sign, right.limits)
    if isinstance(left, Ratio) and isinstance(right, Ratio):
        if merged := _merge(left, sign, right):
            return quotient(*merged, limits)
        if sign in "+*" and (merged := _merge(right, sign, left)):
            return quotient(*merged, limits)
    result = Combination(left, sign, right, limits)
    if sum(1 for _ in result.ratios()) > MAX_OPERATIONS:
        raise TooLargeError(f"The query combines more than {MAX_OPERATIONS} unidentified parts.")
    return result


def _merge(left: Ratio, sign: str, right: Ratio) -> tuple[Sum, Sum] | None:
    top, bottom = left.numerator, left.denominator
    shared = _same(bottom, right.denominator) and left.bounded and right.bounded
    if sign in "+-":
        other = right.numerator.times(1 if sign == "+" else -1)
        if shared or bottom is right.denominator is ONE:
            return top + other, bottom
        if not right.components:
            return top + bottom.times(*other.signed_log({})), bottom
        if not left.components:
            return right.denominator.times(*top.signed_log({})) + other, right.denominator
    elif not right.components:
        factor, size = right.numerator.signed_log({})
        if sign == "*":
            return top.times(factor, size), bottom
        return (top.times(factor, -size), bottom) if factor else (top, Sum(()))
    elif sign == "/" and (shared or bottom is right.denominator is ONE):
        return top, right.numerator
    elif sign == "/" and not left.components:
        return right.denominator.times(*top.signed_log({})), right.numerator
    return None


def _same(a: Sum, b: Sum) -> bool:
    return a is b or (a is not ONE and b is not ONE and not (a + b.times(-1)).terms)


def interval(left: Interval, sign: str, right: Interval) -> Interval:
    """The range of an operation on two numbers that move independently."""
    if sign == "/":
        if right[0] < 0 < right[1] or right == (0, 0):
            return -math.inf, math.inf
        if right[1] <= 0:
            return interval((-left[1], -left[0]), "/", (-right[1], -right[0]))
        return interval(left, "*", (operate(1, "/", right[1]), operate(1, "/", right[0])))
    ends = [operate(a, sign, b) for a in left for b in right]
    if sign == "*":
        ends = [0.0 if math.isnan(end) else end for end in ends]
    elif any(map(math.isnan, ends)):
        ends = [end for end in ends if not math.isnan(end)] or [-math.inf, math.inf]
    return min(ends), max(ends)


def cancelled(quantity: Quantity, positive: Callable[[Term], bool] = lambda _: True) -> Quantity:
    """A ratio without the parts of the network that every term has and that touch nothing else.

    Evidence that is irrelevant to the question leaves such parts: rule 2 of the do-calculus. The
    result is the same only in models where those parts are positive. So this suits a query, which
    has no value in the others. A constraint holds trivially in them, so it may lose only those
    parts that are `positive` in every model.
    """
    if not isinstance(quantity, Ratio):
        return quantity
    numerator, denominator = quantity.numerator, quantity.denominator
    terms = denominator.terms + numerator.terms
    if not denominator.components or all(len(term.factors) <= 1 for term in terms):
        return quantity
    pieces = [_pieces(term) for term in terms]

    def apart(common: set[object]) -> set[object]:
        """Those that share no component with a part that stays."""
        rest = {f.component for own in pieces for k in own.keys() - common for f in own[k].factors}
        tied = {k for k in common if any(f.component in rest for f in pieces[0][k].factors)}
        return apart(common - tied) if tied else common

    common = apart(
        {k for k in apart(set.intersection(*map(set, pieces))) if positive(pieces[0][k])}
    )
    if not common:
        return quantity
    reduced = []
    for term, own in zip(terms, pieces, strict=True):
        kept = [piece for key, piece in own.items() if key not in common]
        tables = tuple(table for piece in kept for table in piece.tables)
        factors = tuple(factor for piece in kept for factor in piece.factors)
        reduced.append(replace(term, tables=tables, factors=factors))
    count = len(denominator.terms)
    return quotient(Sum(tuple(reduced[count:])), Sum(tuple(reduced[:count])), quantity.limits)


def _pieces(term: Term) -> dict[object, Term]:
    """The connected parts of a term, keyed by their content."""
    scopes = [*(factor.scope for factor in term.factors), *(table.scope for table in term.tables)]
    items = np.repeat(np.arange(len(scopes)), [len(scope) for scope in scopes])
    nodes = np.array([node for scope in scopes for node in scope], dtype=np.int64) + len(scopes)
    labels = connected(int(nodes.max(initial=len(scopes))) + 1, items, nodes).tolist()
    parts: dict[int, Term] = {}
    for k, label in enumerate(labels[: len(scopes)]):
        part = parts.get(label, Term(1.0, 0.0))
        if k < len(term.factors):
            parts[label] = replace(part, factors=(*part.factors, term.factors[k]))
        else:
            parts[label] = replace(part, tables=(*part.tables, term.tables[k - len(term.factors)]))
    return {
        (
            frozenset((f.component, f.scope, f.cell.tobytes()) for f in part.factors),
            frozenset((table.scope, table.values.tobytes()) for table in part.tables),
        ): part
        for part in parts.values()
    }
