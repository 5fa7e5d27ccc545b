"""Backward induction: an outer bound from letting every state choose its own factor.

A model uses one member of a credal set in all states. Dropping that link leaves a decision process
that one backward sweep solves, and its value is at least that of every model.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from causalbounds.arrays import Floats, Ints, groups
from causalbounds.clock import Clock
from causalbounds.compile.program import Sum, Term, signed_exp
from causalbounds.solve.boxes import Box, Oracle
from causalbounds.solve.couplings import Couplings
from causalbounds.solve.layers import Layer, Layers, build
from causalbounds.solve.search import Search

_WIDTHS = 2**12, 2**16, 2**20  # Edges of one layer, from the first sweep to the last.
_MAX_EDGES = 2**24  # Of all layers together, at about 50 bytes each.
_GRACE = 0.3  # Seconds that the first sweep of a query may take when time has run out.


class Choices:
    """The most that each state of a layer can get from its component."""

    def __init__(self, layer: Layer) -> None:
        self._layer = layer
        self._blocks: dict[Couplings, tuple[Ints, Ints, Ints, Ints]] = {}

    def best(self, gains: Floats, oracle: Oracle, clock: Clock) -> Floats:
        """Bounds on each state's sum of `gains` times cells, over its edges."""
        layer, box = self._layer, oracle.box
        values = layer.by_source(np.where(layer.cell < 0, gains, 0.0))
        if box.couplings is None:
            return values + self._by_programs(gains, oracle, clock)
        for laws in box.couplings:
            if laws not in self._blocks:
                self._blocks[laws] = self._block(laws, len(box.low))
            edges, place, source, law = self._blocks[laws]
            size = laws.centre.shape[1]
            weights = np.bincount(place, gains[edges], len(law) * size).astype(np.float64)
            bounds = laws.maximise(weights.reshape(-1, size), law, box.low, box.high)
            values += np.bincount(source, bounds, len(values))
        return values

    def _block(self, laws: Couplings, cells: int) -> tuple[Ints, Ints, Ints, Ints]:
        """The edges that read `laws` and their places; the state and law of each problem."""
        layer, (count, size) = self._layer, laws.centre.shape
        index = np.full(cells + 1, -1)
        index[laws.cells] = np.arange(len(laws.cells))
        edges = np.flatnonzero(index[layer.cell] >= 0)
        own = index[layer.cell[edges]]
        pairs, pair = np.unique(layer.source[edges] * count + laws.law[own], return_inverse=True)
        return edges, pair * size + laws.entry[own], pairs // count, pairs % count

    @cached_property
    def _leaving(self) -> list[Ints]:
        layer = self._layer
        return groups(np.where(layer.cell < 0, layer.shape[0], layer.source), layer.shape[0])

    def _by_programs(self, gains: Floats, oracle: Oracle, clock: Clock) -> Floats:
        layer, box = self._layer, oracle.box
        ends = (np.append(end, 0.0)[layer.cell] * gains for end in (box.low, box.high))
        values = layer.by_source(np.maximum(*ends))
        solved: dict[bytes, float] = {}
        for state, edges in enumerate(self._leaving):
            if clock.expired:
                break
            weights = np.bincount(layer.cell[edges], gains[edges], len(box.low)).astype(np.float64)
            if size := float(np.abs(weights).max()):
                used = np.flatnonzero(weights)
                key = used.tobytes() + (weights[used] / size).tobytes()
                if key not in solved:
                    solved[key] = oracle.maximise(weights / size, clock).bound
                values[state] = min(values[state], solved[key] * size)
        return values


class Sweep:
    """The layers of a sum, with what does not depend on the signs and scales of its terms."""

    def __init__(self, terms: list[Term], layers: Layers, boxes: dict[int, Box]) -> None:
        self._terms = terms  # The cache is keyed by the identity of their parts.
        self.layers, self.boxes = layers, boxes
        self.choices = {layer: Choices(layer) for layer in layers.layers}

    def final(self, objective: Sum) -> tuple[Floats, float, float]:
        """The values of the last states, their log scale, and the constant of `objective`."""
        constant = Sum(tuple(term for term in objective.terms if not term.factors))
        return *self.layers.final(_free(objective)), constant.value({})

    def bound(self, objective: Sum, clock: Clock) -> float:
        values, scale, constant = self.final(objective)
        for layer in reversed(self.layers.layers):
            if clock.expired:
                return math.inf
            gains = layer.weight * values[layer.target]
            if layer.choice:
                values = np.full(layer.shape[0], gains.min(initial=0.0))
                np.maximum.at(values, layer.source, gains)
            elif layer.component is None:
                values = layer.by_source(gains)
            else:
                values = self.choices[layer].best(gains, Oracle(self.boxes[layer.component]), clock)
            values, scale = rescaled(values, scale)
        return constant + unscaled(float(values[0]), scale)


def induction(search: Search) -> Iterator[None]:
    context = search.context
    for sweep in sweeps(search):
        search.cap(sweep.bound(search.objective, _clock(search)))
        yield
        if context.clock.expired:
            return


def sweeps(search: Search) -> Iterator[Sweep]:
    """Ever wider sweeps of the objective, up to an exact one if there is room for it."""
    terms, context = _free(search.objective), search.context
    parts = sum(len(term.factors) + len(term.tables) for term in terms)
    for width in sorted({min(width, _MAX_EDGES // parts) for width in _WIDTHS}):
        key = Sweep, width, *((id(term.tables), id(term.factors)) for term in terms)
        if key not in context.cache:
            clock = _clock(search)
            if (layers := build(terms, search.points, width, clock)) is None:
                return
            for k in search.objective.components:
                if clock.expired:
                    return
                if (Box, k) not in context.cache:
                    context.cache[Box, k] = Box.whole(context.sets[k])
            boxes = {k: context.cache[Box, k] for k in search.objective.components}
            context.cache[key] = Sweep(terms, layers, boxes)
        yield context.cache[key]
        if context.cache[key].layers.exact:
            return


def exact_sweep(search: Search) -> Sweep | None:
    return next((sweep for sweep in sweeps(search) if sweep.layers.exact), None)


def rescaled(values: Floats, scale: float) -> tuple[Floats, float]:
    """The same numbers with the largest near one, so that long products do not underflow."""
    shift = math.frexp(float(np.abs(values).max(initial=0.0)))[1]
    return np.ldexp(values, -shift), scale + shift * math.log(2)


def unscaled(value: float, scale: float) -> float:
    return signed_exp(math.copysign(1, value), math.log(abs(value)) + scale) if value else 0.0


def _free(objective: Sum) -> list[Term]:
    return [term for term in objective.terms if term.factors]


def _clock(search: Search) -> Clock:
    """The clock of the search, or a moment from the first sweep on if that is longer."""
    context = search.context
    grace: Clock = context.cache.setdefault(_clock, Clock(_GRACE, context.clock))
    return max(context.clock, grace, key=lambda clock: clock.remaining)
