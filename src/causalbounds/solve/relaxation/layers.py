"""A multilinear sum as a product of sparse matrices, each linear in at most one component.

    sum  =  M[1](x) @ M[2](x) @ ... @ M[last](x) @ (the signs and scales of the terms)

This is variable elimination in the order of `order`, with the cells x left open. After each stage,
the *frontier* of a term is the set of its nodes that both earlier and later stages mention. A node
is here a copy of a variable in one world, not a node of a search tree.

A *configuration* gives the frontier values, and is a row of the next matrix, or *layer*. An entry
of a layer is an *edge*: a number times one cell. The terms of a sum lie side by side in the layers.

For the chain `P(Y(X=1)=1, Y(X=0)=0)` on X -> M -> Y, the first layer has an edge from the one first
configuration to each pair (m, m'), with the cell `M(X=1)=m, M(X=0)=m'`. The second has an edge from
each pair to the one last configuration, with the cell `Y(M=m)=1, Y(M=m')=0`.

The *occupancy* of a configuration is the weight of all paths that reach it. It is never negative,
because the signs of the terms enter only after the last layer.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from causalbounds.compile.program import Term
from causalbounds.core import tensors
from causalbounds.core.arrays import Floats, Ints, distinct_rows
from causalbounds.core.run import Clock
from causalbounds.core.tensors import Scope
from causalbounds.credal.responses import grid
from causalbounds.solve.relaxation.order import Stage, backward_order, node_sizes
from causalbounds.solve.relaxation.scales import FAINT

_ALIKE = 2.0**44  # Logarithms that differ by less than one over this are rounding apart.
_SPLITMIX = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x9E3779B97F4A7C15  # A common hash's factors.


def scatter(index: Ints, amounts: Floats, size: int) -> Floats:
    """The sums of `amounts` that share an `index`, for one row or for each of several."""
    count = math.prod(amounts.shape[:-1])
    if count != 1:
        index = (np.arange(count)[:, None] * size + index).ravel()
    sums = np.bincount(index, amounts.ravel(), count * size).astype(np.float64, copy=False)
    return sums.reshape(*amounts.shape[:-1], size)


@dataclass(frozen=True, eq=False)
class Layer:
    """Edges from `source` to `target` that weigh `weight` times a cell; cell -1 is one.

    A `dropping` layer stands for nodes that leave too wide a frontier. They take their most
    favourable values: each configuration follows only the edge that suits the bound.
    """

    component: int | None
    source: Ints
    target: Ints
    cell: Ints
    weight: Floats
    shape: tuple[int, int]
    dropping: bool = False

    def edges(self, values: Floats | None) -> Floats:
        """The weight of each edge when the cells have `values`."""
        return self.weight if values is None else self.weight * np.append(values, 1.0)[self.cell]

    def by_source(self, amounts: Floats) -> Floats:
        return scatter(self.source, amounts, self.shape[0])

    def by_cell(self, amounts: Floats, cells: int) -> Floats:
        return scatter(self.cell + 1, amounts, cells + 1)[..., 1:]

    def forward(self, occupancy: Floats, values: Floats | None) -> Floats:
        return scatter(self.target, occupancy[..., self.source] * self.edges(values), self.shape[1])


@dataclass(frozen=True, eq=False)
class Layers:
    """`ends` gives each term's last configuration, and the log scale of its occupancy."""

    layers: list[Layer]
    ends: list[tuple[int, float]]

    @property
    def exact(self) -> bool:
        return not any(layer.dropping for layer in self.layers)

    def final(self, terms: Sequence[Term]) -> tuple[Floats, float]:
        """The value of each last configuration, and the logarithm of their common scale."""
        sizes = [t.log_scale + scale for t, (_, scale) in zip(terms, self.ends, strict=True)]
        top = max((size for size in sizes if size > -math.inf), default=0.0)
        values = np.zeros(self.layers[-1].shape[1])
        for term, (configuration, _), size in zip(terms, self.ends, sizes, strict=True):
            if size > -math.inf:
                values[configuration] += term.sign * max(
                    math.exp(size - top), FAINT * (term.sign > 0)
                )
        return values, top


class _Move(NamedTuple):
    """A stage, or else the dropping of nodes, with each term's frontier before and after."""

    stage: Stage | None
    before: list[Scope]
    after: list[Scope]


class _Reached(NamedTuple):
    """Frontier values as flat indices, with `exp(scale)` times their configuration's occupancy."""

    code: Ints
    configuration: Ints
    scale: Floats


