"""Tables that are already Python objects."""

import sys
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from typing import Any

import numpy as np

from causalbounds.core.errors import DataError
from causalbounds.core.limits import SMALL_FRAME
from causalbounds.data.options import ReadOptions
from causalbounds.data.readers.lazy import narwhals_table, polars_table
from causalbounds.data.table import Column, Source, Tallied, Wanted, nth_row, reading

_NAME = "the table"


def open_frame(source: Any, options: ReadOptions) -> Source:
    """A dict of columns, or a frame of any library that narwhals knows."""
    for option in ("encoding", "separator", "sheet"):
        if getattr(options, option) is not None:
            raise DataError(f"{option} applies to files, not to a table in memory. Remove it.")
    if _is(source, "narwhals", "DataFrame") or _is(source, "narwhals", "LazyFrame"):
        source = source.to_native()
    with reading(_NAME):
        if isinstance(source, Mapping):
            return _from_dict(source)
        if _is(source, "pandas", "DataFrame"):
            return _from_pandas(source)
        if _is(source, "polars", "DataFrame") and source.height <= SMALL_FRAME:
            return _in_memory(source.columns, source.height, source.to_series)
        if _is(source, "polars", "DataFrame") or _is(source, "polars", "LazyFrame"):
            return polars_table(_NAME, source.lazy())
        return narwhals_table(_NAME, source)


def _is(value: object, library: str, kind: str) -> bool:
    """`isinstance`, without importing a library that the user has not imported."""
    return isinstance(value, getattr(sys.modules.get(library), kind, ()))


def _from_dict(source: Mapping[Any, Any]) -> Source:
    header, columns = list(source), list(source.values())
    for name, cells in source.items():
        listed = hasattr(cells, "__len__") and not isinstance(cells, str | bytes | Set | Mapping)
        if not listed or getattr(cells, "ndim", 1) != 1:
            raise DataError(f'Column "{name}" of {_NAME} must be a list, not {cells!r:.40}.')
        if len(cells) != len(columns[0]):
            raise DataError(
                f'Column "{name}" of {_NAME} has {len(cells):,} values, but "{header[0]}" has '
                f"{len(columns[0]):,}. Columns must be equally long."
            )
    return _in_memory(header, len(columns[0]) if columns else 0, columns.__getitem__)


def _from_pandas(frame: Any) -> Source:
    """Named index levels count as columns, since `groupby` leaves its keys there."""
    header = frame.columns.tolist()
    levels = [name for name in frame.index.names if name is not None and name not in header]

    def cells(place: int) -> Any:
        if place >= len(header):
            return frame.index.get_level_values(levels[place - len(header)])
        return frame.iloc[:, place]

    return _in_memory(header + levels, len(frame), cells)


def _in_memory(header: Sequence[object], rows: int, cells: Callable[[int], Any]) -> Source:
    def tally(request: Wanted) -> Tallied:
        columns = {}
        for place in request.places:
            try:
                columns[place] = _column(cells(place))
            except TypeError as error:
                raise DataError(
                    f'Column "{header[place]}" of {_NAME} must hold numbers or texts ({error}).'
                ) from None
        return Tallied(columns, np.ones(rows), rows, place=nth_row)

    return Source(_NAME, [str(heading) for heading in header], tally)


def _column(cells: Any) -> Column:
    if _is(cells, "polars", "Series"):
        ordered = _is(cells.dtype, "polars", "Enum")
        labels = _own_labels(cells.dtype.categories.to_list()) if ordered else None
        return Column.of(cells.to_numpy() if cells.dtype.is_float() else cells.to_list(), labels)
    if hasattr(cells, "factorize"):  # pandas
        ordered = getattr(cells.dtype, "ordered", False)
        labels = _own_labels(cells.dtype.categories.tolist()) if ordered else None
        codes, distinct = getattr(cells, "array", cells).factorize(use_na_sentinel=False)
        if cells.dtype.kind not in "iuf":
            return Column(distinct.tolist(), codes, labels)
        levels = Column.of(np.asarray(distinct))
        return Column(levels.levels, levels.codes[codes])
    return Column.of(cells.tolist() if _is(cells, "numpy.ma", "MaskedArray") else cells)


def _own_labels(categories: Collection[Any]) -> dict[Any, Any]:
    return {category: category for category in categories}
