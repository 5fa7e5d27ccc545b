"""The fast route for large text files.

polars pads short rows, can overlook long ones, and loses its place at a stray quote. So it gets
only text that has been shown to be regular; the rest is left to the `csv` module.
"""

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from causalbounds.data.header import empty_notes
from causalbounds.data.readers.lazy import polars_tally
from causalbounds.data.readers.regular import blank_lines
from causalbounds.data.table import Tallied, Wanted

_SAMPLE_ROWS = 200
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,8}")


def bulk_tally(
    name: str,
    data: bytes,
    skip: int,
    header: Sequence[str],
    separator: str,
    decimal: str | None,
    request: Wanted,
) -> Tallied | None:
    """Tally what follows the first `skip` lines of `data`, or give None if it is not regular."""
    if len(header) == 1 or separator in " \0" or not separator.isascii():
        return None
    lines = io.BytesIO(data)
    start = sum(len(lines.readline()) for _ in range(skip))
    while (line := lines.readline()) in (b"\n", b"\r\n"):  # polars measures the first line
        start, skip = start + len(line), skip + 1
    if not line or len(data[:start].splitlines()) != skip:
        return None
    blank = blank_lines(data, start, ord(separator), len(header))
    if blank is None:
        return None

    import polars as pl

    # Where a comma may be the decimal mark, "1.234" is for `cells` to judge.
    point = decimal == "." or (decimal is None and separator != ";")
    number = pl.Float64 if point and (separator == "," or b"," not in data) else pl.Int64

    def scan(kinds: dict[int, Any]) -> Any:
        schema = {f"c{place}": kinds.get(place, pl.String) for place in range(len(header))}
        return pl.scan_csv(
            data, has_header=False, skip_lines=skip, separator=separator, schema=schema
        )

    def count(kinds: dict[int, Any]) -> Tallied:
        tally = polars_tally(name, header, scan(kinds), request, number)
        if not all(any(map(_is_blank, column.levels)) for column in tally.columns.values()):
            return tally
        # Some row may be empty. Only now is it worth reading the unused columns to find out.
        filled = pl.any_horizontal(pl.all().cast(pl.String).str.strip_chars() != "")
        kept = polars_tally(name, header, scan(kinds).filter(filled), request, number)
        return replace(kept, notes=empty_notes(name, tally.rows - kept.rows - blank))

    # Numbers and categories are grouped much faster than texts. The first rows suggest which
    # columns hold numbers; polars raises if a later row disagrees.
    sample = scan({}).head(_SAMPLE_ROWS).collect().get_columns()
    amounts = {request.weights, *request.cuts}
    labels = {place: pl.Categorical for place in request.places if place not in amounts}
    numbers: dict[int, Any] = {}
    for place in request.places:
        if place in amounts:
            numbers[place] = number
        elif all(map(_WHOLE.fullmatch, set(sample[place].to_list()) - {None})):
            numbers[place] = pl.Int32
    with suppress(pl.exceptions.ComputeError):
        return count(labels | numbers)
    return count(labels)


def _is_blank(cell: object) -> bool:
    return cell is None or cell != cell or not str(cell).strip()
