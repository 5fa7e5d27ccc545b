"""Ranges for occupancies. McCormick's envelope is only as tight as they are narrow.

The *occupancy* of a configuration is the total weight of the paths that reach it. Interval
arithmetic gives first ranges: one forward pass with every cell at its least, and one at its most.

Those let every cell be at its extreme at once, although only models that beat the best one so far
matter. A relaxation says that a model's value is at most `rest + values @ o`, where o are the
occupancies at some layer. So in every model that matters, and for any price p >= 0,

    o[s]  <=  o[s] + p * (rest + values @ o - best).

The right side is linear in o, so backward induction over the earlier layers bounds it; and likewise
for `-o[s]`. All those layers then share one budget, the gap between the bound and the best model.
This is optimality-based bound tightening in its Lagrangian form (Gleixner et al. 2017).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.limits import ROUNDING
from causalbounds.core.run import Clock
from causalbounds.solve.relaxation.boxes import Box, Oracle
from causalbounds.solve.relaxation.layers import Layer
from causalbounds.solve.relaxation.process import Process
from causalbounds.solve.relaxation.scales import FAINT, rescaled, unscaled

# Each price p is such that the whole gap is worth this share of the occupancy's range.
_PRICES = np.array([0.04, 0.25])
_SIGNS = np.array([[-1.0], [1.0]])  # For the lower end and the upper.
_MAX_NARROWED = 128  # Configurations whose ranges are narrowed in one pass.
_LEAST_ERROR = 1e-3  # Of one of those, as a share of the gap.
_MAX_WORK = 2**22  # Edges times objectives in that pass.
_MAX_SCALE = 100  # Ranges and values whose logarithms lie further apart are not combined.


class Occupancy(NamedTuple):
    """For each configuration, its range and a guess at the best model's; all times `exp(scale)`."""

    low: Floats
    high: Floats
    guess: Floats
    scale: float


class Outlook(NamedTuple):
    """No model exceeds `rest + exp(scale) * values @ occupancy` at the start of a layer.

    Each configuration's `error`, in the same unit, estimates what the bound would gain if its
    occupancy were known.
    """

    values: Floats
    error: Floats
    scale: float
    rest: float


def occupancies(
    layers: list[Layer],
    boxes: Mapping[int, Box],
    guess: Mapping[int, Floats],
    known: Mapping[Layer, Occupancy],
) -> dict[Layer, Occupancy]:
    """At the start of each layer, by interval arithmetic and within the ranges that are `known`."""
    found, scale = {}, 0.0
    low, high, likely = np.ones((3, 1))
    for layer in layers:
        if (old := known.get(layer)) and abs(old.scale - scale) < _MAX_SCALE:
            unit = math.exp(old.scale - scale)
            ends = np.maximum(low, old.low * unit), np.minimum(high, old.high * unit)
            (low, high), likely = np.sort(ends, axis=0), old.guess * unit
        found[layer] = Occupancy(low, high, np.clip(likely, low, high), scale)
        k = layer.component
        cells = [None] * 3 if k is None else [boxes[k].low, boxes[k].high, guess[k]]
        after = np.array(list(map(layer.forward, (low, high, likely), cells)))
        (low, high, likely), scale = rescaled(after, scale)
        low[low <= FAINT] = 0  # Rescaling rounds up, which suits only an upper end.
    return found


class _Asked(NamedTuple):
    """Some configurations of a layer, whose objectives start at the row `first`.

    `shift` is the constant `p * (rest - best)` of each, with the shape (configuration, end, price).
    """

    layer: Layer
    configurations: Ints
    first: int
    shift: Floats


def narrowed(
    process: Process,
    boxes: Mapping[int, Box],
    ranges: Mapping[Layer, Occupancy],
    outlooks: Mapping[Layer, Outlook],
    best: float,
    gap: float,
    clock: Clock,
) -> dict[Layer, Occupancy]:
    """Narrower ranges where the errors are largest, among the models that reach `best`.

    One backward pass carries all the objectives, a row each; a layer's own join it there.
    """
    if max(max(abs(own.scale), abs(ranges[x].scale)) for x, own in outlooks.items()) > _MAX_SCALE:
        return dict(ranges)
    chosen = _largest_errors(process, outlooks, gap)
    rows, scales, asked = np.empty((0, process.layers[-1].shape[1])), np.empty(0), []
    for layer in reversed(process.layers):
        if clock.expired:
            return dict(ranges)
        gains = layer.weight * rows[:, layer.target]
        if layer.component is None:
            rows = layer.by_source(gains)
        else:  # With no time, a choice that would take a linear program settles for its box.
            oracle = Oracle(boxes[layer.component])
            rows = process.choices[layer].best(gains, oracle, Clock(0)).values
        # Each row is one objective, kept near one by its own power of two.
        powers = np.frexp(np.abs(rows).max(axis=1))[1]
        rows, scales = np.ldexp(rows, -powers[:, None]), scales + powers * math.log(2)
        if len(own := chosen.get(layer, np.arange(0))):
            (low, high, _, scale), outlook = ranges[layer], outlooks[layer]
            price = (high - low)[own, None, None] * np.tile(_PRICES, (len(_SIGNS), 1)) / gap
            objectives = price[..., None] * outlook.values * unscaled(1.0, outlook.scale)
            objectives[np.arange(len(own)), :, :, own] += _SIGNS
            asked.append(_Asked(layer, own, len(rows), price * (outlook.rest - best)))
            rows = np.vstack([rows, objectives.reshape(-1, layer.shape[0])])
            scales = np.append(scales, np.full(price.size, -scale))
    found, totals = dict(ranges), rows[:, 0] * np.exp(scales)
    for layer, own, first, shift in asked:
        bounds = totals[first : first + shift.size].reshape(shift.shape)
        ends = (bounds + shift + ROUNDING / 100 * np.abs(shift)).min(axis=2)
        low, high = ranges[layer].low.copy(), ranges[layer].high.copy()
        low[own], high[own] = np.fmax(low[own], -ends[:, 0]), np.fmin(high[own], ends[:, 1])
        found[layer] = ranges[layer]._replace(low=low, high=high)
    return found


def _largest_errors(
    process: Process, outlooks: Mapping[Layer, Outlook], gap: float
) -> dict[Layer, Ints]:
    """As many configurations as one pass can afford."""
    count = min(_MAX_WORK // (_SIGNS.size * _PRICES.size * process.size), _MAX_NARROWED)
    errors = {x: own.error * unscaled(1 / gap, own.scale) for x, own in outlooks.items()}
    ranked = np.sort(np.concatenate(list(errors.values())))[::-1]
    least = max(ranked[min(count, len(ranked) - 1)], _LEAST_ERROR)
    return {layer: np.flatnonzero(own > least) for layer, own in errors.items()}
