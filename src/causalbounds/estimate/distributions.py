"""What has been learnt of a variable's distribution in each context, for each row.

Every kind gives an array (context, state, row), learnt on the folds that lack that row.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from causalbounds.continuous.grid import Grid
from causalbounds.core.arrays import Floats, Ints, groups
from causalbounds.estimate.design import FOLDS
from causalbounds.estimate.task import Task

_GROUP = 250  # Units from whose residuals one distribution is made, where there are that many.
_GROUPS = 10  # The most such groups in one context.
_KNOTS = 512  # Residuals that stand for a larger group.
_KERNEL = np.array([-1.53, -0.89, -0.49, -0.16, 0.16, 0.49, 0.89, 1.53])  # Of a normal, in eighths.
_UNIT = 0.5  # Of the weight of a unit, spread evenly over the states of a table of frequencies.


class Distribution(Protocol):
    def chances(self, rows: Ints, grid: Grid | None) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Predicted:
    """A classifier's probabilities: (row, context, state)."""

    probabilities: Floats

    def chances(self, rows: Ints, grid: Grid | None) -> Floats:
        return np.ascontiguousarray(self.probabilities[rows].transpose(1, 2, 0))


@dataclass(frozen=True, eq=False)
class Frequencies:
    """The relative frequencies in each context, which is all that there is without covariates."""

    task: Task

    def _table(self, grid: Grid | None) -> Floats:
        """The weight of each context, state and fold."""
        task, used = self.task, self.task.weights > 0
        target, weights = task.target[used], task.weights[used]
        state, share = grid.split(target) if grid else (target.astype(np.int64), 0.0)
        size = len(grid) if grid else task.classes or 1
        shape = len(task.contexts), size + 1, FOLDS
        place = np.ravel_multi_index((task.context[used], state, task.folds[used]), shape)
        table = np.bincount(place, weights * (1 - share), int(np.prod(shape)))
        table += np.bincount(place + FOLDS, weights * share, len(table))
        return table.astype(np.float64).reshape(shape)[:, :-1]

    def pooled(self, grid: Grid | None) -> Floats:
        """Those of all folds together, with a last axis of length one."""
        return _shares(self._table(grid).sum(axis=2, keepdims=True))

    def chances(self, rows: Ints, grid: Grid | None) -> Floats:
        table = self._table(grid)
        total = table.sum(axis=2, keepdims=True)
        others = np.maximum(total - table, 0) + _UNIT * _shares(1.0 * (total > 0))
        return _shares(others)[:, :, self.task.folds[rows]]


def _shares(weights: Floats) -> Floats:
    total = weights.sum(axis=1, keepdims=True)
    shares: Floats = weights / np.where(total > 0, total, 1)
    return shares


