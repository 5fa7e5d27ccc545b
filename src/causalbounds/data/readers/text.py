"""Tables in delimited text. The `csv` module defines what a file means."""

import csv
import io
from array import array
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from causalbounds.core.errors import DataError
from causalbounds.data.column import Column
from causalbounds.data.header import HEADER_ROWS, empty_notes, find_header, is_empty, title_notes
from causalbounds.data.options import ReadOptions
from causalbounds.data.readers.bulk import RegularText
from causalbounds.data.table import Fetched, Positions, Source, Wanted, between_chunks

_SEPARATORS = ",;\t| "

SMALL_FILE = 2**18
"""Bytes of text that are read sooner without polars than with it."""

_SAMPLE = 2**16
"""Bytes at the start of a file, in which its separator must occur."""

_CHUNK = 50_000
"""Rows between two reports of progress: about a tenth of a second."""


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

    regular = None
    if len(data) > SMALL_FILE and layout.width <= len(layout.header):
        header = layout.header[: layout.width]
        regular = RegularText.check(name, data, layout.lines, header, layout.separator)

    def fetch(request: Wanted) -> Fetched:
        if regular and request.merged:
            return regular.count(request, options.decimal)
        if regular:
            return regular.every_row(request, options.decimal)
        records = _Records(name, data, layout, request.places)
        return _count(records) if request.merged else _every_row(records)

    return Source(name, layout.header, fetch, layout.notes, layout.separator)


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


@dataclass
class _Records:
    """The line on which each row starts, and its cells at `places`. Counts the `empty` rows."""

    name: str
    data: bytes
    layout: _Layout
    places: Sequence[int]
    empty: int = 0

    def __iter__(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        name, layout, places = self.name, self.layout, self.places
        width, named, line = layout.width, len(layout.header), layout.lines
        with _rows(self.data, layout.separator, strict=True) as reader:
            try:
                for done, row in enumerate(islice(reader, layout.start, None), 1):
                    if not "".join(row).strip():
                        self.empty += len(row) > 1 or width == 1
                    elif len(row) != width or (width > named and not is_empty(row[named:])):
                        raise DataError(
                            f"Line {line + 1:,} of {name} has {len(row)} field(s), where "
                            f"{width if len(row) != width else named} are expected. Correct or "
                            "remove it; a value that holds the separator needs quotes."
                        )
                    else:
                        yield line + 1, tuple([row[place] for place in places])
                    line = reader.line_num
                    if done % _CHUNK == 0:
                        between_chunks(name, done)
            except csv.Error:
                raise DataError(
                    f"Line {min(line + 1, reader.line_num):,} of {name} has a quote that is not "
                    "closed at the end of its field. Close it, and double any quote inside the "
                    "field."
                ) from None


def _count(records: _Records) -> Fetched:
    counts: dict[tuple[str, ...], int] = {}
    lines: list[int] = []
    for line, cells in records:
        counts[cells] = count = counts.get(cells, 0) + 1
        if count == 1:
            lines.append(line)
    columns = dict(zip(records.places, map(Column.of, zip(*counts, strict=True)), strict=False))
    mass = np.array(list(counts.values()), dtype=np.float64)
    notes = empty_notes(records.name, records.empty)
    return Fetched(columns.__getitem__, sum(counts.values()), mass, notes, Positions("line", lines))


def _every_row(records: _Records) -> Fetched:
    """A large file's cells go to polars chunk by chunk, where they take far less memory."""
    lines, stream = array("q"), iter(records)
    columns: dict[int, Any] = {}
    while chunk := list(islice(stream, _CHUNK)):
        starts, rows = zip(*chunk, strict=True)
        lines.extend(starts)
        for place, cells in zip(records.places, zip(*rows, strict=True), strict=True):
            part = _series(cells) if len(records.data) > SMALL_FILE else list(cells)
            if columns.setdefault(place, part) is not part:
                columns[place].extend(part)
    notes, positions = empty_notes(records.name, records.empty), Positions("line", lines)
    return Fetched(lambda place: Column(columns[place]), len(lines), None, notes, positions)


def _series(cells: Sequence[str]) -> Any:
    import polars as pl

    return pl.Series(cells, dtype=pl.String)
