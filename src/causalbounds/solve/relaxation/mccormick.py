"""Backward induction, tightened by McCormick's (1976) envelope of a product.

At one layer, a model with the cells x collects `sum(o[s] * g[s](x))` over the configurations s.
Here o is the occupancy, which the earlier layers decide, and g is what s collects from there on,
which is linear in x. Plain induction replaces each g by its own maximum, `top`. If both factors
have ranges, `low <= o <= high` and `bottom <= g <= top`, there are two better bounds:

    (o - low) (top - g) >= 0       gives    o g <= top o    - low (top - g)
    (high - o) (g - bottom) >= 0   gives    o g <= bottom o + high (g - bottom)

Any mix of them holds too. Give the second a `share` between 0 and 1, and write

    regret = top - g(x),     drop = share (top - bottom),     mass = low + share (high - low).

Then    o g  <=  (top - drop) o  +  high drop  -  mass regret.

The first part is linear in o, so `top - drop` goes back to the layer before as the value of s. The
second is a number. The third is linear in x, and its sum over all s is maximised with one common x:
so the configurations now pay for disagreeing. The bound exceeds o g by

    error = (high - o) drop + (o - mass) regret,

which can be made zero if either range is. Every choice of shares is valid. They are chosen to make
the error small at a *guess* of the best model's o and x.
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
from causalbounds.solve.relaxation.boxes import Box, Oracle
from causalbounds.solve.relaxation.layers import Layer, scatter
from causalbounds.solve.relaxation.occupancy import Occupancy, Outlook
from causalbounds.solve.relaxation.process import Process
from causalbounds.solve.relaxation.scales import rescaled, unscaled

_BALANCED = 100  # Configurations of a layer whose shares come from a linear program.
_ASTRAY = 0.1  # That program is run if leaving the guess gains over this share of the error.
_STEP = 0.35  # How far a guess moves; whole steps would swing between two bad ones.
_NEGLIGIBLE = 1e-5  # Of the largest stake in a layer; less would only upset that program.


class Slope(NamedTuple):
    """A model falls short of the bound by at least `exp(scale) * (most - weights @ cells)`."""

    weights: Floats
    most: float
    scale: float


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A `bound`, and the common cells of each component, which make a model worth trying.

    `slopes` and `outlooks` say how cells and occupancies lower the bound. `guess` and the guesses
    in `ranges` are for the next relaxation.
    """

    bound: float
    points: dict[int, Point]
    slopes: dict[int, Slope]
    outlooks: dict[Layer, Outlook]
    guess: dict[int, Floats]
    ranges: dict[Layer, Occupancy]


class _Envelope(NamedTuple):
    """One layer's bound, `values @ occupancy + extra`, for one choice of `share`.

    `point` is the common x. It maximises `weights @ x`, which is at most `most`. `error` is by
    configuration, at the cells in `guess`.
    """

    values: Floats
    extra: float
    point: Point
    weights: Floats
    most: float
    error: Floats
    share: Floats
    guess: Floats


def relax(
    process: Process,
    objective: Sum,
    boxes: Mapping[int, Box],
    ranges: Mapping[Layer, Occupancy],
    guess: Mapping[int, Floats],
    clock: Clock,
) -> Relaxed | None:
    """A bound over `boxes` that is tightest near the cells of `guess`; None if time runs out."""
    values, scale, bound = process.final(objective)
    points, slopes, outlooks, guesses = {}, {}, {}, {}
    choices: dict[Layer, tuple[_Envelope, Floats]] = {}
    for layer in reversed(process.layers):
        if clock.expired:
            return None
        gains = layer.weight * values[layer.target]
        if (k := layer.component) is None:
            values, scale = rescaled(layer.by_source(gains), scale)
            continue
        oracle = Oracle(boxes[k])
        turn = clock if boxes[k].compact else clock.share(0.5 / len(boxes))
        (top, fall), picks = process.choices[layer].best(np.array([gains, -gains]), oracle, clock)
        products = _Products(layer, gains, np.minimum(-fall, top), top, ranges[layer])
        found = products.envelope(oracle, guess[k], turn)
        unit = scale + ranges[layer].scale  # The log scale of a value times an occupancy.
        bound += unscaled(found.extra, unit)
        points[k], slopes[k] = found.point, Slope(found.weights, found.most, unit)
        outlooks[layer] = Outlook(found.values, found.error, unit, bound)
        values, scale = rescaled(found.values, scale)
        choices[layer], guesses[k] = (found, picks), found.guess
    bound += unscaled(float(values[0]), scale)
    bound = math.inf if math.isnan(bound) else bound
    return Relaxed(bound, points, slopes, outlooks, guesses, _with_new_guesses(ranges, choices))


def _with_new_guesses(
    ranges: Mapping[Layer, Occupancy], choices: Mapping[Layer, tuple[_Envelope, Floats]]
) -> dict[Layer, Occupancy]:
    """The ranges, with their guesses moved toward the occupancies at which the bound is attained.

    Those follow from a forward pass. Rearranged, the bound on one product is

        mass g(x)  +  (1 - share) (o - low) top  -  share (high - o) bottom.

    So of the flow o, `mass` follows the common cells, one part follows the configuration's best
    cells, and a negative part its worst. `choices` has those two for each edge, with the envelope.
    """
    found, flow, scale = {}, np.ones(1), 0.0
    for layer, own in ranges.items():
        flow, scale = np.clip(flow * math.exp(scale - own.scale), own.low, own.high), own.scale
        found[layer] = own._replace(guess=own.guess + _STEP * (flow - own.guess))
        amounts = flow[layer.source]
        if layer in choices:
            envelope, (best, worst) = choices[layer]
            share, common = envelope.share, np.append(envelope.guess, 1.0)[layer.cell]
            amounts = (
                (own.low + share * (own.high - own.low))[layer.source] * common
                + ((1 - share) * (flow - own.low))[layer.source] * best
                - (share * (own.high - flow))[layer.source] * worst
            )
        flow = scatter(layer.target, amounts * layer.weight, layer.shape[1])
    return found


