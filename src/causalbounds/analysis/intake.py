"""Tables that were read unit by unit, checked and made into cohorts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints, distinct_rows
from causalbounds.core.errors import DataError, listing
from causalbounds.core.limits import TOTAL
from causalbounds.data.counts import MISSING
from causalbounds.data.samples import HOW_TO_TREAT
from causalbounds.data.units import Units
from causalbounds.estimate.cohort import Cohort, Covariate
from causalbounds.estimate.design import Design
from causalbounds.language.tree import Expression
from causalbounds.model.states import States

Support = tuple[float, float] | None
"""None stands for the range in the data."""

_FEW_CLUSTERS = 20  # Below so many, Student's correction no longer makes up for a noisy variance.


@dataclass(frozen=True, eq=False)
class Table:
    """Units, and how they came about: the keywords of `Data`."""

    units: Units
    do: frozenset[str] = frozenset()
    missing: str | None = None
    given: Expression | None = None
    sample_size: float | None = None
    clusters: str | None = None
    strata: str | None = None
    survey_weights: str | None = None
    overlap: str = "bound"
    repeats: int | None = None


@dataclass
class Intake:
    """The columns that the model names, and what there is to say about reading them."""

    covariates: tuple[str, ...]
    continuous: Mapping[str, Support]
    states: Mapping[str, States]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def cohort(self, table: Table) -> tuple[Cohort, Ints]:
        """And the rows of the table that it keeps. Its codes are the table's own."""
        units = table.units
        self.notes += units.notes
        numbers = {v: self._outcome(units, v) for v in self.continuous if v in units.columns}
        counts = np.ones(units.rows) if units.weights is None else units.weights
        weights = self._survey_weights(table)
        if (idle := (weights == 0) & (counts > 0)).any():
            self.notes.append(
                f"{units.name}: {idle.sum():,} rows have survey weight 0, and count for nothing."
            )
        kept = (counts > 0) & (weights > 0)
        gaps = {v: codes == MISSING for v, codes in units.codes.items()}
        gaps |= {v: np.isnan(units.columns[v].numbers) for v in (*numbers, *self.covariates)}
        rows = np.flatnonzero(self._settle(table, kept, {v: own & kept for v, own in gaps.items()}))
        every = slice(None) if len(rows) == units.rows else rows  # A slice copies nothing.
        counted = bool(
            (np.abs(counts[every] - np.maximum(np.round(counts[every]), 1)) <= TOTAL).all()
        )
        size = 1.0 if table.sample_size is None else table.sample_size / counts.sum()
        design = self._design(table, rows, counts * size, weights)
        covariates = {}
        for name in self.covariates:
            own = units.columns[name]
            labels = own.labels and States(tuple(own.labels), name in self.states)
            if names_clusters := name == table.clusters and not labels:
                self.notes.append(f'"{name}" names the clusters, so its numbers are categories.')
            covariates[name] = Covariate(own.numbers[every], labels or None, names_clusters)
        cohort = Cohort(
            units.name,
            {v: codes[every] for v, codes in units.codes.items()},
            {v: own[every] for v, own in numbers.items()},
            design,
            covariates=covariates,
            do=table.do,
            missing=table.missing,
            given=table.given,
            counted=counted or table.sample_size is not None,
            overlap=table.overlap,
            repeats=table.repeats,
        )
        return cohort, rows

    def _outcome(self, units: Units, name: str) -> Floats:
        column, (low, high) = units.columns[name], self.continuous[name] or (-math.inf, math.inf)
        numbers = column.numbers
        if column.labels is not None:
            if any(isinstance(label, str) for label in column.labels):
                raise DataError(
                    f'"{name}" is declared continuous, but in {units.name} it holds '
                    f"{listing(column.labels, 4)}. Give numbers, or drop it from continuous=."
                )
            numbers = np.append(np.array(column.labels, dtype=np.float64), np.nan)
            numbers = numbers[np.nan_to_num(column.numbers, nan=-1).astype(np.int64)]
        if len(outside := np.flatnonzero((numbers < low) | (numbers > high))):
            more = f", as are {len(outside) - 1:,} more" * (len(outside) > 1)
            raise DataError(
                f'In {units.where(int(outside[0]))}, "{name}" is {numbers[outside[0]]:.10g}, which '
                f"is outside its support [{low:g}, {high:g}]{more}. Widen the support, or correct "
                "the data."
            )
        return numbers

    def _survey_weights(self, table: Table) -> Floats:
        units, name = table.units, table.survey_weights
        if name is None:
            return np.ones(units.rows)
        column = units.columns[name]
        if column.labels is not None:
            raise DataError(f'The survey weights "{name}" of {units.name} must be numbers.')
        for row in np.flatnonzero(~(column.numbers >= 0))[:1].tolist():
            value = column.numbers[row]
            problem = "is missing" if np.isnan(value) else f"is negative ({value:g})"
            raise DataError(
                f'In {units.where(row)}, the survey weight "{name}" {problem}. Correct it, or '
                "remove the row."
            )
        if not column.numbers.any():
            raise DataError(f'The survey weights "{name}" of {units.name} are all zero.')
        return column.numbers / float(column.numbers.max())

    def _settle(self, table: Table, kept: Bools, gaps: Mapping[str, Bools]) -> Bools:
        """The rows that the policy on missing values keeps."""
        name, gaps = table.units.name, {v: own for v, own in gaps.items() if own.any()}
        if not gaps:
            return kept
        lost: Bools = np.logical_or.reduce(list(gaps.values()))
        share = f"{lost.sum():,} of {kept.sum():,} rows"
        where = listing(f'{own.sum():,} in "{v}"' for v, own in gaps.items())
        if table.missing is None:
            raise DataError(f"{name} has missing values in {share}: {where}. {HOW_TO_TREAT}")
        if empty := [v for v, own in gaps.items() if (own == kept).all()]:
            raise DataError(f"{name} has no value at all for {listing(empty)}.")
        if table.missing == "drop":
            if (lost == kept).all():
                raise DataError(f"{name} has no row without missing values: {where}.")
            self.notes.append(f"{name}: dropped {share} for missing values ({where}).")
            return kept & ~lost
        if unset := sorted(table.do & gaps.keys()):
            raise DataError(f"{name} sets {listing(unset)}, which cannot then be missing.")
        if lacking := [v for v in self.covariates if v in gaps]:
            where = listing(f'{gaps[v].sum():,} in "{v}"' for v in lacking)
            if table.missing == "any":
                raise DataError(
                    f'{name} has missing covariates ({where}). With missing="any" nothing says '
                    'which stratum those units are in. Give missing="ignorable" or "drop", or fill '
                    "them in."
                )
            self.warnings.append(
                f"{name}: a missing covariate counts as a value of its own ({where}). So the graph "
                "is assumed to hold among the units that lack it, too."
            )
        return kept

    def _design(self, table: Table, rows: Ints, counts: Floats, weights: Floats) -> Design:
        """That of the `rows` that are kept; `counts` and `weights` are of all."""
        strata = None if table.strata is None else _groups(table, table.strata, rows, "stratum")
        design = Design(counts[rows], weights[rows], strata=strata)
        name = table.units.name
        if table.clusters is not None:
            plain = clusters = _groups(table, table.clusters, rows, "cluster")
            if strata is not None:
                clusters = distinct_rows(np.column_stack([strata, plain]))[1]
            if clusters.max() > plain.max():
                self.notes.append(
                    f'{name}: values of "{table.clusters}" recur in several strata, and count as '
                    "different clusters there."
                )
            design, count = replace(design, clusters=clusters), int(clusters.max()) + 1
            if count < 2:
                raise DataError(
                    f'{name} has a single cluster in "{table.clusters}", so nothing shows how '
                    "clusters vary. Drop clusters=, or give more of them."
                )
            effective = 1 / float((np.bincount(clusters, design.shares) ** 2).sum())
            if min(design.freedom + 1, 2 * effective) < _FEW_CLUSTERS:
                worth = f", of sizes that make them worth {effective:.0f}" * (2 * effective < count)
                self.warnings.append(
                    f"{name} has only {count:,} clusters{worth}. Intervals and tests use Student's "
                    f"distribution with {design.freedom:.0f} degrees of freedom, but with too few "
                    "clusters they may still be too narrow."
                )
        drawn = design.stratum_sizes
        if len(rows) < len(counts) and not design.plain:
            drawn = np.maximum(_draws_made(table, rows, counts), drawn)
            design = replace(design, idle=drawn - design.stratum_sizes)
        if strata is not None and (lone := int((drawn <= 1).sum())):
            self.notes.append(
                f"{name}: {lone:,} of {len(design.stratum_sizes):,} strata have only one "
                f"{'cluster' if table.clusters else 'unit'}, which is compared with all others."
            )
        return design


