"""Stata and SPSS files, with their value labels."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from causalbounds.core.errors import optional
from causalbounds.data.table import Column, Source, Tallied, Wanted, nth_row


def open_labelled(path: Path, encoding: str | None) -> Source:
    """Values that the file defines as missing are missing; the others keep their codes' order."""
    stata = path.suffix.lower() == ".dta"
    library = optional("pyreadstat", "stata" if stata else "spss", f"Reading {path.name}")

    def read(**keywords: object) -> Any:
        with path.open("rb") as file:
            reader = library.read_dta if stata else library.read_sav
            return reader(file, encoding=encoding, output_format="dict", **keywords)

    _, about = read(metadataonly=True)
    header = about.column_names

    def tally(request: Wanted) -> Tallied:
        cells, _ = read(usecols=[header[place] for place in request.places])
        columns = {place: _column(cells, about, header[place]) for place in request.places}
        rows = len(cells[header[request.places[0]]])
        return Tallied(columns, np.ones(rows), rows, place=nth_row)

    return Source(path.name, header, tally)


def _column(cells: Any, about: Any, heading: str) -> Column:
    values = cells[heading]
    if about.readstat_variable_types[heading] == "float" and float in set(map(type, values)):
        values = np.array(values, dtype=np.float32)  # as stored, so that 0.1 stays 0.1
    column = Column.of(values)
    labels = about.variable_value_labels.get(heading, {})
    held = [level for level in column.levels if level is not None and level == level]
    if not any(level in labels for level in held):
        return column
    # Stata's labelled missing values, such as .a, have text keys among the numbers.
    codes = {code for code in labels if isinstance(code, str) == isinstance(held[0], str)}
    return replace(
        column, labels={code: labels.get(code, code) for code in sorted({*held, *codes})}
    )