@dataclass(frozen=True, eq=False)
class _Products:
    """The products o g of one layer. g(x) sums `gains`, which are by edge, times cells."""

    layer: Layer
    gains: Floats
    bottom: Floats
    top: Floats
    occupancy: Occupancy

    def envelope(self, oracle: Oracle, guess: Floats, clock: Clock) -> _Envelope:
        """Take for each configuration the plane with the smaller error at the guess.

        The two errors are `(o - low) regret` and `(high - o) (top - bottom - regret)`. The first
        is the larger just if `(high - low) regret > (high - o) (top - bottom)`. The common x may
        then go far from the guess, where those planes are poor; if so, mix them.
        """
        low, high, likely, _ = self.occupancy
        regret, span = self._regret(guess), self.top - self.bottom
        share = ((high - low) * regret > (high - likely) * span).astype(np.float64)
        found = self._with(share, None, oracle, clock)
        if found.weights @ (found.point.values - guess) > _ASTRAY * found.error.sum():
            found = self._with(*self._balanced(share, oracle.box, clock), oracle, clock)
        return found

    def _regret(self, cells: Floats) -> Floats:
        return self.top - self.layer.by_source(self.gains * np.append(cells, 1.0)[self.layer.cell])

    def _with(self, share: Floats, guess: Floats | None, oracle: Oracle, clock: Clock) -> _Envelope:
        """The envelope with these shares. Without a `guess`, the common x is taken for one."""
        layer, (low, high, likely, _) = self.layer, self.occupancy
        drop, mass = share * (self.top - self.bottom), low + share * (high - low)
        # `mass @ regret(x)` is `apart - weights @ x`, and is never negative.
        amounts = self.gains * mass[layer.source]
        weights = layer.by_cell(amounts, len(oracle.box.low))
        apart = float(mass @ self.top - amounts[layer.cell < 0].sum())
        point, most = oracle.maximise(weights, clock)
        most, guess = min(most, apart), point.values if guess is None else guess
        error = (high - likely) * drop + (likely - mass) * self._regret(guess)
        # `high @ drop`, less the least `mass @ regret` of any common x. Loose ranges make these
        # far larger than their difference, so some room is left for rounding.
        extra = float(high @ drop + most - apart + ROUNDING / 100 * np.abs(amounts).sum())
        return _Envelope(
            self.top - drop, extra, point, weights, most, np.maximum(error, 0), share, guess
        )

    def _balanced(self, share: Floats, box: Box, clock: Clock) -> tuple[Floats, Floats | None]:
        """The shares that give the least bound at the guessed o, and the x that then attains it.

        A whole share changes the bound by `-stake * overshoot(x)`, where

            stake = (top - bottom) (high - low),
            overshoot(x) = regret(x) / (top - bottom) - (high - o) / (high - low).

        We minimise over the shares and then maximise over x. By the minimax theorem that is the
        linear program: maximise `weights @ x - stake @ e` with `e >= 0` and `e >= overshoot(x)`.
        The duals of those rows are the shares times the stakes. Only the largest stakes take part.
        """
        layer, (low, high, likely, _) = self.layer, self.occupancy
        span, room, compact = self.top - self.bottom, high - low, box.compact
        chosen = np.argsort(-span * room, kind="stable")[:_BALANCED]
        stakes = (span * room)[chosen]
        notable = (stakes > _NEGLIGIBLE * stakes[0]) & (span[chosen] > _NEGLIGIBLE**2)
        chosen, stakes, share = chosen[notable], stakes[notable], share.copy()
        if compact is None or not len(chosen):
            return share * 0, None
        share[chosen] = 0
        count, cells, read = len(chosen), len(box.low), layer.cell >= 0
        weights = layer.by_cell(self.gains * (low + share * room)[layer.source], cells)
        # overshoot(x) is `at_zero - falls @ x`.
        slopes = Sparse(layer.source[read], layer.cell[read], self.gains[read], (len(span), cells))
        falls = slopes.rows(chosen).scaled(1 / span[chosen])
        at_zero = self._regret(np.zeros(cells))[chosen] / span[chosen]
        at_zero -= (high - likely)[chosen] / room[chosen]
        rows = Sparse.stack([Sparse.identity(cells), falls]).times(compact.reads)
        lower = np.concatenate([compact.lower, box.low, at_zero])
        upper = np.concatenate([compact.upper, box.high, np.full(count, np.inf)])
        each = np.arange(count)
        excesses = Sparse(len(lower) - count + each, each, np.ones(count), (len(lower), count))
        matrix = Sparse.stack([Sparse.stack([compact.matrix, rows]).T, excesses.T]).T
        cost = np.append(compact.reads.T.dot(weights), -stakes)
        try:
            columns, duals = LinearProgram(matrix, lower, upper).maximise(cost, clock)
        except Unsolved:
            return share, None
        share[chosen] = np.clip(-duals[-count:] / stakes, 0, 1)
        return share, None if columns is None else compact.reads.dot(columns)
