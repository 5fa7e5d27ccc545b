"""A credal set whose response types are generated as they are needed."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse, distinct_rows
from causalbounds.core.limits import CLOSED, FEASIBLE, FIT_SECONDS, MAX_MASTER
from causalbounds.core.run import Clock
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.points import Mixture, Point, assemble
from causalbounds.credal.pricing import Pricing
from causalbounds.credal.responses import Responses
from causalbounds.lp.duality import DualBound
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.lp.interior import maximise_likelihood

_SMOOTHING = 0.5  # The weight of the best duals so far in those that are priced (Wentges).


class Generated:
    """Column generation. Local search proposes types; exact pricing is kept for the proof.

    `cells` lists the cells of the constraints and then those to read. `known` gives mixtures
    that meet the constraints, if any have been found.
    """

    def __init__(
        self,
        responses: Responses,
        constraints: Constraints,
        cells: Ints,
        known: Callable[[], list[Mixture]],
    ) -> None:
        self._known, self._responses = known, responses
        if len(constraints) > MAX_MASTER:
            raise responses.too_large(f"has {len(constraints):,} linked cells, over {MAX_MASTER:,}")
        self._pricing = pricing = Pricing(responses, cells)
        self._rng = np.random.default_rng(0)
        slots = Sparse(
            np.arange(len(cells)), pricing.slot, np.ones(len(cells)), (len(cells), pricing.slots)
        )
        self._reads = slots.rows(np.arange(len(constraints.forms.cells), len(cells)))
        self._rows = constraints.forms.matrix.times(slots)
        self._lower = np.append(constraints.lower, 1.0)  # The last row sums the weights.
        self._upper = np.append(constraints.upper, 1.0)
        self._types = pricing.random(0, self._rng)
        self._slack = 2 * len(self._lower)

    def __str__(self) -> str:
        how = "max-sum elimination" if self._pricing.by_elimination else "a MILP"
        return f"{len(self._lower):,} rows with generated columns, priced by {how}"

    def _columns(self, types: Ints) -> Sparse:
        rows = self._rows.times(self._pricing.membership(types))
        return Sparse.stack([rows, Sparse.of(np.ones((1, len(types))))])

    def _scores(self, prices: Floats, types: Ints) -> Floats:
        scores: Floats = prices[self._pricing.places(types)].sum(axis=1)
        return scores

    def _point(self, types: Ints, weights: Floats) -> Point:
        mixture = Mixture(self._pricing.responses, types[weights > 0], weights[weights > 0])
        slots = self._pricing.membership(mixture.types).dot(mixture.weights)
        return Point(self._reads.dot(slots), lambda: [mixture])

    @cached_property
    def _master(self) -> LinearProgram:
        """Its first columns are slacks, one up and one down for each row."""
        height, index = len(self._lower), np.arange(self._slack)
        slacks = Sparse(index // 2, index, np.tile([1.0, -1.0], height), (height, self._slack))
        return LinearProgram(slacks, self._lower, self._upper)

    def _add(self, types: Ints) -> None:
        self._master.add_columns(self._columns(types))
        self._types = np.concatenate([self._types, types])

    def feasible(self, probe: bool) -> Point | None:
        self._add(assemble(self._known(), self._pricing.responses).types)
        allowed = FEASIBLE * (1 if probe else 100)
        clock = Clock(FIT_SECONDS)
        zero = self._proof(np.zeros(len(self._lower)), 0.0)
        columns, bound = self._generate(np.zeros(self._pricing.slots), zero, clock, 1.0, -allowed)
        if columns is None or columns[: self._slack].sum() > allowed:
            if clock.expired:
                raise self._responses.too_slow()
            if columns is None or bound.value > max(
                CLOSED - columns[: self._slack].sum(), -allowed
            ):
                raise Unsolved(f"HiGHS could not price the types of {self._responses.component}.")
            return None
        slack = np.arange(self._slack)
        self._master.bound_columns(slack, np.zeros(self._slack), np.zeros(self._slack))
        return self._point(self._types, columns[self._slack :])

    def maximise(
        self, weights: Floats, clock: Clock, quick: bool = False
    ) -> tuple[Point | None, DualBound]:
        """Maximise `weights @ cells`. With `quick`, a few rounds are run and little is proved."""
        scale = float(np.abs(weights).max()) or 1.0
        gains = self._reads.T.dot(weights / scale)
        bound = self._proof(np.zeros(len(self._lower)), self._pricing.ceiling(gains))
        if not quick and not self._pricing.by_elimination and not clock.expired:
            bound = _tighter(bound, self._relaxed(gains, clock.share(0.5)))
        columns, bound = self._generate(gains, bound, clock, 0.0, math.inf, quick)
        point = None if columns is None else self._point(self._types, columns[self._slack :])
        return point, self._proof(bound.duals * scale, bound.gain * scale)

    def _generate(
        self,
        gains: Floats,
        bound: DualBound,
        clock: Clock,
        penalty: float,
        enough: float,
        quick: bool = False,
    ) -> tuple[Floats | None, DualBound]:
        """The master's last solution, and `bound` or a better one.

        Slacks cost `penalty`. It ends once it is known whether the value reaches `enough`.
        """
        centre, estimate, rounds = np.zeros(len(self._lower)), np.inf, 0
        columns = None
        while True:
            cost = np.append(np.full(self._slack, -penalty), self._scores(gains, self._types))
            found, duals = self._master.maximise(cost, clock)
            if found is None:
                if columns is not None:
                    columns = np.pad(columns, (0, len(cost) - len(columns)))
                return columns, bound
            columns, rounds = found, rounds + 1
            value = float(cost @ columns)
            if value >= min(enough, bound.value - CLOSED / 10) or (quick and rounds > 8):
                return columns, bound
            prices = gains - self._rows.T.dot(duals[:-1])
            starts = self._types[columns[self._slack :] > 0]
            new = starts[:0]
            for share in (_SMOOTHING, 0.0) if rounds > 1 else (0.0,):
                smooth = share * centre + (1 - share) * duals
                smooth_prices = gains - self._rows.T.dot(smooth[:-1])
                proposed = self._propose(smooth_prices, starts)
                guess = self._proof(smooth, self._scores(smooth_prices, proposed).max()).value
                if guess < estimate:
                    centre, estimate = smooth, guess
                new = self._improving(prices, duals[-1], proposed)
                if len(new):
                    break
            last = clock.expired
            if not quick and (not len(new) or (last and self._pricing.by_elimination)):
                at = centre if len(new) else duals
                best, most = self._pricing.best(gains - self._rows.T.dot(at[:-1]), clock)
                bound = _tighter(bound, self._proof(at, most))
                new = self._improving(prices, duals[-1], best)
            if last or not len(new) or (penalty and bound.value < enough):
                return columns, bound
            columns = self._prune(columns, prices)
            self._add(new)

    def _proof(self, duals: Floats, most: float) -> DualBound:
        """The bound if no type gains more than `most` at these duals.

        `most` takes the place of the dual of the last row, which sums the weights.
        """
        return DualBound.of(np.append(duals[:-1], 0.0), most, self._lower, self._upper)

    def _propose(self, prices: Floats, starts: Ints) -> Ints:
        fresh = self._pricing.random(32, self._rng)
        return self._pricing.climb(prices, np.concatenate([starts, fresh]), self._rng)

    def _improving(self, prices: Floats, level: float, types: Ints) -> Ints:
        better = types[self._scores(prices, types) > level + 2 * FEASIBLE]
        return distinct_rows(better)[0]

    def _prune(self, columns: Floats, prices: Floats) -> Floats:
        """Drop the least promising idle types once there are many; returns `columns` to match."""
        most = 6 * len(self._lower) + 300
        if len(self._types) <= most:
            return columns
        scores = self._scores(prices, self._types)
        worst = np.argsort(scores)[: len(scores) - most // 2]
        worst = worst[scores[worst] < scores.max() - 1e-7]
        worst = np.sort(worst[columns[self._slack + worst] == 0])
        self._master.delete_columns(self._slack + worst)
        self._types = np.delete(self._types, worst, axis=0)
        return np.delete(columns, self._slack + worst)

    @cached_property
    def _relaxation(self) -> tuple[LinearProgram, int]:
        local, totals = self._pricing.local_polytope
        matrix = Sparse.stack([self._rows, local])
        lower, upper = (np.append(side[:-1], totals) for side in (self._lower, self._upper))
        return LinearProgram(matrix, lower, upper), local.shape[1]

    def _relaxed(self, gains: Floats, clock: Clock) -> DualBound:
        """The bound from tables that need only agree on single responses; often already sharp."""
        program, width = self._relaxation
        _, duals = program.maximise(np.pad(gains, (0, width - len(gains))), clock)
        local, totals = self._pricing.local_polytope
        own, shared = np.split(duals, [len(self._lower) - 1])
        reduced = -local.T.dot(shared)
        reduced[: len(gains)] += gains - self._rows.T.dot(own)
        singles = np.cumsum([len(gains), *self._pricing.sizes[:-1]])
        most = self._pricing.ceiling(reduced[: len(gains)])
        most += float(np.maximum.reduceat(reduced, singles).sum())
        return self._proof(np.append(own, 0.0), float(shared @ totals) + most)

    def likeliest(self, forms: Sparse, counts: Floats) -> Point:
        pricing, rows = self._pricing, forms.times(self._reads)
        types = distinct_rows(np.concatenate([self._types, pricing.covering(self._rng)]))[0]
        clock = Clock(FIT_SECONDS)
        while True:
            chances = rows.times(pricing.membership(types))
            limits = self._columns(types), self._lower, self._upper
            weights, duals = maximise_likelihood(chances, counts, *limits)
            slopes = counts / counts.sum() / chances.dot(weights)
            prices = rows.T.dot(slopes) - self._rows.T.dot(duals[:-1])
            scores = self._scores(prices, types)
            level = max(duals[-1], scores.max())
            used = types[weights > 0]
            new = self._improving(prices, level, self._propose(prices, used))
            if not len(new):
                new = self._improving(prices, level, pricing.best(prices, clock)[0])
            if clock.expired:
                raise self._responses.too_slow()
            if not len(new):
                return self._point(types, weights)
            types = np.concatenate([types[(weights > 0) | (scores > level - 1e-3)], new])


def _tighter(a: DualBound, b: DualBound) -> DualBound:
    return b if b.value < a.value else a
