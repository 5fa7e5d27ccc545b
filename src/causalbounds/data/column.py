"""One column of any library, in the few forms that the rest of the reader knows."""

import datetime
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalbounds.core.arrays import Floats, Ints

EXACT_WHOLE = 2**53
"""From here on, neighbouring whole numbers are the same in double precision."""

FEW_CELLS = 5_000
"""Cells that Python goes through in less time than it takes to load polars and query it."""


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as the source holds them: row i has `levels[codes[i]]`, and every level occurs.

    Finding the distinct cells is wasted on a measurement, so until `distinct` is called `codes`
    may be None: each row is then its own level. `levels` is a list, an array of numbers, a polars
    series of texts, or an array or series of times.

    `labels` is there when the source orders its values, and maps each to its name, in order.
    `category` says that the source types the column as categories, in order or not.
    `no_values` are the texts, such as "NA", that an array of numbers has NaN for.
    """

    levels: Any
    codes: Ints | None = None
    labels: Mapping[Any, Any] | None = None
    category: bool = False
    no_values: tuple[str, ...] = ()

    @staticmethod
    def of(cells: Any) -> "Column":
        """`cells` is a sequence, or an array or series of numpy, pandas or polars."""
        if is_instance(cells, "polars", "Series"):
            return _from_polars(cells)
        if hasattr(cells, "factorize"):
            return _from_pandas(cells)
        if is_instance(cells, "numpy.ma", "MaskedArray") or hasattr(cells, "to_pylist"):
            return Column(cells.tolist())
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biufmM":
            return Column(cells)
        return Column(list(cells))

    def distinct(self) -> "Column":
        """The same rows with each level once, in a list or an array of numbers."""
        if self.codes is not None:
            return self
        cells = self.levels
        levels: Any
        if is_numeric(cells):
            levels, codes = np.unique(cells, return_inverse=True)
            levels = in_double_precision(levels) if levels.dtype.kind == "f" else levels
        elif is_instance(cells, "polars", "Series"):
            levels, codes = _polars_levels(cells)
        elif hasattr(cells, "factorize"):
            codes, levels = cells.factorize(use_na_sentinel=False)
            levels = levels.tolist()
        else:
            cells = list(cells)  # a NaN is found again only if it is the same object
            levels = list(dict.fromkeys(cells))
            places = dict(zip(levels, range(len(levels)), strict=True))
            codes = np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))
        return replace(self, levels=levels, codes=codes)

    def in_order(self, order: Sequence[Any]) -> "Column":
        """As categories in the given order, provided that it covers them all."""
        column = self.distinct()
        if not {cell for cell in column.levels if cell == cell} <= {None, *order}:
            return column
        return replace(column, labels={label: label for label in order}, category=True)

    def by_row(self, values: NDArray[Any]) -> NDArray[Any]:
        """`values`, which has an entry for each level, with one for each row."""
        return values if self.codes is None else values[self.codes]

    def first_row(self, level: int) -> int:
        return level if self.codes is None else int(np.argmax(self.codes == level))


def is_instance(value: object, library: str, kind: str) -> bool:
    """`isinstance`, without importing a library that the user has not imported."""
    return isinstance(value, getattr(sys.modules.get(library), kind, ()))


def is_numeric(cells: object) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf"


def in_double_precision(numbers: NDArray[Any]) -> Floats:
    """A copy in which a single-precision 0.7 is 0.7; widened directly it is 0.699999988."""
    if numbers.dtype.kind != "f" or numbers.itemsize >= 8:
        return numbers.astype(np.float64)
    if numbers.itemsize < 4 or len(numbers) <= FEW_CELLS:
        return numbers.astype(str).astype(np.float64)
    import polars as pl

    return pl.Series(numbers).cast(pl.String).cast(pl.Float64).to_numpy(writable=True)


def days(cells: Any) -> Floats | None:
    """Typed dates as days since 1970-01-01 in UTC, and durations as days; None for other cells."""
    if is_instance(cells, "polars", "Series"):
        cells = cells.to_numpy() if cells.dtype.is_temporal() else None
    elif hasattr(cells, "factorize"):
        cells = cells.to_numpy(f"{cells.dtype.kind}8[us]", na_value=np.array("NaT", "M8[us]")[()])
    elif isinstance(cells, list) and datetime.timedelta in set(map(type, cells)):
        spans = [None if str(cell) in ("", "nan", "NaT", "<NA>") else cell for cell in cells]
        if set(map(type, spans)) <= {datetime.timedelta, type(None)}:
            cells = np.array(spans, dtype="m8[us]")
    if not isinstance(cells, np.ndarray) or cells.dtype.kind not in "mM":
        return None
    elapsed = cells - np.datetime64(0, "D") if cells.dtype.kind == "M" else cells
    result: Floats = elapsed / np.timedelta64(1, "D")
    return result


def _from_polars(cells: Any) -> Column:
    import polars as pl

    kind = cells.dtype
    if kind == pl.Enum:
        return Column(cells.cast(pl.String)).in_order(kind.categories.to_list())
    if kind == pl.Categorical:
        return Column(cells.cast(pl.String), category=True).distinct()
    if kind == pl.String or kind in (pl.Date, pl.Datetime, pl.Duration):
        return Column(cells)
    if kind.is_decimal():
        cells = cells.cast(pl.String).cast(pl.Float64) if kind.scale else cells.cast(pl.Int128)
    if cells.dtype.is_float():
        return Column(cells.to_numpy())
    if cells.dtype.is_integer() or kind == pl.Boolean:
        numbers = cells.cast(pl.Float64).to_numpy()
        if not (np.abs(numbers) >= EXACT_WHOLE).any():
            return Column(numbers)
    return Column(cells.to_list())


def _polars_levels(cells: Any) -> tuple[list[Any], Ints]:
    import polars as pl

    levels = cells.drop_nulls().unique(maintain_order=True)
    if cells.dtype == pl.String:
        codes = cells.cast(pl.Enum(levels)).to_physical().cast(pl.Int64)
    else:
        levels, codes = levels.sort(), cells.rank("dense").cast(pl.Int64) - 1
    missing = [None] if cells.has_nulls() else []
    return levels.to_list() + missing, codes.fill_null(len(levels)).to_numpy()


def _from_pandas(series: Any) -> Column:
    cells, kind = getattr(series, "array", series), series.dtype
    if kind.kind in "mM" and not str(kind).startswith(("date32", "date64")):  # Arrow's plain dates
        return Column(cells)
    if kind.kind in "biuf":
        if isinstance(kind, np.dtype):
            return Column(np.asarray(cells))
        # A nullable type. Single precision has to stay so until it is widened with care.
        single = kind.kind == "f" and getattr(kind, "itemsize", None) == 4
        numbers = cells.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
        if kind.kind == "f" or not (np.abs(numbers) >= EXACT_WHOLE).any():
            return Column(numbers)
        return Column(cells.to_numpy(object, na_value=None).tolist())
    if hasattr(kind, "categories"):
        order = {label: label for label in kind.categories.tolist()} if kind.ordered else None
        found = np.unique(cells.codes)  # -1 is pandas's code for a missing value
        names = [*kind.categories.tolist(), None]
        return Column([names[code] for code in found], found.searchsorted(cells.codes), order, True)
    return Column(cells).distinct()
