"""The most that each configuration of a layer can get if it has the component to itself.

    for each s:   maximise over x in a box   sum over the edges from s of   gain * x[cell]

Where the credal set only fixes margins, these are small transport problems, which `couplings`
solves all at once. Otherwise each distinct objective takes a linear program.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints, groups
from causalbounds.core.run import Clock
from causalbounds.credal.points import Optimum
from causalbounds.solve.relaxation.boxes import Oracle
from causalbounds.solve.relaxation.couplings import Couplings
from causalbounds.solve.relaxation.layers import Layer, scatter


class Best(NamedTuple):
    """Row by row, a bound for each configuration, and what it picks for each edge's cell."""

    values: Floats
    cells: Floats


class Choices:
    def __init__(self, layer: Layer) -> None:
        self._layer = layer
        self._blocks: dict[Couplings, tuple[Ints, Ints, Ints, Ints]] = {}

    def best(self, gains: Floats, oracle: Oracle, clock: Clock) -> Best:
        """Maximise each configuration's sum of `gains` times cells, for every row of gains by edge.

        The bounds are weaker, but still valid, where `clock` has run out.
        """
        layer, box = self._layer, oracle.box
        if box.couplings is None:
            return self._by_programs(gains, oracle, clock)
        values, cells = layer.by_source(gains * (layer.cell < 0)), np.ones(gains.shape)
        for laws in box.couplings:
            if laws not in self._blocks:
                self._blocks[laws] = self._block(laws, len(box.low))
            edges, place, source, law = self._blocks[laws]
            size = laws.centre.shape[1]
            weights = scatter(place, gains[:, edges], len(law) * size).reshape(-1, size)
            bounds, entries = laws.maximise(weights, np.tile(law, len(gains)), box.low, box.high)
            values += scatter(source, bounds.reshape(len(gains), len(law)), layer.shape[0])
            cells[:, edges] = entries.reshape(len(gains), len(law) * size)[:, place]
        return Best(values, cells)

    def _block(self, laws: Couplings, cells: int) -> tuple[Ints, Ints, Ints, Ints]:
        """The edges that read `laws` and their places; the source and the law of each problem."""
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

    def _by_programs(self, gains: Floats, oracle: Oracle, clock: Clock) -> Best:
        layer, box = self._layer, oracle.box
        low, high = (np.append(end, 1.0)[layer.cell] for end in (box.low, box.high))
        cells = np.where(gains > 0, high, low)
        values, fixed = layer.by_source(gains * cells), layer.by_source(gains * (layer.cell < 0))
        solved: dict[bytes, Optimum] = {}
        for row, configuration in np.ndindex(values.shape):
            if clock.expired:
                break
            edges = self._leaving[configuration]
            weights = scatter(layer.cell[edges], gains[row, edges], len(box.low))
            if size := float(np.abs(weights).max()):
                used = np.flatnonzero(weights)
                key = used.tobytes() + (weights[used] / size).tobytes()
                if key not in solved:
                    solved[key] = oracle.maximise(weights / size, clock)
                point, bound = solved[key]
                values[row, configuration] = min(
                    values[row, configuration], fixed[row, configuration] + bound * size
                )
                cells[row, edges] = point.values[layer.cell[edges]]
        return Best(values, cells)
