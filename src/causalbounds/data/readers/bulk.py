"""The fast route for large text files.

polars pads short rows, can overlook long ones, and loses its place at a stray quote. So it gets
only text that has been shown to be regular; the rest is left to the `csv` module.
"""

import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from causalbounds.data.column import Column
from causalbounds.data.header import empty_notes
from causalbounds.data.readers.lazy import polars_fetch
from causalbounds.data.readers.regular import blank_lines
from causalbounds.data.table import Fetched, Positions, Wanted

_SAMPLE_ROWS = 200
"""Rows that suggest which columns hold numbers. A wrong guess only costs a second pass."""

_PASSES = 5
"""Passes in which the columns of every row are fetched. As texts they take twice the memory of
the file, so only a part of them is held at once."""

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,8}")


@dataclass(frozen=True)
class RegularText:
    """Rows that follow the first `skip` lines of `data`, with `blank` blank lines among them."""

    name: str
    data: bytes
    skip: int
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
        return None if blank is None else RegularText(name, data, skip, header, separator, blank)

    def count(self, request: Wanted, decimal: str | None) -> Fetched:
        """The distinct rows."""
        import polars as pl

        # Where a comma may be the decimal mark, "1.234" is for `cells` to judge.
        point = decimal == "." or (decimal is None and self.separator != ";")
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

    def every_row(self, places: Sequence[int]) -> Fetched:
        """The texts of each row that is not empty."""
        size = math.ceil(len(places) / _PASSES)
        held: dict[int, Any] = {}

        def texts(place: int) -> Any:
            if place not in held:
                held.clear()
                group = places[places.index(place) :][:size]
                rows = self._scan({}).select(f"c{at}" for at in group).collect(engine="streaming")
                held.update(zip(group, rows, strict=True))
            return held[place]

        total = len(texts(places[0]))
        filled = np.ones(total, dtype=np.bool_)
        if all(cells.str.strip_chars().fill_null("").eq("").any() for cells in held.values()):
            query = self._scan({}).select(_filled().fill_null(False))
            filled = query.collect(engine="streaming").to_series().to_numpy()
        kept = np.flatnonzero(filled)
        positions = Positions("line", kept + self.skip + 1)
        if self.data.count(b"\n") + (not self.data.endswith(b"\n")) != self.skip + total:
            positions = Positions.counting(len(kept))  # Some quoted field spans several lines.
        return Fetched(
            lambda place: Column(texts(place) if len(kept) == total else texts(place)[kept]),
            len(kept),
            notes=empty_notes(self.name, total - len(kept) - self.blank),
            positions=positions,
        )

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
