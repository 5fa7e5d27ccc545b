"""Credal variable elimination: exact, by carrying every message that may be the best.

A *message* is the vector of occupancies after some layers, or of values before some, for one choice
of a vertex in each of them. The sum is linear in a message, so only those at the corners of their
hull can be best (Cozman 2000).

Sets of messages travel from both ends of the layers to the component with the most vertices, where
each pair of them gives one linear program. No factor is normalised or split by context, so its
cells stay linked.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import TooLargeError
from causalbounds.credal.points import Point
from causalbounds.solve.relaxation.corners import all_but_one, corners, extreme
from causalbounds.solve.relaxation.layers import Layer
from causalbounds.solve.relaxation.process import exact_process
from causalbounds.solve.relaxation.scales import rescaled, unscaled
from causalbounds.solve.search import Search

_MAX_ENTRIES = 2**22  # Of the messages of one layer before they are pruned.
_MAX_COMPARED = 2**24  # Comparisons of entries in one search for dominated messages.
_MAX_PAIRS = 2**21
_FEW_PROGRAMS = 300  # Beyond these, the last component's vertices are worth listing too.
_AT_ONCE = 2**8  # Pairs of messages in one step.


@dataclass(frozen=True, eq=False)
class _Messages:
    """`rows * exp(scale)`. Its `origin` leads back to the model that gives each row."""

    rows: Floats
    scale: float
    origin: "tuple[_Messages, Ints, int, list[Point], Ints] | None" = None

    def model(self, row: int) -> dict[int, Point]:
        found, origin = {}, self.origin
        while origin:
            earlier, before, component, points, pick = origin
            found[component], row, origin = points[pick[row]], before[row], earlier.origin
        return found


def cve(search: Search) -> Iterator[None]:
    try:
        yield from eliminate(search, 1.0)
    except TooLargeError:
        if not search.context.clock.expired:
            raise


def eliminate(search: Search, effort: float) -> Iterator[None]:
    """Raises `TooLargeError` past limits that grow with `effort`."""
    context = search.context
    if not search.evaluable or (process := exact_process(search)) is None:
        raise _refusal()
    options, hardest = all_but_one(context, search.objective.components, effort)
    layers = process.layers
    at = next(k for k, layer in enumerate(layers) if layer.component == hardest)
    values, scale, constant = process.final(search.objective)
    # Occupancies are never negative, so more value is always better; more occupancy is better or
    # worse only where all values have one sign.
    sign = float((values >= 0).all()) - float((values <= 0).all())
    turned = [replace(x, source=x.target, target=x.source, shape=x.shape[::-1]) for x in layers]
    ahead = yield from _carry(_Messages(np.ones((1, 1)), 0.0), layers[:at], options, sign, effort)
    behind = yield from _carry(_Messages(values[None], scale), turned[:at:-1], options, 1, effort)
    pairs = len(ahead.rows) * len(behind.rows)
    listed = corners(context, hardest, effort) if pairs > _FEW_PROGRAMS else None
    if pairs > effort * _MAX_PAIRS * (1 if listed else 1 / 16):
        raise _refusal()
    layer, projection, most = layers[at], context.sets[hardest], -math.inf
    stack = np.array([point.values for point in listed or ()])
    for first in range(0, pairs, _AT_ONCE):
        if first and context.clock.expired:
            return
        a, b = np.divmod(np.arange(first, min(first + _AT_ONCE, pairs)), len(behind.rows))
        weights = np.zeros((len(a), len(projection.cells) + 1))
        for own, i, j in zip(weights, a, b, strict=True):
            amounts = ahead.rows[i, layer.source] * layer.weight * behind.rows[j, layer.target]
            own += np.bincount(layer.cell + 1, amounts, len(own))
        fixed, weights = weights[:, 0], weights[:, 1:]
        if listed:
            totals = weights @ stack.T
            bounds, points = totals.max(axis=1), [listed[k] for k in totals.argmax(axis=1)]
        else:
            bounds, points = np.zeros(len(a)), []
            for k, own in enumerate(weights):
                if context.clock.expired:
                    return
                point, bounds[k] = projection.maximise(own, context.clock)
                points.append(point)
        best = int((bounds + fixed).argmax())
        if bounds[best] + fixed[best] > most:
            most = float(bounds[best] + fixed[best])
            search.offer({**ahead.model(a[best]), **behind.model(b[best]), hardest: points[best]})
        if first + _AT_ONCE < pairs:
            yield
    search.cap(constant + unscaled(most, ahead.scale + behind.scale), "cve")


def _carry(
    messages: _Messages,
    layers: list[Layer],
    options: dict[int, list[Point]],
    sign: float,
    effort: float,
) -> Generator[None, None, _Messages]:
    """Through `layers`, keeping the extreme messages that no other beats in direction `sign`."""
    for layer in layers:
        k, count = layer.component, len(messages.rows)
        choices = [None] if k is None else [point.values for point in options[k]]
        if count * len(choices) * max(len(layer.cell), *layer.shape) > effort * _MAX_ENTRIES:
            raise _refusal()
        rows = np.vstack([layer.forward(messages.rows, cells) for cells in choices])
        rows, scale = rescaled(rows, messages.scale)
        if k is None:
            messages = _Messages(rows, scale, messages.origin)
            continue
        kept = extreme(rows)
        if sign:
            kept = kept[_undominated(sign * rows[kept])]
        earlier = replace(messages, rows=np.empty(0))
        messages = _Messages(
            rows[kept], scale, (earlier, kept % count, k, options[k], kept // count)
        )
        yield
    return messages


def _undominated(rows: Floats) -> Ints:
    """The indices of the rows that no other reaches in every entry, as far as is cheap to tell."""
    left, kept, work = np.argsort(-rows.sum(axis=1), kind="stable"), [], 0
    while len(left) and work < _MAX_COMPARED:
        kept.append(left[0])
        work += len(left) * rows.shape[1] + 1_000
        left = left[1:][(rows[left[1:]] > rows[left[0]]).any(axis=1)]
    return np.concatenate([np.array(kept, dtype=np.int64), left])


def _refusal() -> TooLargeError:
    return TooLargeError(
        'Credal variable elimination needs too many messages for this query. Use the method "auto".'
    )
