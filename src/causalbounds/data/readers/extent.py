"""Find a stray cell in a workbook before the workbook is read.

calamine holds a sheet as a full rectangle. One cell far from the table then takes gigabytes, or
ends the process. The XML of the file lists only the cells that are there.
"""

import posixpath
import re
import zipfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from xml.etree import ElementTree

from causalbounds.core.errors import TooLargeError

_HARMLESS = 10**6
"""Cells of a rectangle that is read in a moment, however empty it is."""

_SPARSE = 50
"""Cells of the rectangle for each filled one, past which it cannot be one table."""

_CHUNK = 2**22
"""Bytes of XML that are searched at a time."""

_DIMENSION = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_FILLED = re.compile(rb'<(?:\w+:)?c\s(?:[^<>]*?\s)?r="([A-Z]{1,3})(\d{1,9})"[^<>]*+(?<!/)>')

Cell = tuple[int, int, int]
"""The row and column, from 1, of the last of some filled cells, and their number."""


def stray_cells(path: Path, titles: Collection[str]) -> dict[str, str]:
    """What is wrong with each of the sheets `titles` of an .xlsx file that has a stray cell."""
    problems: dict[str, str] = {}
    with zipfile.ZipFile(path) as book:
        names = set(book.namelist())
        if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= names:
            return problems
        links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            part = posixpath.join("xl", targets.get(link, "")).lstrip("/")
            title = sheet.get("name", "")
            cells = _excel_cells(book, part) if title in titles and part in names else ()
            if problem := _problem(path.name, title, cells):
                problems[title] = problem
    return problems


def check_open_document(path: Path) -> None:
    """Refuse a stray cell on any sheet of an .ods file, all of which are read together."""
    with zipfile.ZipFile(path) as book, book.open("content.xml") as content:
        row, cells = 0, list[Cell]()
        for _, element in ElementTree.iterparse(content):
            if element.tag.endswith("}table-row"):
                height, column = int(_attribute(element, "number-rows-repeated") or 1), 0
                row, last, filled = row + height, 0, 0
                for cell in element:
                    width = int(_attribute(cell, "number-columns-repeated") or 1)
                    column += width
                    if _attribute(cell, "value-type"):
                        last, filled = column, filled + width * height
                cells += [(row, last, filled)] if filled else []
                element.clear()
            elif element.tag.endswith("}table"):
                if problem := _problem(path.name, _attribute(element, "name"), cells):
                    raise TooLargeError(problem)
                row, cells = 0, []


def _attribute(element: ElementTree.Element, name: str) -> str:
    return next((value for key, value in element.items() if key.endswith("}" + name)), "")


def _excel_cells(book: zipfile.ZipFile, part: str) -> Iterator[Cell]:
    """Nothing if the sheet states an extent that its size in bytes can account for."""
    with book.open(part) as file:
        text = file.read(_CHUNK)
        if stated := _DIMENSION.search(text):
            area = _column_number(stated[1]) * int(stated[2])
            if area <= max(_HARMLESS, book.getinfo(part).file_size):
                return
        while text:
            more = file.read(_CHUNK)
            end = text.rfind(b">") + 1 or len(text)
            for letters, row in _FILLED.findall(text, 0, end):
                yield int(row), _column_number(letters), 1
            text = text[end:] + more if more else b""


def _problem(name: str, title: str, cells: Iterable[Cell]) -> str | None:
    lowest = rightmost = (0, 0)
    filled = 0
    for row, column, count in cells:
        lowest, rightmost = max(lowest, (row, column)), max(rightmost, (column, row))
        filled += count
    if lowest[0] * rightmost[0] > max(_HARMLESS, _SPARSE * filled):
        corners = dict.fromkeys(_address(*cell) for cell in (lowest, rightmost[::-1]))
        return (
            f'Sheet "{title}" of {name} has only {filled:,} filled cells, but they reach as far as '
            f"{' and '.join(corners)}. Delete what lies outside the table, or save it as CSV."
        )
    return None


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))


def _address(row: int, column: int) -> str:
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"
