"""The linear program of one component, with the data left open.

    x >= 0,     links @ x = totals,     data @ x = q

The columns x are response types, or those of a junction tree. A row of `data` is the probability
that the first so many members take some states when their other causes are set, and q is the entry
of the kernel that says what it must be.
"""

from collections.abc import Sequence

import numpy as np

from causalbounds.core.arrays import Ints, Sparse
from causalbounds.credal.constraints import UNCONSTRAINED
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import Responses, grid, stack_cells


class Template:
    """`kernels` lists the members of each kernel, whose entries are consecutive rows of `data`.

    `reads` gives the probability of each of `cells`. Each block of columns sums to one, and
    `blocks` gives the first column of each.
    """

    def __init__(
        self, responses: Responses, kernels: Sequence[tuple[str, ...]], cells: Ints
    ) -> None:
        structure, parts = responses.structure, []
        self.kernels = kernels
        for members in kernels:
            family = structure.graph.family(members)
            codes = dict(zip(family, grid(structure.shape(family)), strict=True))
            parts.append(responses.observed(members, codes))
        every = stack_cells([*parts, cells])
        compact = Projection(responses, UNCONSTRAINED, every).written_out
        first = len(every) - len(cells)
        self.data: Sparse = compact.reads.rows(np.arange(first))
        self.reads: Sparse = compact.reads.rows(np.arange(first, len(every)))
        self.links, self.totals = compact.matrix, compact.lower
        self.blocks, self.width = compact.starts[:-1], compact.width
