"""A query on a credal network, as a program."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from causalbounds.compile.algebra import cancelled, combine, constant, division_by_zero, quotient
from causalbounds.compile.factors import Binding
from causalbounds.compile.links import Rule, Tie, as_link
from causalbounds.compile.means import Mean
from causalbounds.compile.plan import Plan, plan_of
from causalbounds.compile.program import (
    Combination,
    Interval,
    Link,
    Program,
    Quantity,
    Ratio,
    Sum,
    Term,
)
from causalbounds.core.errors import QueryError, TooLargeError
from causalbounds.core.garbage import building
from causalbounds.core.limits import LINKED, MAX_TABLE, RARE
from causalbounds.core.run import Clock, Stopped
from causalbounds.core.tensors import TooWide, contract
from causalbounds.credal.sets import Credal
from causalbounds.language.tree import All, Expression, Measure
from causalbounds.model.structure import Structure

_FEW = 8  # Free components up to which the solvers need no head start.
_MANY_CELLS = 1_000  # Of fewer components together, past which they need one all the same.
_FEW_CELLS = 64  # Entries up to which a linear program for each is cheap.


class Compilation:
    """The expressions of a plan, as quantities over the same projections."""

    def __init__(self, plan: Plan, credal: Sequence[Credal], clock: Clock) -> None:
        self._means = plan.means
        self.binding = Binding(plan, credal, clock)
        free = sorted({k for total in self.binding.sums.values() for k in total.components})
        self.sets = {k: self.binding.sets[k] for k in free}
        self.start = {k: projection.start for k, projection in self.sets.items()}
        self.conditions: dict[Sum, None] = {}
        self._least: dict[tuple[int, int], float] = {}  # By component and cell.
        self.rarest = 0.0  # The logarithm of the least of what has been divided by.

    @staticmethod
    def of(
        structure: Structure,
        credal: Sequence[Credal],
        expressions: Iterable[Expression],
        clock: Clock | None = None,
    ) -> "Compilation":
        return Compilation(Plan(structure, expressions), credal, clock or Clock())

    def quantity(self, expression: Expression) -> Quantity:
        def ratio(mean: Mean) -> Quantity:
            return cancelled(self._ratio(mean))

        return self._means.fold(expression, constant, ratio, self._operation)

    def possible(self, probability: Expression) -> bool:
        """Whether it can be positive."""
        return all(self._positive(ratio.numerator) for ratio in self.quantity(probability).ratios())

    def link(self, rule: Rule, occurring: bool = False) -> Link:
        """`occurring` says that the rule's conditions are known to have positive probability."""
        reduced = cancelled if occurring else partial(cancelled, positive=self._always_positive)

        def ratio(mean: Mean) -> Quantity:
            return reduced(self._ratio(mean))

        def operation(left: Quantity, sign: str, right: Quantity) -> Quantity:
            try:
                return reduced(combine(left, sign, right))
            except QueryError:  # Cleared of its denominators, a rule makes sense of x / 0.
                return Combination(left, sign, right, (-math.inf, math.inf))

        return as_link(rule, self._means.fold(rule.expression, constant, ratio, operation))

    def certain(self, probability: Expression) -> bool:
        """Whether it is proved to be positive in every model."""
        terms = [term for r in self.quantity(probability).ratios() for term in r.numerator.terms]
        return len(terms) == 1 and self._always_positive(terms[0])

    def _always_positive(self, term: Term) -> bool:
        """A proof for one free factor is a linear program; for more, each cell's least value."""
        if term.log_size(self.start) == -math.inf:
            return False
        if len(term.factors) == 1:
            product = Sum((replace(term, sign=1.0, log_scale=0.0),))
            ((k, weights),) = product.gradient(self.start).items()
            return -self.sets[k].maximise(np.where(weights > 0, -1.0, 0.0)).bound > LINKED
        if sum(factor.cell.size for factor in term.factors) > _FEW_CELLS:
            return False
        tables = list(term.tables)
        for factor in term.factors:
            own = self.sets[factor.component]
            least = np.zeros(len(own.cells))
            for cell in np.unique(factor.cell[factor.cell >= 0]):
                if (key := (factor.component, int(cell))) not in self._least:
                    self._least[key] = -own.maximise(-1.0 * (np.arange(len(least)) == cell)).bound
                least[cell] = self._least[key]
            tables.append(factor.table(least * (least > LINKED)))
        return bool(contract(tables) > -math.inf)

    def _positive(self, total: Sum) -> bool:
        """Whether a sum of terms of one sign can be non-zero; if so, `start` makes it so."""
        try:
            if not total.signed_log(self.start)[0]:
                self.start.update({k: self.sets[k].centre for k in total.components})
            sign, size = total.signed_log(self.start)
        except TooWide as wide:
            raise self._means.nodes.too_wide(wide.scope, MAX_TABLE) from None
        self.rarest = min(self.rarest, size)
        return bool(sign)

    def _ratio(self, mean: Mean) -> Quantity:
        sums = self.binding.sums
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
        return cancelled(combine(left, sign, right))


@building()
def compile_query(
    structure: Structure,
    credal: Sequence[Credal],
    query: Expression,
    clock: Clock,
    ties: Sequence[Tie] = (),
) -> Program:
    plan = plan_of(structure, (query,))
    means = plan.means
    warnings = tuple(means.warnings)
    notes = (f"counting {' and '.join(means.ones)} as 1",) if means.ones else ()
    read = means.components
    ties = [tie for tie in ties if not tie.components.isdisjoint(read)]
    if ties:
        plan = plan_of(structure, (query, *(rule.expression for tie in ties for rule in tie.rules)))
    compiled = Compilation(plan, credal, clock)
    try:
        quantity = compiled.quantity(query)
    finally:
        _check_resolution(compiled, credal)
    if isinstance(quantity, Ratio) and _large(compiled, quantity.components):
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
        unseen=tuple(t for k in sorted(used - held) for t in compiled.binding.unseen.get(k, ())),
        warnings=warnings,
        notes=notes,
    )


def _check_resolution(compiled: Compilation, credal: Sequence[Credal]) -> None:
    """A solver cannot tell the faintest cells from zero, and a rare condition may rest on them."""
    for k in compiled.binding.sets if compiled.rarest < math.log(RARE) else ():
        data = credal[k].constraints
        if len(
            faint := data.lower[
                (data.lower == data.upper) & (data.lower > 0) & (data.lower < LINKED)
            ]
        ):
            raise QueryError(
                f"The query divides by a very small probability, and the data give a row of "
                f"{credal[k].responses.component} the probability {faint.min():.1g}. Nothing below "
                f"{LINKED:g} can be resolved. Remove such rows, or fit the rare group by itself."
            )


def _large(compiled: Compilation, free: Sequence[int]) -> bool:
    """Whether the solvers may be slow to reach even the Fréchet limits."""
    cells = sum(len(compiled.sets[k].cells) for k in free)
    return len(free) > _FEW or (len(free) > 1 and cells > _MANY_CELLS)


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
    except (TooLargeError, Stopped):
        return -math.inf, math.inf
    return a + c - 1, min(b, d)
