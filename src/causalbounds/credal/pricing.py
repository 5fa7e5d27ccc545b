"""Pricing: the search for the response type that collects the most from priced cells.

    maximise over types t    the sum of the prices of the cells that t lies in

That is the most probable state of a Markov network over the responses. Local search proposes good
types. The best one, and with it a proof, comes from max-sum variable elimination, or from a
mixed-integer program where that would take too large a table.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.core import tensors
from causalbounds.core.arrays import Floats, Ints, Sparse, distinct_rows
from causalbounds.core.run import Clock
from causalbounds.credal.responses import Responses, grid
from causalbounds.lp.highs import LinearProgram

MAX_PRICING = 2**23  # Entries of one table in max-sum elimination; all together may have 16 times.


class _Team(NamedTuple):
    """Responses of one size that share no table, so that each can move as if alone.

    Their `tables` are listed response by response, starting at `firsts`; each has its `owner`
    among the responses, and that one's `stride`.
    """

    responses: Ints
    tables: Ints
    owner: Ints
    stride: Ints
    firsts: Ints


class Pricing:
    """Cells on the same responses share a table, and all tables lie in one vector of *slots*.

    Types here have a column for each of `responses`, those that the cells read.
    """

    def __init__(self, responses: Responses, cells: Ints) -> None:
        response, value = np.divmod(cells, responses.radix)
        self.responses = np.unique(response)
        self.sizes = responses.sizes[self.responses]
        local = np.searchsorted(self.responses, response)
        distinct, scope_of = distinct_rows(local)
        self._scopes = [tuple(dict.fromkeys(row)) for row in distinct.tolist()]
        self._shapes = [tuple(self.sizes[list(scope)].tolist()) for scope in self._scopes]
        self._strides = np.zeros((len(self.responses), len(self._scopes)), dtype=np.int64)
        for k, (scope, shape) in enumerate(zip(self._scopes, self._shapes, strict=True)):
            self._strides[list(scope), k] = np.cumprod([1, *shape[:0:-1]])[::-1]
        self._starts = np.cumsum([0, *(np.prod(shape) for shape in self._shapes)])
        first = np.diff(local, axis=1, prepend=-1) != 0
        steps = self._strides[local, scope_of[:, None]] * value * first
        self.slot: Ints = self._starts[scope_of] + steps.sum(axis=1)
        self.slots = int(self._starts[-1])
        self._literals = local, value
        sizes = dict(enumerate(self.sizes.tolist()))
        self._steps, stuck = tensors.plan(self._scopes, sizes, (), MAX_PRICING)
        self.by_elimination = not stuck and sum(s.size for s in self._steps) <= 16 * MAX_PRICING

    def places(self, types: Ints) -> Ints:
        """The slot that each type takes in each table."""
        places: Ints = (types.astype(np.float64) @ self._strides).astype(np.int64)
        places += self._starts[:-1]
        return places

    def membership(self, types: Ints) -> Sparse:
        """Slots by types."""
        places = self.places(types)
        column = np.repeat(np.arange(len(types)), places.shape[1])
        return Sparse(places.ravel(), column, np.ones(places.size), (self.slots, len(types)))

    def random(self, count: int, rng: np.random.Generator) -> Ints:
        return rng.integers(self.sizes, size=(count, len(self.sizes)))

    def covering(self, rng: np.random.Generator) -> Ints:
        """A type in each cell."""
        local, value = self._literals
        types = self.random(len(local), rng)
        types[np.arange(len(local))[:, None], local] = value
        return types

    def climb(
        self, prices: Floats, types: Ints, rng: np.random.Generator, heat: float = 0.0
    ) -> Ints:
        """`types` after each response has had one turn to take its best value.

        Climbing on to the local maxima would give fewer distinct columns, and so more rounds. With
        `heat`, a value is drawn in proportion to `exp(score / heat)`, as in a Gibbs sampler.
        """
        types, places = types.copy(), self.places(types)
        for k in rng.permutation(len(self._teams)):
            team, near, owner, stride, firsts = self._teams[k]
            base = places[:, near] - types[:, owner] * stride
            options = base + np.arange(self.sizes[team[0]])[:, None, None] * stride
            scores = np.add.reduceat(prices[options], firsts, axis=2)
            if heat:
                scores += rng.gumbel(0, heat, scores.shape)
            types[:, team] = scores.argmax(axis=0)
            places[:, near] = base + types[:, owner] * stride
        return types

    @cached_property
    def _teams(self) -> list[_Team]:
        teams, left = [], list(range(len(self.sizes)))
        while left:
            team, taken = [], np.zeros(len(self._scopes), dtype=bool)
            for r in left:
                if self.sizes[r] == self.sizes[left[0]] and not self._strides[r, taken].any():
                    team.append(r)
                    taken |= self._strides[r] > 0
            left = sorted(set(left) - set(team))
            member, near = np.nonzero(self._strides[team])
            owner, firsts = np.array(team)[member], np.searchsorted(member, np.arange(len(team)))
            teams.append(_Team(np.array(team), near, owner, self._strides[owner, near], firsts))
        return teams

    def ceiling(self, prices: Floats) -> float:
        """A quick bound: every table gives its best."""
        return float(np.maximum.reduceat(prices, self._starts[:-1]).sum())

    def best(self, prices: Floats, clock: Clock) -> tuple[Ints, float]:
        """The best type found, in an array of at most one row, and a bound on all types."""
        if self.by_elimination:
            return self._max_sum(prices, clock)
        matrix, totals = self.local_polytope
        cost = np.concatenate([prices, np.zeros(self.sizes.sum())])
        integer = np.arange(self.slots, len(cost))
        found, bound = LinearProgram(matrix, totals, totals).maximise_integer(cost, integer, clock)
        bound = min(bound, self.ceiling(prices))
        if found is None:
            return np.empty((0, len(self.sizes)), dtype=np.int64), bound
        parts = np.split(found[self.slots :], np.cumsum(self.sizes)[:-1])
        return np.array([[part.argmax() for part in parts]]), bound

    def _max_sum(self, prices: Floats, clock: Clock) -> tuple[Ints, float]:
        parts = zip(self._scopes, self._shapes, np.split(prices, self._starts[1:-1]), strict=True)
        tables = [tensors.Table(scope, part.reshape(shape)) for scope, shape, part in parts]
        joined = tensors.buckets(self._scopes, self._steps)
        for step, numbers in zip(self._steps, joined, strict=False):
            if clock.expired:
                return np.empty((0, len(self.sizes)), dtype=np.int64), self.ceiling(prices)
            scope = tuple(sorted((step.variable, *step.rest)))
            total = tensors.join([tables[number] for number in numbers], scope)
            tables.append(tensors.Table(step.rest, total.max(axis=scope.index(step.variable))))
        chosen: list[int | slice] = [slice(None)] * len(self.sizes)
        for step, numbers in zip(self._steps[::-1], joined[-2::-1], strict=True):
            lines = [tables[n].values[tuple(chosen[v] for v in tables[n].scope)] for n in numbers]
            chosen[step.variable] = int(np.sum(lines, axis=0).argmax())
        return np.array([chosen]), sum(float(tables[number].values) for number in joined[-1])

    @property
    def blocks(self) -> Ints:
        """The first column of each table and of each response in `local_polytope`."""
        return np.append(self._starts, self.slots + np.cumsum(self.sizes[:-1]))

    @cached_property
    def local_polytope(self) -> tuple[Sparse, Floats]:
        """Equations that make the tables agree with a distribution for each response.

        The columns are the slots, then the values of the responses. Its whole points are types.
        """
        firsts = self.slots + np.cumsum([0, *self.sizes])
        rows = [np.repeat(np.arange(len(self.sizes)), self.sizes)]
        columns, signs = [np.arange(firsts[0], firsts[-1])], [np.ones(len(rows[0]))]
        height = len(self.sizes)
        for scope, shape, start in zip(self._scopes, self._shapes, self._starts, strict=False):
            for r, size, values in zip(scope, shape, grid(shape), strict=True):
                rows += [height + values, height + np.arange(size)]
                columns += [start + np.arange(len(values)), firsts[r] + np.arange(size)]
                signs += [np.ones(len(values)), -np.ones(size)]
                height += size
        row, column, sign = np.concatenate(rows), np.concatenate(columns), np.concatenate(signs)
        totals = (np.arange(height) < len(self.sizes)).astype(np.float64)
        return Sparse(row, column, sign, (height, int(firsts[-1]))), totals
