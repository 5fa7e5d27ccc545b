"""A query on a credal network, as a program."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from causalbounds.clock import Clock
from causalbounds.compile.algebra import combine, constant, division_by_zero, quotient
from causalbounds.compile.factors import Reduction
from causalbounds.compile.links import Rule, Tie, as_link
from causalbounds.compile.means import Mean, Means
from causalbounds.compile.program import Interval, Link, Program, Quantity, Ratio, Sum
from causalbounds.credal.sets import Credal
from causalbounds.errors import TooLargeError
from causalbounds.language.tree import All, Expression, Measure
from causalbounds.limits import MAX_TABLE
from causalbounds.model.structure import Structure
from causalbounds.tensors import TooWide

_FEW = 8  # Free components up to which the solvers need no head start.


class Compilation:
    """The expressions that `means` has read, as quantities over the same projections."""

    def __init__(self, means: Means, credal: Sequence[Credal], clock: Clock) -> None:
        self._means = means
        self.reduction = Reduction(means.nodes, credal, means.networks, clock)
        free = sorted({k for total in self.reduction.sums.values() for k in total.components})
        self.sets = {k: self.reduction.sets[k] for k in free}
        self.start = {k: projection.start for k, projection in self.sets.items()}
        self.conditions: dict[Sum, None] = {}

    @staticmethod
    def of(
        structure: Structure,
        credal: Sequence[Credal],
        expressions: Iterable[Expression],
        clock: Clock | None = None,
    ) -> "Compilation":
        means = Means(structure)
        for expression in expressions:
            means.read(expression)
        return Compilation(means, credal, clock or Clock())

    def quantity(self, expression: Expression) -> Quantity:
        return self._means.fold(expression, constant, self._ratio, self._operation)

    def link(self, rule: Rule) -> Link:
        return as_link(rule, self.quantity(rule.expression))

    def _positive(self, total: Sum) -> bool:
        """Whether a sum of terms of one sign can be non-zero; if so, `start` makes it so."""
        try:
            if not total.signed_log(self.start)[0]:
                self.start.update({k: self.sets[k].centre for k in total.components})
            return bool(total.signed_log(self.start)[0])
        except TooWide as wide:
            raise self._means.nodes.too_wide(wide.scope, MAX_TABLE) from None

    def _ratio(self, mean: Mean) -> Quantity:
        sums = self.reduction.sums
        if (condition := sums[mean.condition]) not in self.conditions:
            if not self._positive(condition):
                raise mean.impossible("in every model that fits")
            self.conditions[condition] = None
        terms = sum((sums[network].times(weight) for weight, network in mean.terms), Sum(()))
        return quotient(terms, condition, mean.limits)

    def _operation(self, left: Quantity, sign: str, right: Quantity) -> Quantity:
        for part in right.ratios() if sign == "/" else ():
            one_sign = len({term.sign for term in part.numerator.terms}) <= 1
            if not self._positive(part.numerator) and one_sign and part is right:
                raise division_by_zero()
        return combine(left, sign, right)


def compile_query(
    structure: Structure,
    credal: Sequence[Credal],
    query: Expression,
    clock: Clock,
    ties: Sequence[Tie] = (),
) -> Program:
    means = Means(structure)
    means.read(query)
    warnings = tuple(means.warnings)
    read = means.components
    ties = [tie for tie in ties if not tie.components.isdisjoint(read)]
    for tie in ties:
        for rule in tie.rules:
            means.read(rule.expression)
    compiled = Compilation(means, credal, clock)
    quantity = compiled.quantity(query)
    if isinstance(quantity, Ratio) and len(quantity.components) > _FEW:
        low, high = _frechet(structure, credal, means.expand(query), clock)
        quantity = replace(
            quantity, limits=(max(low, quantity.limits[0]), min(high, quantity.limits[1]))
        )
    conditions = tuple(total for total in compiled.conditions if total.components)
    used = set(quantity.components)
    moving = used.union(*(total.components for total in conditions))
    tied = [tie for tie in ties if not tie.components.isdisjoint(moving)]
    links = tuple(compiled.link(rule) for tie in tied for rule in tie.rules)
    moving.update(*(link.components for link in links))
    sets = {k: compiled.sets[k] for k in sorted(moving)}
    start = {k: compiled.start[k] for k in sets}
    held = {k for tie in tied for k in tie.components if k in sets}
    anchor = start | {k: credal[k].member(sets[k].cells) for k in held}
    return Program(
        quantity,
        sets,
        start,
        anchor,
        links,
        conditions,
        identified=tuple(sorted(read - used)),
        unseen=tuple(t for k in sorted(used - held) for t in compiled.reduction.unseen.get(k, ())),
        warnings=warnings,
    )


def _frechet(
    structure: Structure, credal: Sequence[Credal], query: Expression, clock: Clock
) -> Interval:
    """Limits on the probability of two events from that of each, which is often identified."""
    if not (
        isinstance(query, Measure) and isinstance(query.body, All) and len(query.body.events) == 2
    ):
        return -math.inf, math.inf
    parts = [replace(query, body=event) for event in query.body.events]
    try:
        compiled = Compilation.of(structure, credal, parts, clock)
        (a, b), (c, d) = (compiled.quantity(part).limits for part in parts)
    except TooLargeError:
        return -math.inf, math.inf
    return a + c - 1, min(b, d)
