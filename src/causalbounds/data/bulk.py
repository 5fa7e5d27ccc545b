"""The fast route for large text files.

polars pads short rows, can overlook long ones, and loses its place at a stray quote. So it gets
only text that has been shown to be regular; the rest is left to the `csv` module.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from causalbounds.data.header import empty_notes
from causalbounds.data.lazy import polars_tally
from causalbounds.data.table import Request, Tally

_BLOCK = 2**18
_QUOTE, _FEED, _RETURN = b'"\n\r'


def bulk_tally(
    name: str,
    data: bytes,
    skip: int,
    header: Sequence[str],
    separator: str,
    decimal: str | None,
    request: Request,
) -> Tally | None:
    """Tally what follows the first `skip` lines of `data`, or give None if it is not regular."""
    if len(header) == 1 or separator == " " or not separator.isascii():
        return None
    start = 0
    for _ in range(skip):
        start = data.find(b"\n", start) + 1
    if not start or len(data[:start].splitlines()) != skip:
        return None
    blank = _blank_lines(data, start, ord(separator), len(header))
    if blank is None:
        return None

    import polars as pl

    # Categories are grouped twice as fast as texts.
    labels = set(request.places) - {request.weights, *request.cuts}
    frame = pl.scan_csv(
        data,
        has_header=False,
        skip_lines=skip,
        separator=separator,
        schema={f"c{k}": pl.Categorical if k in labels else pl.String for k in range(len(header))},
    )
    # Where a comma may be the decimal mark, "1.234" is for `cells` to judge.
    point = decimal == "." or (decimal is None and separator != ";")
    point = point and (separator == "," or b"," not in data)
    text_as = pl.Float64 if point else pl.Int64
    tally = polars_tally(name, header, frame, request, text_as)
    if not all(any(map(_is_blank, column.levels)) for column in tally.columns.values()):
        return tally
    # Some row may be empty. Only now is it worth reading the unused columns to find out.
    filled = pl.any_horizontal(pl.all().cast(pl.String).str.strip_chars() != "").fill_null(False)
    kept = polars_tally(name, header, frame.filter(filled), request, text_as)
    return replace(kept, notes=empty_notes(name, tally.rows - kept.rows - blank))


def _is_blank(cell: object) -> bool:
    return cell is None or not str(cell).strip()


def _blank_lines(data: bytes, start: int, separator: int, width: int) -> int | None:
    """How many lines are blank; None unless all others are well quoted and have `width` fields."""
    blank = 0
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        quotes = data.count(b'"', start, end) if data.find(b'"', start, end) >= 0 else 0
        while quotes % 2 and end < len(data):  # the line ended inside a quoted field
            further = data.find(b"\n", end) + 1 or len(data)
            quotes += data.count(b'"', end, further)
            end = further
        block = data[start:end]
        text = np.frombuffer(block if block.endswith(b"\n") else block + b"\n", np.uint8)
        feeds, separators = text == _FEED, text == separator
        if b"\r" in block and ((text[:-1] == _RETURN) & ~feeds[1:]).any():
            return None
        if quotes:
            marks = text == _QUOTE
            inside = np.logical_xor.accumulate(marks)
            # Outside quotes, only the edge of a field may touch a quote.
            content = ~(inside | marks | feeds | separators | (text == _RETURN))
            if inside[-1] or ((marks[1:] & content[:-1]) | (marks[:-1] & content[1:])).any():
                return None
            feeds &= ~inside
            separators &= ~inside
        ends = np.flatnonzero(feeds)
        starts = np.concatenate([[0], ends[:-1] + 1])
        odd = np.add.reduceat(separators, starts, dtype=np.int32) != width - 1
        if not np.isin(text[starts[odd]], (_FEED, _RETURN)).all():
            return None
        blank += int(odd.sum())
        start = end
    return blank
