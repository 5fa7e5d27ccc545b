"""The linear program of a component, in independent blocks and in whole numbers.

    minimise  sum over j of weights[j] * (costs[j] @ x)   subject to  rows @ x = symbols,  x >= 0

A column is a response type, or the slack of an assumption. The `symbols` and the `weights` are
polynomials in what the tables give. Responses that nothing links are separate *blocks*, such as the
strata of a covariate, and the bound is the sum of theirs.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Ints, connected
from causalbounds.core.errors import ModelError, TooLargeError
from causalbounds.core.limits import MAX_LISTED
from causalbounds.credal.junction import one_clique
from causalbounds.credal.responses import Responses, grid, stack_cells
from causalbounds.formulas.exact import Whole, combination, dependencies, lowest_terms
from causalbounds.formulas.kernels import Kernels, entries
from causalbounds.formulas.shortening import shortest
from causalbounds.formulas.signs import coordinates
from causalbounds.formulas.symbols import ONE, ZERO, Polynomial

_MAX_ENTRIES = 2**24  # Of the matrix of one block.
_MAX_ROWS = 300  # Of one block. Exact elimination takes their cube.

Cell = tuple[int, ...]
"""The distinct literals of a cell."""


class TooManyTypes(TooLargeError):
    """A block is too large to list."""


@dataclass(frozen=True, eq=False)
class Objective:
    """`offset + sum(weights[j] * (costs[j] @ x))`."""

    offset: Polynomial
    weights: Sequence[Polynomial]
    costs: Whole

    def __neg__(self) -> "Objective":
        return Objective(-self.offset, self.weights, -self.costs)


@dataclass(frozen=True, eq=False)
class Program:
    """`rows @ x = symbols`. The first row is one on the types and zero on the slacks."""

    rows: Whole
    symbols: Sequence[Polynomial]

    @cached_property
    def _dependencies(self) -> tuple[list[int], dict[int, dict[int, Fraction]]]:
        return dependencies(self.rows)

    @cached_property
    def independent(self) -> "Program":
        """Without the rows that follow from others."""
        kept = self._dependencies[0]
        return Program(self.rows[kept], [self.symbols[k] for k in kept])

    @cached_property
    def equalities(self) -> list[Polynomial]:
        """What must vanish for the other rows to follow, beyond chances that sum to one."""
        found = (
            shortest(self.symbols[k] - weighted(self.symbols, parts))
            for k, parts in self._dependencies[1].items()
        )
        return [own for own in dict.fromkeys(found) if own]

    def reduced(self, objective: Objective) -> Objective:
        """The same on every solution, with as few costs as can be: none if the rows fix it."""
        if not objective.weights:
            return objective
        own = self.independent
        count, (kept, sums) = len(own.rows), dependencies(np.vstack([own.rows, objective.costs]))
        weights = dict(enumerate(objective.weights, count))
        offset = objective.offset
        for k, parts in sums.items():
            weight = weights.pop(k)
            offset += weight * weighted(own.symbols, {j: c for j, c in parts.items() if j < count})
            for j in (j for j in parts if j >= count):
                weights[j] += weight * parts[j]
        costs = objective.costs[[k - count for k in kept[count:]]]
        return Objective(offset, [shortest(weight) for weight in weights.values()], costs)


def weighted(symbols: Sequence[Polynomial], weights: Mapping[int, Fraction]) -> Polynomial:
    return Polynomial(
        (monomial, own * weight)
        for k, weight in weights.items()
        for monomial, own in symbols[k].terms.items()
    )


def as_array(cells: Iterable[Cell]) -> Ints:
    return stack_cells([np.array([cell]) for cell in cells])


def as_cell(row: Ints) -> Cell:
    return tuple(dict.fromkeys(row.tolist()))


class Block:
    """Some responses of a component, with the `data` on them and the cells that laws forbid.

    `assumed` are further constraints `cost @ x >= limit`, or equations if they are marked so.
    """

    def __init__(self, responses: Responses, cells: Sequence[Cell]) -> None:
        self.responses, self._cells = responses, cells
        self.data: list[tuple[Cell, Polynomial]] = []
        self.forbidden: list[Cell] = []
        self.assumed: list[tuple[Whole, Polynomial, bool]] = []

    @cached_property
    def _types(self) -> tuple[Ints, Ints | None]:
        """The types that no law forbids, and the responses that they list."""
        responses, most = self.responses, min(MAX_LISTED, _MAX_ENTRIES // (len(self.data) + 1))
        types, listed = None, None
        if responses.component.has_equations:
            types = responses.types if responses.type_count <= most else None
        elif tree := one_clique(responses, as_array(self._cells), most):
            types, listed = tree[0].types, tree[0].responses
        if types is None or len(self.data) > _MAX_ROWS:
            raise TooManyTypes(
                f"The formula has too many terms: {responses.component} have "
                f"{responses.type_count:.3g} response types and {len(self.data):,} probabilities."
            )
        if self.forbidden:
            types = types[~responses.holds(types, as_array(self.forbidden), listed).any(axis=0)]
        if not len(types):
            raise ModelError("The assumptions rule out every unit. Drop one of them.")
        return types, listed

    def _holds(self, cells: Iterable[Cell]) -> Whole:
        types, listed = self._types
        return self.responses.holds(types, as_array(cells), listed).astype(np.int64)

    @cached_property
    def observed(self) -> Program:
        """The rows of the data alone."""
        ones = np.ones((1, len(self._types[0])), dtype=np.int64)
        rows = [self._holds(cell for cell, _ in self.data)] if self.data else []
        return Program(np.vstack([ones, *rows]), [ONE, *(symbol for _, symbol in self.data)])

    @cached_property
    def program(self) -> Program:
        """With the assumptions. A limit that is a sum of other symbols moves to the left."""
        if not self.assumed:
            return self.observed
        data = self.observed
        slack = [k for k, (*_, equal) in enumerate(self.assumed, len(data.rows)) if not equal]
        rows = np.vstack([data.rows, *(cost for cost, *_ in self.assumed)])
        rows = np.hstack([rows, -np.eye(len(rows), dtype=np.int64)[:, slack]])
        symbols = [*data.symbols, *(limit for _, limit, _ in self.assumed)]
        every = list(rows)
        for k, parts in dependencies(coordinates(symbols))[1].items():
            if k >= len(data.rows):
                weights = [Fraction(1), *(-own for own in parts.values())]
                every[k] = lowest_terms(combination(weights, rows[[k, *parts]])[0])
                symbols[k] = ZERO
        return Program(np.vstack(every), symbols)

    def objective(self, weights: Mapping[Cell, Polynomial], assuming: bool) -> Objective:
        """A weighted sum of cells, reduced by the data, and by the assumptions if `assuming`."""
        distinct = sorted(dict.fromkeys(weights.values()), key=len)
        kept, sums = dependencies(coordinates(distinct))
        shares = {own: sums.get(k, {k: Fraction(1)}) for k, own in enumerate(distinct)}
        program, holds = self.program if assuming else self.observed, self._holds(weights)
        factors, costs = [], []
        for k in kept:
            own = [shares[weight].get(k, Fraction()) for weight in weights.values()]
            cost, below = combination(own, holds)
            common = max(math.gcd(*np.unique(cost).tolist()), 1)
            factors.append(distinct[k] * Fraction(common, below))
            costs.append(np.pad(cost // common, (0, program.rows.shape[1] - len(cost))))
        stacked = np.array(costs).reshape(len(kept), program.rows.shape[1])
        return program.reduced(Objective(ZERO, factors, stacked))


def split(
    kernels: Kernels,
    responses: Responses,
    forbidden: Sequence[Cell],
    linked: Iterable[Sequence[Cell]],
) -> dict[int, Block]:
    """The block of each response that is read. The cells of each of `linked` share one."""
    structure, data = kernels.structure, list[tuple[Cell, Polynomial]]()
    for table in range(len(kernels.tables)):
        members: tuple[str, ...] = ()
        for _, run in kernels.runs(table, structure.component_of[responses.component.members[0]]):
            kernel = kernels.observed(table, members := members + run)
            codes = dict(zip(kernel.scope, grid(kernel.values.shape), strict=True))
            cells = map(as_cell, responses.observed(members, codes))
            data += zip(cells, entries(kernel), strict=True)
    data.reverse()  # Of rows that depend on one another, those with later states are then kept.
    groups = [*([cell] for cell, _ in data), *([cell] for cell in forbidden), *linked]
    radix = responses.radix
    pairs = [(own[0][0] // radix, each // radix) for own in groups for cell in own for each in cell]
    label = connected(responses.count, *np.array(pairs, dtype=np.int64).reshape(-1, 2).T)
    label *= not responses.component.has_equations
    held: dict[int, list[Cell]] = {}
    for cell in (cell for own in groups for cell in own):
        held.setdefault(label[cell[0] // radix], []).append(cell)
    blocks = {first: Block(responses, cells) for first, cells in held.items()}
    for cell, symbol in data:
        blocks[label[cell[0] // radix]].data.append((cell, symbol))
    for cell in forbidden:
        blocks[label[cell[0] // radix]].forbidden.append(cell)
    return {k: blocks[first] for k, first in enumerate(label.tolist()) if first in blocks}
