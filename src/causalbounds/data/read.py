"""Reduce a file or a frame to counts."""

import os
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import DataError, suggestion
from causalbounds.data import coding
from causalbounds.data.cells import CellReader
from causalbounds.data.column import FEW_CELLS, Column
from causalbounds.data.counts import Counts, merge_rows
from causalbounds.data.header import FOR_THE_GRAPH, describe, match_columns
from causalbounds.data.options import ReadOptions
from causalbounds.data.readers.files import open_file
from causalbounds.data.readers.frames import open_frame
from causalbounds.data.table import Source, Wanted, between_chunks, reading
from causalbounds.data.values import Values, as_values
from causalbounds.data.weights import forgotten_weights, read_weights, share_notes
from causalbounds.model.states import States

__all__ = ["ReadOptions", "Reading", "read_counts"]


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
    table = Reading(source, variables, weights, states, required, options, {}, merged=True)
    codes, totals = table.merged()
    notes = table.notes(totals)
    return Counts(table.name, table.states, codes, totals, notes, table.unused, table.rows)


class Reading:
    """One pass over a source, which `read_counts` and `read_units` share.

    `codes`, `weights` and `values` have an entry for each fetched row. If `merged`, one such row
    may stand for many of the source, and its weight is then their total.
    """

    def __init__(
        self,
        source: object,
        variables: Sequence[str],
        weights: str | None,
        declared: Mapping[str, States],
        required: Collection[str],
        options: ReadOptions,
        extra: Mapping[str, str],
        merged: bool,
    ) -> None:
        needed = {**_needed(variables, weights, required, options), **extra}
        names = list(dict.fromkeys([*variables, *needed]))
        self._source = table = _open(source, names, declared, options)
        self._options, self._weighted_by, self._notes = options, weights, list(table.notes)
        self.name = table.name
        self._places = places = match_columns(table.name, table.header, names, needed, self._notes)
        present = [variable for variable in dict.fromkeys(variables) if variable in places]
        if not present and (variables or not extra):
            raise DataError(
                f"{table.name} has no column for any variable of the graph.{describe(table.header)}"
            )
        used = [*([] if weights is None else [weights]), *present, *extra]
        taken = dict.fromkeys(places[name] for name in used)
        self._spare = [k for k, heading in enumerate(table.header) if heading and k not in taken]
        self.unused = tuple(table.header[place] for place in self._spare)

        cuts = {places[variable]: points for variable, points in options.cuts.items()}
        weighted = None if weights is None else places[weights]
        measured = [places[name] for name in extra if name not in {*present, *declared}]
        request = Wanted(list(taken), weighted, cuts, merged, measured)
        with reading(table.name):
            self._fetched = fetched = table.fetch(request)
        if not fetched.rows:
            raise DataError(f"{table.name} has no rows.")
        self._notes += fetched.notes
        self.rows, self.positions = fetched.rows, fetched.positions

        self.weights = fetched.mass
        if weights is not None:
            self.weights = read_weights(self._column(weights), fetched.mass, self._reader(weights))
        self.states: dict[str, States] = {}
        self.codes: dict[str, Ints] = {}
        for variable in present:
            self._code(variable, declared.get(variable))
        self.values: dict[str, Values] = {}
        for done, name in enumerate(extra):
            if self.rows > FEW_CELLS:
                between_chunks(table.name, done, len(extra))
            states = None if name in options.cuts else declared.get(name)
            column = self._column(name, distinct=states is not None)
            self.values[name] = as_values(name, column, states, self._reader(name))

    def merged(self) -> tuple[dict[str, Ints], Floats]:
        """The distinct rows of the variables that have weight, and their totals."""
        weights = np.ones(self.rows) if self.weights is None else self.weights
        return merge_rows(self.codes, self.states, weights)

    def notes(self, totals: Floats) -> tuple[str, ...]:
        """All that was decided, and any doubt about the weights that `merged` has totalled."""
        if self._weighted_by is not None:
            doubts = share_notes(self._reader(self._weighted_by).where, totals)
        else:
            columns: list[Ints | Floats] = [*self.codes.values()]
            columns += [own.numbers for own in self.values.values()]
            doubts = forgotten_weights(self._source, self._spare, columns, self.weights, totals)
        return tuple(dict.fromkeys([*self._notes, *doubts]))

    def _code(self, variable: str, declared: States | None) -> None:
        reader, cuts = self._reader(variable), self._options.cuts.get(variable)
        column = self._column(variable, distinct=cuts is None)
        if cuts is not None:
            states, codes = coding.cut(column, cuts, declared, reader)
        elif declared is not None:
            states, codes = coding.as_declared(variable, column, declared, reader)
        else:
            units = max(self.rows, 0 if self.weights is None else float(self.weights.sum()))
            states, codes = coding.as_found(variable, column, units, reader)
        self.states[variable], self.codes[variable] = states, column.by_row(codes.astype(np.int32))

    def _column(self, name: str, distinct: bool = False) -> Column:
        with reading(self.name):
            try:
                column = self._fetched.column(self._places[name])
                return column.distinct() if distinct else column
            except TypeError as error:
                where = self._reader(name).where
                raise DataError(f"{where} must hold numbers or texts ({error}).") from None

    def _reader(self, name: str) -> CellReader:
        where, separator = f'Column "{name}" of {self.name}', self._source.separator
        return CellReader(where, self._options.decimal, separator, self._notes, self.positions)


def _open(
    source: object, names: Sequence[str], declared: Mapping[str, States], options: ReadOptions
) -> Source:
    if not isinstance(source, str | os.PathLike):
        return open_frame(source, options)
    labels = [v for states in declared.values() for v in states.values if isinstance(v, str)]
    return open_file(os.fsdecode(source), names, labels, options)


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