def build(terms: Sequence[Term], width: int, clock: Clock) -> Layers | None:
    """Layers of about `width` edges a term at most, or None if time runs out.

    Where that is too few, nodes are maximised out of the frontier and the layers are not exact.
    Each configuration is scaled by the constants on the way to it, so evidence does not underflow.
    """
    if clock.expired:
        return None
    sizes = node_sizes(terms)
    moves = list(_moves(backward_order(terms), len(terms), sizes, width))[::-1]
    merging = len(terms) > 1 and all(move.stage for move in moves)
    first = np.zeros(1, dtype=np.int64)
    reached = [_Reached(first, first, np.zeros(1))] * len(terms)
    layers: list[Layer] = []
    for move in moves:
        if clock.expired:
            return None
        parts = [_edges(move, k, own, sizes) for k, own in enumerate(reached)]
        codes = [np.unique(part[1], return_inverse=True) for part in parts]
        firsts = np.cumsum([0, *(len(code) for code, _ in codes)])
        source, _, cell, logs = map(np.concatenate, zip(*parts, strict=True))
        target = np.concatenate([own + at for (_, own), at in zip(codes, firsts, strict=False)])
        component = move.stage.component if move.stage else None
        scale = np.full(firsts[-1], -np.inf)
        np.maximum.at(scale, target, logs)
        if move.stage and component is None:
            scale += np.log(np.bincount(target, np.exp(logs - scale[target])))
        logs = logs - scale[target]
        number = np.arange(len(scale))  # The configuration of each frontier value.
        if merging:
            number = _alike(len(scale), target, source, cell, np.round(logs * _ALIKE))
            kept = np.unique(number, return_index=True)[1][number[target]] == target
            source, target, cell, logs = source[kept], number[target[kept]], cell[kept], logs[kept]
        shape = layers[-1].shape[1] if layers else 1, int(number.max(initial=0)) + 1
        layers.append(Layer(component, source, target, cell, np.exp(logs), shape, not move.stage))
        reached = [
            _Reached(code, number[a:b], scale[a:b])
            for (code, _), a, b in zip(codes, firsts, firsts[1:], strict=False)
        ]
    ends = [
        (int(r.configuration[0]), float(r.scale[0])) if len(r.code) else (0, -math.inf)
        for r in reached
    ]
    return Layers(layers, ends)


def _moves(
    stages: list[Stage], count: int, sizes: Mapping[int, int], width: int
) -> Iterator[_Move]:
    """Last first. The nodes that leave a wide frontier are those needed again latest."""
    turns: list[dict[int, list[int]]] = [{} for _ in range(count)]
    for turn, stage in reversed(list(enumerate(stages))):
        for k in range(count):
            for node in stage.scope(k):
                turns[k].setdefault(node, []).append(turn)
    after: list[Scope] = [()] * count
    for stage in stages:
        kept, before = [], []
        for k, own in enumerate(turns):
            scope = stage.scope(k)
            others = [node for _, node in sorted((own[n][-1], n) for n in set(after[k]) - scope)]
            while others and math.prod(sizes[node] for node in (*others, *scope)) > width:
                others.pop()
            for node in scope:
                own[node].pop()
            kept.append(tuple(node for node in after[k] if node in scope or node in others))
            before.append(tuple(sorted(node for node in (*others, *scope) if own[node])))
        if kept != after:
            yield _Move(None, kept, after)
        yield _Move(stage, before, kept)
        after = before


def _edges(
    move: _Move, term: int, reached: _Reached, sizes: Mapping[int, int]
) -> tuple[Ints, Ints, Ints, Floats]:
    """One term's edges: source, flat index of the next frontier, cell and log weight."""
    stage, before, after = move.stage or Stage(), move.before[term], move.after[term]
    scope = tuple(sorted(stage.scope(term)))
    new = sorted({*scope, *after} - {*before})
    digits = dict(zip(new, grid([sizes[node] for node in new])[:, None, :], strict=True))
    code = reached.code[:, None]
    for node in reversed(before):
        code, digits[node] = np.divmod(code, sizes[node])
    shape = len(code), math.prod(sizes[node] for node in new)

    def flat(nodes: Scope) -> Ints:
        parts, stride = [np.zeros((shape[0], 1), np.int64), np.zeros((1, shape[1]), np.int64)], 1
        for node in reversed(nodes):
            parts[node in new] += digits[node] * stride
            stride *= sizes[node]
        return (parts[0] + parts[1]).ravel()

    logs = tensors.join(stage.tables.get(term, ()), scope) + np.zeros([sizes[n] for n in scope])
    cell = np.full(logs.shape, -1)
    if factor := stage.factors.get(term):
        own = [sizes[node] if node in factor.scope else 1 for node in scope]
        cell = np.broadcast_to(factor.cell.reshape(own), logs.shape)
        logs = np.where(cell < 0, -np.inf, logs)
    entry = flat(scope)
    live = np.flatnonzero(logs.ravel()[entry] > -np.inf)
    entry, row = entry[live], live // shape[1]
    weights = logs.ravel()[entry] + reached.scale[row]
    return reached.configuration[row], flat(after)[live], cell.ravel()[entry], weights


def _alike(count: int, target: Ints, *columns: Ints | Floats) -> Ints:
    """One number for all configurations with the same incoming edges, which `columns` describe.

    They have the same occupancy in every model. As one they make one choice, so that terms of
    opposite signs cancel where they share their network. A hash of the edges finds the candidates.
    """
    mixed, sums = np.ones(len(target), dtype=np.uint64), np.zeros(count, dtype=np.uint64)
    for column in columns:
        mixed += (column + 0.0).view(np.uint64)
        for odd in _SPLITMIX:
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(odd)
    np.add.at(sums, target, mixed)
    degree = np.bincount(target, minlength=count)
    number = distinct_rows(np.column_stack([sums.view(np.int64), degree]))[1]
    first = np.unique(number, return_index=True)[1][number]
    # In this order, each edge must equal the one in the same place at the first of its number.
    order, starts = np.lexsort((mixed, target)), np.cumsum(degree) - degree
    twin = order[np.arange(len(order)) + (starts[first] - starts)[target[order]]]
    same = all((column[order] == column[twin]).all() for column in columns)
    return number if same else np.arange(count)
