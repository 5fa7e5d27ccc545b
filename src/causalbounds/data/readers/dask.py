"""Dask frames. Each partition is counted where it lives, by the query that polars frames get."""

from importlib import import_module
from typing import Any

from causalbounds.data.column import Column
from causalbounds.data.readers.lazy import count_query, counted_rows
from causalbounds.data.table import Fetched, Positions, Source, Wanted


def dask_table(name: str, frame: Any) -> Source:
    """The order of categories comes from the partitions, since Dask may not know it in advance."""

    def fetch(request: Wanted) -> Fetched:
        import polars as pl

        chosen = frame.iloc[:, list(request.places)]
        if not request.merged:
            rows = chosen.compute()
            cells = {place: rows.iloc[:, k] for k, place in enumerate(request.places)}
            positions = Positions.counting(len(rows))
            return Fetched(lambda place: Column.of(cells[place]), len(rows), positions=positions)
        dask = import_module("dask")
        parts = dask.compute(*(dask.delayed(_count)(p, request) for p in chosen.to_delayed()))
        orders: dict[int, list[str]] = {}
        for _, own in parts:
            for place, order in own.items():
                orders[place] = max(orders.get(place, []), order, key=len)
        counted = pl.concat((part for part, _ in parts), how="diagonal_relaxed")
        return counted_rows(counted, request, orders)

    return Source(name, [str(heading) for heading in frame.columns], fetch)


def _count(part: Any, request: Wanted) -> tuple[Any, dict[int, list[str]]]:
    """The distinct rows of a pandas frame, and the order of each ordered column."""
    import polars as pl

    columns, orders = {}, {}
    for k, place in enumerate(request.places):
        cells = part.iloc[:, k]
        if cells.dtype == "category":
            cells = cells.cat.rename_categories(str)
            if cells.cat.ordered:
                orders[place] = cells.cat.categories.tolist()
            cells = cells.astype("string")
        columns[f"c{place}"] = pl.from_pandas(cells)
    return count_query(pl, pl.LazyFrame(columns), request).collect(), orders
