"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from causalbounds.core.errors import DataError, TooLargeError, listing, optional
from causalbounds.data.column import Column
from causalbounds.data.header import HEADER_ROWS, empty_notes, find_header, is_empty, title_notes
from causalbounds.data.readers.extent import check_open_document, stray_cells
from causalbounds.data.table import Fetched, Positions, Source

_TWO_NAMES = 3
"""The least score of a header that holds more than one name; see `find_header`."""


def open_workbook(path: Path, names: Collection[str], sheet: str | int | None) -> Source:
    """The stated sheet, or else the only one that has a column for any of `names`."""
    calamine = optional("python_calamine", "excel", f"Reading {path.name}")
    ending = path.suffix.lower() if zipfile.is_zipfile(path) else ""
    if ending == ".ods":
        check_open_document(path)
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    titles = book.sheet_names
    if sheet is not None:
        by_place = {str(place): title for place, title in enumerate(titles, 1)}
        title = sheet if sheet in titles else by_place.get(str(sheet))
        if title is None:
            raise DataError(f'{path.name} has no sheet "{sheet}". It has {_quoted(titles)}.')
        titles = [title]
    strays = stray_cells(path, titles) if ending in (".xlsx", ".xlsm") else {}
    titles = [title for title in titles if title not in strays]

    grids = {title: book.get_sheet_by_name(title).to_python(False) for title in titles}
    tops = {title: [_texts(row) for row in grid[:HEADER_ROWS]] for title, grid in grids.items()}
    found = {title: find_header(top, names) for title, top in tops.items()}
    if strays and not any(score for _, score in found.values()):
        raise TooLargeError(next(iter(strays.values())))
    # A code book names the variables too, but one to a row, so that its best row scores low.
    enough = min(max(score for _, score in found.values()), _TWO_NAMES)
    likely = [title for title in titles if found[title][1] >= enough and grids[title]]
    if not likely:
        raise DataError(f"{path.name} has no rows.")
    if len(likely) > 1:
        raise DataError(f"The table in {path.name} could be on {_quoted(likely)}. Give its sheet.")
    title = likely[0]
    name = path.name if len(book.sheet_names) == 1 else f"{path.name} (sheet {title})"
    place = found[title][0]
    body = grids[title][place + 1 :]
    filled = [k for k, row in enumerate(body) if not is_empty(row)]
    rows = [body[k] for k in filled]

    unread = tuple(f"{problem} That sheet was not read." for problem in strays.values())
    fetched = Fetched(
        lambda at: Column([row[at] for row in rows]),
        len(rows),
        notes=unread + empty_notes(name, len(body) - len(rows)),
        positions=Positions("row", [place + 2 + k for k in filled]),
    )
    return Source(
        name, tops[title][place], lambda _: fetched, title_notes(name, tops[title][:place])
    )


def _texts(row: list[Any]) -> list[str]:
    """A workbook holds every number as a float, but a column headed 1 is not called "1.0"."""
    return [str(cell).removesuffix(".0") if type(cell) is float else str(cell) for cell in row]


def _quoted(titles: list[str]) -> str:
    return listing(f'"{title}"' for title in titles)
