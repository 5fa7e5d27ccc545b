"""Backward induction, tightened by what is known of the occupancies.

A state contributes its occupancy times its value. Both have ranges, so McCormick's envelope bounds
the product by a part that is linear in the occupancy, which is passed back, and a part that is
linear in the component, which all states of the layer must maximise together. The envelope has two
planes; the `share` of the second is free, and every choice of it gives a valid bound.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from causalbounds.arrays import Floats, Sparse
from causalbounds.clock import Clock
from causalbounds.compile.program import Sum
from causalbounds.credal.highs import Infeasible, LinearProgram
from causalbounds.credal.points import Point
from causalbounds.solve.boxes import Box, Oracle
from causalbounds.solve.induction import Sweep, rescaled, unscaled
from causalbounds.solve.layers import Layer

_BALANCED = 100  # States of a layer whose shares come from a linear program.
_TINY = 1e-200


class Occupancy(NamedTuple):
    """Its range and its value in a guess at the best model, all times `exp(scale)`."""

    low: Floats
    high: Floats
    guess: Floats
    scale: float


class Slope(NamedTuple):
    """A model falls short of the bound by at least `exp(scale) * (most - weights @ cells)`."""

    weights: Floats
    most: float
    scale: float


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A `bound`, the model that it suggests, and how much of its slack each cell is to `blame` for."""

    bound: float
    points: dict[int, Point]
    slopes: dict[int, Slope]
    blame: dict[int, Floats]


class _Envelope(NamedTuple):
    """The `values` to pass back, and what the layer adds to them and may overstate by state."""

    values: Floats
    extra: float
    point: Point
    weights: Floats
    most: float
    error: Floats


def relax(
    sweep: Sweep,
    objective: Sum,
    boxes: Mapping[int, Box],
    guess: Mapping[int, Floats],
    clock: Clock,
) -> Relaxed | None:
    """A bound over `boxes` that is tightest near the cells of `guess`; None if time runs out."""
    layers = sweep.layers.layers
    occupancies = _occupancies(layers, boxes, guess)
    values, scale, bound = sweep.final(objective)
    points, slopes, errors = {}, {}, {}
    for layer, occupancy in zip(reversed(layers), reversed(occupancies[:-1]), strict=True):
        if clock.expired:
            return None
        gains = layer.weight * values[layer.target]
        if (k := layer.component) is None:
            values, scale = rescaled(layer.by_source(gains), scale)
            continue
        oracle = Oracle(boxes[k])
        turn = clock if boxes[k].compact else clock.share(0.5 / len(boxes))
        top = sweep.choices[layer].best(gains, oracle, clock)
        bottom = np.minimum(-sweep.choices[layer].best(-gains, oracle, clock), top)
        found = _States(layer, gains, bottom, top, occupancy).envelope(oracle, guess[k], turn)
        unit = scale + occupancy.scale
        bound += unscaled(found.extra, unit)
        points[k], slopes[k] = found.point, Slope(found.weights, found.most, unit)
        errors[layer] = found.error, unit
        values, scale = rescaled(found.values, scale)
    bound += unscaled(float(values[0]), scale)
    blame = _blame(layers, occupancies, boxes, errors)
    return Relaxed(math.inf if math.isnan(bound) else bound, points, slopes, blame)


def _occupancies(
    layers: list[Layer], boxes: Mapping[int, Box], guess: Mapping[int, Floats]
) -> list[Occupancy]:
    found = [Occupancy(np.ones(1), np.ones(1), np.ones(1), 0.0)]
    for layer in layers:
        k, last = layer.component, found[-1]
        cells = [None] * 3 if k is None else [boxes[k].low, boxes[k].high, guess[k]]
        rows = np.array([layer.forward(*pair) for pair in zip(last[:3], cells, strict=True)])
        (low, high, middle), scale = rescaled(rows, last.scale)
        found.append(Occupancy(low, high, np.clip(middle, low, high), scale))
    return found


