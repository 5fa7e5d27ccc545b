"""Backward induction: an outer bound from letting every state choose its own factor.

A model uses one member of a credal set in all states. Dropping that link leaves a decision process
that one backward sweep solves, and its value is at least that of every model.
"""

import math
from collections.abc import Iterator

import numpy as np

from causalbounds.arrays import Floats
from causalbounds.clock import Clock
from causalbounds.compile.program import Sum, Term, signed_exp
from causalbounds.solve.boxes import Box, Oracle
from causalbounds.solve.choices import Choices
from causalbounds.solve.layers import Layers, build
from causalbounds.solve.search import Search

_WIDTHS = 2**12, 2**16, 2**20  # Edges of one layer, from the first sweep to the last.
_MAX_EDGES = 2**24  # Of all layers together, at about 50 bytes each.
_GRACE = 0.3  # Seconds that the first sweep of a query may take when time has run out.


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
                oracle = Oracle(self.boxes[layer.component])
                values = self.choices[layer].best(gains[None], oracle, clock).values[0]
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
