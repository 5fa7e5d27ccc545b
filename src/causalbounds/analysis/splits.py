"""An estimate that does not hang on one random split into folds.

Each split gives its own ends, standard errors and interval, and these are averaged (Chernozhukov et
al. 2018). The average varies less than one split does, so the interval holds at least as often.

Over R splits the noise of the seed is s / sqrt(R), where s is that of one. Two splits show s well,
since each unit has a score in both: s^2 is half the variance of the mean of their differences.
"""

import gc
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median_high, median_low

import numpy as np

from causalbounds.compile.program import Interval
from causalbounds.core.arrays import Floats
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.duals import Search
from causalbounds.estimate.ends import End, Ends
from causalbounds.estimate.estimator import Estimation, coincide

_STEADY = 0.25  # Of a standard error: the noise of the seed at which no more splits are made.
_MOST = 16  # Splits by default; enough where one alone moves an end by a whole standard error.
_ROWS = 200_000  # That all the default splits together may have, since each is learnt afresh.
_BULKY = 2_000  # Rows from which a split takes far longer than a collection of garbage.


@dataclass(frozen=True, eq=False)
class Split:
    """The estimate on one split. Its interval rests on so many degrees of `freedom`.

    It is `late` if time ran out before it was done.
    """

    estimation: Estimation
    ends: Ends
    confidence: Interval | None = None
    freedom: float = math.inf
    late: bool = False

    @property
    def kind(self) -> tuple[bool, ...]:
        """Splits differ in this where a propensity is near to being unseen, for one."""
        infinite = (math.isinf(end.value) for end in self.ends)
        return *infinite, self.estimation.joined, not coincide(self.ends)

    def numbers_only(self) -> "Split":
        """Without its scorers and duals, which hold far more memory than what was learnt."""
        low, high = (replace(end, limit=End.certain(end.value).limit) for end in self.ends)
        estimation = replace(self.estimation, scorers=[], search=Search(lambda: True))
        return replace(self, estimation=estimation, ends=(low, high))

    def by_row(self, end: End) -> Floats | None:
        """The mean influence in each row of the table, whose units may lie in several folds."""
        if not isinstance(end.influence, np.ndarray):
            return None
        rows, counts = self.estimation.setting.nuisances.origins, self.estimation.design.counts
        return np.asarray(np.bincount(rows, counts * end.influence) / np.bincount(rows, counts))


@dataclass(frozen=True, eq=False)
class Average:
    """The `splits` of the commonest kind, out of the `count` that were made.

    Only the first has more than its numbers. It was `cut_short` if time ran out before there were
    enough.
    """

    splits: Sequence[Split]
    count: int
    cut_short: bool = False

    @staticmethod
    def of(splits: Sequence[Split]) -> "Average":
        kinds = Counter(split.kind for split in splits)
        commonest = max(kinds, key=lambda kind: (kinds[kind], kind))
        return Average([split for split in splits if split.kind == commonest], len(splits))

    @property
    def values(self) -> Interval:
        """The two ends, which may have crossed."""
        low, high = self._middle([(s.ends[0].value, s.ends[1].value) for s in self.splits])
        return (low, low) if coincide(self.splits[0].ends) else (low, high)

    @property
    def errors(self) -> Interval:
        return _mean([(split.ends[0].error, split.ends[1].error) for split in self.splits])

    @property
    def confidence(self) -> Interval | None:
        """Limits pile up at an end of the query's range, where a mean would never be.

        So a limit is there if half of the splits put it there.
        """
        if not (intervals := [split.confidence for split in self.splits if split.confidence]):
            return None
        sides = zip(self._middle(intervals), _medians(intervals), self.splits[0].ends, strict=True)
        low, high = (median if median == end.stop else limit for limit, median, end in sides)
        return low, high

    def _middle(self, pairs: Sequence[Interval]) -> Interval:
        """Ends that move in jumps have no values between, so they get medians."""
        smooth = all(end.smooth for split in self.splits for end in split.ends)
        return _mean(pairs) if smooth else _medians(pairs)

    def noise(self) -> float:
        """The standard deviation of the less steady end between seeds, in standard errors.

        An end that is all but certain is measured by a share of the other's error.
        """
        if len(self.splits) < 2:
            return math.inf
        design = self.splits[0].estimation.setting.table.design
        found, least = [0.0], _STEADY * max(e if e < math.inf else 0 for e in self.errors)
        for side, error in enumerate(self.errors):
            if not 0 < error < math.inf:
                continue
            ends = [split.ends[side] for split in self.splits]
            variance = float(np.var([end.value for end in ends], ddof=1))
            scores = [split.by_row(end) for split, end in zip(self.splits, ends, strict=True)]
            apart = [a - b for a, b in pairwise(scores) if a is not None and b is not None]
            if apart:
                sizes = np.array([design.error(each).size for each in apart])
                variance = max(variance, float(np.mean(sizes**2)) / 2)
            found.append(math.sqrt(variance / len(ends)) / max(error, least))
        return max(found)


def averaged(split: Callable[[int], Split], cohort: Cohort) -> Average:
    """Over as many splits as the cohort says, or else as make the ends steady.

    A later split that time cuts short is wider than it need be, and is left out.
    """
    splits = [first := split(0)]
    if cohort.features is None and (first.estimation.plug_in or coincide(first.ends)):
        return Average.of(splits)  # Nothing was learnt on other folds.
    most = cohort.repeats or min(_MOST, _ROWS // len(cohort))
    while len(splits) < most and (cohort.repeats or Average.of(splits).noise() > _STEADY):
        if splits[-1].late or (more := split(len(splits))).late:
            return replace(Average.of(splits), cut_short=True)
        more.estimation.setting.forget()
        if any(earlier.kind == more.kind for earlier in splits):
            more = more.numbers_only()
        splits.append(more)
        if len(cohort) > _BULKY:
            gc.collect()  # Scorers lie in cycles, and their few large arrays trigger no collection.
    return Average.of(splits)


def _medians(pairs: Sequence[Interval]) -> Interval:
    """Of two in the middle, the outer one."""
    return median_low(low for low, _ in pairs), median_high(high for _, high in pairs)


def _mean(pairs: Sequence[Interval]) -> Interval:
    """Of each side, and exact if all agree. It is infinite if half are, or else of the others."""
    sides = []
    for numbers in zip(*pairs, strict=True):
        finite = [number for number in numbers if math.isfinite(number)]
        if 2 * len(finite) <= len(numbers):
            sides.append(next(number for number in numbers if not math.isfinite(number)))
        else:
            sides.append(finite[0] + math.fsum(x - finite[0] for x in finite) / len(finite))
    return sides[0], sides[1]
