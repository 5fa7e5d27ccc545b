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

from causalbounds.compile.program import Sum
from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.limits import ROUNDING
from causalbounds.core.run import Clock
from causalbounds.credal.points import Point
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.solve.methods.induction import Sweep
from causalbounds.solve.relaxation.boxes import Box, Oracle
from causalbounds.solve.relaxation.layers import Layer, scatter
from causalbounds.solve.relaxation.occupancy import Occupancy, Outlook
from causalbounds.solve.relaxation.scales import rescaled, unscaled

_BALANCED = 100  # States of a layer whose shares come from a linear program.
_STEP = 0.35  # How far a guess moves; whole steps would swing between two bad ones.
_NEGLIGIBLE = 1e-5  # Of the largest stake in a layer; less would only upset that program.
_TINY = 1e-200  # Stands in for a divisor of zero.


class Slope(NamedTuple):
    """A model falls short of the bound by at least `exp(scale) * (most - weights @ cells)`."""

    weights: Floats
    most: float
    scale: float


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A `bound` and the model that it suggests. `guess` and `ranges` aim the next relaxation."""

    bound: float
    points: dict[int, Point]
    slopes: dict[int, Slope]
    outlooks: dict[Layer, Outlook]
    guess: dict[int, Floats]
    ranges: dict[Layer, Occupancy]


class _Envelope(NamedTuple):
    """The `values` to pass back, and what the layer adds to them and may overstate by state."""

    values: Floats
    extra: float
    point: Point
    weights: Floats
    most: float
    error: Floats
    share: Floats
    guess: Floats


def relax(
    sweep: Sweep,
    objective: Sum,
    boxes: Mapping[int, Box],
    ranges: Mapping[Layer, Occupancy],
    guess: Mapping[int, Floats],
    clock: Clock,
) -> Relaxed | None:
    """A bound over `boxes` that is tightest near the cells of `guess`; None if time runs out."""
    layers = sweep.layers.layers
    values, scale, bound = sweep.final(objective)
    points, slopes, outlooks, plans, guesses = {}, {}, {}, {}, {}
    for layer in reversed(layers):
        if clock.expired:
            return None
        gains = layer.weight * values[layer.target]
        if (k := layer.component) is None:
            values, scale = rescaled(layer.by_source(gains), scale)
            continue
        oracle = Oracle(boxes[k])
        turn = clock if boxes[k].compact else clock.share(0.5 / len(boxes))
        (top, fall), picks = sweep.choices[layer].best(np.array([gains, -gains]), oracle, clock)
        states = _States(layer, gains, np.minimum(-fall, top), top, ranges[layer])
        found = states.envelope(oracle, guess[k], turn)
        unit = scale + ranges[layer].scale
        bound += unscaled(found.extra, unit)
        points[k], slopes[k] = found.point, Slope(found.weights, found.most, unit)
        outlooks[layer] = Outlook(found.values, found.error, unit, bound)
        values, scale = rescaled(found.values, scale)
        plans[layer], guesses[k] = (found.share, picks, found.guess), found.guess
    bound += unscaled(float(values[0]), scale)
    bound = math.inf if math.isnan(bound) else bound
    return Relaxed(bound, points, slopes, outlooks, guesses, _followed(ranges, plans))


def _followed(
    ranges: Mapping[Layer, Occupancy], plans: Mapping[Layer, tuple[Floats, Floats, Floats]]
) -> dict[Layer, Occupancy]:
    """The ranges, with their guesses moved toward the occupancies that attain the bound.

    A plan has the shares of a layer, the best and worst cell for each edge, and the common cells.
    """
    found, flow, scale = {}, np.ones(1), 0.0
    for layer, own in ranges.items():
        flow, scale = np.clip(flow * math.exp(scale - own.scale), own.low, own.high), own.scale
        found[layer] = own._replace(guess=own.guess + _STEP * (flow - own.guess))
        amounts = flow[layer.source]
        if layer in plans:
            share, (best, worst), cells = plans[layer]
            amounts = (
                (own.low + share * (own.high - own.low))[layer.source]
                * np.append(cells, 1.0)[layer.cell]
                + ((1 - share) * (flow - own.low))[layer.source] * best
                - (share * (own.high - flow))[layer.source] * worst
            )
        flow = scatter(layer.target, amounts * layer.weight, layer.shape[1])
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
        found = self._with(share, None, oracle, clock)
        fled = float(found.weights @ (found.point.values - guess))
        if fled > float(found.error.sum()) / 10:
            found = self._with(*self._balanced(share, oracle.box, clock), oracle, clock)
        return found

    def _regret(self, cells: Floats) -> Floats:
        return self.top - self.layer.by_source(self.gains * np.append(cells, 1.0)[self.layer.cell])

    def _with(self, share: Floats, guess: Floats | None, oracle: Oracle, clock: Clock) -> _Envelope:
        layer, (low, high, middle, _) = self.layer, self.occupancy
        drop, mass = share * (self.top - self.bottom), low + share * (high - low)
        amounts = self.gains * mass[layer.source]
        weights = layer.by_cell(amounts, len(oracle.box.low))
        point, most = oracle.maximise(weights, clock)
        apart = float(mass @ self.top - amounts[layer.cell < 0].sum())
        most = min(most, apart)
        guess = point.values if guess is None else guess
        error = (high - middle) * drop + (middle - mass) * self._regret(guess)
        # Loose ranges make these terms far larger than their sum, so rounding could undercut it.
        extra = float(high @ drop + most - apart + ROUNDING / 100 * np.abs(amounts).sum())
        return _Envelope(
            self.top - drop, extra, point, weights, most, np.maximum(error, 0), share, guess
        )

    def _balanced(self, share: Floats, box: Box, clock: Clock) -> tuple[Floats, Floats | None]:
        """The shares that are best at the guessed occupancy, and the cells that they balance at."""
        layer, (low, high, middle, _) = self.layer, self.occupancy
        span, room, compact = self.top - self.bottom, high - low, box.compact
        chosen = np.argsort(-span * room, kind="stable")[:_BALANCED]
        stakes = (span * room)[chosen]
        notable = (stakes > _NEGLIGIBLE * stakes[0]) & (span[chosen] > _NEGLIGIBLE**2)
        chosen, stakes, share = chosen[notable], stakes[notable], share.copy()
        if compact is None or not len(chosen):
            return share * 0, None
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
        cost = np.append(compact.reads.T.dot(weights), -stakes)
        try:
            columns, duals = program.maximise(cost, clock)
        except Unsolved:
            return share, None
        share[chosen] = np.clip(-duals[-count:] / stakes, 0, 1)
        return share, None if columns is None else compact.reads.dot(columns)


def blames(
    boxes: Mapping[int, Box], ranges: Mapping[Layer, Occupancy], outlooks: Mapping[Layer, Outlook]
) -> dict[int, Floats]:
    """A state's error vanishes with the ranges of its cells, or with those of the cells before."""
    unit = max(outlook.scale for outlook in outlooks.values())
    blame, owed = {}, np.zeros(next(reversed(list(ranges))).shape[1])
    for layer, (low, high, _, _) in reversed(list(ranges.items())):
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
            error = outlooks[layer].error * math.exp(outlooks[layer].scale - unit)
            spans = np.append(boxes[k].high - boxes[k].low, 0.0)[layer.cell]
            direct = spans * (error / np.maximum(layer.by_source(spans), _TINY))[layer.source]
            blame[k] = layer.by_cell(rate * own + direct, len(boxes[k].low))
            owed += error
    return blame
