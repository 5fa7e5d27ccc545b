"""A continuous outcome as a discrete variable of the same graph.

A value y between two neighbouring points a < b of a grid becomes b with probability
(y - a) / (b - a), and a otherwise. If every world of a unit uses the same random number, then

- the new variable has the same parents and confounders, and the same mean in every world;
- it never reverses the order of two worlds, so monotone assumptions carry over;
- a bound on the ratio of two densities carries over, as under any common kernel.

So each model of the real values gives a model on the grid, and bounds on the grid are valid. Where
no mean is needed, the states are plain bins. A threshold is a *cut*: no value is moved across it.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.model.states import States, as_state

_HEAP = 0.02  # The share of the units at one value from which it may get a state of its own.
_SLIVER = 1e-10  # The width of a cut, as a share of the range: a real number has no successor.
_REMOTE = 100  # Ranges between the values and zero, past which differences would lose digits.


@dataclass(frozen=True, eq=False)
class Grid:
    """The states `values`, in ascending order. Each stands for values from `low` to `high`.

    A value passes from state k to the next as it goes from `starts[k]` to `ends[k]`. Where the two
    are equal, all values up to that one stay and all greater ones pass.
    """

    values: Floats
    starts: Floats
    ends: Floats
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def states(self) -> States:
        return States(tuple(map(as_state, self.values.tolist())))

    @property
    def origin(self) -> float:
        """A value to measure from, where the states are too close together for zero to serve."""
        middle = float(self.values[len(self) // 2])
        return middle if abs(middle) > _REMOTE * np.ptp(self.values) else 0.0

    @property
    def only_mean(self) -> bool:
        """Whether it has no cut, and no point but the ends of the data and of the support."""
        return len(self) <= 4 and bool((self.starts < self.ends).all())

    def split(self, values: Floats) -> tuple[Ints, Floats]:
        """For each value a state, and the share of its weight that goes to the next one."""
        state = np.searchsorted(self.ends, values)
        start, end = np.append(self.starts, np.inf)[state], np.append(self.ends, np.inf)[state]
        share = np.zeros(len(values))
        between = values > start
        share[between] = (values[between] - start[between]) / (end[between] - start[between])
        return state, share

    def spanned(self, recorded: Floats) -> Bools:
        """The states from that of the least of some sorted values to that of the greatest."""
        (first, last), (moved, beyond) = self.split(recorded[[0, -1]])
        place = np.arange(len(self))
        return np.asarray((place >= first + (moved == 1)) & (place <= last + (beyond > 0)))


@dataclass(frozen=True)
class Needs:
    """What a query and the assumptions read of an outcome.

    That is its `mean`; whether it is `at_most` or `at_least` some values; and, if `compared`,
    how it differs between two worlds.
    """

    mean: bool = False
    at_most: frozenset[float] = frozenset()
    at_least: frozenset[float] = frozenset()
    compared: bool = False

    def __or__(self, other: "Needs") -> "Needs":
        return Needs(
            self.mean or other.mean,
            self.at_most | other.at_most,
            self.at_least | other.at_least,
            self.compared or other.compared,
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    """A continuous variable: its support, and the values that were recorded, sorted.

    `counts` are the units behind each, if not one.
    """

    name: str
    support: tuple[float, float]
    recorded: Floats
    counts: Floats | None = None

    @cached_property
    def distinct(self) -> Floats:
        return np.unique(self.recorded)

    @property
    def unbounded(self) -> bool:
        return not all(map(math.isfinite, self.support))

    @property
    def range(self) -> float:
        """That of the recorded values, or one if they are all equal."""
        return float(self.recorded[-1] - self.recorded[0]) or 1.0

    @cached_property
    def _units(self) -> Floats:
        """Those at each of the `distinct` values."""
        place = np.searchsorted(self.distinct, self.recorded)
        return np.bincount(place, self.counts).astype(np.float64)

    def heaps(self, share: float = _HEAP) -> Floats:
        """The values that at least this share of the units have, and more than one."""
        return self.distinct[self._units >= max(share * self._units.sum(), 1.5)]

    def grid(self, needs: Needs, intervals: int | None, reach: float = 1.0) -> Grid:
        """The grid that cuts the data into so many `intervals`; with None, one state a value.

        An infinite end of the support is stood in for by a point `reach` ranges beyond the data.
        """
        inner = self.distinct if intervals is None else self._quantiles(intervals, needs.mean)
        at_most, at_least = set(needs.at_most), set(needs.at_least)
        if needs.compared and intervals != 1:  # A tie is known only within a state of one value.
            alone = (self.distinct if intervals is None else self.heaps()).tolist()
            at_most, at_least = at_most.union(alone), at_least.union(alone)
        low, high = self.support
        at_most = {value for value in at_most if low <= value < high}
        at_least = {value for value in at_least if low < value <= high}
        if not needs.mean and (intervals is not None or needs.compared):
            return self._bins({*at_most, *inner[inner < high].tolist()}, at_least)
        marks = [self.recorded[0], self.recorded[-1], *at_most, *at_least]
        ends = [
            low if math.isfinite(low) else min(marks) - reach * self.range,
            high if math.isfinite(high) else max(marks) + reach * self.range,
        ]
        edge = [self.recorded[k] for k in (0, -1) if not math.isfinite(self.support[k])]
        return self._points([*ends, *edge, *inner], at_most, at_least)

    def _quantiles(self, intervals: int, tails: bool) -> Floats:
        """A trimmed mean rests on the tails, which so get closer points. Halving keeps them all."""
        levels = np.arange(1, intervals) / intervals
        levels = np.sin(levels * math.pi / 2) ** 2 if tails else levels
        below = np.cumsum(self._units)
        return np.unique(self.distinct[np.searchsorted(below, levels * below[-1], "right")])

    def _beside(self, value: float, side: int) -> float:
        """A number so near to `value` that no recorded one lies between, nor at it."""
        step = max(_SLIVER * self.range, 8e-12 * abs(value))  # More than comparisons round away.
        place = int(np.searchsorted(self.distinct, value, "right" if side > 0 else "left"))
        for neighbour in self.distinct[place:][:1] if side > 0 else self.distinct[:place][-1:]:
            step = min(step, abs(neighbour - value) / 3)
        return float(max(side * value + step, np.nextafter(side * value, np.inf))) * side

    def _cuts(self, at_most: Collection[float], at_least: Collection[float]) -> Floats:
        """For each cut, the last number below it and the first above."""
        pairs = [(value, self._beside(value, 1)) for value in at_most]
        pairs += [(self._beside(value, -1), value) for value in at_least]
        return np.array(sorted(pairs), dtype=np.float64).reshape(-1, 2)

    def _bins(self, at_most: Collection[float], at_least: Collection[float]) -> Grid:
        cuts = self._cuts(at_most, at_least)
        cuts = cuts[np.unique(cuts[:, 0], return_index=True)[1]]
        low, high = np.append(self.support[0], cuts[:, 1]), np.append(cuts[:, 0], self.support[1])
        low = np.minimum(low, high)
        # Any value of a bin can name it, since nothing but its order is read.
        values = np.append(cuts[:, 0], max(low[-1], self.recorded[-1]))
        return Grid(values, cuts[:, 0], cuts[:, 0], low, high)

    def _points(
        self, points: Collection[float], at_most: Collection[float], at_least: Collection[float]
    ) -> Grid:
        cuts = self._cuts(at_most, at_least)
        values = np.unique([*points, *cuts.ravel()])
        cut = np.isin(values[:-1], cuts[:, 0])
        starts, ends = values[:-1], np.where(cut, values[:-1], values[1:])
        low = np.append(self.support[0], np.where(cut, values[1:], starts))
        return Grid(values, starts, ends, low, np.append(ends, self.support[1]))
