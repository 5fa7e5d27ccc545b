"""Good models for mechanisms with very many response types, where the data fix only margins.

Give such a mechanism a latent with a few equally likely states, its *particles*. Let
`share[r, v, m]` be the chance that response r has the value v in particle m, independently of the
other responses. Then

    P(r has v and s has w)  =  mean over m of  share[r, v, m] * share[s, w, m],

and the margins hold if the mean of `share[r, v]` is right. This is a low-rank form of the credal
set (Burer and Monteiro 2003), on which a step for all responses is one matrix product and a sort.
It costs a small part of what generating columns does.

The best shares for one response solve a transport problem from its values to the particles. A step
improves them two values at a time: the particles that favour the first get it, until its margin is
used up. All responses move at once, so the slopes are taken at a running mean of the steps,
whose weights are random so that the responses do not swing in time.
"""

import itertools
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from causalbounds.compile.program import Points
from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.limits import FEASIBLE, ROUNDING
from causalbounds.credal.points import Mixture, Point
from causalbounds.credal.projection import Projection
from causalbounds.solve.relaxation.couplings import margins_of
from causalbounds.solve.search import Search

_PARTICLES = 16, 128  # The fewest and the most.
_WORK = 2**22  # Cells times particles, which sets their number between those.
_MAX_VALUES = 32  # Of a response, since a step takes every two of them.
_ROUNDS = 12  # Each takes the slopes of the whole network.
_STEPS = 4  # Of each mechanism in a round.
_SETTLED = 2e-3  # A round that gains less than this share of all the gain so far is the last.


