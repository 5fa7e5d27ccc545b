"""Backward induction: an outer bound from letting every state choose its own factor.

A model uses one member of a credal set in all states. Dropping that link leaves a decision process
that one backward sweep solves, and its value is at least that of every model.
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

_WIDTHS = 2**12, 2**16, 2**20  # Edges of one layer, from the first sweep to the last.
_MAX_EDGES = 2**24  # Of all layers together, at about 50 bytes each.
_GRACE = 0.3  # Seconds that the first sweep of a query may take when time has run out.


class Sweep:
    """The layers of a sum, with what does not depend on the signs and scales of its terms."""

    def __init__(self, terms: list[Term], layers: Layers, boxes: dict[int, Box]) -> None:
        self._terms = terms  # The cache is keyed by the identity of their parts.
        self.layers, self.boxes = layers, boxes
        self.size = sum(len(layer.cell) for layer in layers.layers)
        self.choices = {layer: Choices(layer) for layer in layers.layers}

    def final(self, objective: Sum) -> tuple[Floats, float, float]:
        """The values of the last states, their log scale, and the constant of `objective`."""
        constant = Sum(tuple(term for term in objective.terms if not term.factors))
        return *self.layers.final(_free(objective)), constant.value({})

    def bound(self, objective: Sum, clock: Clock) -> float:
        values, scale, constant = self.final(objective)
        return constant + unscaled(*self._first(values, scale, clock))

    def refutes(self, objective: Sum, clock: Clock) -> bool:
        """Whether no model makes `objective` positive, even by too little for a float."""
        values, scale, constant = self.final(objective)
        value, scale = self._first(values, scale, clock)
        return constant + unscaled(value, scale) < 0 if constant else value <= 0

    def _first(self, values: Floats, scale: float, clock: Clock) -> tuple[float, float]:
        """The value of the first state and its log scale, from those of the last states."""
        for layer in reversed(self.layers.layers):
            if clock.expired:
                return math.inf, 0.0
            gains = layer.weight * values[layer.target]
            if layer.choice:
                values = np.full(layer.shape[0], gains.min(initial=0.0))
                np.maximum.at(values, layer.source, gains)
            elif layer.component is None:
                values = layer.by_source(gains)
            else:
                oracle = Oracle(self.boxes[layer.component])
                (values,), (cells,) = self.choices[layer].best(gains[None], oracle, clock)
                # Where the best choice makes the large gains vanish, rounding would hide the rest.
                lost = np.abs(values) < ROUNDING / 100 * layer.by_source(np.abs(gains))
                values[lost] = layer.by_source(gains * cells * (cells > ROUNDING))[lost]
            values, scale = rescaled(values, scale)
        return float(values[0]), scale


def induction(search: Search) -> Iterator[None]:
    context = search.context
    for sweep in sweeps(search.objective, context):
        search.cap(sweep.bound(search.objective, graced(context)), "induction")
        yield
        if context.clock.expired:
            return


def sweeps(objective: Sum, context: Context) -> Iterator[Sweep]:
    """Ever wider sweeps of the objective, up to an exact one if there is room for it."""
    terms = _free(objective)
    parts = sum(len(term.factors) + len(term.tables) for term in terms)
    for width in sorted({min(width, _MAX_EDGES // parts) for width in _WIDTHS}):
        key = Sweep, width, *((id(term.tables), id(term.factors)) for term in terms)
        if key not in context.cache:
            kept = (own.size for own in context.cache.values() if isinstance(own, Sweep))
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
            context.cache[key] = Sweep(terms, layers, boxes)
        yield context.cache[key]
        if context.cache[key].layers.exact:
            return


def exact_sweep(search: Search) -> Sweep | None:
    found = sweeps(search.objective, search.context)
    return next((sweep for sweep in found if sweep.layers.exact), None)


def _free(objective: Sum) -> list[Term]:
    return [term for term in objective.terms if term.factors]


def graced(context: Context) -> Clock:
    """The clock of the search, or a moment from the first sweep on if that is longer."""
    grace: Clock = context.cache.setdefault(graced, Clock(_GRACE, context.clock))
    return max(context.clock, grace, key=lambda clock: clock.remaining)
