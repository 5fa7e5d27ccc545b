"""Which cells to divide: each one's part in the error of a relaxation. It affects only speed.

The error of a configuration (see `mccormick`) vanishes with the ranges of the cells that it reads,
and also with the range of its occupancy. So it is charged twice: to those cells, in proportion to
their ranges, and to the occupancy, which passes the charge back to what made it uncertain. The
range of the flow `o * x` along an edge is

    middle(o) * range(x)  +  middle(x) * range(o),

and a configuration's charge is shared among these parts of its incoming edges. The first is the
fault of the edge's cell, and the second is passed further back.
"""

import math
from collections.abc import Mapping

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.solve.relaxation.boxes import Box
from causalbounds.solve.relaxation.layers import Layer
from causalbounds.solve.relaxation.occupancy import Occupancy, Outlook

_TINY = 1e-200  # Stands in for a divisor of zero.


def blames(
    boxes: Mapping[int, Box], ranges: Mapping[Layer, Occupancy], outlooks: Mapping[Layer, Outlook]
) -> dict[int, Floats]:
    """For each component, the charge on each of its cells."""
    unit = max(outlook.scale for outlook in outlooks.values())
    blame, charge = {}, np.zeros(list(ranges)[-1].shape[1])
    for layer, (low, high, _, _) in reversed(list(ranges.items())):
        k, widths, middle = layer.component, np.zeros(len(layer.cell)), layer.weight
        if k is not None:
            widths = layer.edges(boxes[k].high) - layer.edges(boxes[k].low)
            middle = layer.edges(boxes[k].low) + widths / 2
        own, passed = widths * (low + high)[layer.source] / 2, middle * (high - low)[layer.source]
        total = np.bincount(layer.target, own + passed, layer.shape[1])
        rate = (charge / np.maximum(total, _TINY))[layer.target]
        charge = layer.by_source(rate * passed)
        if k is not None:
            error = outlooks[layer].error * math.exp(outlooks[layer].scale - unit)
            spans = np.append(boxes[k].high - boxes[k].low, 0.0)[layer.cell]
            direct = spans * (error / np.maximum(layer.by_source(spans), _TINY))[layer.source]
            blame[k] = layer.by_cell(rate * own + direct, len(boxes[k].low))
            charge += error
    return blame