class Shifted:
    """A continuous outcome as its predicted mean plus a residual.

    The residual is distributed like those of other folds' units in the same context that have a
    similar prediction. So spread and skew may change with the mean, as they do for wages.
    """

    def __init__(self, task: Task, means: Floats) -> None:
        self._means, self._folds = means, task.folds
        known = np.flatnonzero(task.weights > 0)
        self._lowest, self._highest = task.target[known].min(), task.target[known].max()
        self._group = np.empty(means.shape, dtype=np.int16)
        self._residuals: list[list[_Residuals]] = []
        held = groups(task.folds, FOLDS)
        for context, places in enumerate(groups(task.context[known], len(task.contexts))):
            rows, mean, found = known[places], means[:, context], []
            rows = rows[np.argsort(task.target[rows] - mean[rows], kind="stable")]
            count = int(np.clip(len(rows) // _GROUP, 1, _GROUPS))
            edges = np.quantile(mean[rows], np.arange(1, count) / count)
            # A constant differs between folds, and must not sort the units by those.
            alike = all(not len(own) or not np.ptp(mean[own]) for own in held)
            band = np.searchsorted(edges[:0] if alike else edges, mean)
            self._group[:, context] = band * FOLDS + task.folds
            for near in groups(band[rows], count):
                for fold in range(FOLDS):
                    choices = (own[task.folds[own] != fold] for own in (rows[near], rows))
                    own = next((own for own in choices if len(own)), rows)
                    errors = task.target[own] - mean[own]
                    found.append(_Residuals(errors, task.weights[own], smooth=not alike))
            self._residuals.append(found)

    def chances(self, rows: Ints, grid: Grid | None) -> Floats:
        """P(state <= k) is the mean of the distribution function over the k-th interval."""
        assert grid is not None
        below = np.ones((len(self._residuals), len(grid) + 1, len(rows)))
        below[:, 0] = 0
        for context, own in enumerate(self._residuals):
            for residuals, at in zip(
                own, groups(self._group[rows, context], len(own)), strict=True
            ):
                mean = self._means[rows[at], context]
                below[context, 1:-1][:, at] = residuals.mean_below(grid.starts, grid.ends, mean)
        # What is predicted beyond the recorded values is put at the nearest of them.
        beneath = np.where(grid.starts < grid.ends, grid.ends <= self._lowest, False)
        below[:, 1:-1][:, beneath | (grid.ends < self._lowest)] = 0
        below[:, 1:-1][:, grid.starts >= self._highest] = 1
        return np.maximum(np.diff(below, axis=1), 0)


@dataclass(frozen=True, eq=False)
class Heaped:
    """An outcome that is at one of some `values`, or else is distributed like the `rest`.

    `which` has a state for each of the values, and then one for the rest.
    """

    values: Floats
    which: Distribution
    rest: Distribution

    def chances(self, rows: Ints, grid: Grid | None) -> Floats:
        assert grid is not None
        which = self.which.chances(rows, None)
        chances: Floats = self.rest.chances(rows, grid) * which[:, -1:]
        for heap, (state, share) in enumerate(zip(*grid.split(self.values), strict=True)):
            chances[:, state] += which[:, heap] * (1 - share)
            chances[:, min(state + 1, len(grid) - 1)] += which[:, heap] * share
        return chances


class _Residuals:
    """A distribution from sorted values, with the integral of its distribution function."""

    def __init__(self, values: Floats, weights: Floats, smooth: bool) -> None:
        """A `smooth` one is a kernel estimate, whose bandwidth falls as n^(-1/5).

        The best dual is where two densities cross, which their steps would hide in noise.
        """
        starts = np.arange(0, len(values), -(-len(values) // _KNOTS))
        mass = np.add.reduceat(weights, starts)
        knots = np.add.reduceat(values * weights, starts) / mass
        if smooth and np.ptp(knots):
            centre = float(np.average(knots, weights=mass))
            variance = float(np.average((knots - centre) ** 2, weights=mass))
            width = (knots[3 * len(knots) // 4] - knots[len(knots) // 4]) * len(values) ** -0.2
            knots = ((knots - centre)[:, None] + width * _KERNEL).ravel()
            knots = centre + knots / math.sqrt(1 + (width * _KERNEL.std()) ** 2 / variance)
            order = np.argsort(knots)
            knots, mass = knots[order], mass[order // len(_KERNEL)]
        self._knots = np.maximum.accumulate(knots)
        self._below = np.append(0, np.cumsum(mass)) / mass.sum()
        self._integral = np.append(0, np.cumsum(self._below[1:-1] * np.diff(self._knots)))

    def mean_below(self, starts: Floats, ends: Floats, shift: Floats) -> Floats:
        """The mean of P(shift + residual <= y) over y in each interval: (interval, unit)."""
        wide = starts < ends
        result = np.empty((len(starts), len(shift)))
        at = np.searchsorted(self._knots, starts[~wide, None] - shift, "right")
        result[~wide] = self._below[at]
        first, last = (self._area(edge[wide, None] - shift) for edge in (starts, ends))
        result[wide] = np.clip((last - first) / (ends - starts)[wide, None], 0, 1)
        return result

    def _area(self, values: Floats) -> Floats:
        beyond = np.maximum(values - self._knots[-1], 0)
        area: Floats = np.interp(values, self._knots, self._integral) + beyond
        return area
