"""A dual vector for each stratum, without a linear program for each.

Any dual gives a bound that is linear in a stratum's probabilities and valid whatever they are. So a
few strata are solved, every stratum takes the best of their duals by one matrix product, and more
are solved until the mean bound stops moving (Ji, Lei and Spector 2023). A missing dual costs width
and never validity.

Of duals that are nearly as good, the one with less variance is the better. So each pays what its
variance v adds to a confidence limit, c v / (2 s sqrt(n)), where s^2 is that of all the scores.

Where the cost or an assumption's row differs between strata too, a stratum takes the dual and the
optimum of the most similar one that was solved. By the envelope theorem their Lagrangian has the
value's derivative, so the error is of second order; it is measured, and kept small.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from causalbounds.compile.linear import Batch
from causalbounds.core.arrays import Floats, Ints
from causalbounds.estimate.programs import Direction, Dual, Programs, distinct_strata
from causalbounds.estimate.strata import STEP, score

_EACH = 12  # Different strata up to which each is solved for itself.
_SAMPLE = 1_500  # Strata on which the gain of a new dual is measured.
_POOL = 400  # The most duals in a pool.
_POOLS = 16  # That one search keeps: a quotient needs one for each trial value.
_SETTLED = 0.1  # Of a standard error: the gain of a round at which the mean has stopped moving.
_CRITICAL = 2.0  # The c above.
_ROUND = 12  # Strata solved in a round; twice as many where programs are tiny.
_TINY = 64  # Columns.
_BATCH = 48  # Strata solved in a round, where programs differ.
_MISSED = 0.1  # Of a standard error: the mean miss of similar strata that no longer matters.
_SIMILAR = 4_000  # The most such strata. Any miss that is left then widens the bound.


class Search:
    """What one query has found, and whether its time is up.

    No pool outlives it, so that an answer never depends on the queries before it.
    """

    def __init__(self, expired: Callable[[], bool]) -> None:
        self.expired = expired
        self._pools: dict[object, Pool] = {}

    def pool(self, key: object) -> "Pool":
        if key not in self._pools and len(self._pools) >= _POOLS:
            del self._pools[next(iter(self._pools))]
        return self._pools.setdefault(key, Pool())


class Pool:
    """The duals that were found for one cost and one matrix of rows."""

    def __init__(self) -> None:
        self.duals: list[Dual] = []

    def bounds(
        self,
        solve: Callable[[int], Dual],
        programs: Programs,
        choosing: Floats,
        size: Batch,
        units: float,
        search: Search,
    ) -> tuple[Batch, Floats]:
        """Each stratum's bound, by the dual that is best at its `choosing` limits; and that there.

        `size` says how much each stratum counts, and `units` how many there are in the sample.
        """
        if kinds := distinct_strata(choosing, _EACH):
            duals, chosen = [solve(stratum) for stratum in kinds[0].tolist()], kinds[1]
        else:
            counted = np.flatnonzero(size.real > 0)
            sample = counted[:: -(-len(counted) // _SAMPLE)]
            self._grow(solve, programs, choosing, sample, size, units, search)
            duals, every = self.duals, _every(self.duals, choosing)
            every += _charges(duals, every[:, sample], programs.limits[:, sample], units)[:, None]
            chosen = every.argmin(axis=0)
        return _own(duals, chosen, programs.limits), _own(duals, chosen, choosing)

    def _grow(
        self,
        solve: Callable[[int], Dual],
        programs: Programs,
        choosing: Floats,
        sample: Ints,
        size: Batch,
        units: float,
        search: Search,
    ) -> None:
        """Solve in turn a random stratum, and the one least like any that was solved."""
        limits, weight = choosing[:, sample], size.real[sample] / size.real[sample].sum()
        rng, far = np.random.default_rng(len(self.duals)), np.full(len(sample), np.inf)
        lengths, location = (limits * limits).sum(axis=0), np.arange(len(limits)) @ limits
        if not self.duals:
            self.duals.append(solve(int(sample[0])))
        best = _every(self.duals, limits).min(axis=0)
        steps, enough = _ROUND * (2 if programs.template.width <= _TINY else 1), -1.0
        while len(self.duals) < _POOL and not search.expired():
            before, places = weight @ best, []
            for step in range(steps):
                places.append(place := int(far.argmax() if step % 2 else rng.integers(len(sample))))
                far = np.minimum(far, lengths + lengths[place] - 2 * limits[:, place] @ limits)
            location = -location  # Neighbours in turn, to and fro, take the fewest pivots.
            for place in sorted(places, key=location.__getitem__):
                dual = solve(int(sample[place]))
                own = dual.constant - dual.prices @ limits
                if (own < best - 1e-12 * (np.abs(dual.prices).max() + abs(dual.constant))).any():
                    self.duals.append(dual)
                    best = np.minimum(best, own)
            if (gain := before - weight @ best) > 0 and enough < 0:
                chosen = _every(self.duals, limits).argmin(axis=0)
                scores = score(_own(self.duals, chosen, programs.limits[:, sample]))
                enough = _SETTLED * float(scores.std()) / math.sqrt(units)
            if gain <= max(enough, 0):
                return


def _charges(duals: Sequence[Dual], predicted: Floats, limits: Batch, units: float) -> Floats:
    """What each dual pays for its variance, from the bounds and the limits of some strata."""
    corrections = np.array([dual.prices for dual in duals]) @ (np.imag(limits) / STEP)
    variances, charges = corrections.var(axis=1), np.zeros(len(duals))
    for _ in range(2):  # The spread of the scores falls once the wildest duals are gone.
        chosen = (predicted + charges[:, None]).argmin(axis=0), np.arange(predicted.shape[1])
        if spread := float((predicted - corrections)[chosen].std()):
            charges = _CRITICAL * variances / (2 * spread * math.sqrt(units))
    return charges


def _every(duals: Sequence[Dual], limits: Floats) -> Floats:
    """(dual, stratum)."""
    constants, prices = np.array([d.constant for d in duals]), np.array([d.prices for d in duals])
    bounds: Floats = constants[:, None] - prices @ limits
    return bounds


def _own(duals: Sequence[Dual], chosen: Ints, limits: Batch) -> Batch:
    constants, prices = np.array([d.constant for d in duals]), np.array([d.prices for d in duals])
    bounds: Batch = constants[chosen] - np.einsum("rs,rs->s", prices.T[:, chosen], limits)
    return bounds


def by_similar(
    solve: Callable[[int], Dual],
    scoring: tuple[Direction, Programs],
    choosing: tuple[Direction, Programs],
    mass: Floats,
    units: float,
    search: Search,
) -> tuple[Batch, Floats]:
    """Each stratum's bound where costs or rows differ; and that at the numbers of `choosing`.

    Strata are solved in rounds, in a random order by their `mass`. Each round shows by how much
    the most similar strata so far had missed, and the last is one in which that no longer matters.
    """
    cost, programs = scoring
    moving = [k for k, row in enumerate(programs.assumed) if not row.fixed]
    numbers, places = (
        np.concatenate([rows.limits, own.weights, *(rows.assumed[k].weights for k in moving)])
        for own, rows in (scoring, choosing)
    )
    places, first = places.real, len(programs.limits)

    def lagrangian(stratum: int) -> Dual:
        """As a linear function of all the numbers that differ."""
        dual = solve(stratum)
        prices = dual.prices[first - len(programs.assumed) :]
        slopes = [prices[k] * programs.assumed[k].vectors.dot(dual.columns) for k in moving]
        slope = np.concatenate([cost.vectors.dot(dual.columns), *slopes])
        constant = dual.constant - slope @ places[first:, stratum]
        return Dual(constant, np.append(dual.prices, -slope), dual.columns[:0])

    if kinds := distinct_strata(places, 2 * _BATCH):
        duals = [lagrangian(stratum) for stratum in kinds[0].tolist()]
        return _own(duals, kinds[1], numbers), _own(duals, kinds[1], places)
    keys = np.random.default_rng(0).exponential(size=len(mass)) / (mass + 1e-300)
    order = np.argsort(keys)[: np.count_nonzero(mass)]
    chosen, distance = np.zeros(len(mass), dtype=np.int64), np.full(len(mass), np.inf)
    duals, misses, doubt = [], list[float](), 0.0
    for start in range(0, len(order), _BATCH):
        batch = order[start : start + _BATCH]
        new, known = [lagrangian(stratum) for stratum in batch.tolist()], places[:, batch]
        if duals:
            exact = _own(new, np.arange(len(new)), known)
            misses += (exact - _own(duals, chosen[batch], known)).tolist()
        apart = (known * known).sum(axis=0)[:, None] - 2 * known.T @ places
        nearer = apart.min(axis=0) < distance
        chosen[nearer] = len(duals) + apart.argmin(axis=0)[nearer]
        distance, duals = np.minimum(distance, apart.min(axis=0)), duals + new
        if misses and len(duals) < len(order):
            recent = np.array(misses[len(misses) // 2 :])
            doubt = abs(recent.mean()) + recent.std() / math.sqrt(len(recent))
            error = float(score(_own(duals, chosen, numbers))[order].std()) / math.sqrt(units)
            if doubt <= _MISSED * error:
                doubt = 0.0
            if not doubt or search.expired() or len(duals) >= _SIMILAR:
                break
        doubt = 0.0
    return _own(duals, chosen, numbers) + 2 * doubt, _own(duals, chosen, places) + 2 * doubt
