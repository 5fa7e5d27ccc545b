"""The linear programs of many strata, as one program with numbers that differ.

    maximise  s c @ x   subject to  rows @ x >= b,  links @ x = totals,  x >= 0

The rows are the data and the assumptions. Data give only lower limits: complete ones add up to one
and so are met exactly, a missing value leaves slack, and an unseen context has the limit zero.

The cost c and each row of an assumption are weighted sums of fixed vectors. Each is divided by the
size of its weights, which for the cost is s. In most problems the weights are then the same in all
strata, so that only b differs, and one dual vector bounds them all.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.compile.linear import Batch, Form, Piece
from causalbounds.core.arrays import Bools, Floats, Ints, Sparse
from causalbounds.core.errors import ModelError
from causalbounds.core.limits import ROUNDING
from causalbounds.credal.templates import Template
from causalbounds.estimate.strata import STEP
from causalbounds.lp.duality import dual_bound
from causalbounds.lp.highs import Infeasible, LinearProgram, Unsolved

_ALIKE = 1e-9  # Weights that differ by less are the same.
_NUDGES = 1e-5, 1e-3  # The mass that is spread over the columns to break ties between duals.
_PENALTY = 10.0  # The cost of breaking an assumption, beside that of missing a probability.
_AVERSION = 1e-3  # The cost of mass beyond the recorded values, on the same scale.


@dataclass(frozen=True, eq=False)
class Direction:
    """The free part of a form: `size * weights.T @ vectors`, where the weights have size one.

    Where the form has no free part, `size` is zero and the weights are those of another stratum.
    """

    vectors: Sparse
    weights: Batch
    size: Batch

    @staticmethod
    def of(form: Form, vectors: Callable[[Piece], Sparse], count: int) -> "Direction":
        parts = [np.broadcast_to(own, (len(own), count)) for own in form.weights.values()]
        stacked = Sparse.stack([vectors(piece) for piece in form.weights])
        used = np.flatnonzero(np.bincount(stacked.row, minlength=stacked.shape[0]))
        weights = np.concatenate(parts)[used]
        size = (np.sign(weights.real) * weights).sum(axis=0)
        free = size.real > 0
        weights = weights / np.where(free, size, 1)
        weights[:, ~free] = weights[:, [int(free.argmax())]].real
        return Direction(stacked.rows(used), weights, size * free)

    @cached_property
    def fixed(self) -> bool:
        moves = self.weights.real - self.weights.real[:, :1], self.weights.imag / STEP
        return all(np.abs(own).max(initial=0) < _ALIKE for own in moves)

    def at(self, stratum: int) -> Floats:
        """What is left where vectors cancel is zero: it must not become a constraint."""
        row, column, value = self.vectors.row, self.vectors.column, self.vectors.value
        terms, width = value * self.weights[row, stratum].real, self.vectors.shape[1]
        total, size = (np.bincount(column, own, width) for own in (terms, np.abs(terms)))
        return np.where(np.abs(total) > ROUNDING * size, total, 0.0)

    @cached_property
    def key(self) -> bytes:
        """Equal for directions that are the same in their first stratum."""
        return (
            np.round(self.at(0) / (np.abs(self.vectors.value).max(initial=0) or 1), 12) + 0
        ).tobytes()


@dataclass(frozen=True, eq=False)
class Programs:
    """For each stratum the `limits` b, of the data and then of the `assumed` rows.

    A row is `tight` where it is met exactly. `allowed` are the columns that no law forbids.
    `beyond` marks the rows of data in which an outcome lies outside its recorded range.
    """

    template: Template
    assumed: Sequence[Direction]
    limits: Batch
    tight: Bools
    allowed: Bools
    beyond: Bools

    @staticmethod
    def of(
        template: Template,
        data: tuple[Batch, Bools],
        beyond: Bools,
        assumed: Sequence[tuple[Direction, Batch, Bools]],
    ) -> "Programs":
        """Each assumption is `direction + offset >= 0`, in the strata where it applies."""
        limits, tight = [data[0]], [data[1]]
        rows, allowed = [], np.ones(template.width, dtype=bool)
        for direction, offset, applies in assumed:
            applies = applies & (direction.size.real > 0)
            limit = -offset / np.where(applies, direction.size, 1)
            vector = direction.at(0)
            if direction.fixed and applies.all() and not limit.any() and (vector <= 0).all():
                allowed &= vector == 0
            elif applies.any():
                idle = -np.abs(direction.vectors.value).max() * len(template.blocks)
                rows.append(direction)
                limits.append(np.where(applies, limit, idle)[None])
                tight.append(np.zeros(limits[-1].shape, dtype=bool))
        stacked = np.concatenate(limits), np.concatenate(tight)
        return Programs(template, rows, *stacked, allowed, beyond)

    @cached_property
    def fixed(self) -> bool:
        return all(row.fixed for row in self.assumed)

    @cached_property
    def key(self) -> tuple[bytes, ...]:
        return self.allowed.tobytes(), *(row.key for row in self.assumed)

    def rows(self, stratum: int) -> Sparse:
        assumed = (Sparse.of(row.at(stratum)[None]) for row in self.assumed)
        return Sparse.stack([self.template.data, *assumed])


class Dual(NamedTuple):
    """No model that meets the limits b gains more than `constant - prices @ b`.

    `columns` are those of an optimum of the program that the dual came from.
    """

    constant: float
    prices: Floats
    columns: Floats


class Solver:
    """One matrix of rows, solved for any cost and limits.

    The rows of data that are `beyond` the recorded values of an outcome have no mass. None is put
    there to break a tie or to mend the limits either. The price of a recorded value would then be
    set at the end of the support, and a bound that trims by a share of nothing would be infinite.
    """

    def __init__(self, programs: Programs, rows: Sparse) -> None:
        template, allowed = programs.template, programs.allowed
        self._width, self._kept = template.width, np.flatnonzero(allowed)
        self._count, self._data = rows.shape[0], template.data.shape[0]
        self._matrix = Sparse.stack([rows, template.links]).T.rows(self._kept).T
        self._blocks = np.searchsorted(self._kept, template.blocks)
        if (np.diff([*self._blocks, len(self._kept)]) == 0).any():
            raise ModelError("The assumptions rule out every unit. Drop one of them.")
        self._totals = template.totals
        self._empty = np.bincount(self._matrix.row, minlength=self._matrix.shape[0]) == 0
        mass = np.random.default_rng(0).uniform(1, 2, len(self._kept))
        self._beyond = template.data.T.dot(programs.beyond.astype(np.float64))[self._kept] > 0
        self._nudge = self._matrix.dot(mass * ~self._beyond / mass.sum())
        self.repairing = False  # Whether the last limits broke the model's inequalities.

    def _limits(self, lower: Floats) -> tuple[Floats, Floats]:
        return lower, np.append(np.full(self._count, np.inf), lower[self._count :])

    @cached_property
    def _program(self) -> LinearProgram:
        return LinearProgram(self._matrix, *self._limits(self._nudge))

    @cached_property
    def _elastic(self) -> LinearProgram:
        """With a column for how far each row falls short."""
        (height, width), rows = self._matrix.shape, np.arange(self._count)
        slack = Sparse(rows, rows + width, np.ones(len(rows)), (height, width + len(rows)))
        return LinearProgram(slack.plus(self._matrix), *self._limits(self._nudge))

    def _dual(self, duals: Floats, cost: Floats, columns: Floats) -> Dual:
        duals[: self._count] = np.minimum(duals[: self._count], 0)
        limits = self._limits(np.append(np.zeros(self._count), self._totals))
        proof = dual_bound(duals, cost, self._matrix, *limits, self._blocks)
        whole = np.zeros(self._width)
        whole[self._kept] = columns[: len(self._kept)]
        return Dual(proof.value, -duals[: self._count], whole)

    def shortfall(self, limits: Floats, aversion: float = 0.0) -> Dual:
        """The inequality `constant - prices @ b >= 0` of the model that `limits` break the most.

        Its columns are those of the model that comes closest to them, with this `aversion` to the
        rows that are beyond the data.
        """
        nothing = np.zeros(len(self._kept))
        penalty = np.where(np.arange(self._count) < self._data, 1.0, _PENALTY)
        self._elastic.bound_rows(*self._limits(np.append(limits, self._totals)))
        columns, duals = self._elastic.maximise(np.append(-aversion * self._beyond, -penalty))
        assert columns is not None
        return self._dual(duals, nothing, columns)

    def maximise(self, cost: Floats, limits: Floats, tight: Bools) -> Dual:
        """The best dual at `limits`, or at the nearest limits that a model meets.

        Learnt limits may break the model's inequalities, and are often on their boundary, where
        many duals tie. A little mass on every column picks one that is also good nearby.
        Where HiGHS fails, more mass takes the program further from that boundary. The last resort
        is the dual with no prices, whose bound is valid and wide.
        """
        for nudge in _NUDGES:
            with suppress(Unsolved):
                return self._best(cost, limits, tight, nudge)
        return self._dual(np.zeros(self._matrix.shape[0]), cost[self._kept], 0 * cost)

    def _best(self, cost: Floats, limits: Floats, tight: Bools, nudge: float) -> Dual:
        lower = np.append(limits, self._totals) + nudge * self._nudge
        if not self.repairing:
            try:
                return self._maximise(cost, lower, probe=True)
            except Infeasible:
                pass
        reached = self._matrix.dot(self.shortfall(limits, _AVERSION).columns[self._kept])
        own = reached[: self._count]
        self.repairing = bool((limits - own > _ALIKE).any())
        own[~tight] = np.minimum(own, limits)[~tight]
        return self._maximise(cost, reached + nudge * self._nudge, probe=False)

    def _maximise(self, cost: Floats, lower: Floats, probe: bool) -> Dual:
        self._program.bound_rows(*self._limits(lower))
        columns, duals = self._program.maximise(cost[self._kept], probe=probe)
        assert columns is not None
        return self._dual(np.where(self._empty, 0.0, duals), cost[self._kept], columns)


def distinct_strata(numbers: Floats, most: int) -> tuple[Ints, Ints] | None:
    """One of each kind of column, and each column's kind; None if there are over `most` kinds."""
    mixed = np.random.default_rng(0).uniform(1, 2, len(numbers)) @ numbers
    _, first, kind = np.unique(np.round(mixed, 13), return_index=True, return_inverse=True)
    return (first, kind) if len(first) <= most else None
