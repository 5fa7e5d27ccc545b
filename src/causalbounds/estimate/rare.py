"""Events that an arm has hardly seen, which show no variance although they can happen.

With no event among m units the standard error is zero, and yet the risk may be c^2 / m at the
critical value c (Wilson 1927). So for each such event a few units of that arm are scored once more,
as if it had happened to them. That gives the event's *leap*: how far one more of them would move
the estimate. It is in the query's own units, has a sign, and is zero for an arm that is not read.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from causalbounds.continuous.grid import Grid
from causalbounds.core.arrays import Bools, Floats, Ints, crossed, groups
from causalbounds.core.limits import MAX_CONTEXTS
from causalbounds.estimate.cases import Cases
from causalbounds.estimate.nuisances import Nuisances
from causalbounds.estimate.unseen import LONE

_RARE = 5  # Units from which an event's own variance and skewness say enough.
_SELDOM = 0.25  # The share of an arm from which an event is not rare, however small the arm.
_ARMS, _STATES, _ROWS = 48, 6, 5  # The most arms of a variable, events of an arm, and rows of each.


class Imagined(NamedTuple):
    """The `cases` that are scored as if; for each, its `event` and the `weight` that it has."""

    cases: Cases
    event: Ints
    weight: Floats

    def leaps(self, corrections: Floats) -> Floats:
        """Of each event, from the part of each case's score that its own state adds."""
        return np.bincount(self.event, self.weight * corrections).astype(np.float64)


def imagined(
    nuisances: Nuisances,
    every: Cases,
    sizes: Mapping[str, int],
    grids: Mapping[str, Grid],
    sides: Ints | int,
) -> Imagined:
    """For the variables that `sizes` gives the number of states of. `every` has all the rows.

    `sides` numbers the subgroups that each row is in.
    """
    cohort, design = nuisances.cohort, nuisances.cohort.design
    most = 1 if cohort.features is None else _ROWS
    found: list[tuple[int, str, float, int, float]] = []
    for variable, size in sizes.items():
        if (contexts := math.prod(nuisances.shape(variable))) > MAX_CONTEXTS:
            continue
        arms = np.unique(nuisances.place(variable) + sides * contexts, return_inverse=True)[1]
        units = design.counts * cohort.recorded.get(variable, 1.0)
        state, share = every.states.get(variable) or (cohort.codes[variable], 0.0)
        places, counts = np.arange(size, dtype=np.float64), _counts(arms, units, state, share, size)
        total = counts.sum(axis=1, keepdims=True)
        if variable in grids:
            places, counts = _events(grids[variable], cohort.outcomes[variable].recorded, counts)
        rare = (counts < np.minimum(_RARE, _SELDOM * total)) & (total >= LONE)
        for rows, weight, events in _smallest_arms(nuisances, arms, units, rare):
            rows = _spread(rows, most)
            for place in places[_spread(events, _STATES)].tolist():
                event = found[-1][3] + 1 if found else 0
                found += [(row, variable, place, event, weight / len(rows)) for row in rows]
    columns = [np.array([case[k] for case in found]) for k in range(5)]
    cases = every[columns[0].astype(np.int64)]
    instead = {v: np.where(columns[1] == v, columns[2], -1.0) for v in {c[1] for c in found}}
    cases = Cases(cases.rows, cases.states, instead)
    return Imagined(cases, columns[3].astype(np.int64), columns[4])


def _smallest_arms(
    nuisances: Nuisances, arms: Ints, units: Floats, rare: Bools
) -> Iterator[tuple[Ints, float, Ints]]:
    """For each arm with `rare` events: its rows, the weight of one more unit, and those events.

    That weight is Kish's. With clusters an event may come singly or by the cluster, so it counts
    for the root of a cluster's units.
    """
    if not rare.any():
        return
    design = nuisances.cohort.design
    each = design.shares / design.counts
    mass, squares = (np.bincount(arms, units * each**power) for power in (1, 2))
    weights = squares / np.maximum(mass, 1e-300)
    if design.clusters is not None:
        together = mass / np.maximum(weights * design.effective_draws(arms), 1e-300)
        weights *= np.sqrt(np.maximum(together, 1))
    chosen, rows = np.flatnonzero(rare.any(axis=1)), groups(arms, len(rare))
    for arm in chosen[np.argsort(mass[chosen], kind="stable")][:_ARMS].tolist():
        yield rows[arm][units[rows[arm]] > 0], float(weights[arm]), np.flatnonzero(rare[arm])


def _counts(arms: Ints, units: Floats, state: Ints, share: Floats | float, size: int) -> Floats:
    """(arm, state)."""
    stay = crossed(arms, state, units * (1 - share), size + 1)
    return (stay + crossed(arms, state + 1, units * share, size + 1))[:, :-1]


def _events(grid: Grid, recorded: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Those of a continuous outcome: the place of each, a state plus a share; and its counts.

    Each side of a threshold is one. For a mean, so is each end of the data's range, towards which a
    unit counts by how near it lies. If that range is a single value, every state is an event.
    """
    cut, (least, most) = grid.starts == grid.ends, recorded[[0, -1]]
    states = np.flatnonzero(np.append(cut, False) | np.append(False, cut) | (least == most))
    if cut.all() or least == most:
        return states.astype(np.float64), counts[:, states]
    high = counts @ ((grid.values - least) / (most - least))
    ends = np.add(*grid.split(np.array([least, most])))
    return np.append(states, ends), np.c_[counts[:, states], counts.sum(axis=1) - high, high]


def _spread(items: Ints, most: int) -> Ints:
    """So many from first to last."""
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(np.int64)]
