"""Linear constraints on the probabilities of cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.credal.responses import stack_cells


@dataclass(frozen=True, eq=False)
class Forms:
    """Linear forms `matrix @ P(cells)`, one a row."""

    cells: Ints
    matrix: Sparse

    @staticmethod
    def each(cells: Ints) -> "Forms":
        return Forms(cells, Sparse.identity(len(cells)))

    @staticmethod
    def stack(parts: Sequence["Forms"]) -> "Forms":
        parts = [NO_FORMS, *parts]
        cells = stack_cells([part.cells for part in parts])
        return Forms(cells, Sparse.diagonal([part.matrix for part in parts]))

    def __len__(self) -> int:
        return self.matrix.shape[0]

    def rows(self, chosen: Ints) -> "Forms":
        """The chosen forms, over only the cells that they read."""
        matrix = self.matrix.rows(chosen)
        used, column = np.unique(matrix.column, return_inverse=True)
        shape = len(chosen), len(used)
        return Forms(self.cells[used], Sparse(matrix.row, column, matrix.value, shape))


@dataclass(frozen=True, eq=False)
class Constraints:
    """`lower <= forms <= upper`."""

    forms: Forms
    lower: Floats
    upper: Floats

    @staticmethod
    def equal(forms: Forms, values: Floats) -> "Constraints":
        return Constraints(forms, values, values)

    @staticmethod
    def stack(parts: Sequence["Constraints"]) -> "Constraints":
        parts = [part for part in parts if len(part)] or [UNCONSTRAINED]
        if len(parts) == 1:
            return parts[0]
        return Constraints(
            Forms.stack([part.forms for part in parts]),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.lower)

    def scaled(self, factors: Floats) -> "Constraints":
        """Each row times its factor, which must be positive."""
        forms = Forms(self.forms.cells, self.forms.matrix.scaled(factors))
        return Constraints(forms, self.lower * factors, self.upper * factors)

    def rows(self, chosen: Ints) -> "Constraints":
        return Constraints(self.forms.rows(chosen), self.lower[chosen], self.upper[chosen])


NO_FORMS = Forms.each(np.empty((0, 1), dtype=np.int64))
UNCONSTRAINED = Constraints(NO_FORMS, np.empty(0), np.empty(0))
