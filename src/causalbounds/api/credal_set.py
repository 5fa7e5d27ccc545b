"""A credal set, open to inspection."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import listing
from causalbounds.credal.compact import Compact
from causalbounds.credal.responses import grid
from causalbounds.credal.sets import Credal
from causalbounds.credal.vertices import vertices
from causalbounds.model.states import State


@dataclass(frozen=True, eq=False)
class LinearConstraints:
    """`lower <= matrix @ p <= upper`, with a label for each row. The last makes `p` sum to one."""

    matrix: Floats
    lower: Floats
    upper: Floats
    labels: tuple[str, ...]


class CredalSet:
    """The distributions of one component's exogenous variable that fit the data.

    Without equations, its states are the response types of `variables`. Several latents in one
    component are merged, so the set is then a relaxation. `CredalNetwork.credal_set` makes it.

    Examples:
        >>> network = cb.Model("X -> Y").fit({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]})
        >>> len(network.credal_set("Y").states)
        4
    """

    def __init__(self, credal: Credal) -> None:
        self._credal = credal

    @property
    def variables(self) -> tuple[str, ...]:
        """The endogenous variables of the component."""
        return self._credal.responses.component.members

    def __repr__(self) -> str:
        responses = self._credal.responses
        return (
            f"<CredalSet of {listing(responses.component.latents)} over "
            f"{listing(self.variables)}: {responses.type_count:.6g} states>"
        )

    @cached_property
    def states(self) -> tuple[State, ...]:
        """A label for each column of the constraints and the vertices."""
        responses = self._credal.responses
        structure, latents = responses.structure, tuple(responses.component.latents)
        if not responses.component.has_equations:
            firsts = np.arange(responses.count) * responses.radix
            return tuple(responses.describe(firsts + row) for row in responses.types)
        if len(latents) == 1:
            return structure.states[latents[0]].values
        return tuple(structure.describe(latents, row) for row in grid(structure.shape(latents)).T)

    def constraints(self) -> LinearConstraints:
        """The output of the paper's Algorithm 1 or 2, for the cells that the data hold.

        Returns:
            `matrix`, `lower` and `upper`, for `lower <= matrix @ p <= upper`, and row `labels`.

        Raises:
            TooLargeError: If the states are too many to list.

        Examples:
            >>> network = cb.Model("X -> Y").fit({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]})
            >>> network.credal_set("X").constraints().labels
            ('P(X=0)', 'P(X=1)', 'total')
        """
        compact, forms = self._listed, self._credal.constraints.forms
        terms: list[list[str]] = [[] for _ in range(len(forms))]
        for row, cell, weight in zip(
            forms.matrix.row, forms.matrix.column, forms.matrix.value, strict=True
        ):
            text = f"P({self._credal.responses.describe(forms.cells[cell])})"
            terms[row].append(text if weight == 1 else f"{weight:.6g} * {text}")
        labels = (*(" + ".join(row) for row in terms), "total")
        return LinearConstraints(
            compact.matrix.dense(), compact.lower.copy(), compact.upper.copy(), labels
        )

    def vertices(self) -> Floats:
        """The extreme distributions.

        Returns:
            An array with a row for each vertex and a column for each of `states`.

        Raises:
            TooLargeError: If the states or the vertices are too many to list.

        Examples:
            >>> network = cb.Model("X -> Y").fit({"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1]})
            >>> network.credal_set("Y").vertices().shape
            (2, 4)
        """
        return vertices(self._listed, f"The credal set of {listing(self.variables)}")

    @cached_property
    def _listed(self) -> Compact:
        return self._credal.listed()
