"""A table, and how it came about."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, TypedDict, Unpack, cast

import numpy as np

from causalbounds.api.scm import SCM
from causalbounds.core.errors import DataError, listing, suggestion
from causalbounds.core.limits import MAX_REPEATS, MAX_SAMPLE
from causalbounds.data.counts import Counts
from causalbounds.data.read import ReadOptions, read_counts
from causalbounds.data.samples import MISSING_POLICIES, Sample
from causalbounds.formats.files import as_path
from causalbounds.formats.sources import is_network
from causalbounds.language.grammar import parse_event
from causalbounds.language.tree import All, Expression
from causalbounds.model.graph import Graph
from causalbounds.model.states import States

if TYPE_CHECKING:
    from causalbounds.analysis.intake import Table


_DESIGN = ("clusters", "strata", "survey_weights")
_LEARNING = ("learner", "propensities", "overlap", "n_repeats")
_OVERLAP = ("bound", "trim", "assume")
_SURVEY_ROWS, _SURVEY_WEIGHT = 50, 20  # Rows, and a mean weight, from which counts are suspect.


class DataOptions(TypedDict, total=False):
    """The keywords of `Data`, which are also the keys of a study's `[[data]]`."""

    weights: str | None
    sample_size: float | None
    do: str | Sequence[str]
    missing: str | None
    given: str | Sequence[str] | None
    cuts: Mapping[str, Sequence[float]]
    encoding: str | None
    separator: str | None
    decimal: str | None
    sheet: str | int | None
    clusters: str | None
    strata: str | None
    survey_weights: str | None
    learner: object
    propensities: Mapping[str, object] | None
    overlap: str | None
    n_repeats: int | None


