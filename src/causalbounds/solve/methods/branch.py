"""Branch and bound on the ranges of cells, with McCormick's tightening of backward induction."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.limits import FEASIBLE
from causalbounds.solve.methods.approxlp import climb
from causalbounds.solve.methods.induction import Sweep, exact_sweep, induction
from causalbounds.solve.relaxation.boxes import Box
from causalbounds.solve.relaxation.layers import Layer
from causalbounds.solve.relaxation.mccormick import Relaxed, blames, relax
from causalbounds.solve.relaxation.occupancy import Occupancy, narrowed, occupancies
from causalbounds.solve.relaxation.scales import unscaled
from causalbounds.solve.search import Search

_PROGRESS = 0.9  # A node is narrowed again, not divided, while its gap falls below this share.
_FLOOR = 1e-15  # Of the blame, so that the widest range is halved where none is to blame.
_AIMS = 2  # Relaxations of one node.
_MAX_BYTES = 2**28  # Of the open nodes of one search.


@dataclass(eq=False)
class _Node:
    """The models within `boxes`, none of which exceeds `bound`."""

    bound: float
    boxes: dict[int, Box]
    guess: dict[int, Floats]
    ranges: dict[Layer, Occupancy]


def branch(search: Search) -> Iterator[None]:
    yield from induction(search)
    yield from climb(search, search.points)
    yield from divide(search)


def divide(search: Search) -> Iterator[None]:
    """Take the node with the highest bound; narrow it while that pays, and then halve a cell."""
    clock = search.context.clock
    if not search.evaluable or (sweep := exact_sweep(search)) is None:
        return
    boxes = {
        k: box if box.couplings or clock.expired else box.narrowed(None, 0.0, clock)
        for k, box in sweep.boxes.items()
    }
    given = search.proof
    root = _Node(search.bound, boxes, {k: search.points[k].values for k in boxes}, {})
    layers = sweep.layers.layers
    entries = sum(len(box.low) for box in boxes.values()) + sum(x.shape[0] for x in layers)
    most = _MAX_BYTES // (24 * entries + 1_500 * len(layers)) + 2
    order = itertools.count()
    heap, settled = [(-root.bound, next(order), root)], -math.inf
    while heap and len(heap) < most:
        node = heapq.heappop(heap)[2]
        children = []
        if node.bound > search.value + search.tolerance:
            relaxed = _relaxed(search, sweep, node)
            if relaxed is None:
                return
            if relaxed.bound > search.value and search.offer(relaxed.points):
                yield from climb(search, search.points)
            children = _children(search, sweep, node, relaxed)
        if not children:
            settled = max(settled, node.bound)
        for child in children:
            heapq.heappush(heap, (-child.bound, next(order), child))
        # Narrowing drops only models that are no better than the best one.
        search.cap(max(search.value, settled, -heap[0][0] if heap else -math.inf), "branch", *given)
        yield


def _relaxed(search: Search, sweep: Sweep, node: _Node) -> Relaxed | None:
    """The best of a few relaxations, each aimed at the weak spot of those before it."""
    ranges = occupancies(sweep.layers.layers, node.boxes, node.guess, node.ranges)
    guess, best = node.guess, None
    for _ in range(_AIMS):
        found = relax(sweep, search.objective, node.boxes, ranges, guess, search.context.clock)
        if found is None:
            break
        ranges, guess = found.ranges, found.guess
        if best is None or found.bound < best.bound:
            best = found
        if best.bound - search.value < _PROGRESS * (node.bound - search.value):
            break
    return best


def _children(search: Search, sweep: Sweep, node: _Node, relaxed: Relaxed) -> list[_Node]:
    """Nodes that hold every better model of `node`; none if its bound is to stand."""
    before, node.bound = node.bound - search.value, min(node.bound, relaxed.bound)
    if node.bound <= search.value + search.tolerance:
        return []
    boxes, clock, slack = dict(node.boxes), search.context.clock, relaxed.bound - search.value
    guess = relaxed.guess
    for k, (weights, most, scale) in relaxed.slopes.items():
        allowed, box = unscaled(slack, -scale), boxes[k]
        if allowed < np.abs(weights) @ (box.high - box.low) and not clock.expired:
            boxes[k] = box.narrowed(weights, most - allowed, clock)
    ranges = narrowed(sweep, boxes, relaxed.ranges, relaxed.outlooks, search.value, slack, clock)
    if node.bound - search.value < _PROGRESS * before:
        return [_Node(node.bound, boxes, guess, ranges)]
    scores, blame = {}, blames(node.boxes, relaxed.ranges, relaxed.outlooks)
    for k, box in boxes.items():
        if box.compact:
            width, was = box.high - box.low, node.boxes[k].high - node.boxes[k].low
            score = (blame[k] + _FLOOR * width) * width / np.maximum(was, FEASIBLE)
            scores[k] = np.where(width > 10 * FEASIBLE, score, 0.0)
    k = max(scores, key=lambda k: scores[k].max(), default=-1)
    if k < 0 or not scores[k].any():
        return []
    cell = int(scores[k].argmax())
    halves = boxes[k].divided(cell, guess[k][cell])
    return [
        _Node(node.bound, boxes | {k: h.narrowed(None, 0.0, clock)}, guess, ranges) for h in halves
    ]