def _draws_made(table: Table, rows: Ints, counts: Floats) -> Floats:
    """The whole table's clusters, or else units, in each stratum of the `rows` that are kept."""
    columns = table.units.columns
    strata = np.zeros(len(counts)) if table.strata is None else columns[table.strata].numbers
    kept = np.unique(strata[rows])
    inside = np.isin(strata, kept) & (counts > 0)
    if table.clusters is None:
        return np.bincount(np.searchsorted(kept, strata[inside]), counts[inside]).astype(np.float64)
    clusters = columns[table.clusters].numbers
    pairs = np.unique(np.column_stack([strata, clusters])[inside & ~np.isnan(clusters)], axis=0)
    return np.bincount(np.searchsorted(kept, pairs[:, 0])).astype(np.float64)


def _groups(table: Table, column: str, rows: Ints, what: str) -> Ints:
    numbers = table.units.columns[column].numbers[rows]
    if len(lacking := rows[np.isnan(numbers)]):
        more = f", as in {len(lacking) - 1:,} more rows" * (len(lacking) > 1)
        raise DataError(
            f'In {table.units.where(int(lacking[0]))}, the {what} "{column}" is missing{more}. '
            "Fill it in, or remove the row."
        )
    return np.unique(numbers, return_inverse=True)[1]
