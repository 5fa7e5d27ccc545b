"""Stata and SPSS files, with their value labels."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from causalbounds.core.errors import optional
from causalbounds.data.column import Column
from causalbounds.data.table import Fetched, Positions, Source, Wanted


def open_labelled(path: Path, encoding: str | None) -> Source:
    """Values that the file defines as missing are missing; the others keep their codes' order."""
    stata = path.suffix.lower() == ".dta"
    library = optional("pyreadstat", "stata" if stata else "spss", f"Reading {path.name}")

    def read(**keywords: object) -> Any:
        with path.open("rb") as file:
            reader = library.read_dta if stata else library.read_sav
            return reader(file, encoding=encoding, output_format="dict", **keywords)

    _, about = read(metadataonly=True, user_missing=True)
    header = about.column_names

    def fetch(request: Wanted) -> Fetched:
        cells, _ = read(usecols=[header[place] for place in request.places])
        rows = len(cells[header[request.places[0]]])

        def column(place: int) -> Column:
            return _column(cells[header[place]], about, header[place])

        return Fetched(column, rows, positions=Positions.counting(rows))

    return Source(path.name, header, fetch)


def _column(values: list[Any], about: Any, heading: str) -> Column:
    column = Column.of(values)
    if about.readstat_variable_types[heading] == "float" and float in set(map(type, values)):
        column = Column(np.array(values, dtype=np.float32))  # as stored, so that 0.1 stays 0.1
    labels = about.variable_value_labels.get(heading)
    if not labels:
        return column
    column = column.distinct()
    held = [level for level in column.levels if level is not None and level == level]
    if not any(level in labels for level in held):
        return column
    # Stata's labelled missing values, such as .a, have text keys among the numbers.
    codes = {code for code in labels if isinstance(code, str) == isinstance(held[0], str)}
    for missing in about.missing_ranges.get(heading, ()):  # SPSS's, which no row holds any more
        codes -= {code for code in codes if missing["lo"] <= code <= missing["hi"]}
    named = {code: labels.get(code, code) for code in sorted({*held, *codes})}
    return replace(column, labels=named)
