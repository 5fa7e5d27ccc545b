"""When a context counts as *unseen* for a unit, so that anything may have happened there.

That widens the unit's bounds, where trimming the unit would change the question, and dividing by
its tiny propensity would give an interval that does not hold.
"""

from collections.abc import Iterable

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.estimate.nuisances import Nuisances, Target

_UNSEEN = 0.05  # The share of its mean propensity below which a context is unseen, in small data.
_LONE = 3.0  # Units or clusters below which an arm has no variance that could be measured.
_MISSED = 10.0  # Units that a category should have had in a context, for having none to be telling.


def scarce(mean: Floats | float, units: Floats | float) -> Floats:
    """The probability below which something of this `mean`, seen in so many units, is unseen.

    It falls as the sample grows, so that in the limit only true zeros are unseen.
    """
    return np.asarray(mean * np.minimum(_UNSEEN, 1 / np.sqrt(np.maximum(units, 1))))


def least_propensity(nuisances: Nuisances, variable: str, means: Floats, learnt: bool) -> Floats:
    """For each context, the propensity below which it is unseen, given the mean one.

    A propensity that is stated, and not `learnt`, is believed however small its mean makes it seem.
    """
    design, units = nuisances.cohort.design, nuisances[Target(variable)].counts.sum(axis=1)
    least = np.maximum((_LONE - 0.5) / design.units, scarce(means, units) * learnt)
    arms, rows = nuisances.arm(variable)
    lone = design.effective_draws(rows, arms.max() + 1)[arms] < _LONE - 1e-6
    return np.where(lone, np.inf, least)


def barren(
    nuisances: Nuisances, variable: str, subgroups: Iterable[Bools], learnt: bool
) -> Bools | None:
    """Where a row's own category or subgroup has no unit at all in a context: (context, row).

    A learner would borrow from the others there, and hide that nothing was seen.
    """
    (arms, rows), counts = nuisances.arm(variable), nuisances.cohort.design.counts
    parts: list[tuple[Ints, float]] = [(own, _MISSED) for own in nuisances.levels if learnt]
    parts += [(own.astype(np.int32), 0.0) for own in subgroups]
    found, size = None, int(arms.max()) + 2
    for level, telling in parts:
        seen = np.bincount(level * size + rows, counts, (level.max() + 1) * size).reshape(-1, size)
        expected = np.outer(seen.sum(axis=1), seen.sum(axis=0)) / seen.sum()
        if (empty := ((seen == 0) & (expected > telling))[:, arms]).any():
            found = empty.T[:, level] | (False if found is None else found)
    return found
