"""Tables in delimited text. The `csv` module defines what a file means."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from causalbounds.core.errors import DataError
from causalbounds.core.limits import HEADER_ROWS, SMALL_FILE
from causalbounds.data.header import empty_notes, find_header, is_empty, title_notes
from causalbounds.data.options import ReadOptions
from causalbounds.data.readers.bulk import bulk_tally
from causalbounds.data.table import Column, Source, Tallied, Wanted

_SEPARATORS = ",;\t| "
_SAMPLE = 2**16


@dataclass(frozen=True)
class _Layout:
    """The `start` rows down to the header fill `lines` lines. Each row below has `width` fields."""

    separator: str
    header: list[str]
    start: int
    lines: int
    width: int
    notes: tuple[str, ...]


def open_text(name: str, data: bytes, names: Collection[str], options: ReadOptions) -> Source:
    """`data` is UTF-8. The separator and header row are those that reveal the most `names`."""
    layout = _layout(name, data, names, options.separator)

    def tally(request: Wanted) -> Tallied:
        if len(data) > SMALL_FILE and layout.width <= len(layout.header):
            header = layout.header[: layout.width]
            fast = bulk_tally(
                name, data, layout.lines, header, layout.separator, options.decimal, request
            )
            if fast is not None:
                return fast
        return _tally(name, data, layout, request.places)

    return Source(name, layout.header, tally, layout.notes, layout.separator)


@contextmanager
def _rows(data: bytes, separator: str, strict: bool) -> Iterator[Any]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    tidy = map(str.strip, lines) if separator == " " else lines
    # A long text in an unused column must not stop the reader. The limit is global, so restore it.
    limit = csv.field_size_limit(2**31 - 1)
    try:
        yield csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=strict)
    finally:
        csv.field_size_limit(limit)


def _layout(name: str, data: bytes, names: Collection[str], stated: str | None) -> _Layout:
    start = data[:_SAMPLE]
    candidates = []
    for separator in stated or [s for s in _SEPARATORS if s.encode() in start] or ",":
        rows, ends = [], []
        with _rows(data, separator, strict=False) as reader, suppress(csv.Error):
            for row in islice(reader, HEADER_ROWS):
                rows.append(row)
                ends.append(reader.line_num)
        place, score = find_header(rows, names)
        if rows and not is_empty(rows[place]):
            # With no name to go by, spaces are more likely inside headings than between them.
            width = len(rows[place]) if separator != " " else 1
            if separator == " " and not stated and {*"".join(rows[place])} & {*_SEPARATORS[:-1]}:
                score = 0  # The names are only words of longer headings.
            candidates.append(((score, width), separator, rows, place, ends[place]))
    if not candidates:
        raise DataError(f"{name} has no header and no rows in its first {HEADER_ROWS} lines.")
    _, separator, rows, place, lines = max(candidates, key=lambda candidate: candidate[0])

    header, notes = rows[place], title_notes(name, rows[:place])
    body = [row for row in rows[place + 1 :] if not is_empty(row)]
    width = Counter(map(len, body)).most_common(1)[0][0] if body else len(header)
    numbered = len(body) > 2 and all(row[0] == str(k) for k, row in enumerate(body, 1))
    if width == len(header) + 1 and numbered and not is_empty([row[-1] for row in body]):
        header = ["", *header]  # as R's write.table leaves it
        notes += (
            f"{name}: read the first field of each row, which has no heading, as its number.",
        )
    # Either the header or the rows may end in spare separators.
    if not is_empty(header[width:]) or not all(is_empty(row[len(header) :]) for row in body):
        width = len(header)
    return _Layout(separator, header, place + 1, lines, width, notes)


def _tally(name: str, data: bytes, layout: _Layout, places: Sequence[int]) -> Tallied:
    counts: dict[tuple[str, ...], int] = {}
    lines: list[int] = []
    width, named, empty = layout.width, len(layout.header), 0
    line = layout.lines
    with _rows(data, layout.separator, strict=True) as reader:
        try:
            for row in islice(reader, layout.start, None):
                if not "".join(row).strip():
                    empty += len(row) > 1 or width == 1
                elif len(row) != width or (width > named and not is_empty(row[named:])):
                    raise DataError(
                        f"Line {line + 1:,} of {name} has {len(row)} field(s), where "
                        f"{width if len(row) != width else named} are expected. Correct or "
                        "remove it; a value that holds the separator needs quotes."
                    )
                else:
                    key = tuple([row[place] for place in places])
                    counts[key] = count = counts.get(key, 0) + 1
                    if count == 1:
                        lines.append(line + 1)
                line = reader.line_num
        except csv.Error:
            raise DataError(
                f"Line {min(line + 1, reader.line_num):,} of {name} has a quote that is not "
                "closed at the end of its field. Close it, and double any quote inside the field."
            ) from None
    columns = dict(zip(places, map(Column.of, zip(*counts, strict=True)), strict=False))
    mass = np.array(list(counts.values()), dtype=np.float64)
    notes = empty_notes(name, empty)
    return Tallied(columns, mass, sum(counts.values()), notes, lambda row: f"line {lines[row]:,}")
