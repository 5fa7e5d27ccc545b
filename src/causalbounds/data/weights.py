"""The column of weights, and the signs that it was forgotten or is incomplete."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import DataError, listing
from causalbounds.core.limits import TOTAL
from causalbounds.data.cells import CellReader
from causalbounds.data.column import FEW_CELLS, Column
from causalbounds.data.header import folded
from causalbounds.data.numeric import numbers
from causalbounds.data.spelling import readings
from causalbounds.data.table import Source, Wanted, reading

_COUNT_NAMES = frozenset({"n", "count", "counts", "freq", "frequency", "_freq"})
_WEIGHT_NAMES = frozenset(
    {"weight", "weights", "w", "wt", "p", "prob", "probability", "proportion"}
    | {"len", "size", "number", "num", "total", "cases"}
)
"""These often head measurements, so they are suspect only where no row repeats."""

_SPARE_COLUMNS = 20
"""A table of counts has few unused columns; one with more is not searched for its counts."""


def read_weights(column: Column, mass: Floats | None, reader: CellReader) -> Floats:
    """The weight of each row, times the `mass` that it already has."""
    found = numbers(column, reader, "weights must be numbers")
    for level in np.flatnonzero(~((found >= 0) & (found < np.inf)))[:1].tolist():
        where, weight = reader.at(column, level), found[level]
        if np.isnan(weight):
            raise DataError(f"{where} has a missing weight. Fill it in, or remove the row.")
        raise DataError(f"{where} holds {weight:g}, but weights must be finite and not negative.")
    if reader.decimal is None and isinstance(column.levels, list):
        _note_points(column.levels, found, reader)
    with np.errstate(over="ignore"):
        weights: Floats = column.by_row(found) * (1.0 if mass is None else mass)
        total = weights.sum()
    if not 0 < total < np.inf:
        raise DataError(f"{reader.where} sums to {total:g}. Weights need a positive, finite total.")
    return weights


def _note_points(cells: list[object], found: Floats, reader: CellReader) -> None:
    """By custom "1.580" is 1.58, but among whole weights it may well be a count."""
    fractions = np.flatnonzero(found % 1)
    if 0 < len(fractions) < len(found) and all(_may_be_grouped(cells[k]) for k in fractions):
        reader.note(
            f'read "{cells[fractions[0]]}" as {found[fractions[0]]:g}. If its point groups '
            'thousands, give decimal=",".'
        )


def _may_be_grouped(cell: object) -> bool:
    return isinstance(cell, str) and "." in cell and len(readings(cell.strip())) > 1


def share_notes(where: str, totals: Floats) -> list[str]:
    """The note owed for rescaling probabilities. `totals` are those of the distinct rows."""
    total = totals.sum()
    if totals.max() > 1 or totals.min() > 1 - TOTAL or abs(total - 1) <= TOTAL:
        return []
    note = f"{where} sums to {total:.7g}, not 1, so each row was read as its share of that sum."
    if total < 1:
        note += (
            f" If the other {1 - total:.7g} are units that were not recorded, give them a row, "
            "with empty cells for what is unknown."
        )
    return [note]


def forgotten_weights(
    source: Source,
    spare: Sequence[int],
    columns: Sequence[Ints | Floats],
    mass: Floats | None,
    totals: Floats,
) -> list[str]:
    """A note if one of the `spare` places may hold counts, by its heading or the table's shape.

    `columns` are those that were read, whose rows occur `mass` times each (by default once).
    `totals` says how often each distinct row of the variables occurs.
    """
    names = _COUNT_NAMES | _WEIGHT_NAMES if totals.max() == 1 else _COUNT_NAMES
    suspects = [place for place in spare if folded(source.header[place]) in names]
    small = totals.sum() <= FEW_CELLS and 0 < len(spare) <= _SPARE_COLUMNS
    if not suspects and small and _is_cross_table(columns, mass):
        with suppress(DataError), reading(source.name):
            fetched = source.fetch(Wanted(spare, merged=False))
            suspects = [place for place in spare if _may_count(fetched.column(place), source)]
    if not suspects:
        return []
    headings = listing((f'"{source.header[place]}"' for place in suspects), separator=" or ")
    remedy = f"weights={headings}" if len(suspects) == 1 else "its name as weights"
    return [
        f"{source.name}: every row counts once. If column {headings} holds counts or "
        f"probabilities, give {remedy}."
    ]


def _is_cross_table(columns: Sequence[Ints | Floats], mass: Floats | None) -> bool:
    """Whether the rows are spread over the combinations of values too evenly for a sample.

    Either every combination occurs equally often, as when the table is also split by something
    else. Or no row repeats, although n units in c equally likely combinations would give about
    n**2 / 2c pairs of equal rows, and that is at least 1.
    """
    levels, codes = zip(*(np.unique(own, return_inverse=True) for own in columns), strict=True)
    _, row = np.unique(np.array(codes), axis=1, return_inverse=True)
    repeats = np.bincount(row.ravel(), mass)
    rows, cells = int(repeats.sum()), math.prod(map(len, levels))
    if len(columns) > 1 and max(map(len, levels)) == rows:
        return False  # One of them is a measurement or an identifier.
    if repeats.max() == 1:
        return rows**2 >= 2 * cells
    return len(columns) > 1 and len(repeats) == cells and repeats.min() == repeats.max()


def _may_count(column: Column, source: Source) -> bool:
    """Whether it would do as weights, and neither numbers the rows nor splits them evenly."""
    reader = CellReader("", ",", source.separator, [], None)  # With "," either mark is read.
    try:
        weights = read_weights(column, None, reader)
    except (DataError, TypeError):
        return False
    repeats = np.unique(weights, return_counts=True)[1]
    splits = repeats.min() == repeats.max() > 1
    return not (column.labels or splits or (np.diff(weights) == 1).all())
