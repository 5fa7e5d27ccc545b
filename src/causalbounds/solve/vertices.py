"""The naive exact method: try every combination of vertices.

A sum that is linear in each component has its maximum at one. The other methods are tested
against this.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from causalbounds import tensors
from causalbounds.arrays import Floats, distinct_rows
from causalbounds.compile.program import Term
from causalbounds.credal.points import Point
from causalbounds.credal.vertices import vertices
from causalbounds.errors import TooLargeError, listing
from causalbounds.limits import MAX_COMBINATIONS, ROUNDING
from causalbounds.solve.search import Context, Search
from causalbounds.tensors import Table

_AT_ONCE = 2**14  # Combinations in one contraction.


def corners(context: Context, component: int) -> list[Point]:
    """Points of a projection that include all its vertices. Raises `TooLargeError`."""
    key = corners, component
    if key not in context.cache:
        projection = context.sets[component]
        compact, what = (
            projection.written_out,
            f"The credal set of {projection.responses.component}",
        )
        points = [compact.point(columns) for columns in vertices(compact, what, context.clock)]
        rounded = np.round(np.array([point.values for point in points]) / ROUNDING)
        first = np.unique(distinct_rows(rounded.astype(np.int64))[1], return_index=True)[1]
        context.cache[key] = [points[k] for k in first]
    found: list[Point] = context.cache[key]
    return found


def every_vertex(search: Search) -> Iterator[None]:
    objective, context = search.objective, search.context
    try:
        options = {k: corners(context, k) for k in objective.components}
    except TooLargeError:
        if context.clock.expired:
            return
        raise
    if math.prod(map(len, options.values())) > MAX_COMBINATIONS:
        names = (f"{context.sets[k].responses.component} ({len(v)})" for k, v in options.items())
        raise TooLargeError(
            f"There are more than {MAX_COMBINATIONS:,} combinations of the vertices of "
            f'{listing(names)}. Use the method "auto".'
        )
    outer = sorted(options, key=lambda k: len(options[k]))
    inner = [outer.pop()]
    while outer and math.prod(len(options[k]) for k in (*inner, outer[-1])) <= _AT_ONCE:
        inner.append(outer.pop())
    stacks = {k: np.array([point.values for point in options[k]]) for k in inner}
    shape, most = [len(options[k]) for k in inner], -math.inf
    for picked in itertools.product(*(options[k] for k in outer)):
        held = dict(zip(outer, picked, strict=True))
        values = np.zeros(shape)
        for term in objective.terms:
            values += _values(term, held, stacks)
        if values.max() > most:
            most, best = float(values.max()), np.unravel_index(values.argmax(), shape)
            search.offer(held | {k: options[k][at] for k, at in zip(inner, best, strict=True)})
        yield
    search.cap(most)


def _values(term: Term, held: dict[int, Point], stacks: dict[int, Floats]) -> Floats:
    """The term at every combination of the stacked vertices, each stack a variable of its own."""
    axis = {k: at - len(stacks) for at, k in enumerate(stacks)}
    tables = list(term.tables)
    for factor in term.factors:
        if (k := factor.component) in held:
            tables.append(factor.table(held[k].values))
        else:
            tables.append(Table((axis[k], *factor.scope), factor.table(stacks[k]).values))
    sizes: Floats = np.exp(term.log_scale + tensors.contract(tables, tuple(axis.values())))
    return term.sign * sizes
