"""Reduce a file or a frame to counts."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import DataError, suggestion
from causalbounds.data import coding
from causalbounds.data.cells import CellReader
from causalbounds.data.counts import Counts
from causalbounds.data.header import FOR_THE_GRAPH, describe, folded, match_columns
from causalbounds.data.options import ReadOptions
from causalbounds.data.readers.files import open_file
from causalbounds.data.readers.frames import open_frame
from causalbounds.data.table import Column, Wanted, reading
from causalbounds.model.states import States

__all__ = ["ReadOptions", "read_counts"]

_COUNT_NAMES = frozenset({"n", "count", "counts", "freq", "frequency", "_freq"})
# These are often measurements, so they are suspect only where no row repeats.
_WEIGHT_NAMES = frozenset(
    {"weight", "weights", "w", "wt", "p", "prob", "probability", "proportion"}
    | {"len", "size", "number", "num", "total", "cases"}
)


def read_counts(
    source: object,
    variables: Sequence[str],
    *,
    weights: str | None = None,
    states: Mapping[str, States] = {},
    required: Collection[str] = (),
    options: ReadOptions = ReadOptions(),  # noqa: B008 (frozen)
) -> Counts:
    """The counts of those `variables` that have a column in `source`, in the order given.

    `source` is a path, a data frame (eager or lazy) or a dict of columns. `weights` names a
    column of counts or probabilities. `states` are the declared ones. Each variable that is
    `required` or cut must have a column. Missing values are kept, with the code `MISSING`.
    """
    needed = _needed(variables, weights, required, options)
    names = list(dict.fromkeys([*variables, *needed]))
    if isinstance(source, str | os.PathLike):
        labels = [v for known in states.values() for v in known.values if isinstance(v, str)]
        table = open_file(os.fsdecode(source), names, labels, options)
    else:
        table = open_frame(source, options)

    notes = list(table.notes)
    places = match_columns(table.name, table.header, names, needed, notes)
    present = [variable for variable in dict.fromkeys(variables) if variable in places]
    if not present:
        raise DataError(
            f"{table.name} has no column for any variable of the graph.{describe(table.header)}"
        )
    cuts = {places[variable]: points for variable, points in options.cuts.items()}
    request = Wanted(list(places.values()), None if weights is None else places[weights], cuts)
    with reading(table.name):
        tally = table.tally(request)
    if not tally.rows:
        raise DataError(f"{table.name} has no rows.")
    notes += tally.notes

    def reader(name: str) -> CellReader:
        where = f'Column "{name}" of {table.name}'
        return CellReader(where, options.decimal, table.separator, notes, tally.place)

    mass = tally.mass
    if weights is not None:
        mass = _weighted(mass, tally.columns[places[weights]], reader(weights))
    units = max(tally.rows, float(mass.sum()))
    found, codes = {}, {}
    for variable in present:
        column, declared = tally.columns[places[variable]], states.get(variable)
        if variable in options.cuts:
            coded = coding.cut(column, options.cuts[variable], declared, reader(variable))
        elif declared is not None:
            coded = coding.as_declared(variable, column, declared, reader(variable))
        else:
            coded = coding.as_found(variable, column, units, reader(variable))
        found[variable], codes[variable] = coded[0], coded[1][column.codes]

    rows, totals = _merge(((codes[v], len(found[v])) for v in present), mass)
    taken = set(request.places)
    unused = tuple(text for place, text in enumerate(table.header) if text and place not in taken)
    if weights is None:
        notes += _unused_counts(table.name, unused, distinct=len(rows) == tally.rows)
    distinct = {variable: codes[variable][rows] for variable in present}
    return Counts(table.name, found, distinct, totals, tuple(notes), unused, tally.rows)


def _needed(
    variables: Sequence[str], weights: str | None, required: Collection[str], options: ReadOptions
) -> dict[str, str]:
    """The names that must have a column, each with its reason."""
    known, wanted = set(variables), set(required)
    needed = {name: FOR_THE_GRAPH for name in variables if name in wanted}
    for name in options.cuts:
        if name not in known:
            raise DataError(
                f'cuts names "{name}", which is not a variable of the graph.'
                + suggestion(name, variables)
            )
        needed.setdefault(name, "which cuts names")
    if weights is not None:
        if not isinstance(weights, str):
            raise DataError(f"weights must be the name of a column, not {weights!r:.40}.")
        if weights in known:
            raise DataError(f'"{weights}" cannot be both a variable and the weights. Rename one.')
        needed[weights] = "which weights names"
    return needed


def _weighted(mass: Floats, column: Column, reader: CellReader) -> Floats:
    numbers = reader.numbers(column, "weights must be numbers")
    for level in np.flatnonzero(~((numbers >= 0) & (numbers < np.inf)))[:1].tolist():
        where, weight = reader.at(column, level), numbers[level]
        if np.isnan(weight):
            raise DataError(f"{where} has a missing weight. Fill it in, or remove the row.")
        raise DataError(f"{where} holds {weight:g}, but weights must be finite and not negative.")
    with np.errstate(over="ignore"):
        weights: Floats = mass * numbers[column.codes]
        total = weights.sum()
    if not 0 < total < np.inf:
        raise DataError(f"{reader.where} sums to {total:g}. Weights need a positive, finite total.")
    return weights


def _merge(columns: Iterable[tuple[Ints, int]], mass: Floats) -> tuple[Ints, Floats]:
    """One row for each combination of codes that has weight, in sorted order, and that weight.

    `columns` are codes, each with its number of states.
    """
    key, size = np.zeros(len(mass), dtype=np.int64), 1
    for codes, count in columns:
        if size * (count + 1) >= 2**62:
            distinct, key = np.unique(key, return_inverse=True)
            size = len(distinct)
        key *= count + 1
        key += codes + 1
        size *= count + 1
    if size > len(mass) + 1024:
        distinct, key = np.unique(key, return_inverse=True)
        size = len(distinct)
    totals = np.bincount(key, mass, size).astype(np.float64, copy=False)
    rows = np.empty(size, dtype=np.int64)
    rows[key] = np.arange(len(key))
    return rows[totals > 0], totals[totals > 0]


def _unused_counts(table: str, unused: Sequence[str], distinct: bool) -> list[str]:
    suspects = _COUNT_NAMES | _WEIGHT_NAMES if distinct else _COUNT_NAMES
    return [
        f'{table}: every row counts once. If column "{heading}" holds counts or '
        f'probabilities, give weights="{heading}".'
        for heading in unused
        if folded(heading) in suspects
    ]