@dataclass(frozen=True, eq=False)
class _States:
    """The states of a layer, whose values lie between `bottom` and `top`."""

    layer: Layer
    gains: Floats
    bottom: Floats
    top: Floats
    occupancy: Occupancy

    def envelope(self, oracle: Oracle, guess: Floats, clock: Clock) -> _Envelope:
        """Take the plane that is lower at `guess`; balance the two if the component then flees."""
        low, high, middle, _ = self.occupancy
        regret, span = self._regret(guess), self.top - self.bottom
        share = ((high - low) * regret > (high - middle) * span).astype(np.float64)
        found = self._with(share, oracle, clock)
        fled = float(found.weights @ (found.point.values - guess))
        if fled > float(found.error.sum()) / 10 and share.any():
            share = self._balanced(share, oracle.box, clock)
            found = self._with(share, oracle, clock)
        return found

    def _regret(self, cells: Floats) -> Floats:
        return self.top - self.layer.by_source(self.gains * np.append(cells, 1.0)[self.layer.cell])

    def _with(self, share: Floats, oracle: Oracle, clock: Clock) -> _Envelope:
        layer, (low, high, middle, _) = self.layer, self.occupancy
        drop, mass = share * (self.top - self.bottom), low + share * (high - low)
        amounts = self.gains * mass[layer.source]
        weights = layer.by_cell(amounts, len(oracle.box.low))
        point, most = oracle.maximise(weights, clock)
        apart = float(mass @ self.top - amounts[layer.cell < 0].sum())
        most = min(most, apart)
        error = (high - middle) * drop + (middle - mass) * self._regret(point.values)
        extra = float(high @ drop) + most - apart
        return _Envelope(self.top - drop, extra, point, weights, most, np.maximum(error, 0))

    def _balanced(self, share: Floats, box: Box, clock: Clock) -> Floats:
        """The shares that give the least bound at the guessed occupancy: the duals of a program."""
        layer, (low, high, middle, _) = self.layer, self.occupancy
        span, room, compact = self.top - self.bottom, high - low, box.compact
        chosen = np.argsort(-span * room, kind="stable")[:_BALANCED]
        stakes = (span * room)[chosen]
        chosen = chosen[(stakes > 1e-6 * stakes[0]) & (span[chosen] > 1e-9)]
        share = share.copy()
        if compact is None or not len(chosen):
            return share * 0
        share[chosen] = 0
        count, cells, read = len(chosen), len(box.low), layer.cell >= 0
        mass = low + share * room
        weights = layer.by_cell(self.gains * mass[layer.source], cells)
        gains = self.gains / np.maximum(span, _TINY)[layer.source]
        rows = Sparse(layer.source[read], layer.cell[read], gains[read], (len(span), cells))
        rows = Sparse.stack([Sparse.identity(cells), rows.rows(chosen)])
        matrix = Sparse.stack([compact.matrix, rows.times(compact.reads)])
        least = self._regret(np.zeros(cells))[chosen] / span[chosen]
        least -= (high - middle)[chosen] / room[chosen]
        lower = np.concatenate([compact.lower, box.low, least])
        upper = np.concatenate([compact.upper, box.high, np.full(count, np.inf)])
        program = LinearProgram(matrix, lower, upper)
        each = np.arange(count)
        program.add_columns(
            Sparse(len(lower) - count + each, each, np.ones(count), (len(lower), count))
        )
        stakes = (span * room)[chosen]
        try:
            duals = program.maximise(np.append(compact.reads.T.dot(weights), -stakes), clock).duals
        except Infeasible:
            return share
        share[chosen] = np.clip(-duals[-count:] / stakes, 0, 1)
        return share


def _blame(
    layers: list[Layer],
    occupancies: list[Occupancy],
    boxes: Mapping[int, Box],
    errors: Mapping[Layer, tuple[Floats, float]],
) -> dict[int, Floats]:
    """A state's error vanishes with the ranges of its cells, or with those of the cells before."""
    unit = max(scale for _, scale in errors.values())
    blame, owed = {}, np.zeros(layers[-1].shape[1])
    for layer, (low, high, _, _) in zip(reversed(layers), reversed(occupancies[:-1]), strict=True):
        k, widths = layer.component, np.zeros(len(layer.cell))
        middle = layer.weight
        if k is not None:
            widths = layer.edges(boxes[k].high) - layer.edges(boxes[k].low)
            middle = layer.edges(boxes[k].low) + widths / 2
        own, passed = widths * (low + high)[layer.source] / 2, middle * (high - low)[layer.source]
        total = np.bincount(layer.target, own + passed, layer.shape[1])
        rate = (owed / np.maximum(total, _TINY))[layer.target]
        owed = layer.by_source(rate * passed)
        if k is not None:
            error = errors[layer][0] * math.exp(errors[layer][1] - unit)
            ranges = np.append(boxes[k].high - boxes[k].low, 0.0)[layer.cell]
            direct = ranges * (error / np.maximum(layer.by_source(ranges), _TINY))[layer.source]
            blame[k] = layer.by_cell(rate * own + direct, len(boxes[k].low))
            owed += error
    return blame
