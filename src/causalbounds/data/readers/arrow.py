"""The order of Arrow's ordered dictionaries, which polars does not keep."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from causalbounds.data.table import Source, Tallied, Wanted


def in_arrow_order(table: Source, rows: Any) -> Source:
    """`table` with the orders of `rows`, an Arrow table of some of its columns and first rows."""
    orders = {
        field.name: cells.chunk(0).dictionary.to_pylist()
        for field, cells in zip(rows.schema, rows.columns, strict=True)
        if getattr(field.type, "ordered", False) and cells.num_chunks
    }

    def tally(request: Wanted) -> Tallied:
        counted = table.tally(request)
        columns = dict(counted.columns)
        for place, column in columns.items():
            order = orders.get(table.header[place])
            if order and set(column.levels) <= {None, *order}:
                columns[place] = replace(column, labels={label: label for label in order})
        return replace(counted, columns=columns)

    return replace(table, tally=tally)


def in_parquet_order(table: Source, path: Path, categorical: list[str]) -> Source:
    """Without pyarrow the `categorical` columns stay unordered, which nothing may rely on."""
    try:
        parquet = import_module("pyarrow.parquet")
    except ImportError:
        return table
    with path.open("rb") as file:
        first = next(parquet.ParquetFile(file).iter_batches(columns=categorical), None)
    return table if first is None else in_arrow_order(table, import_module("pyarrow").table(first))
