"""A multilinear sum as a decision process, and its bound by backward induction (Bellman 1957).

`layers` writes the sum as paths through layers of *configurations*. In a model, all configurations
of a layer use the same member x of that layer's credal set. Let each choose its own instead. The
best that configuration s can then collect from there on is its *value*,

    value[s] = max over x of   sum over edges from s of   weight * x[cell] * next value[target].

The weight with which a configuration is reached is never negative, so no model collects more than
the value of the first configuration.
"""

import math
from collections.abc import Iterator

import numpy as np

from causalbounds.compile.program import Sum, Term
from causalbounds.core.arrays import Floats
from causalbounds.core.limits import ROUNDING
from causalbounds.core.run import Clock
from causalbounds.solve.relaxation.boxes import Box, Oracle
from causalbounds.solve.relaxation.choices import Choices
from causalbounds.solve.relaxation.layers import Layers, build
from causalbounds.solve.relaxation.scales import rescaled, unscaled
from causalbounds.solve.search import Context, Search

_WIDTHS = 2**12, 2**16, 2**20  # Edges of one layer, from the first process to the last.
_MAX_EDGES = 2**24  # Of all layers together, at about 50 bytes each.
_GRACE = 0.3  # Seconds that the first pass of a query may take when time has run out.


class Process:
    """The layers of a sum, with what does not depend on the signs and scales of its terms.

    `boxes` holds each component's whole credal set.
    """

    def __init__(self, terms: list[Term], layers: Layers, boxes: dict[int, Box]) -> None:
        self._terms = terms  # The cache is keyed by the identity of their parts.
        self._whole, self.layers, self.boxes = layers, layers.layers, boxes
        self.exact = layers.exact
        self.size = sum(len(layer.cell) for layer in self.layers)
        self.choices = {layer: Choices(layer) for layer in self.layers}

    def final(self, objective: Sum) -> tuple[Floats, float, float]:
        """The values after the last layer, their log scale, and the constant of `objective`."""
        constant = Sum(tuple(term for term in objective.terms if not term.factors))
        return *self._whole.final(_free(objective)), constant.value({})

    def bound(self, objective: Sum, clock: Clock) -> float:
        values, scale, constant = self.final(objective)
        return constant + unscaled(*self._first(values, scale, clock))

    def refutes(self, objective: Sum, clock: Clock) -> bool:
        """Whether no model makes `objective` positive, even by too little for a float."""
        values, scale, constant = self.final(objective)
        value, scale = self._first(values, scale, clock)
        return constant + unscaled(value, scale) < 0 if constant else value <= 0

    def _first(self, values: Floats, scale: float, clock: Clock) -> tuple[float, float]:
        """One backward pass: the first configuration's value and its log scale, from the last."""
        for layer in reversed(self.layers):
            if clock.expired:
                return math.inf, 0.0
            gains = layer.weight * values[layer.target]
            if layer.dropping:
                values = np.full(layer.shape[0], gains.min(initial=0.0))
                np.maximum.at(values, layer.source, gains)
            elif layer.component is None:
                values = layer.by_source(gains)
            else:
                oracle = Oracle(self.boxes[layer.component])
                (values,), (cells,) = self.choices[layer].best(gains[None], oracle, clock)
                # Where the best choice makes the large gains vanish, rounding would hide the rest.
                # Where every choice is as good, though, the cells need not be a member at all.
                chosen = layer.by_source(gains * cells * (np.abs(cells) > ROUNDING))
                noise = ROUNDING / 100 * layer.by_source(np.abs(gains))
                values = np.where(
                    np.maximum(np.abs(values), np.abs(chosen)) < noise, chosen, values
                )
            values, scale = rescaled(values, scale)
        return float(values[0]), scale


def processes(objective: Sum, context: Context) -> Iterator[Process]:
    """Ever wider processes of the objective, up to an exact one if there is room for it."""
    terms = _free(objective)
    parts = sum(len(term.factors) + len(term.tables) for term in terms)
    for width in sorted({min(width, _MAX_EDGES // parts) for width in _WIDTHS}):
        key = Process, width, *((id(term.tables), id(term.factors)) for term in terms)
        if key not in context.cache:
            kept = (own.size for own in context.cache.values() if isinstance(own, Process))
            if width > _WIDTHS[0] and sum(kept) > _MAX_EDGES / 2:
                return
            clock = graced(context)
            if (layers := build(terms, width, clock)) is None:
                return
            for k in objective.components:
                if clock.expired:
                    return
                if (Box, k) not in context.cache:
                    context.cache[Box, k] = Box.whole(context.sets[k])
            boxes = {k: context.cache[Box, k] for k in objective.components}
            context.cache[key] = Process(terms, layers, boxes)
        yield context.cache[key]
        if context.cache[key].exact:
            return


def exact_process(search: Search) -> Process | None:
    found = processes(search.objective, search.context)
    return next((process for process in found if process.exact), None)


def _free(objective: Sum) -> list[Term]:
    return [term for term in objective.terms if term.factors]


def graced(context: Context) -> Clock:
    """The clock of the search, or a moment from the first pass on if that is longer."""
    grace: Clock = context.cache.setdefault(graced, Clock(_GRACE, context.clock))
    return max(context.clock, grace, key=lambda clock: clock.remaining)