class Data:
    """A table, and how it came about. docs/tables.md says how files are read.

    Args:
        source: A path, a data frame or a dict of columns. A row is one unit, unless there are
            `weights`.
        **options: Any of the keywords below.

    Keyword Args:
        weights: The column of counts or probabilities.
        sample_size: The number of units behind weights that are not counts.
        do: The columns that an experiment set.
        missing: "drop", "ignorable" or "any": what may be assumed of missing values.
        given: A condition that a unit had to meet to be recorded, or a list of them.
        cuts: For each numeric column, the points at which to cut it into states.
        encoding: The file's encoding, where it cannot be told.
        separator: The file's separator, where it cannot be told.
        decimal: The file's decimal mark, where it cannot be told.
        sheet: The sheet of a workbook, by name or by number.
        clusters: The column of the groups in which units were sampled or randomised.
        strata: The column of a survey's strata.
        survey_weights: The column that says how many of the population each unit stands for.
        learner: With covariates: "constant", "linear", "boosting", a scikit-learn estimator, or a
            mapping from variables to those. By default held-out loss chooses.
        propensities: With covariates: for each variable whose probabilities a design fixed, that
            of its second state, a column that holds it, or a mapping from states to probabilities.
        overlap: With covariates, for units with almost no chance of a treatment: "bound" (the
            default) allows them any outcome under it, "trim" leaves them out, and "assume" lets
            the learners extrapolate to them.
        n_repeats: The number of random splits into folds over which an estimate is averaged. By
            default, as many as make it steady.

    Raises:
        DataError: If an option is unknown, or has a value that it cannot take.
        ModelError: If `given` is malformed.

    Examples:
        >>> trial = cb.Data({"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]}, do="X")
        >>> print(cb.Model("X -> Y; X <-> Y").fit(trial).bounds("ATE(X, Y)"))
        ATE(X, Y)   [0.5000, 0.5000]   sharp, identified
    """

    def __init__(self, source: object, /, **options: Unpack[DataOptions]) -> None:
        for key in options.keys() - DataOptions.__annotations__.keys():
            raise DataError(
                f'A table has no option "{key}".{suggestion(key, DataOptions.__annotations__)}'
            )
        self.source, self.options = source, options
        self._files = (as_path(source).absolute(),) if isinstance(source, str | os.PathLike) else ()
        do = options.get("do") or ()
        self._do = [do] if isinstance(do, str) else do
        if not isinstance(self._do, Sequence) or not all(isinstance(v, str) for v in self._do):
            raise DataError(f"do must list the columns that were set, not {do!r}.")
        if options.get("missing") not in (None, *MISSING_POLICIES):
            raise DataError(
                f'missing must be "drop", "ignorable" or "any", not {options["missing"]!r}.'
            )
        size: object = options.get("sample_size")
        number = isinstance(size, Real) and not isinstance(size, bool)
        if size is not None and not (number and 1 <= cast(float, size) <= MAX_SAMPLE):
            raise DataError(
                f"sample_size must be a number of units from 1 to {MAX_SAMPLE:.0e}, not {size!r}."
            )
        for key in _DESIGN:
            if not isinstance(column := options.get(key), str | None):
                raise DataError(f"{key} must be the name of one column, not {column!r:.60}.")
        if not isinstance(stated := options.get("propensities"), Mapping | None):
            raise DataError(
                f'propensities must be a mapping such as {{"X": 0.5}}, not {stated!r:.60}.'
            )
        if options.get("overlap") not in (None, *_OVERLAP):
            raise DataError(
                f'overlap must be "bound", "trim" or "assume", not {options["overlap"]!r:.60}.'
            )
        repeats: object = options.get("n_repeats")
        whole = isinstance(repeats, Integral) and not isinstance(repeats, bool)
        if repeats is not None and not (whole and 1 <= cast(int, repeats) <= MAX_REPEATS):
            raise DataError(
                f"n_repeats must be a whole number from 1 to {MAX_REPEATS}, not {repeats!r:.60}."
            )
        self._given = _condition(options.get("given"))
        self._reading = ReadOptions(
            options.get("cuts") or {},
            options.get("encoding"),
            options.get("separator"),
            options.get("decimal"),
            options.get("sheet"),
        )

    @property
    def _designed(self) -> bool:
        return any(self.options.get(key) is not None for key in _DESIGN)

    @property
    def _learns(self) -> list[str]:
        """The options that were given and that mean nothing without covariates."""
        found = [key for key in ("learner", "propensities") if self.options.get(key) is not None]
        if self.options.get("overlap") not in (None, "bound"):
            found.append("overlap")
        return found

    def _check_do(self, graph: Graph) -> None:
        for variable in self._do:
            if variable not in graph.rank:
                raise DataError(f"In do: {graph.unknown(variable)}")

    def _units(
        self,
        graph: Graph,
        states: Mapping[str, States],
        required: Sequence[str],
        extra: Mapping[str, str],
    ) -> "Table":
        """`extra` are the columns that are kept as they are, each with the reason."""
        from causalbounds.analysis.intake import Table
        from causalbounds.data.units import read_units

        self._check_do(graph)
        design = {key: cast(str | None, self.options.get(key)) for key in _DESIGN}
        columns = {own: f"which {key} names" for key, own in design.items() if own}
        for own in (self.options.get("propensities") or {}).values():
            columns |= {own: "which propensities names"} if isinstance(own, str) else {}
        for name in self._reading.cuts.keys() & extra.keys():
            raise DataError(f'"{name}" is read as a number, {extra[name]}. Drop its cuts.')
        weights, size = self.options.get("weights"), self.options.get("sample_size")
        if weights is not None and weights == design["survey_weights"]:
            raise DataError(f'"{weights}" cannot be both weights and survey_weights. Choose one.')
        units = read_units(
            self.source,
            [v for v in graph.variables if v not in extra],
            extra=columns | dict(extra),
            weights=weights,
            states=states,
            required=[v for v in (*required, *self._do) if v not in extra],
            options=self._reading,
        )
        self._check_size(units.name, units.rows)
        missing = self.options.get("missing")
        return Table(
            units,
            frozenset(self._do),
            missing,
            self._given,
            size,
            overlap=self.options.get("overlap") or "bound",
            repeats=self.options.get("n_repeats"),
            **design,
        )

    def _check_size(self, name: str, rows: int) -> None:
        size = self.options.get("sample_size")
        if size is not None and self.options.get("weights") is None and size > rows:
            raise DataError(
                f"{name} has {rows:,} rows and no weights, so its sample_size cannot be "
                f"{size:,.0f}. Remove it, or name the column of weights."
            )

    def _suspicion(self, counts: Counts) -> list[str]:
        """Whole numbers that look like a survey's weights: large, on many rows that repeat."""
        total, weights = counts.weights.sum(), self.options.get("weights")
        stated = self.options.get("sample_size") is not None or self.options.get("survey_weights")
        many = counts.rows >= max(_SURVEY_ROWS, 2 * len(counts.weights))
        if stated or not (
            many and Sample(counts).counted and total >= _SURVEY_WEIGHT * counts.rows
        ):
            return []
        return [
            f'{counts.name}: "{weights}" was taken for counts, making its {counts.rows:,} rows '
            f"{total:,.0f} units. If these are a survey's weights, every interval and test is far "
            f'too sure: give survey_weights="{weights}" instead.'
        ]

    def _read(self, graph: Graph, states: Mapping[str, States], required: Sequence[str]) -> Sample:
        self._check_do(graph)
        counts = read_counts(
            self.source,
            graph.variables,
            weights=self.options.get("weights"),
            states=states,
            required=[*required, *self._do],
            options=self._reading,
        )
        sample = Sample(counts, frozenset(self._do), self.options.get("missing"), self._given)
        size, weights = self.options.get("sample_size"), self.options.get("weights")
        self._check_size(counts.name, counts.rows)
        if size is not None:
            return sample.of_size(float(size))
        total, repeated = counts.weights.sum(), counts.rows > 2 * len(counts.weights)
        if weights is not None and sample.counted and repeated and total > counts.rows:
            note = (
                f'{counts.name}: took "{weights}" for counts, of {total:,.0f} units in '
                f"{counts.rows:,} rows. If they are survey weights, give survey_weights instead."
            )
            return replace(sample, counts=replace(counts, notes=(*counts.notes, note)))
        return sample


def _condition(given: str | Sequence[str] | None) -> Expression | None:
    """That all of the conditions hold."""
    if given is None:
        return None
    if isinstance(given, str) or not isinstance(given, Sequence):
        return parse_event(given)
    events = tuple(map(parse_event, given))
    if len(events) > 1:
        return All(events)
    return events[0] if events else None


def as_data(
    data: object, options: DataOptions, uai_order: str | None = None
) -> tuple[Data, ...] | SCM:
    """What `Model.fit` is given, as tables or as a population."""
    if is_network(data):
        data = SCM._read(data, uai_order)
    elif uai_order is not None:
        raise DataError("uai_order goes with a .uai network, not with a table.")
    if isinstance(data, Data) and options and options.keys() <= set(_LEARNING):
        return (Data(data.source, **(data.options | options)),)
    if options and isinstance(data, SCM | Data | list | tuple):
        raise DataError(
            f"{listing(options)} can go only with a single path or frame. Otherwise, give each "
            f"table its own, as in Data(table, {next(iter(options))}=...)."
        )
    if isinstance(data, SCM):
        return data
    items = data if isinstance(data, list | tuple) else [data]
    for first in items[:1]:
        if isinstance(first, Mapping) and all(map(np.isscalar, first.values())):
            raise DataError("A list holds tables, not rows. Make the rows a data frame first.")
    return tuple(item if isinstance(item, Data) else Data(item, **options) for item in items)