def by_particles(search: Search, rng: np.random.Generator) -> Iterator[Points]:
    """Ever better cells for the slopes to be taken at; none unless some columns are generated.

    They are no models, but the models that they round to are offered, and their types are
    suggested to the credal sets.
    """
    objective, context, points = search.objective, search.context, dict(search.points)
    sets = {k: context.sets[k] for k in objective.components}
    if not any(own.generated for own in sets.values()):
        return
    count = int(np.clip(_WORK // sum(len(own.cells) for own in sets.values()), *_PARTICLES))
    particles = {k: found for k, own in sets.items() if (found := Particles.of(own, count, rng))}
    gains: list[float] = []
    for _ in range(_ROUNDS if particles else 0):
        inside = points | {k: Point(own.cells(), list) for k, own in particles.items()}
        slopes = objective.gradient(inside)
        if context.clock.expired or not all(np.isfinite(own).all() for own in slopes.values()):
            return
        gains.append(sum(own.improve(slopes[k]) for k, own in particles.items()))
        last = len(gains) == _ROUNDS or gains[-1] <= _SETTLED * sum(gains)
        if last or len(gains) == 2:
            search.offer(points | {k: own.rounded() for k, own in particles.items()})
        for k, own in particles.items() if last else ():
            sets[k].suggest(partial(own.types, rng=rng))
        yield inside
        if last:
            return


class Particles:
    """The shares [response, value, particle] of the responses that a projection's cells read."""

    def __init__(
        self, projection: Projection, margins: Floats, count: int, rng: np.random.Generator
    ) -> None:
        radix, cells = projection.responses.radix, projection.cells[:, [0, -1]]
        self._responses, place = np.unique(cells // radix, return_inverse=True)
        self._first, self._second = (place.reshape(cells.shape) * radix + cells % radix).T
        self._alone, self._rng = self._first == self._second, rng
        own = margins[self._responses]
        self._free = own.sum(axis=1) == 0
        self._best = np.where(self._free[:, None], 1 / radix, own)[:, :, None].repeat(count, axis=2)
        self._exchange(rng.normal(size=self._best.shape))
        self._mean = self._best.copy()

    @staticmethod
    def of(projection: Projection, count: int, rng: np.random.Generator) -> "Particles | None":
        """None unless a cell reads two responses at most, and each margin is known or free."""
        cells, few = projection.cells, projection.responses.radix <= _MAX_VALUES
        margins = margins_of(projection) if few else None
        if margins is None or ((cells != cells[:, :1]) & (cells != cells[:, -1:])).any():
            return None
        held = projection.constraints.forms.cells[:, 0] // projection.responses.radix
        known = (np.abs(margins[held].sum(axis=1) - 1) < FEASIBLE / 100).all()
        return Particles(projection, margins, count, rng) if known else None

    def cells(self) -> Floats:
        shares = self._mean.reshape(-1, self._mean.shape[2])
        both = np.einsum("ij,ij->i", shares[self._first], shares[self._second]) / shares.shape[1]
        cells: Floats = np.where(self._alone, shares.mean(axis=1)[self._first], both)
        return cells

    def improve(self, weights: Floats) -> float:
        """Raise `weights @ cells`, and say by how much."""
        from scipy.sparse import csr_array

        shape, size = self._mean.shape, self._mean[:, :, 0].size
        pairs = csr_array((weights * ~self._alone, (self._first, self._second)), (size, size))
        pairs += pairs.T
        alone = np.bincount(self._first, weights * self._alone, size).reshape(*shape[:2], 1)
        values: list[float] = []
        for step in range(_STEPS + 1):
            slopes = (pairs @ self._mean.reshape(size, -1)).reshape(shape)
            values.append(float(((slopes / 2 + alone) * self._mean).sum()) / shape[2])
            if step < _STEPS:
                self._exchange(slopes + alone)
                self._mean += self._rng.random((shape[0], 1, 1)) * (self._best - self._mean)
        return values[-1] - values[0]

    def _exchange(self, slopes: Floats) -> None:
        """For every two values in turn, share out at best what the particles have of both."""
        shares = self._best
        for first, second in _tournament(shares.shape[1]):
            loss = slopes[:, second] - slopes[:, first]
            order, both = loss.argsort(axis=2), shares[:, first] + shares[:, second]
            due = np.where(self._free[:, None, None], both * (loss < 0), shares[:, first])
            room = np.take_along_axis(both, order, axis=2)
            given = np.clip(due.sum(axis=2, keepdims=True) - room.cumsum(axis=2) + room, 0, room)
            np.put_along_axis(due, order, given, axis=2)
            shares[:, first], shares[:, second] = due, both - due

    def _ends(self) -> Floats:
        """Where each value ends, if the values of a response lie end to end within a particle."""
        sums = np.where(self._best > ROUNDING / 10, self._best, 0.0).cumsum(axis=1)
        ends: Floats = sums / sums[:, -1:]
        return ends

    def rounded(self) -> Point:
        """The model in which all responses read one uniform number within a particle."""
        ends = self._ends()
        starts = np.concatenate([np.zeros_like(ends[:, :1]), ends[:, :-1]], axis=1)
        low, high = (own.reshape(-1, ends.shape[2]) for own in (starts, ends))
        a, b = self._first, self._second
        overlap = np.minimum(high[a], high[b]) - np.maximum(low[a], low[b])
        return Point(np.maximum(overlap, 0).mean(axis=1), lambda: [_mixture(self._responses, ends)])

    def types(self, responses: Ints, rng: np.random.Generator) -> Ints:
        """The types of the rounded model on some responses, and one drawn from each particle."""
        ends = self._ends()[np.searchsorted(self._responses, responses)]
        drawn = (ends < rng.random((len(ends), 1, ends.shape[2]))).sum(axis=1).T
        return np.concatenate([_mixture(responses, ends).types, drawn])


def _mixture(responses: Ints, ends: Floats) -> Mixture:
    """A type for each stretch of a particle in which no response changes its value."""
    particle = np.broadcast_to(np.arange(ends.shape[2]), ends.shape)
    stops = np.unique(
        (particle + 1j * ends)[ends > 0]
    )  # Complex numbers sort by particle, then by end.
    own, stop = stops.real.astype(np.int64), stops.imag
    lengths = stop - np.append(0.0, stop[:-1] * (own[1:] == own[:-1]))
    return Mixture(responses, (ends[:, :, own] < stop).sum(axis=1).T, lengths / ends.shape[2])


@cache
def _tournament(count: int) -> list[Ints]:
    """All pairs of so many values, in rounds in which none occurs twice."""
    pairs = list(itertools.combinations(range(count), 2))
    rounds = ([pair for pair in pairs if sum(pair) % count == turn] for turn in range(count))
    return [np.transpose(own) for own in rounds if own]
