"""Count a frame where it lives, so that only its distinct rows come into memory.

polars and narwhals spell expressions alike, so `api` below is either module. Columns are taken
by place and renamed at once, because both give some names a meaning of their own.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from causalbounds.core.errors import DataError
from causalbounds.core.limits import MAX_SPELLINGS
from causalbounds.data.coding import continuous
from causalbounds.data.readers.arrow import in_arrow_order
from causalbounds.data.table import Column, Source, Tallied, Wanted


def polars_table(name: str, frame: Any) -> Source:
    """A polars LazyFrame."""
    header = frame.collect_schema().names()
    return Source(name, header, lambda request: polars_tally(name, header, frame, request))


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

    def tally(request: Wanted) -> Tallied:
        if frame.implementation.is_duckdb():  # narwhals would take a column "*" for all columns
            places = ", ".join(f"#{place + 1} AS c{place}" for place in request.places)
            chosen = nw.from_native(frame.to_native().project(places))
        else:
            chosen = frame.select(nw.nth(place).alias(f"c{place}") for place in request.places)
        return _count(nw, chosen, request, None, lambda q: q.collect(backend="polars").to_native())

    return Source(name, [str(heading) for heading in frame.collect_schema().names()], tally)


def polars_tally(
    name: str, header: Sequence[str], frame: Any, request: Wanted, text_as: Any = None
) -> Tallied:
    """`text_as` is a numeric type: texts that polars can cast to it surely mean that number."""
    import polars as pl

    keys = {heading: f"c{place}" for place, heading in enumerate(frame.collect_schema())}
    chosen = frame.rename(keys).select(f"c{place}" for place in request.places)
    # Grouping by a continuous column would take as much memory as the rows, so look first.
    start = chosen.head(2 * MAX_SPELLINGS).collect()
    for place, cells in zip(request.places, start, strict=True):
        if cells.dtype.is_nested() or cells.dtype == pl.Object:
            raise DataError(f'Column "{header[place]}" of {name} must hold numbers or texts.')
        grouped = place != request.weights and place not in request.cuts
        if grouped and cells.n_unique() > MAX_SPELLINGS:
            raise continuous(f'Column "{header[place]}" of {name}', f"more than {MAX_SPELLINGS:,}")
    return _count(pl, chosen, request, text_as, lambda query: query.collect(engine="streaming"))


def _count(
    api: Any, frame: Any, request: Wanted, text_as: Any, collect: Callable[[Any], Any]
) -> Tallied:
    """Valid weights are summed and numbers are cut. Any other cell is passed on to be judged."""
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
    counted = collect(
        (frame.with_columns(changes) if changes else frame).group_by(keys).agg(totals)
    )

    series = {cells.name: cells for cells in counted}
    columns = {}
    for place in request.places:
        cells, kind = series[f"c{place}"], schema[f"c{place}"]
        values = cells.to_numpy() if cells.dtype.is_float() else cells.to_list()
        if f"g{place}" in series:
            cuts = request.cuts.get(place)
            stand_ins = [-np.inf, *cuts] if cuts else [1]
            groups = series[f"g{place}"].to_list()
            values = [
                v if g < 0 else stand_ins[int(g)] for v, g in zip(values, groups, strict=True)
            ]
        labels = {c: c for c in kind.categories} if isinstance(kind, api.Enum) else None
        columns[place] = Column.of(values, labels)
    mass = series.get("mass", series["rows"]).to_numpy().astype(np.float64)
    return Tallied(columns, mass, int(series["rows"].to_numpy().sum(dtype=np.int64)))


def _as_stored(api: Any, points: Sequence[float], kind: Any) -> Sequence[float]:
    """The cuts in the column's precision, in which a stored 0.7 is not below a cut at 0.7."""
    return [float(np.float32(point)) for point in points] if kind == api.Float32 else points
