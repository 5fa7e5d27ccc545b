"""Tables read group by group, in the states that a formula is written for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from causalbounds.api.data import Data
from causalbounds.api.scm import SCM
from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.core.errors import DataError, listing
from causalbounds.data.counts import MISSING, Counts, merge_rows
from causalbounds.data.samples import Sample, recode, settle_missing
from causalbounds.data.units import Units
from causalbounds.formulas import evaluation, tallies
from causalbounds.model.states import State, States
from causalbounds.model.structure import Structure

if TYPE_CHECKING:
    import polars

    from causalbounds.api.model import Model

COLUMNS = ("query", "lower", "upper", "sharp", "flag", "remark")
"""Of the frame, beside those that the groups are named by."""

_DENSE = 4  # Whole numbers whose range is at most so many times their count need no sorting.


@dataclass(frozen=True, eq=False)
class Groups:
    """`places` gives the group of each row of each sample, whose rows need not be distinct."""

    samples: Sequence[Sample]
    places: Sequence[Ints]
    count: int
    keys: Sequence["polars.Series"] = ()
    notes: Sequence[str] = ()

    @staticmethod
    def whole(samples: Sequence[Sample]) -> "Groups":
        """All rows as one group."""
        notes = [note for sample in samples for note in sample.counts.notes]
        samples = [settle_missing(sample, notes) for sample in samples]
        places = [np.zeros(len(sample.counts.weights), dtype=np.int64) for sample in samples]
        return Groups(samples, places, 1, notes=notes)

    @staticmethod
    def read(model: "Model", data: Sequence[Data] | SCM, by: str | Sequence[str]) -> "Groups":
        names = _checked(model, data, by)
        assert not isinstance(data, SCM)
        graph, declared = model._described.graph, model._described.states
        required = [v for v in graph.variables if v not in declared and not data[1:]]
        extra = dict.fromkeys(names, "which by names")
        tables = [table._units(graph, declared, required, extra) for table in data]
        notes, samples = [note for table in tables for note in table.units.notes], []
        for table in tables:
            own = table.units
            weights = np.ones(own.rows) if own.weights is None else own.weights
            rows = Counts(own.name, own.states, own.codes, weights, rows=own.rows)
            samples.append(Sample(rows, table.do, table.missing, table.given))
            if samples[-1].complete != own.codes.keys():
                settle_missing(replace(samples[-1], counts=own.counts()), notes)
        place, keys = _numbered([table.units for table in tables], names)
        places = np.split(place, np.cumsum([table.units.rows for table in tables])[:-1])
        return Groups(samples, places, len(keys[0]), keys, notes)

    def recoded(self, structure: Structure) -> "Groups":
        for counts in (sample.counts for sample in self.samples):
            for name, found in counts.states.items():
                states = structure.states[name]
                if any(states.find(state) is None for state in found.values):
                    raise DataError(
                        f'The formula takes "{name}" to have the states {listing(states.values)}, '
                        f"and {counts.name} has {listing(found.values)}. Declare them, as in "
                        f"Model(..., states={{{name!r}: {list(found.values[:8])}}})."
                    )
        return replace(self, samples=[recode(sample, structure) for sample in self.samples])

    def tallied(
        self, structure: Structure, tables: Sequence[frozenset[str]]
    ) -> tuple[evaluation.Counts, Bools] | None:
        """The counts of the complete rows, and the groups that have others which must count too.

        None unless the samples are just these tables, with every variable and no selection.
        """
        every = {*structure.graph.variables}
        if {sample.do for sample in self.samples} != {*tables} or any(
            sample.given or sample.counts.codes.keys() != every for sample in self.samples
        ):
            return None
        incomplete, samples = np.zeros(self.count, dtype=bool), []
        for sample, place in zip(self.samples, self.places, strict=True):
            if sample.complete != every:
                counts = sample.counts
                lost = np.logical_or.reduce([own == MISSING for own in counts.codes.values()])
                incomplete[place[lost & (counts.weights > 0)]] |= sample.missing != "drop"
                codes = {v: np.maximum(own, 0) for v, own in counts.codes.items()}
                kept = replace(counts, codes=codes, weights=counts.weights * ~lost)
                sample = replace(sample, counts=kept)
            samples.append(sample)
        return tallies.of_samples(structure, tables, samples, self.places, self.count), incomplete

    def each(self, chosen: Ints) -> Iterator[list[Sample]]:
        """The samples of the chosen groups, each without those in which it has no unit."""
        wanted, rows = np.zeros(self.count, dtype=bool), []
        wanted[chosen] = True
        for place in self.places:
            own = np.flatnonzero(wanted[place])
            own = own[np.argsort(place[own], kind="stable")]
            rows.append(np.split(own, np.searchsorted(place[own], chosen[1:])))
        for parts in zip(*rows, strict=True):
            found = []
            for sample, own in zip(self.samples, parts, strict=True):
                counts = sample.counts
                codes = {variable: column[own] for variable, column in counts.codes.items()}
                merged = merge_rows(codes, counts.states, counts.weights[own])
                if len(merged[1]):
                    part = Counts(counts.name, counts.states, *merged, rows=len(own))
                    found.append(replace(sample, counts=part))
            yield found


def _checked(model: "Model", data: Sequence[Data] | SCM, by: object) -> list[str]:
    names = [by] if isinstance(by, str) else by
    if not (isinstance(names, Sequence) and names and all(isinstance(n, str) for n in names)):
        raise DataError(f"by must name a column, or list some; not {by!r:.60}.")
    if isinstance(data, SCM) or not data:
        raise DataError("by needs a table, with a column that says which group each row is in.")
    if model._columns.by_unit(data):
        raise DataError(
            "by takes each group's table as exact, so it goes with neither covariates, continuous "
            "outcomes nor a sampling design. Fit each group by itself."
        )
    model._check_selection(stated=all(table._given is not None for table in data))
    for name in names:
        if name in model._described.graph.parents:
            raise DataError(
                f'"{name}" is a variable of the graph, so it cannot also name the groups. Take it '
                "out of the graph, or make it a condition of the query."
            )
        if name in COLUMNS:
            raise DataError(f'The result has a column "{name}" of its own. Rename that of by.')
        if any(name == table.options.get("weights") for table in data):
            raise DataError(f'"{name}" cannot both name the groups and be the weights.')
    if any(table.options.get("sample_size") is not None for table in data):
        raise DataError("sample_size cannot go with by, since each group has a size of its own.")
    return list(dict.fromkeys(names))


def _numbered(tables: Sequence[Units], names: Sequence[str]) -> tuple[Ints, list["polars.Series"]]:
    """The group of each row of all tables, in sorted order; and each column's value by group."""
    columns = [_labels(tables, name) for name in names]
    place, keys = columns[0]
    if not columns[1:]:
        return place, [keys]
    for codes, labels in columns[1:]:
        _, place = _ranks(place * len(labels) + codes)
    row = np.empty(place.max() + 1, dtype=np.int64)
    row[place] = np.arange(len(place))
    return place, [labels.gather(codes[row]) for codes, labels in columns]


