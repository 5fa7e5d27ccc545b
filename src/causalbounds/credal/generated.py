"""A credal set with too many response types to list, by column generation.

    maximise  sum(gain[t] * p[t])   subject to  lower <= sum(column[t] * p[t]) <= upper,  sum(p) = 1

The *master* is this program over the types found so far. Its duals put a price on each cell, and
`pricing` looks for a type that is worth more at those prices than the master pays for one. If there
is none, the master is optimal. For any duals at all, the best type gives a bound (see `duality`).

The master's duals swing wildly while it has few types, which makes plain column generation slow.
Three things steady it. A small relaxation gives duals that are often optimal already. A sampler
then draws many types at once that are best at those duals and between them match the data. And
later types are priced halfway between the master's duals and the best so far (Wentges 1997).
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse, distinct_rows
from causalbounds.core.limits import CLOSED, FEASIBLE, FIT_SECONDS, SHARP
from causalbounds.core.run import Clock
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.points import Likeliest, Mixture, Point, assemble
from causalbounds.credal.pricing import Pricing
from causalbounds.credal.responses import Responses
from causalbounds.credal.sampling import matching_types
from causalbounds.lp.duality import DualBound, dual_bound
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.lp.interior import maximise_likelihood

MAX_MASTER = 1_000  # Constraints.
SAMPLED = 100  # Constraints from which sampling types pays.
_MAX_RELAXED = 50_000  # Slots of a relaxation that is solved although pricing by elimination works.
_SMOOTHING = 0.5  # The weight of the best duals so far in those that are priced.
_QUICK_ROUNDS = 8
_FRESH = 32  # Random types from which each round's local search also starts.
_TYPES_A_ROW = 6  # The master is pruned to half once it has so many types, and a few hundred more.
_PROMISING = 1e-3  # A fit keeps an idle type that is worth no less than the best by this much.


class Generated:
    """`cells` lists the cells of the constraints and then those to read.

    `known` gives mixtures that meet the constraints, if any have been found.
    """

    costly = True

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
        self.responses, self._rng = pricing.responses, np.random.default_rng(0)
        slots = Sparse(
            np.arange(len(cells)), pricing.slot, np.ones(len(cells)), (len(cells), pricing.slots)
        )
        self._reads = slots.rows(np.arange(len(constraints.forms.cells), len(cells)))
        self._rows = constraints.forms.matrix.times(slots)
        self._lower = np.append(constraints.lower, 1.0)  # The last row sums the weights.
        self._upper = np.append(constraints.upper, 1.0)
        self._types = pricing.random(0, self._rng)
        self._slack = 2 * len(self._lower)
        self._first: Point | None = None  # Once there is one, the master's slacks are zero.

    def __str__(self) -> str:
        how = "max-sum elimination" if self._pricing.by_elimination else "a MILP"
        return f"{len(self._lower):,} rows with generated columns, priced by {how}"

    def _columns(self, types: Ints) -> Sparse:
        rows = self._rows.times(self._pricing.membership(types))
        return Sparse.stack([rows, Sparse.of(np.ones((1, len(types))))])

    def _prices(self, gains: Floats, duals: Floats) -> Floats:
        return gains - self._rows.T.dot(duals[:-1])

    def _scores(self, prices: Floats, types: Ints) -> Floats:
        scores: Floats = prices[self._pricing.places(types)].sum(axis=1)
        return scores

    def _proof(self, duals: Floats, most: float) -> DualBound:
        """The bound if no type scores over `most`, which replaces the dual of the last row."""
        return DualBound.of(np.append(duals[:-1], 0.0), most, self._lower, self._upper)

    def _point(self, types: Ints, weights: Floats) -> Point:
        mixture = Mixture(self.responses, types[weights > 0], weights[weights > 0])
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

    def suggest(self, types: Ints) -> None:
        self._add(distinct_rows(types)[0])

    def feasible(self, probe: bool) -> Point | None:
        """A member; None only if there is none. See `LinearProgram.maximise` for `probe`."""
        clock = Clock(FIT_SECONDS)
        if (point := self._phase_one(clock, probe)) is None and clock.expired:
            raise self._responses.too_slow()
        return point

    def _phase_one(self, clock: Clock, probe: bool) -> Point | None:
        """Minimise the slacks."""
        if self._first is not None:
            return self._first
        if not len(self._types):
            self._add(assemble(self._known(), self.responses).types)
        allowed, gains = FEASIBLE * (1 if probe else 100), np.zeros(self._pricing.slots)
        zero = self._proof(np.zeros(len(self._lower)), 0.0)
        columns, bound = self._generate(gains, zero, clock, -allowed)
        missed = math.inf if columns is None else columns[: self._slack].sum()
        if columns is not None and missed <= allowed:
            slack = np.arange(self._slack)
            self._master.bound_columns(slack, np.zeros(self._slack), np.zeros(self._slack))
            self._first = self._point(self._types, columns[self._slack :])
        elif not clock.expired and bound.value > max(CLOSED - missed, -allowed):
            raise Unsolved(f"HiGHS could not price the types of {self._responses.component}.")
        return self._first

    def maximise(
        self, weights: Floats, clock: Clock, quick: bool = False
    ) -> tuple[Point | None, DualBound]:
        """Maximise `weights @ cells`. With `quick`, a few rounds are run and little is proved."""
        scale, pricing, point = float(np.abs(weights).max()) or 1.0, self._pricing, None
        gains = self._reads.T.dot(weights / scale)
        bound = self._proof(np.zeros(len(self._lower)), pricing.ceiling(gains))
        relax = not quick and (pricing.slots <= _MAX_RELAXED or not pricing.by_elimination)
        with suppress(Unsolved):  # The bound so far stands.
            if relax and not clock.expired:
                bound = _tighter(bound, self._relaxed(gains, clock.share(0.5)))
            if not clock.expired and self._phase_one(clock, probe=False):
                columns, bound = self._generate(gains, bound, clock, math.inf, quick)
                if columns is not None:
                    point = self._point(self._types, columns[self._slack :])
        return point, self._proof(bound.duals * scale, bound.gain * scale)

    def _generate(
        self, gains: Floats, bound: DualBound, clock: Clock, enough: float, quick: bool = False
    ) -> tuple[Floats | None, DualBound]:
        """The master's last solution, and `bound` or a better one.

        It ends once it is known whether the value reaches `enough`, if that is finite.
        """
        # The best duals so far, and what local search says that they prove.
        centre, estimate = bound.duals, bound.value if gains.any() else math.inf
        columns = None
        cost = np.append(np.full(self._slack, -1.0), self._scores(gains, self._types))
        for turn in itertools.count():
            found, duals = self._master.maximise(cost, clock)
            if found is None:
                break
            columns = found
            done = cost @ columns >= min(enough, bound.value - CLOSED / 10)
            if done or clock.expired or (quick and turn == _QUICK_ROUNDS):
                break
            prices, starts = self._prices(gains, duals), self._types[columns[self._slack :] > 0]
            new = starts[:0]
            if not turn and not quick and len(self._lower) > SAMPLED:
                shares = np.where(self._lower == self._upper, self._lower, 0)[:-1]
                sampled = self._pricing, self._prices(gains, centre), self._rows, shares
                new = matching_types(*sampled, self._rng, clock)
            for share in () if len(new) else (_SMOOTHING, 0.0) if turn else (0.0,):
                smooth = share * centre + (1 - share) * duals
                proposed = self._propose(smooth_prices := self._prices(gains, smooth), starts)
                guess = self._proof(smooth, self._scores(smooth_prices, proposed).max()).value
                if guess < estimate:
                    centre, estimate = smooth, guess
                if len(new := self._improving(prices, duals[-1], proposed)):
                    break
            if not quick and not len(new):
                best, most = self._pricing.best(prices, clock)
                bound = _tighter(bound, self._proof(duals, most))
                new = self._improving(prices, duals[-1], best)
            if clock.expired or not len(new) or bound.value < enough < math.inf:
                break
            dropped = self._prune(columns, prices)
            columns = np.append(np.delete(columns, dropped), np.zeros(len(new)))
            cost = np.append(np.delete(cost, dropped), self._scores(gains, new))
            self._add(new)
        return columns, bound

    def _propose(self, prices: Floats, starts: Ints) -> Ints:
        fresh = self._pricing.random(_FRESH, self._rng)
        return self._pricing.climb(prices, np.concatenate([starts, fresh]), self._rng)

    def _improving(self, prices: Floats, level: float, types: Ints) -> Ints:
        better = types[self._scores(prices, types) > level + 2 * FEASIBLE]
        return distinct_rows(better)[0]

    def _prune(self, columns: Floats, prices: Floats) -> Ints:
        """Drop the least promising idle types once there are many; returns their columns."""
        most = _TYPES_A_ROW * len(self._lower) + 300
        if len(self._types) <= most:
            return np.arange(0)
        scores = self._scores(prices, self._types)
        worst = np.argsort(scores)[: len(scores) - most // 2]
        worst = worst[scores[worst] < scores.max() - 100 * CLOSED]
        worst = np.sort(worst[columns[self._slack + worst] == 0])
        self._master.delete_columns(self._slack + worst)
        self._types = np.delete(self._types, worst, axis=0)
        return self._slack + worst

    @cached_property
    def _relaxation(self) -> LinearProgram:
        local, totals = self._pricing.local_polytope
        lower, upper = (np.append(side[:-1], totals) for side in (self._lower, self._upper))
        return LinearProgram(Sparse.stack([self._rows, local]), lower, upper)

    def _relaxed(self, gains: Floats, clock: Clock) -> DualBound:
        """The bound from tables that need only agree on single responses; often already sharp.

        Every type is a point of that relaxation, so its duals also bound the best type's score.
        """
        local, totals = self._pricing.local_polytope
        padding = 0, local.shape[1] - len(gains)
        duals = self._relaxation.maximise(np.pad(gains, padding), clock).duals
        own, shared = np.append(duals[: len(self._lower) - 1], 0), duals[len(self._lower) - 1 :]
        prices = np.pad(self._prices(gains, own), padding)
        return self._proof(
            own, dual_bound(shared, prices, local, totals, totals, self._pricing.blocks).value
        )

    def likeliest(self, forms: Sparse, counts: Floats) -> Likeliest:
        """A member that maximises `counts @ log(forms @ cells)`. Its slopes are the prices."""
        pricing, rows = self._pricing, forms.times(self._reads)
        if len(self._lower) > 1:
            self.feasible(probe=False)  # So that the first types can meet the constraints.
        types = distinct_rows(np.concatenate([self._types, pricing.covering(self._rng)]))[0]
        clock = Clock(FIT_SECONDS)
        while True:
            chances = rows.times(pricing.membership(types))
            limits = self._columns(types), self._lower, self._upper
            weights, duals = maximise_likelihood(chances, counts, *limits)
            prices = self._prices(rows.T.dot(counts / counts.sum() / chances.dot(weights)), duals)
            scores = self._scores(prices, types)
            level = max(duals[-1], scores.max())
            new = self._improving(prices, level, self._propose(prices, types[weights > 0]))
            if not len(new):
                best, most = pricing.best(prices, clock)
                new = self._improving(prices, level, best)
                if not len(new) and most > level + SHARP and not clock.expired:
                    raise Unsolved(
                        f"HiGHS could not price the types of {self._responses.component}."
                    )
            if clock.expired:
                raise self._responses.too_slow()
            if not len(new):
                return Likeliest(self._point(types, weights))
            types = np.concatenate([types[(weights > 0) | (scores > level - _PROMISING)], new])


def _tighter(a: DualBound, b: DualBound) -> DualBound:
    return b if b.value < a.value else a
