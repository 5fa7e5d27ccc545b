"""Tables that are already Python objects."""

from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any

from causalbounds.core.errors import DataError
from causalbounds.data.column import FEW_CELLS, Column, is_instance
from causalbounds.data.options import ReadOptions
from causalbounds.data.readers.dask import dask_table
from causalbounds.data.readers.lazy import narwhals_table, polars_table
from causalbounds.data.table import Fetched, Positions, Source, reading

_NAME = "the table"


def open_frame(source: Any, options: ReadOptions) -> Source:
    """A dict of columns, or a frame of any library that narwhals knows."""
    for option in ("encoding", "separator", "sheet"):
        if getattr(options, option) is not None:
            raise DataError(f"{option} applies to files, not to a table in memory. Remove it.")
    if is_instance(source, "narwhals", "DataFrame") or is_instance(source, "narwhals", "LazyFrame"):
        source = source.to_native()
    with reading(_NAME):
        if isinstance(source, Mapping):
            return _from_dict(source)
        if is_instance(source, "pandas", "DataFrame"):
            return _from_pandas(source)
        if is_instance(source, "polars", "DataFrame") and source.height <= FEW_CELLS:
            return _in_memory(source.columns, source.height, source.to_series)
        if is_instance(source, "polars", "DataFrame") or is_instance(source, "polars", "LazyFrame"):
            return polars_table(_NAME, source.lazy())
        if is_instance(source, "dask.dataframe", "DataFrame"):
            return dask_table(_NAME, source)
        return narwhals_table(_NAME, source)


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
    fetched = Fetched(lambda at: Column.of(cells(at)), rows, positions=Positions.counting(rows))
    return Source(_NAME, [str(heading) for heading in header], lambda _: fetched)
