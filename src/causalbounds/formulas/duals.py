"""The vertices of the dual of a block's program: all of them, or the best one for one table.

If `rows.T @ y <= sum(w[j] * costs[j])`, then `y @ symbols` is a lower bound on every table, and the
best of the vertices y is the sharp one (Balke and Pearl 1997). The pairs (y, w) that meet this form
a cone. With one cost, its extreme rays with w = 1 are the vertices. With k costs, each face of k
dimensions gives a vertex as a linear function of w, for the w that the face reaches. Its rays with
w = 0 are the inequalities of the model.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.errors import ModelError
from causalbounds.core.run import Clock
from causalbounds.formulas.blocks import Objective, Program
from causalbounds.formulas.cones import Budget, extreme_rays, faces
from causalbounds.formulas.exact import (
    Whole,
    dependencies,
    distinct_columns,
    fitting,
    largest,
    lowest_terms,
    product,
    whole,
)
from causalbounds.lp.highs import LinearProgram, Unsolved

_NUDGE = 1e-7  # The mass that is spread over all columns, so that one basis alone is optimal.
_SCALE = 1e4  # Of the right-hand side, which lifts that mass clear of the solver's tolerance.


class Vertex(NamedTuple):
    """The dual `w @ numerators / denominator`, which is feasible where `guards @ w >= 0`."""

    numerators: Whole
    denominator: int
    guards: Whole


def without_zeros(
    program: Program, objective: Objective, budget: Budget
) -> tuple[Program, Objective]:
    """The same problem on the corners of the set that the rows with the symbol zero cut out.

    Those rows are assumptions. Left in, they would give terms that are never the best.
    """
    own = program.independent
    if all(own.symbols):
        return program, objective
    table = np.vstack([own.rows, objective.costs])
    kept = np.array([*map(bool, own.symbols), *[True] * len(objective.costs)])
    facets = extreme_rays(distinct_columns(table).T, budget)
    corners = extreme_rays(distinct_columns(facets[:, kept].T).T, budget).T
    if not corners[0].any():
        raise ModelError("The assumptions contradict each other. Drop one of them.")
    symbols = [symbol for symbol in own.symbols if symbol]
    cut = Program(corners[: len(symbols)], symbols)
    return cut, cut.reduced(replace(objective, costs=corners[len(symbols) :]))


def facets(rows: Whole, budget: Budget) -> Whole:
    """The inequalities `facet @ symbols >= 0` that independent rows imply."""
    return extreme_rays(distinct_columns(rows).T, budget)


def all_vertices(rows: Whole, costs: Whole, signed: Sequence[bool], budget: Budget) -> list[Vertex]:
    """`signed` marks the weights that are never negative."""
    count, table = len(costs), distinct_columns(np.vstack([-rows, costs]))
    differs = (table[:-1, 1:] != table[:-1, :-1]).any(axis=0)
    cheapest, dearest = np.append(True, differs), np.append(differs, True)
    table = table[:, cheapest if signed[-1] else cheapest | dearest]
    constraints = np.vstack([np.eye(len(table), dtype=np.int64)[-count:][[*signed]], table.T])
    rays = extreme_rays(constraints, budget)
    if count == 1:
        signs = ((ray, 1 if ray[-1] > 0 else -1) for ray in rays if ray[-1])
        return [Vertex(ray[None, :-1] * s, int(ray[-1]) * s, np.array([[s]])) for ray, s in signs]
    found = []
    for own in (rays[face] for face in faces(rays, constraints, count, budget)):
        weights = own[:, -count:]
        inverse, below = _solved(weights, np.eye(count, dtype=np.int64))
        guards = extreme_rays(weights, budget)
        found.append(Vertex(product(inverse, own[:, :-count]), below, guards))
    return found


def _solved(rows: Whole, targets: Whole) -> tuple[Whole, int]:
    """Numerators and a denominator that combine `rows`, which span everything, into each target."""
    _, sums = dependencies(np.vstack([rows, targets]))
    places = itertools.product(range(len(rows), len(rows) + len(targets)), range(len(rows)))
    above, below = whole(sums[k].get(j, Fraction()) for k, j in places)
    return above.reshape(len(targets), len(rows)), below


def blind_vertices(rows: Whole, costs: Whole, signed: Sequence[bool]) -> Iterator[Vertex]:
    """The bounds that need no data: each cost at its least or its greatest."""
    on_types = costs[:, rows[0] > 0]
    for sides in itertools.product(*([1] if known else [1, -1] for known in signed)):
        duals = np.zeros((len(costs), len(rows)), dtype=costs.dtype)
        duals[:, 0] = np.where(np.array(sides) > 0, on_types.min(axis=1), on_types.max(axis=1))
        yield Vertex(duals, 1, np.diag(sides))


class Search:
    """Finds single vertices by the simplex method, and then proves them in whole numbers."""

    def __init__(self, rows: Whole, costs: Whole) -> None:
        table = distinct_columns(np.vstack([rows, costs]))
        self._rows, self._costs = table[: len(rows)], table[len(rows) :]
        self._matrix = Sparse.of(self._rows.astype(np.float64))
        self._random = np.random.default_rng(0)
        self._centre = self._mixture(np.arange(table.shape[1]))
        self._program = LinearProgram(self._matrix, self._centre, self._centre)

    def _mixture(self, columns: Whole) -> Floats:
        mass = self._random.uniform(1, 2, len(columns))
        return np.asarray(self._rows[:, columns] @ (mass / mass.sum()), dtype=np.float64)

    def at(self, symbols: Floats, weights: Floats, clock: Clock) -> Vertex | None:
        """The best vertex for these numbers; None if no model gives them, or time runs out."""
        limits = _SCALE * (symbols + _NUDGE * self._centre)
        self._program.bound_rows(limits, limits)
        try:
            columns = self._program.maximise(-weights @ self._costs.astype(float), clock).columns
        except Unsolved:
            return None
        if columns is None:
            return None
        basis = np.flatnonzero(columns)
        square = self._rows[:, basis]
        if len(basis) != len(square) or len(dependencies(square)[0]) < len(basis):
            return None
        duals, below = _solved(square, self._costs[:, basis])
        costs = fitting(self._costs, 2 * below * largest(self._costs))
        slack = lowest_terms((costs * below - product(duals, self._rows)).T)
        return Vertex(duals, below, _generators(distinct_columns(slack.T).T, Budget(Clock())))

    def at_random(self, signed: Sequence[bool], clock: Clock) -> Vertex | None:
        """The best vertex for a mixture of a few types."""
        height, width = self._rows.shape
        chosen = self._random.integers(width, size=self._random.integers(2, 2 * height + 1))
        weights = self._random.uniform(np.where(signed, 0, -1), 1)
        return self.at(self._mixture(chosen), weights, clock)


def _generators(guards: Whole, budget: Budget) -> Whole:
    """The guards that the others do not imply. They have full rank, as no cost is identified."""
    region = extreme_rays(guards, budget)
    if len(dependencies(region.T)[0]) < guards.shape[1]:
        return guards[guards.any(axis=1)]
    return extreme_rays(region, budget)
