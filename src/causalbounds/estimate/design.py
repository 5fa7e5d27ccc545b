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

from causalbounds.core.arrays import Floats, Ints

FOLDS = 5
"""Each unit is scored by what was learnt on the others. More folds cost time, and gain little."""

_MATTERS = 0.02  # The share of the variance from which a group of units bears on an interval.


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
    """

    counts: Floats
    weights: Floats
    clusters: Ints | None = None
    strata: Ints | None = None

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

    def deviations(self, scores: Floats) -> Floats:
        """What each draw adds to the error of the mean, scaled so that squares sum to a variance.

        A stratum with one draw has no variance of its own. Its draw is compared with the mean of
        the whole sample, which errs on the wide side.
        """
        (counts, strata), sizes = self.draws, self.stratum_sizes
        added = self.shares * (scores - self.mean(scores))
        totals = added if self.clusters is None else np.bincount(self.clusters, added)
        centre = np.bincount(strata, totals) / sizes * (sizes > 1)
        scale = np.sqrt(sizes / np.maximum(sizes - 1, 1))
        deviations: Floats = (totals / counts - centre[strata]) * scale[strata]
        return deviations

    def error(self, scores: Floats) -> Error:
        counts, deviations = self.draws[0], self.deviations(scores)
        squares = counts * deviations * deviations
        if not (size := math.sqrt(squares.sum())):
            return Error(0.0, 0.0)
        return Error(size, float(squares @ deviations) / size**3)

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

        A group of m draws has m - 1 degrees of freedom, a variance that is too small by
        (m - 1) / m, and a share of the whole variance in proportion to 1 / m.
        """
        group, counts, added = self._by_draw(groups, self.shares * (scores - self.mean(scores)))
        variance = np.bincount(group, counts * added**2)
        if not (matters := variance > _MATTERS * variance.sum()).any():
            return Few(self.freedom, 1.0)
        m, variance = np.maximum(self.effective_draws(groups)[matters], 2), variance[matters]
        freedom = (1 / m).sum() ** 2 / (1 / (m * m * (m - 1))).sum()
        draws = self.stratum_sizes.sum()
        needed = (variance * m / (m - 1)).sum() / variance.sum() * (draws - 1) / draws
        return Few(min(float(freedom), self.freedom), math.sqrt(max(needed, 1.0)))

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

    def folded(self, seed: int) -> tuple[Ints, Ints, "Design"]:
        """Rows, the fold of each, and their design. Clusters stay whole.

        The units of one row can fall in several folds, and the row is then listed for each.
        """
        rng, rows = np.random.default_rng(seed), np.arange(len(self.counts))
        if self.clusters is not None:
            return rows, (rng.permutation(len(self.draws[0])) % FOLDS)[self.clusters], self
        if (self.counts == 1).all():
            return rows, rng.permutation(len(rows)) % FOLDS, self
        whole = np.maximum(np.round(self.counts), 1)
        parts = rng.multinomial(whole.astype(np.int64), np.full(FOLDS, 1 / FOLDS))
        rows, folds = np.nonzero(parts)
        counts = parts[rows, folds] * (self.counts / whole)[rows]
        strata = None if self.strata is None else self.strata[rows]
        return rows, folds, Design(counts, self.weights[rows], None, strata)
