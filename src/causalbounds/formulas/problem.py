"""A query and some assumptions as linear programs whose numbers are symbols.

`estimate.routes` says which factors the graph identifies, and `compile.linear` turns each mean into
a linear form in the others. A law removes response types, and any other assumption adds a row.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np

from causalbounds.compile.linear import Form, Forms, LinearPlan, NotLinear
from causalbounds.compile.named import expand_named
from causalbounds.compile.plan import District, Plan
from causalbounds.core.errors import ModelError, QueryError, listing
from causalbounds.core.run import checkpoint
from causalbounds.credal.kernels import Kernel
from causalbounds.estimate.routes import Route
from causalbounds.formulas.blocks import Block, Cell, Objective, as_cell, split
from causalbounds.formulas.kernels import Kernels, entries
from causalbounds.formulas.ratios import Ratio, as_ratio
from causalbounds.formulas.shortening import shortest
from causalbounds.formulas.signs import sign
from causalbounds.formulas.symbols import ZERO, Parameter, Polynomial
from causalbounds.language.tree import Arithmetic, Assumption, Expression, Measure, Number
from causalbounds.model.structure import Structure

Cells = dict[int, dict[Cell, Polynomial]]
"""For each component, the weight of each of its cells."""


class NoFormula(QueryError):
    """The problem is not linear."""


class _Rule(NamedTuple):
    """`difference` is not negative; or is zero, if it is an `equation`."""

    difference: Expression
    equation: bool
    source: str


class Problem:
    """The query is `offset` plus the objective of each of `parts`.

    `conditions` must not be negative: they are the assumptions that are about identified factors.
    Nothing is claimed of a table on which one of `nonzero` vanishes. Where `known` is given, only
    the probabilities that it accepts count as data.
    """

    def __init__(
        self,
        structure: Structure,
        assumptions: Sequence[Assumption],
        query: Expression = Number(0),  # noqa: B008 (frozen)
        tables: Sequence[frozenset[str]] = (frozenset(),),
        parameter: Parameter | None = None,
        known: Callable[[Polynomial], bool] | None = None,
    ) -> None:
        self.structure, self.parameter, self._known = structure, parameter, known
        self.kernels = Kernels(structure, tables)
        self.conditions: list[Polynomial] = []
        self.nonzero = self.kernels.divisors
        rules = [rule for each in assumptions for rule in _rules(each, structure)]
        asked, assumed = Plan(structure, [query]).means, Plan(structure).means
        for rule in rules:
            with _within(rule):
                assumed.read(rule.difference)
        self.warnings = tuple({**asked.warnings, **assumed.warnings})
        self.notes = (f"counting {' and '.join(asked.ones)} as 1",) if asked.ones else ()
        self.components = asked.components | assumed.components
        self._route = Route(structure, asked.measures, assumed.measures, tables[0], ())
        for members in self._route.merged:
            raise _refusal(f"it multiplies unidentified probabilities of {listing(members)}")
        if known and (unknown := self._unknown(known)):
            wider = Route(structure, asked.measures, assumed.measures, tables[0], unknown)
            self._route = self._route if wider.merged else wider
        self._forms = Forms(self._route.linear, self._kernel)
        self._forbidden: dict[int, list[Cell]] = {}
        self._linked: dict[int, list[list[Cell]]] = {}
        self._blocks: dict[int, dict[int, Block]] = {}
        rules = [rule for rule in rules if not self._take_law(rule)]
        for rule in rules:
            self._link(rule)
        for rule in rules:
            checkpoint("reading the assumptions")
            with _within(rule):
                self._assume(rule)
        self.offset, self.parts = self._objectives(query)

    def blocks(self, component: int) -> list[Block]:
        return list(dict.fromkeys(self._blocks_of(component).values()))

    def restricted(self, component: int) -> bool:
        """Whether a component may be unable to give some tables."""
        assumed = component in self._forbidden or component in self._linked
        return assumed or not self.kernels.unconstrained(component)

    def _blocks_of(self, component: int) -> dict[int, Block]:
        if component not in self._blocks:
            linear = self._route.linear
            linked = [[as_cell(row)] for row in linear.cells.get(component, ())]
            linked += self._linked.get(component, ())
            forbidden = self._forbidden.get(component, ())
            found = split(self.kernels, linear.responses[component], forbidden, linked)
            for block in dict.fromkeys(found.values()) if self._known else ():
                block.data = [row for row in block.data if self._known and self._known(row[1])]
            self._blocks[component] = found
        return self._blocks[component]

    def _unknown(self, known: Callable[[Polynomial], bool]) -> set[tuple[str, ...]]:
        """The members of the identified factors that have an entry which the data do not give."""
        read: set[District] = set()
        for network in self._route.plan.means.networks:
            with suppress(NotLinear):
                read.update(self._route.linear.layout(network).reads)
        return {own.members for own in read if not all(map(known, entries(self._kernel(own))))}

    def _kernel(self, district: District) -> Kernel:
        kernel = self.kernels.identified(self._route.source(district), district.members)
        return Kernel(kernel.members, kernel.scope, kernel.values[..., None])

    def _objectives(self, query: Expression) -> tuple[Polynomial, list[tuple[Block, Objective]]]:
        try:
            value = self._read(query, assuming=True)
        except NotLinear:
            raise _refusal("it multiplies or divides by something that is not identified") from None
        if value.below:
            raise _refusal("its denominator, or the chance of its condition, is not identified")
        offset, parts = self._split(value.above, assuming=True)
        for component in (block.responses.component for block, _ in parts):
            if component.overlapping:
                raise _refusal(f"no one latent is shared by all of {component}")
        return offset, parts

    def _split(
        self, form: Form, assuming: bool
    ) -> tuple[Polynomial, list[tuple[Block, Objective]]]:
        """What the rows of the programs fix of a form, and what they leave free in each block."""
        offsets, parts = [Polynomial.of(form.offset[0])], []
        for component, cells in _cells(self._forms, form).items():
            blocks, grouped = self._blocks_of(component), dict[Block, dict[Cell, Polynomial]]()
            radix = self._route.linear.responses[component].radix
            for cell, weight in sorted(cells.items()):
                grouped.setdefault(blocks[cell[0] // radix], {})[cell] = weight
            for block, weights in grouped.items():
                checkpoint("deriving the formula")
                own = block.objective(weights, assuming)
                offsets.append(own.offset)
                if own.weights:
                    parts.append((block, Objective(ZERO, own.weights, own.costs)))
        return shortest(Polynomial.sum(offsets)), parts

    def _read(self, expression: Expression, assuming: bool) -> Ratio:
        def identified(form: Form) -> Polynomial | None:
            offset, parts = self._split(form, assuming)
            return None if parts else offset

        return as_ratio(expression, self._forms, identified, self.nonzero, self.parameter)

    def _take_law(self, rule: _Rule) -> bool:
        """If a rule says that some event has probability zero, forbid the cells that lead to it."""
        match rule.difference:
            case Arithmetic(Number(0), (("-", Measure("P", given=()) as event),)):
                pass
            case _:
                return False
        with _within(rule):
            forms = self._forms
            form = forms.total(self._route.mean(event))
            if not form.weights:  # The data would decide it, but it rules out types all the same.
                forms = Forms(
                    LinearPlan(Plan(self.structure, [event]), lambda _: False), self._kernel
                )
                try:
                    form = forms.total(forms.linear.plan.means.mean(event))
                except NotLinear:
                    return False
        if Polynomial.of(form.offset[0]):
            return False
        for component, cells in _cells(forms, form).items():
            self._forbidden.setdefault(component, []).extend(cells)
            self.nonzero += map(shortest, dict.fromkeys(cells.values()))
        return True

    def _link(self, rule: _Rule) -> None:
        """Keep the cells that a rule reads in one block."""
        means, together = Plan(self.structure, [rule.difference]).means, dict[int, list[Cell]]()
        with _within(rule):
            for mean in map(self._route.mean, means.measures):
                for network in (mean.condition, *(own for _, own in mean.terms)):
                    for k, cells in _cells(self._forms, self._forms.network(network)).items():
                        together.setdefault(k, []).extend(cells)
        for component, own in together.items():
            self._linked.setdefault(component, []).append(own)

    def _assume(self, rule: _Rule) -> None:
        offset, parts = self._split(self._read(rule.difference, False).above, assuming=False)
        if not parts:
            self.conditions += [offset, -offset] if rule.equation else [offset]
            if offset.constant and offset and (rule.equation or sign(offset) < 0):
                raise ModelError(f"The assumption {rule.source} holds in no model.")
            return
        (block, objective), weight = parts[0], parts[0][1].weights[0]
        if parts[1:] or objective.weights[1:] or not (rule.equation or sign(weight)):
            raise NotLinear
        side = sign(weight) or 1
        self.nonzero.append(weight)
        limit = -offset * (weight * side).inverse(positive=bool(sign(weight)))
        block.assumed.append((objective.costs[0] * side, shortest(limit), rule.equation))


def _rules(assumption: Assumption, structure: Structure) -> Iterator[_Rule]:
    for own in expand_named(assumption, structure).comparisons:
        if own.sign == "!=":
            raise ModelError(
                f"In the assumption {assumption.text}: != rules out a single value, which cannot "
                "narrow any bound."
            )
        swapped = "<" in own.sign or (own.sign == "=" and own.right == Number(0))
        high, low = (own.right, own.left) if swapped else (own.left, own.right)
        yield _Rule(Arithmetic(high, (("-", low),)), own.sign == "=", assumption.text)


@contextmanager
def _within(rule: _Rule) -> Iterator[None]:
    try:
        yield
    except NotLinear:
        raise _refusal(
            f"in the assumption {rule.source}, what is not identified is multiplied together, or "
            "is weighted in proportions that change with the table"
        ) from None
    except QueryError as error:
        raise ModelError(f"In the assumption {rule.source}: {error}") from None


def _refusal(reason: str) -> NoFormula:
    return NoFormula(f"There is no formula, because the problem is not linear: {reason}.")


def _cells(forms: Forms, form: Form) -> Cells:
    parts: dict[tuple[int, int], list[Polynomial]] = {}
    for piece, weights in form.weights.items():
        basis = piece.basis
        own = np.broadcast_to(weights, (basis.shape[0], 1))[:, 0]
        for row, column, value in zip(basis.row, basis.column, basis.value, strict=True):
            parts.setdefault((piece.component, column), []).append(Polynomial.of(own[row]) * value)
    cells: Cells = {}
    for (component, column), own_parts in parts.items():
        if weight := Polynomial.sum(own_parts):
            cell = as_cell(forms.linear.cells[component][column])
            cells.setdefault(component, {})[cell] = weight
    return cells
