"""Ranges for the occupancy of states, over the models that are better than the best one so far."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.limits import ROUNDING
from causalbounds.core.run import Clock
from causalbounds.solve.methods.induction import Sweep
from causalbounds.solve.relaxation.boxes import Box, Oracle
from causalbounds.solve.relaxation.layers import Layer
from causalbounds.solve.relaxation.scales import FAINT, rescaled, unscaled

_PRICES = 0.04, 0.25  # Of the whole gap, as shares of the range of an occupancy.
_MAX_STATES = 128  # Whose ranges are swept at once.
_MAX_SCALE = 100  # Ranges and values whose logarithms drift further are not combined.
_MAX_WORK = 2**22  # Edges times sweeps.


class Occupancy(NamedTuple):
    """Its range and its value in a guess at the best model, all times `exp(scale)`."""

    low: Floats
    high: Floats
    guess: Floats
    scale: float


class Outlook(NamedTuple):
    """No model exceeds `rest + exp(scale) * values @ occupancy` at the start of a layer.

    Each state's `error`, in the same unit, estimates what the bound would gain if its occupancy
    were known.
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
    found, rows, scale = {}, np.ones((3, 1)), 0.0
    for layer in layers:
        if (old := known.get(layer)) and abs(old.scale - scale) < _MAX_SCALE:
            limits = np.array(old[:2]) * math.exp(old.scale - scale)
            rows[:2] = np.sort([np.maximum(rows[0], limits[0]), np.minimum(rows[1], limits[1])], 0)
            rows[2] = old.guess * math.exp(old.scale - scale)
        found[layer] = Occupancy(rows[0], rows[1], np.clip(rows[2], rows[0], rows[1]), scale)
        k = layer.component
        cells = [None] * 3 if k is None else [boxes[k].low, boxes[k].high, guess[k]]
        rows = np.array([layer.forward(*pair) for pair in zip(rows, cells, strict=True)])
        rows, scale = rescaled(rows, scale)
        rows[0, rows[0] <= FAINT] = 0
    return found


def narrowed(
    sweep: Sweep,
    boxes: Mapping[int, Box],
    ranges: Mapping[Layer, Occupancy],
    outlooks: Mapping[Layer, Outlook],
    value: float,
    gap: float,
    clock: Clock,
) -> dict[Layer, Occupancy]:
    """Narrower ranges for the states that matter most, among the models that reach `value`.

    For such a model, adding a price times its excess over `value` can only raise an occupancy,
    and backward induction bounds that sum. So all layers before a state share one `gap` to move
    it with, where interval arithmetic grants it to every cell anew.
    """
    if max(max(abs(own.scale), abs(ranges[x].scale)) for x, own in outlooks.items()) > _MAX_SCALE:
        return dict(ranges)
    layers = sweep.layers.layers
    signs, prices = np.meshgrid([-1.0, 1.0], _PRICES, indexing="ij")
    count = _MAX_WORK // (signs.size * sum(len(layer.cell) for layer in layers))
    stakes = {x: own.error * unscaled(1 / gap, own.scale) for x, own in outlooks.items()}
    ranked = np.sort(np.concatenate(list(stakes.values())))[::-1]
    least = max(ranked[min(count, _MAX_STATES, len(ranked) - 1)], 1e-3)
    rows, scales, asked = np.empty((0, layers[-1].shape[1])), np.empty(0), []
    for layer in reversed(layers):
        if clock.expired:
            return dict(ranges)
        gains = layer.weight * rows[:, layer.target]
        if layer.component is None:
            rows = layer.by_source(gains)
        else:
            rows = sweep.choices[layer].best(gains, Oracle(boxes[layer.component]), Clock(0)).values
        shifts = np.frexp(np.abs(rows).max(axis=1))[1]
        rows, scales = np.ldexp(rows, -shifts[:, None]), scales + shifts * math.log(2)
        if layer not in stakes or not len(states := np.flatnonzero(stakes[layer] > least)):
            continue
        own, outlook = ranges[layer], outlooks[layer]
        price = (own.high - own.low)[states, None, None] * prices / gap
        new = price[..., None] * outlook.values * unscaled(1.0, outlook.scale)
        new[np.arange(len(states)), :, :, states] += signs
        asked.append((layer, states, len(rows), price * (outlook.rest - value)))
        rows = np.vstack([rows, new.reshape(-1, layer.shape[0])])
        scales = np.append(scales, np.full(price.size, -own.scale))
    found, totals = dict(ranges), rows[:, 0] * np.exp(scales)
    for layer, states, first, shift in asked:
        bounds = totals[first : first + shift.size].reshape(shift.shape)
        ends = (bounds + shift + ROUNDING / 100 * np.abs(shift)).min(axis=2)
        low, high = ranges[layer].low.copy(), ranges[layer].high.copy()
        low[states], high[states] = (
            np.fmax(low[states], -ends[:, 0]),
            np.fmin(high[states], ends[:, 1]),
        )
        found[layer] = ranges[layer]._replace(low=low, high=high)
    return found
