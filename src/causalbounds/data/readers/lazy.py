"""Count a frame where it lives, so that only its distinct rows come into memory.

polars and narwhals spell expressions alike, so `api` below is either module. Columns are taken
by place and renamed at once, because both give some names a meaning of their own.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from causalbounds.core.errors import DataError
from causalbounds.data.coding import MAX_SPELLINGS, continuous
from causalbounds.data.column import Column
from causalbounds.data.readers.arrow import in_arrow_order
from causalbounds.data.table import Fetched, Positions, Source, Wanted

Orders = Mapping[int, Sequence[Any]]
"""By place, the categories of each ordered column."""


def polars_table(name: str, frame: Any) -> Source:
    """A polars LazyFrame."""
    header = frame.collect_schema().names()
    return Source(name, header, lambda request: polars_fetch(name, header, frame, request))


def narwhals_table(name: str, source: object) -> Source:
    import narwhals as nw

    frame: Any = nw.from_native(source, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        table = polars_table(name, frame.to_polars().lazy())
        return (
            in_arrow_order(table, frame.to_native()) if frame.implementation.is_pyarrow() else table
        )
    if not isinstance(frame, nw.LazyFrame):
        raise DataError(
            f"The data must be a path, a data frame or a dict of columns, not {source!r:.40}."
        )
    duckdb = frame.implementation.is_duckdb()

    def collect(query: Any) -> Any:
        import polars as pl

        if duckdb:  # Its own way to polars needs pyarrow; the Arrow stream does not.
            return pl.DataFrame(query.to_native())
        return query.collect(backend="polars").to_native()

    def fetch(request: Wanted) -> Fetched:
        if duckdb:  # narwhals would take a column "*" for all columns
            places = ", ".join(f"#{place + 1} AS c{place}" for place in request.places)
            chosen = nw.from_native(frame.to_native().project(places))
        else:
            chosen = frame.select(nw.nth(place).alias(f"c{place}") for place in request.places)
        orders = _orders(nw, chosen, request)
        if request.merged:
            return counted_rows(collect(count_query(nw, chosen, request)), request, orders)
        return _every_row(collect(chosen), orders)

    return Source(name, [str(heading) for heading in frame.collect_schema().names()], fetch)


def polars_fetch(
    name: str, header: Sequence[str], frame: Any, request: Wanted, text_as: Any = None
) -> Fetched:
    """`text_as` is a numeric type: texts that polars can cast to it surely mean that number."""
    import polars as pl

    keys = {heading: f"c{place}" for place, heading in enumerate(frame.collect_schema())}
    chosen = frame.rename(keys).select(f"c{place}" for place in request.places)
    if not request.merged:
        return _every_row(chosen.collect(), {})
    # Grouping by a continuous column would take as much memory as the rows, so look first.
    start = chosen.head(2 * MAX_SPELLINGS).collect()
    for place, cells in zip(request.places, start, strict=True):
        if cells.dtype.is_nested() or cells.dtype == pl.Object:
            raise DataError(f'Column "{header[place]}" of {name} must hold numbers or texts.')
        grouped = place != request.weights and place not in request.cuts
        if grouped and cells.n_unique() > MAX_SPELLINGS:
            raise continuous(f'Column "{header[place]}" of {name}', f"more than {MAX_SPELLINGS:,}")
    counted = count_query(pl, chosen, request, text_as).collect(engine="streaming")
    return counted_rows(counted, request, {})


def _orders(api: Any, frame: Any, request: Wanted) -> Orders:
    kinds = zip(request.places, frame.collect_schema().dtypes(), strict=True)
    return {place: kind.categories for place, kind in kinds if isinstance(kind, api.Enum)}


def _in_order(column: Column, order: Sequence[Any] | None) -> Column:
    return column.in_order(order) if order else column


def _every_row(rows: Any, orders: Orders) -> Fetched:
    def column(place: int) -> Column:
        return _in_order(Column.of(rows[f"c{place}"]), orders.get(place))

    return Fetched(column, rows.height, positions=Positions.counting(rows.height))


def count_query(api: Any, frame: Any, request: Wanted, text_as: Any = None) -> Any:
    """A query for the distinct rows of `frame`, with their number in "rows".

    Valid weights are summed in "mass", and the interval of a valid number to be cut goes to the
    column "g" with its place. Any other cell stays in its column "c", to be judged later.
    """
    schema = frame.collect_schema()
    keys, totals, changes = list(schema), [api.len().alias("rows")], []
    for place in [p for p in request.places if p in request.cuts or p == request.weights]:
        key = f"c{place}"
        kind = schema[key]
        if kind.is_numeric():
            number = api.col(key) if kind.is_float() else api.col(key).cast(api.Float64)
        elif text_as is not None:
            number = api.col(key).cast(text_as, strict=False).cast(api.Float64)
        else:
            continue
        # A comparison with NaN or null differs between engines; these agree on "not valid".
        valid = ((number > -np.inf) & (number < np.inf)).fill_null(False)
        if place == request.weights:
            valid &= (number >= 0).fill_null(False)
            mass = api.when(valid).then(number.cast(api.Float64)).otherwise(1.0)
            changes.append(mass.alias("mass"))
            totals.append(api.col("mass").sum())
            group = api.lit(0)
        else:
            points = _as_stored(api, request.cuts[place], kind)
            group = api.sum_horizontal((number >= point).cast(api.Int32) for point in points)
        changes += [
            api.when(~valid).then(api.col(key)).alias(key),
            api.when(valid).then(group).otherwise(-1).alias(f"g{place}"),
        ]
        keys.append(f"g{place}")
    return (frame.with_columns(changes) if changes else frame).group_by(keys).agg(totals)


def counted_rows(counted: Any, request: Wanted, orders: Orders) -> Fetched:
    """What a `count_query` has given, which is a polars frame."""

    def column(place: int) -> Column:
        cells = counted[f"c{place}"]
        if f"g{place}" not in counted.columns:
            return _in_order(Column.of(cells), orders.get(place))
        cuts = request.cuts.get(place)
        stand_ins = [-np.inf, *cuts] if cuts else [1]
        groups = counted[f"g{place}"].to_list()
        pairs = zip(cells.to_list(), groups, strict=True)
        return Column([cell if group < 0 else stand_ins[int(group)] for cell, group in pairs])

    mass = counted["mass" if "mass" in counted.columns else "rows"].to_numpy().astype(np.float64)
    return Fetched(column, int(counted["rows"].to_numpy().sum(dtype=np.int64)), mass)


def _as_stored(api: Any, points: Sequence[float], kind: Any) -> Sequence[float]:
    """The cuts in the column's precision, in which a stored 0.7 is not below a cut at 0.7."""
    return [float(np.float32(point)) for point in points] if kind == api.Float32 else points
