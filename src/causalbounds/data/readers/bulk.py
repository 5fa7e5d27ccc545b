"""The fast route for large text files.

polars pads short rows, can overlook long ones, and loses its place at a stray quote. So it gets
only text that has been shown to be regular; the rest is left to the `csv` module.
"""

import io
import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from causalbounds.data.column import EXACT_WHOLE, Column
from causalbounds.data.header import empty_notes
from causalbounds.data.readers.lazy import polars_fetch
from causalbounds.data.readers.regular import blank_lines
from causalbounds.data.spelling import NO_NUMBER, customary_mark, readings
from causalbounds.data.table import Fetched, Positions, Wanted, between_chunks

_SAMPLE_ROWS = 200
"""Rows that suggest which columns hold numbers. A wrong guess only costs a second pass."""

_PASSES = 5
"""The most passes in which columns of texts are fetched. They take twice the memory that they
do in the file, so only a part of them is held at once."""

_CHUNK = 2**23
"""Bytes whose numbers are converted at a time: enough to make the cost of a query small."""

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,8}")


@dataclass(frozen=True)
class RegularText:
    """Rows that follow the first `skip` lines, or `start` bytes, with `blank` blank lines."""

    name: str
    data: bytes
    skip: int
    start: int
    header: Sequence[str]
    separator: str
    blank: int

    @staticmethod
    def check(
        name: str, data: bytes, skip: int, header: Sequence[str], separator: str
    ) -> "RegularText | None":
        """None if the text is not regular."""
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
        return RegularText(name, data, skip, start, header, separator, blank)

    def count(self, request: Wanted, decimal: str | None) -> Fetched:
        """The distinct rows."""
        import polars as pl

        # Where a comma may be the decimal mark, "1.234" is for `cells` to judge.
        point = customary_mark(decimal, self.separator) == "."
        no_comma = self.separator == "," or b"," not in self.data
        number = pl.Float64 if point and no_comma else pl.Int64

        def count(kinds: dict[int, Any]) -> Fetched:
            rows = self._scan(kinds)
            found = polars_fetch(self.name, self.header, rows, request, number)
            if not all(_has_blank(found.column(place)) for place in request.places):
                return found
            # Some row may be empty. Only now is it worth reading the unused columns to find out.
            kept = polars_fetch(self.name, self.header, rows.filter(_filled()), request, number)
            return replace(kept, notes=empty_notes(self.name, found.rows - kept.rows - self.blank))

        # Numbers and categories are grouped much faster than texts. The first rows suggest which
        # columns hold numbers; polars raises if a later row disagrees.
        sample = self._scan({}).head(_SAMPLE_ROWS).collect().get_columns()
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

    def every_row(self, request: Wanted, decimal: str | None) -> Fetched:
        """Each row that is not empty."""
        mark = customary_mark(decimal, self.separator)
        measured = self._numbers(request.measured, mark)
        places = [place for place in request.places if place not in measured]
        size = math.ceil(len(request.places) / _PASSES)
        held: dict[int, Any] = {}

        def texts(place: int) -> Any:
            if place not in held:
                held.clear()
                group = places[places.index(place) :][:size] if place in places else [place]
                rows = self._scan({}).select(f"c{at}" for at in group).collect(engine="streaming")
                held.update(zip(group, rows, strict=True))
            return held[place]

        def column(place: int) -> Column:
            found = measured.pop(place) if place in measured else Column(texts(place))
            return found if len(kept) == total else replace(found, levels=found.levels[kept])

        total = len(texts(places[0] if places else request.places[0]))
        filled = np.ones(total, dtype=np.bool_)
        if all(cells.str.strip_chars().fill_null("").eq("").any() for cells in held.values()):
            query = self._scan({}).select(_filled().fill_null(False))
            filled = query.collect(engine="streaming").to_series().to_numpy()
        kept = np.flatnonzero(filled)
        positions = Positions("line", kept + self.skip + 1)
        if self.data.count(b"\n") + (not self.data.endswith(b"\n")) != self.skip + total:
            positions = Positions.counting(len(kept))  # Some quoted field spans several lines.
        notes = empty_notes(self.name, total - len(kept) - self.blank)
        return Fetched(column, len(kept), None, notes, positions)

    def _numbers(self, places: Collection[int], mark: str) -> dict[int, Column]:
        """Those of `places` that hold only plain numbers with the decimal `mark`, or no value.

        They are converted chunk by chunk, so that their texts are never all in memory.
        """
        import polars as pl

        if mark == ",":  # Unless some cell vouches for the comma, "1,234" is for `cells` to judge.
            sample = self._scan({}).head(_SAMPLE_ROWS).collect().get_columns()
            places = [
                place
                for place in places
                if any(list(readings(text)) == [","] for text in sample[place].drop_nulls())
            ]
        most = self.data.count(b"\n") + 1
        numbers, rows = {place: np.empty(most) for place in places}, 0
        others: dict[int, set[str]] = {place: set() for place in places}
        for chunk in self._chunks():
            if not numbers:
                break
            frame = chunk.select(f"c{place}" for place in numbers).collect()
            for place, cells in zip(list(numbers), frame, strict=True):
                plain = cells
                if mark == ",":  # A point is made into something that is no number.
                    plain = plain.str.replace(".", "?", literal=True)
                    plain = plain.str.replace(",", ".", literal=True)
                found = plain.cast(pl.Float64, strict=False).to_numpy()
                numbers[place][rows : rows + len(found)] = found
                left = cells.filter(~(np.abs(found) < EXACT_WHOLE)).drop_nulls()
                others[place] |= set(left.str.strip_chars().unique()) - {""}
                if any(text.casefold() not in NO_NUMBER for text in others[place]):
                    del numbers[place]
            rows += frame.height
        return {
            place: Column(found[:rows], no_values=tuple(others[place]))
            for place, found in numbers.items()
        }

    def _chunks(self) -> Iterator[Any]:
        """Lazy frames of texts, which together have every row."""
        data, start = self.data, self.start
        while start < len(data):
            end = data.find(b"\n", start + _CHUNK) + 1 or len(data)
            quotes = data.count(b'"', start, end)
            # It ends outside quotes, and not before a blank line, which polars would measure.
            while quotes % 2 or data[end : end + 1] in (b"\n", b"\r"):
                line, end = end, data.find(b"\n", end) + 1 or len(data)
                quotes += data.count(b'"', line, end)
            yield replace(self, data=data[start:end], skip=0)._scan({})
            if (start := end) < len(data):
                between_chunks(self.name, start, len(data))

    def _scan(self, kinds: dict[int, Any]) -> Any:
        """A lazy frame of texts, but for the places that have other `kinds`."""
        import polars as pl

        schema = {f"c{place}": kinds.get(place, pl.String) for place in range(len(self.header))}
        return pl.scan_csv(
            self.data,
            has_header=False,
            skip_lines=self.skip,
            separator=self.separator,
            schema=schema,
        )


def _filled() -> Any:
    """An expression for the rows that have anything in any column."""
    import polars as pl

    return pl.any_horizontal(pl.all().cast(pl.String).str.strip_chars() != "")


def _has_blank(column: Column) -> bool:
    cells = column.distinct().levels
    return any(cell is None or cell != cell or not str(cell).strip() for cell in cells)