def _labels(tables: Sequence[Units], name: str) -> tuple[Ints, "polars.Series"]:
    import polars

    columns = [table.columns[name] for table in tables]
    for table, column in zip(tables, columns, strict=True):
        for row in np.flatnonzero(np.isnan(column.numbers))[:1].tolist():
            raise DataError(f'"{name}" is missing in {table.where(row)}. Give every row a group.')
    if all(column.labels is None for column in columns):
        values, codes = _ranks(np.concatenate([column.numbers for column in columns]))
        return codes, polars.Series(name, values)
    ranked = [_ranks(column.numbers) for column in columns]
    found: list[list[State]] = [
        [column.labels[k] for k in values.tolist()] if column.labels else values.tolist()
        for column, (values, _) in zip(columns, ranked, strict=True)
    ]
    every, codes = found[0], ranked[0][1]
    if found[1:]:
        every = list(States.found(label for own in found for label in own).values)
        index = {label: k for k, label in enumerate(every)}
        codes = np.concatenate(
            [
                np.array([index[x] for x in own])[k]
                for own, (_, k) in zip(found, ranked, strict=True)
            ]
        )
    small = all(isinstance(label, int) and abs(label) < 2**63 for label in every)
    return codes, polars.Series(name, every if small else list(map(str, every)))


def _ranks(numbers: Floats | Ints) -> tuple[Floats | Ints, Ints]:
    """The distinct numbers, as integers if they all are, and the place of each among them."""
    low, high = numbers.min(), numbers.max()
    if max(-low, high) < 2**63 and ((whole := numbers.astype(np.int64)) == numbers).all():
        if high - low > _DENSE * len(numbers):
            return np.unique(whole, return_inverse=True)
        present = np.zeros(int(high - low) + 1, dtype=bool)
        present[whole := whole - int(low)] = True
        return np.flatnonzero(present) + int(low), (np.cumsum(present) - 1)[whole]
    return np.unique(numbers.astype(np.float64), return_inverse=True)
