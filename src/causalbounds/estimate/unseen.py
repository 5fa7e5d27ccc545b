"""When a context counts as *unseen* for a unit, so that anything may have happened there.

That widens the unit's bounds, where trimming the unit would change the question, and dividing by
its tiny propensity would give an interval that does not hold.

There are two signs. The learnt propensity may be `scarce`. Or the unit may lie in a *region* of the
covariates that has nobody in an arm, although many were to be expected: a category, a joint cell,
or a run along a number. A smooth learner would borrow from next door there, and hide the gap.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.design import Design

LONE = 3.0
"""Units or clusters below which an arm has no variance that could be measured."""

_UNSEEN = 0.05  # The share of its mean propensity below which a context is unseen, in small data.
_MISSED = 10.0  # Units that a category should have had in an arm, for having none to be telling.
_LEVELS = 200  # Values of a number up to which each is looked at by itself, like a category.
_CROSSED = 6  # Covariates whose joint cells are searched: those that tell the arms apart best.
_BINS = 10  # Into which a number is cut, to see how well it does that.


def scarce(mean: Floats | float, units: Floats | float) -> Floats:
    """The probability below which something of this `mean`, seen in so many units, is unseen.

    It falls as the sample grows, so that in the limit only true zeros are unseen.
    """
    return np.asarray(mean * np.minimum(_UNSEEN, 1 / np.sqrt(np.maximum(units, 1))))


def empty_regions(cohort: Cohort, arms: Ints, count: int) -> Bools:
    """Where a row lies in a region that has nobody in one of the first `count` arms: (arm, row).

    `arms` gives the arm of each row. Cells and runs are many, and some are empty by chance. So they
    must be so large that a single unit in them would still be `scarce`.
    """
    design, found = cohort.design, np.zeros((count, len(cohort)), dtype=bool)
    sizes = np.bincount(arms, design.counts, count)[:count]
    for arm in np.flatnonzero((sizes > _MISSED) & (sizes < design.units)).tolist():
        search = _Search(design, arms == arm)
        many = 1 / float(scarce(1.0, sizes[arm]))
        for covariate in cohort.covariates.values():
            if covariate.categorical or covariate.ranks.max() < _LEVELS:
                found[arm] |= search.empty(covariate.ranks, _MISSED, covariate.categorical)
        for regions in _cells_and_runs(cohort, search.inside):
            found[arm] |= search.empty(regions, many)
    return found


def empty_subgroups(subgroups: Iterable[Bools], arms: Ints, count: int) -> Bools:
    """Where a row's side of a subgroup has nobody in an arm, however small it is: (arm, row)."""
    found = np.zeros((count, len(arms)), dtype=bool)
    for inside in subgroups:
        for side in inside, ~inside:
            found |= (np.bincount(arms[side], minlength=count)[:count, None] == 0) & side
    return found


class _Search:
    """For regions with no row `inside` one arm."""

    def __init__(self, design: Design, inside: Bools) -> None:
        self._design, self.inside = design, inside
        self._chance = float(design.counts @ inside) / design.units
        self._correlation = design.correlation(inside.astype(np.float64))

    def empty(self, regions: Ints, telling: float, categories: bool = False) -> Bools:
        """The rows of those regions that should have had over `telling` draws in the arm.

        Where arms come by the cluster, m units of one cluster are worth m / (1 + (m - 1) rho)
        draws. But a category that lies within a cluster is a stratum, and its units are the draws.
        """
        counts, clusters = self._design.counts, self._design.clusters
        expected = np.bincount(regions, counts) * self._chance
        expected[regions[self.inside]] = 0
        rows = np.flatnonzero(expected[regions] > telling)
        nested = categories and self._design.nests(regions)
        if clusters is not None and len(rows) and not nested:
            place = _joined(regions[rows], clusters[rows])
            together = np.bincount(place, counts[rows])[place]
            draws = counts[rows] / (1 + np.maximum(together - 1, 0) * self._correlation)
            expected = np.bincount(regions[rows], draws, len(expected)) * self._chance
        return np.asarray(expected[regions] > telling)


def _cells_and_runs(cohort: Cohort, inside: Bools) -> Iterator[Ints]:
    """Ways to part the rows into regions: runs along each number, and pairs of covariates."""
    ranks = {name: covariate.ranks for name, covariate in cohort.covariates.items()}
    numbers = [name for name in ranks if not cohort.covariates[name].categorical]
    everywhere = np.zeros(len(cohort), dtype=np.int64)
    for name in numbers:
        yield _runs(ranks[name], everywhere, inside)
    coarse = {
        name: rank * _BINS // (rank.max() + 1) if name in numbers and rank.max() >= _BINS else rank
        for name, rank in ranks.items()
    }
    best = sorted(ranks, key=lambda name: -_separation(coarse[name], inside))[:_CROSSED]
    few = [name for name in best if name not in numbers or ranks[name].max() < _BINS]
    for first, second in combinations(few, 2):
        yield _joined(ranks[first], ranks[second])
    for name, within in ((a, b) for a in best for b in few if a in numbers and a != b):
        yield _runs(ranks[name], ranks[within], inside)
    if len(few) > 2:
        cells = everywhere
        for name in few:
            cells = _joined(cells, ranks[name])
        yield cells


def _joined(major: Ints, minor: Ints) -> Ints:
    """The rank of each pair among those that occur."""
    keys = major.astype(np.int64) * (minor.max() + 1) + minor
    if keys.max() > 8 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    return np.asarray((np.cumsum(np.bincount(keys) > 0) - 1)[keys])


def _runs(ranks: Ints, levels: Ints, inside: Bools) -> Ints:
    """Within each of the `levels`, neighbouring values that have no row `inside` are one region."""
    place = _joined(levels, ranks)
    occupied = np.bincount(place, inside) > 0
    level = np.empty(len(occupied), dtype=np.int64)
    level[place] = levels
    starts = occupied[1:] | occupied[:-1] | (np.diff(level) != 0)
    return np.asarray(np.append(0, np.cumsum(starts))[place])


def _separation(levels: Ints, inside: Bools) -> float:
    """Pearson's chi-square of the arm's shares by level, less its degrees of freedom."""
    sizes, share = np.bincount(levels), float(inside.mean())
    excess = (np.bincount(levels, inside) - share * sizes) ** 2 / np.maximum(sizes, 1)
    return float(excess.sum() / (share * (1 - share)) - np.count_nonzero(sizes))
