"""Read a file or a frame unit by unit, for what counts cannot hold."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.data.counts import Counts, merge_rows
from causalbounds.data.options import ReadOptions
from causalbounds.data.read import Reading
from causalbounds.data.table import Positions
from causalbounds.data.values import Values
from causalbounds.model.states import States

__all__ = ["Units", "Values", "read_units"]


@dataclass(frozen=True, eq=False)
class Units:
    """The `rows` rows of a table, in its order, with those of weight zero.

    `codes[variable][row]` indexes `states[variable]`, or is `MISSING`. `weights` is None where
    every row counts once. `notes` and `unused` are as in `Counts`.
    """

    name: str
    states: Mapping[str, States]
    codes: Mapping[str, Ints]
    weights: Floats | None
    columns: Mapping[str, Values]
    rows: int
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    positions: Positions | None = None

    def where(self, row: int) -> str:
        """Where a user finds a row, which is counted from 0: "row 17 of x.csv (line 18)"."""
        if self.positions and self.positions.word == "row":
            return f"{self.positions.of(row)} of {self.name}"
        line = f" ({self.positions.of(row)})" if self.positions else ""
        return f"row {row + 1:,} of {self.name}{line}"

    def counts(self) -> Counts:
        """The distinct rows of the variables, as `read_counts` gives them."""
        weights = np.ones(self.rows) if self.weights is None else self.weights
        codes, totals = merge_rows(self.codes, self.states, weights)
        return Counts(self.name, self.states, codes, totals, self.notes, self.unused, self.rows)


def read_units(
    source: object,
    variables: Sequence[str],
    *,
    extra: Mapping[str, str],
    weights: str | None = None,
    states: Mapping[str, States] = {},
    required: Collection[str] = (),
    options: ReadOptions = ReadOptions(),  # noqa: B008 (frozen)
) -> Units:
    """Every row of `source`, with `variables` read as `read_counts` reads them.

    `extra` maps the names of more columns to the reason why they must exist, such as "which
    covariates names". They are read as they are, and one may also be a variable or the weights.
    One that has an entry in `states`, and is not cut, is categorical with those labels.
    """
    table = Reading(source, variables, weights, states, required, options, extra, merged=False)
    _, totals = table.merged()
    return Units(
        table.name,
        table.states,
        table.codes,
        table.weights,
        table.values,
        table.rows,
        table.notes(totals),
        table.unused,
        table.positions,
    )
