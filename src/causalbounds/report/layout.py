"""Sugiyama's layout: nodes in layers, ordered to cross few edges, then drawn near their neighbours.

The order is by barycentres (Sugiyama, Tagawa and Toda 1981), and the places by isotonic regression.
Variables take the even layers. A latent that has no parents goes in an odd one, between its
children. An edge has an invisible *bend* in each layer that it passes.
"""

import random
from collections.abc import Sequence
from graphlib import TopologicalSorter
from itertools import combinations, pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from causalbounds.report.diagram import Diagram

_GAP, _BEND = 16.0, 2.0  # In points: between the items of a layer, and the width of a bend.
_STARTS = 20  # Of the ordering, at most. A small graph finds its best within a few.
_PASSES = 60  # Over the layers, in which each item moves towards its neighbours.
_EFFORT = 4_000  # Starts of the ordering, times the number of nodes and bends.
_LATENT_PULL = 0.005  # Weak, so that chains of variables stay straight.


class Layout:
    """Items are the nodes, then the bends. `chains` lists the items along each edge."""

    def __init__(self, diagram: Diagram) -> None:
        self.rank = _ranks(diagram)
        self.chains: list[list[int]] = []
        for a, b in diagram.edges:
            step = 1 if self.rank[b] > self.rank[a] else -1
            passed = range(self.rank[a] + step, self.rank[b], step)
            self.chains.append([a, *range(len(self.rank), len(self.rank) + len(passed)), b])
            self.rank += passed
        self._pulls: list[dict[int, float]] = [{} for _ in self.rank]
        for chain in self.chains:
            weight = _LATENT_PULL if diagram.nodes[chain[0]].kind == "latent" else 1 / len(chain)
            for a, b in pairwise(chain):
                self._pulls[a][b] = self._pulls[b][a] = weight
        items = list(zip(self.rank, self._pulls, strict=True))
        self._sides = {
            side: [[b for b in near if self.rank[b] == r + side] for r, near in items]
            for side in (-1, 1)
        }
        self.layers = self._ordered([node.kind == "latent" for node in diagram.nodes])

    def _ordered(self, latent: Sequence[bool]) -> list[list[int]]:
        layers: list[list[int]] = [[] for _ in range(max(self.rank) + 1)]
        for item in sorted(range(len(self.rank)), key=lambda k: k >= len(latent) or not latent[k]):
            layers[self.rank[item]].append(item)
        best, fewest, shuffle = layers, float("inf"), random.Random(0).shuffle
        for _ in range(max(1, min(_STARTS, _EFFORT // len(self.rank)))):
            place = {item: k for layer in layers for k, item in enumerate(layer)}
            for side in (-1, 1) * 3:
                for layer in layers[::-side]:
                    self._sort(layer, self._sides[side], place)
                crossings = sum(self._crossings(layer, place) for layer in layers)
                if crossings < fewest:
                    best, fewest = [list(layer) for layer in layers], crossings
                if not fewest:
                    return best
            for layer in layers:
                shuffle(layer)
        return best

    @staticmethod
    def _sort(layer: list[int], near: Sequence[list[int]], place: dict[int, int]) -> None:
        """By the mean place of their neighbours on one side; items that have none stay put."""
        movable = [item for item in layer if near[item]]
        moved = iter(sorted(movable, key=lambda a: sum(place[b] for b in near[a]) / len(near[a])))
        layer[:] = [next(moved) if near[item] else item for item in layer]
        place.update((item, k) for k, item in enumerate(layer))

    def _crossings(self, layer: list[int], place: dict[int, int]) -> int:
        ends = [end for item in layer for end in sorted(place[b] for b in self._sides[1][item])]
        return sum(a > b for a, b in combinations(ends, 2))

    def across(self, sizes: Sequence[float]) -> list[float]:
        """Each item's centre within its layer, where the nodes are `sizes` wide."""
        size = np.array([*sizes, *[_BEND] * (len(self.rank) - len(sizes))]) + _GAP
        layers = [layer for layer in self.layers if layer]
        packed = [np.cumsum(size[layer]) - size[layer] / 2 for layer in layers]
        centre = [0.0] * len(size)
        for _ in range(_PASSES):
            for layer, least in zip(layers, packed, strict=True):
                pulls = [self._pulls[item] or {item: 1e-6} for item in layer]
                weights = np.array([sum(pull.values()) for pull in pulls])
                wanted = np.array([sum(centre[b] * w for b, w in p.items()) for p in pulls])
                shifts = isotonic_regression(wanted / weights - least, weights=weights).x
                for item, value in zip(layer, (shifts + least).tolist(), strict=True):
                    centre[item] = value
            layers, packed = layers[::-1], packed[::-1]
        return centre


def _ranks(diagram: Diagram) -> list[int]:
    count = len(diagram.nodes)
    parents: dict[int, list[int]] = {k: [] for k in range(count)}
    children: dict[int, list[int]] = {k: [] for k in range(count)}
    for a, b in diagram.edges:
        parents[b].append(a)
        children[a].append(b)
    free = {k for k in parents if diagram.nodes[k].kind == "latent" and not parents[k]}
    order = [k for k in TopologicalSorter(parents).static_order() if k not in free]
    rank = [0] * count
    for k in order:
        after = (rank[a] + 2 for a in parents[k] if a not in free)
        rank[k] = max([2 * (diagram.nodes[k].depth or 0), *after])
    for k in reversed(order):
        pulled = len(children[k]) > sum(a not in free for a in parents[k])
        if pulled and diagram.nodes[k].depth is None:
            rank[k] = min(rank[b] for b in children[k]) - 2
    for k in free:
        ranks = [rank[b] for b in children[k]] or [0]
        rank[k] = ((min(ranks) + max(ranks)) // 2 - 1) | 1
    first = min(rank)
    return [r - first for r in rank]
