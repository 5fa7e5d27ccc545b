"""The order of Arrow's ordered dictionaries, which polars does not keep."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from causalbounds.data.column import Column
from causalbounds.data.table import Fetched, Source, Wanted


def in_arrow_order(table: Source, rows: Any) -> Source:
    """`table` with the orders of `rows`, an Arrow table of some of its columns and first rows."""
    orders = {
        field.name: cells.chunk(0).dictionary.to_pylist()
        for field, cells in zip(rows.schema, rows.columns, strict=True)
        if getattr(field.type, "ordered", False) and cells.num_chunks
    }

    def fetch(request: Wanted) -> Fetched:
        fetched = table.fetch(request)

        def column(place: int) -> Column:
            order = orders.get(table.header[place])
            return fetched.column(place).in_order(order) if order else fetched.column(place)

        return replace(fetched, column=column)

    return replace(table, fetch=fetch)


def in_parquet_order(table: Source, path: Path, categorical: list[str]) -> Source:
    """Without pyarrow the `categorical` columns stay unordered, which nothing may rely on."""
    try:
        parquet = import_module("pyarrow.parquet")
    except ImportError:
        return table
    with path.open("rb") as file:
        first = next(parquet.ParquetFile(file).iter_batches(columns=categorical), None)
    return table if first is None else in_arrow_order(table, import_module("pyarrow").table(first))
