"""Spatial branch and bound on the ranges of cells (Horst and Tuy 1996).

A *node* holds the models whose cells lie within its boxes, one box for each component, and has a
bound on them all. The highest bound among the open nodes bounds the whole problem. Each step takes
that node and does four things.

1. **Relax.** `mccormick` bounds each product by an *envelope* of planes, which is the tighter the
   narrower the node's ranges are.
2. **Look for a model.** The relaxation suggests one. If that beats the best so far, climb from it.
3. **Narrow.** Only models that beat the best one matter. Drop the values of cells and of
   occupancies at which the relaxation already falls to it. If the node's gap has shrunk by a tenth
   in this step, put the node back as it is: the narrower ranges will shrink it again.
4. **Divide.** Otherwise cut the range of the cell that is most to `blame` for the gap in two.

A node whose bound is no higher than the best model's value is done. The envelope is exact where
ranges are points, so the gap closes in the limit.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.limits import FEASIBLE
from causalbounds.solve.methods.approxlp import climb
from causalbounds.solve.methods.induction import induction
from causalbounds.solve.relaxation.blame import blames
from causalbounds.solve.relaxation.boxes import Box
from causalbounds.solve.relaxation.layers import Layer
from causalbounds.solve.relaxation.mccormick import Relaxed, relax
from causalbounds.solve.relaxation.occupancy import Occupancy, narrowed, occupancies
from causalbounds.solve.relaxation.process import Process, exact_process
from causalbounds.solve.relaxation.scales import unscaled
from causalbounds.solve.search import Search

_PROGRESS = 0.9  # A node is narrowed again, not divided, while its gap falls below this share.
_FLOOR = 1e-15  # Of the blame, so that the widest range is divided where none is to blame.
_ATTEMPTS = 2  # Relaxations of one node in one step.
_MAX_BYTES = 2**28  # Of the open nodes of one search.
_ENTRY_BYTES = 24  # Of a node, for each cell or configuration.
_LAYER_BYTES = 1_500  # And for each layer.


@dataclass(eq=False)
class _Node:
    """No model within `boxes` that beats the best one so far exceeds `bound`.

    The occupancies of those models lie within `ranges`. `guess` has the likely cells of the best.
    """

    bound: float
    boxes: dict[int, Box]
    guess: dict[int, Floats]
    ranges: dict[Layer, Occupancy]


def branch(search: Search) -> Iterator[None]:
    yield from induction(search)
    yield from climb(search, search.points)
    yield from divide(search)


def divide(search: Search) -> Iterator[None]:
    """The search tree, from the bound and the model that `search` already has.

    It gives up, and leaves the bound valid, without exact layers or once time or memory runs out.
    """
    if not search.evaluable or (process := exact_process(search)) is None:
        return
    root, given, order = _root(search, process), search.proof, itertools.count()
    entries = sum(len(box.low) for box in root.boxes.values())
    entries += sum(layer.shape[0] for layer in process.layers)
    most = _MAX_BYTES // (_ENTRY_BYTES * entries + _LAYER_BYTES * len(process.layers)) + 2
    heap = [(-root.bound, next(order), root)]
    settled = -math.inf  # The highest bound of the nodes that are done, or cannot be divided.
    while heap and len(heap) < most:
        node, children = heapq.heappop(heap)[2], []
        if node.bound > search.value + search.tolerance:
            if (relaxed := _relaxed(search, process, node)) is None:
                return
            if relaxed.bound > search.value and search.offer(relaxed.points):
                yield from climb(search, search.points)
            children = _children(search, process, node, relaxed)
        if not children:
            settled = max(settled, node.bound)
        for child in children:
            heapq.heappush(heap, (-child.bound, next(order), child))
        # The best model's value counts too, since narrowing drops all models up to it.
        highest = -heap[0][0] if heap else -math.inf
        search.cap(max(search.value, settled, highest), "branch", *given)
        yield


def _root(search: Search, process: Process) -> _Node:
    """Couplings come with the least box around them; other sets take linear programs for it."""
    clock = search.context.clock
    boxes = {
        k: box if box.couplings or clock.expired else box.narrowed(None, 0.0, clock)
        for k, box in process.boxes.items()
    }
    return _Node(search.bound, boxes, {k: search.points[k].values for k in boxes}, {})


def _relaxed(search: Search, process: Process, node: _Node) -> Relaxed | None:
    """The best of a few relaxations. Each takes for its guess where the last one was attained."""
    ranges = occupancies(process.layers, node.boxes, node.guess, node.ranges)
    guess, best = node.guess, None
    for _ in range(_ATTEMPTS):
        found = relax(process, search.objective, node.boxes, ranges, guess, search.context.clock)
        if found is None:
            break
        ranges, guess = found.ranges, found.guess
        if best is None or found.bound < best.bound:
            best = found
        if best.bound - search.value < _PROGRESS * (node.bound - search.value):
            break
    return best


def _children(search: Search, process: Process, node: _Node, relaxed: Relaxed) -> list[_Node]:
    """Lower the node's bound. Returns nodes that hold all its better models; none if it is done."""
    gap_before, node.bound = node.bound - search.value, min(node.bound, relaxed.bound)
    if node.bound <= search.value + search.tolerance:
        return []
    boxes, clock, gap = dict(node.boxes), search.context.clock, relaxed.bound - search.value
    for k, (weights, most, scale) in relaxed.slopes.items():
        # A better model falls short of the bound by less than the gap. So its cells have
        # `weights @ cells >= most - allowed`: see `Slope`.
        allowed, box = unscaled(gap, -scale), boxes[k]
        if allowed < np.abs(weights) @ (box.high - box.low) and not clock.expired:
            boxes[k] = box.narrowed(weights, most - allowed, clock)
    ranges = narrowed(process, boxes, relaxed.ranges, relaxed.outlooks, search.value, gap, clock)
    if node.bound - search.value < _PROGRESS * gap_before:
        return [_Node(node.bound, boxes, relaxed.guess, ranges)]
    if (worst := _most_to_blame(node.boxes, boxes, relaxed)) is None:
        return []
    k, cell = worst
    return [
        _Node(node.bound, boxes | {k: half.narrowed(None, 0.0, clock)}, relaxed.guess, ranges)
        for half in boxes[k].divided(cell, relaxed.guess[k][cell])
    ]


def _most_to_blame(
    before: dict[int, Box], boxes: dict[int, Box], relaxed: Relaxed
) -> tuple[int, int] | None:
    """A component and one of its cells; None if no range can be divided.

    The blame is for the ranges `before` narrowing, and counts by the share of each that is left.
    """
    scores, blame = {}, blames(before, relaxed.ranges, relaxed.outlooks)
    for k, box in boxes.items():
        if box.compact:
            width, was = box.high - box.low, before[k].high - before[k].low
            score = (blame[k] + _FLOOR * width) * width / np.maximum(was, FEASIBLE)
            scores[k] = np.where(width > 10 * FEASIBLE, score, 0.0)
    k = max(scores, key=lambda k: scores[k].max(), default=-1)
    return (k, int(scores[k].argmax())) if k >= 0 and scores[k].any() else None
