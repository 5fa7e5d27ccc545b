"""How the units were sampled, and so how much a mean of their scores can be trusted.

The mean of scores s with survey weights w is  m = sum(w s) / sum(w).  Each unit adds
u = w (s - m) / sum(w) to its error. With U the totals of u by cluster, and G clusters in a stratum,

    variance = sum over strata of  G / (G - 1) * sum((U - mean(U))^2).

This is the linearised, or sandwich, variance of survey sampling (Binder 1983), with clusters drawn
with replacement. It has as many degrees of freedom as there are clusters, less the strata.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints

FOLDS = 5
"""Each unit is scored by what was learnt on the others. More folds cost time, and gain little."""

_MATTERS = 0.02  # The share of the variance from which a group of units bears on an interval.
_ROUNDING = 1e-9  # The share below which it lies outside what the query is about.
_UNLUCKY = 4.0  # Times its share of the variance that a small group may fail to show by chance.


def lies_within(groups: Ints, larger: Ints) -> bool:
    """Whether the rows of each group all have the same one of the `larger` groups."""
    of_group = np.empty(int(groups.max()) + 1, dtype=np.int64)
    of_group[groups] = larger
    return bool((of_group[groups] == larger).all())


class Error(NamedTuple):
    """The standard error of a mean, and the skewness of that mean."""

    size: float
    skewness: float


class Few(NamedTuple):
    """The degrees of `freedom` of a standard error, and the factor by which it is too small."""

    freedom: float
    inflation: float


@dataclass(frozen=True, eq=False)
class Design:
    """Row i stands for `counts[i]` units, each of survey weight `weights[i]`.

    `clusters` and `strata` number the cluster and the stratum of each row, from zero and with no
    number left out. A cluster lies within one stratum.

    `idle` counts, for each stratum, the draws that were made and have no row left. As in any domain
    of a survey, each adds a total of zero to the variance, and no degree of freedom. Every standard
    error is multiplied by the `inflation`.
    """

    counts: Floats
    weights: Floats
    clusters: Ints | None = None
    strata: Ints | None = None
    idle: Floats | None = None
    inflation: float = 1.0

    @cached_property
    def units(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def shares(self) -> Floats:
        """The share of the population that each row stands for."""
        mass = self.counts * self.weights
        return mass / float(mass.sum())

    @cached_property
    def effective(self) -> float:
        """Kish's number of equally weighted units that would be as precise."""
        return 1 / float((self.shares**2 / self.counts).sum())

    @cached_property
    def draws(self) -> tuple[Floats, Ints]:
        """The independent draws, which are clusters or else rows: their counts and strata."""
        strata = np.zeros(len(self.counts), np.int64) if self.strata is None else self.strata
        if self.clusters is None:
            return self.counts, strata
        own = np.zeros(int(self.clusters.max()) + 1, dtype=np.int64)
        own[self.clusters] = strata
        return np.ones(len(own)), own

    @cached_property
    def stratum_sizes(self) -> Floats:
        """The number of draws in each stratum."""
        counts, strata = self.draws
        return np.bincount(strata, counts).astype(np.float64)

    @property
    def freedom(self) -> float:
        return max(float(self.stratum_sizes.sum()) - len(self.stratum_sizes), 1.0)

    def mean(self, scores: Floats) -> float:
        return float(self.shares @ scores)

    def error(self, scores: Floats) -> Error:
        """A stratum with one draw has no variance of its own.

        Its draw is compared with the mean of the whole sample, which errs on the wide side.
        """
        (counts, strata), sizes = self.draws, self.stratum_sizes
        added = self.shares * (scores - self.mean(scores))
        totals = added if self.clusters is None else np.bincount(self.clusters, added)
        each, sums = totals / counts, np.bincount(strata, totals)
        if self.idle is not None:
            sizes, each = sizes + self.idle, np.append(each, 0 * sizes)
            counts, strata = np.append(counts, self.idle), np.append(strata, np.arange(len(sizes)))
        centre, scale = sums / sizes * (sizes > 1), np.sqrt(sizes / np.maximum(sizes - 1, 1))
        deviations = (each - centre[strata]) * scale[strata]
        squares = counts * deviations * deviations
        if not (size := math.sqrt(squares.sum())):
            return Error(0.0, 0.0)
        return Error(size * self.inflation, float(squares @ deviations) / size**3)

    def freedom_among(self, chosen: Bools) -> float:
        """That of a domain: the draws with a `chosen` row, less the strata with one."""
        counts, strata = self.draws
        drawn = (
            np.flatnonzero(chosen) if self.clusters is None else np.unique(self.clusters[chosen])
        )
        return max(float(counts[drawn].sum()) - len(np.unique(strata[drawn])), 1.0)

    def correlation(self, values: Floats) -> float:
        """That of the values of two units in one cluster; zero without clusters."""
        if self.clusters is None:
            return 0.0
        apart = values - self.counts @ values / self.units
        sizes, totals = (np.bincount(self.clusters, self.counts * x) for x in (1.0, apart))
        squares, pairs = float(self.counts @ apart**2), float(sizes @ (sizes - 1))
        if not squares > 0 or not pairs > 0:
            return 0.0
        return float(np.clip((totals @ totals - squares) / pairs * self.units / squares, 0, 1))

    def nests(self, groups: Ints) -> bool:
        """Whether each group of rows lies within one cluster."""
        return self.clusters is not None and lies_within(groups, self.clusters)

    def _by_draw(self, groups: Ints, values: Floats) -> tuple[Ints, Floats, Floats]:
        """For each draw within each group: the group, the count, and one draw's total of values."""
        if self.clusters is None:
            return groups, self.counts, values / self.counts
        size = len(self.draws[0])
        pairs, place = np.unique(
            groups.astype(np.int64) * size + self.clusters, return_inverse=True
        )
        return pairs // size, np.ones(len(pairs)), np.bincount(place, values).astype(np.float64)

    def effective_draws(self, groups: Ints, count: int = 0) -> Floats:
        """Kish's number of equal draws behind each group of rows."""
        group, counts, shares = self._by_draw(groups, self.shares)
        total, squares = (np.bincount(group, counts * own, count) for own in (shares, shares**2))
        return np.asarray(total**2 / np.where(squares > 0, squares, 1))

    def few(self, groups: Ints, scores: Floats) -> Few:
        """For scores that are residuals from each group's own mean (Bell and McCaffrey 2002).

        A group of m draws has m - 1 degrees of freedom, and a variance that is too small by
        (m - 1) / m. If the query compares it, its share of the whole variance goes with 1 / m. One
        that shows far less than that is only averaged over, and counts for less. There are never
        more degrees of freedom than in the domain that the groups make up.
        """
        group, counts, added = self._by_draw(groups, self.shares * (scores - self.mean(scores)))
        variance = np.bincount(group, counts * added**2)
        if not (matters := variance > _MATTERS * variance.sum()).any():
            return Few(self.freedom, 1.0)
        most = self.freedom_among((variance > _ROUNDING * variance.sum())[groups])
        m, variance = np.maximum(self.effective_draws(groups)[matters], 2), variance[matters]
        shown = variance / variance.sum()
        shares = np.minimum(1 / m / (1 / m).sum(), _UNLUCKY * shown)
        shares += (1 - shares.sum()) * shown
        draws = self.stratum_sizes.sum()
        needed = float(shown @ (m / (m - 1))) * (draws - 1) / draws
        return Few(min(1 / float(shares**2 @ (1 / (m - 1))), most), math.sqrt(max(needed, 1.0)))

    @property
    def plain(self) -> bool:
        """Whether the units were drawn one by one, all with the same chance."""
        return self.clusters is None and self.strata is None and not np.ptp(self.weights)

    def least_size(self, cells: Ints) -> float:
        """The size of a plain sample that gives no sum of these cells' shares more precisely.

        It is the sample's size over a bound on its largest design effect (Rao and Scott 1981). The
        bound is reached where the units of a cluster are all alike.
        """
        own = self.shares / self.counts
        drawn = (
            own if self.clusters is None else np.bincount(self.clusters, self.shares)[self.clusters]
        )
        mass = np.bincount(cells, self.shares)
        return float(1 / (np.bincount(cells, self.shares * drawn)[mass > 0] / mass[mass > 0]).max())

    def among(self, chosen: Floats) -> "Design":
        """The same sample, standing for only those units at which `chosen` is one."""
        return replace(self, weights=self.weights * chosen)

    def folded(self, seed: int, split_clusters: bool = False) -> tuple[Ints, Ints, "Design"]:
        """Rows, the fold of each, and their design.

        The units of one row can fall in several folds, and the row is then listed for each.
        """
        rng, rows = np.random.default_rng(seed), np.arange(len(self.counts))
        if self.clusters is not None and not split_clusters:
            return rows, (rng.permutation(len(self.draws[0])) % FOLDS)[self.clusters], self
        if (self.counts == 1).all():
            return rows, rng.permutation(len(rows)) % FOLDS, self
        whole = np.maximum(np.round(self.counts), 1)
        parts = rng.multinomial(whole.astype(np.int64), np.full(FOLDS, 1 / FOLDS))
        rows, folds = np.nonzero(parts)
        counts = parts[rows, folds] * (self.counts / whole)[rows]
        clusters, strata = (None if x is None else x[rows] for x in (self.clusters, self.strata))
        weights = self.weights[rows]
        return rows, folds, Design(counts, weights, clusters, strata, self.idle, self.inflation)
