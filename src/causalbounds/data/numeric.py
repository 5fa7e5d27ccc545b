"""The numbers in a column, at array speed however many of them differ.

`CellReader.parse` defines what a text means. A long column gives it only the texts that are no
numbers, and one example of each way in which the others are spelt. Those of one spelling are then
converted together, as their example was.
"""

import math
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.core.errors import DataError
from causalbounds.data.cells import CellReader
from causalbounds.data.column import (
    FEW_CELLS,
    Column,
    in_double_precision,
    is_instance,
    is_numeric,
)
from causalbounds.data.spelling import GROUPING, MINUS, NO_NUMBER, NUMBER, OTHER_MARK, readings
from causalbounds.model.states import State

_PLAIN_NUMBERS = {int, float, bool, type(None), np.int32, np.int64, np.float64, np.bool_}


@dataclass(frozen=True, eq=False)
class Parsed:
    """For each level of a column: its number or NaN, and the index of its text or -1."""

    numbers: Floats
    texts: list[str]
    text_codes: Ints

    def first_level(self, text: str) -> int:
        return int(np.argmax(self.text_codes == self.texts.index(text)))


def numbers(column: Column, reader: CellReader, purpose: str) -> Floats:
    """The number of each level, NaN where it is missing. `purpose` says why one is needed."""
    return without_texts(column, parse_levels(column, reader), reader, purpose)


def without_texts(column: Column, parsed: Parsed, reader: CellReader, purpose: str) -> Floats:
    """The numbers of `parsed`, whose texts must all be spellings of a missing value."""
    for text in sorted(parsed.texts):
        if text.casefold() not in NO_NUMBER:
            where = reader.at(column, parsed.first_level(text))
            raise DataError(f'{where} holds "{text:.40}", but {purpose}.')
        reader.note(f'read "{text}" as a missing value.')
    return parsed.numbers


def parse_levels(column: Column, reader: CellReader) -> Parsed:
    cells = column.levels
    if is_numeric(cells):
        codes = np.broadcast_to(np.int8(-1), len(cells))
        return Parsed(in_double_precision(cells), list(column.no_values), codes)
    if is_instance(cells, "polars", "Series") and not cells.dtype.is_temporal():
        return _parse_texts(cells, [], reader)
    if isinstance(cells, list) and len(cells) > FEW_CELLS:
        return _parse_list(cells, reader)
    if isinstance(cells, list):
        cells = [reader.plain(cell) for cell in cells]
    column = Column(cells).distinct()
    return _as_parsed(reader.parse([reader.plain(cell) for cell in column.levels]), column)


def _as_parsed(values: list[State | None], column: Column) -> Parsed:
    """`values` has the meaning of each level of `column`."""
    texts: dict[str, int] = {}
    codes = [texts.setdefault(v, len(texts)) if isinstance(v, str) else -1 for v in values]
    found = [math.nan if v is None or isinstance(v, str) else _float(v) for v in values]
    return Parsed(
        column.by_row(np.array(found, dtype=np.float64)),
        list(texts),
        column.by_row(np.array(codes, dtype=np.int64)),
    )


def _float(number: float) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _parse_list(cells: list[Any], reader: CellReader) -> Parsed:
    """Python objects, of which some may be numbers and others texts, as in a workbook."""
    import polars as pl

    kinds = set(map(type, cells))
    if not kinds <= _PLAIN_NUMBERS | {str}:
        cells = list(map(reader.plain, cells))
    objects = np.fromiter(cells, object, len(cells))
    is_text = np.fromiter(map(isinstance, cells, repeat(str)), np.bool_, len(cells))
    found, codes = np.empty(len(cells)), np.full(len(cells), -1)
    try:
        found[~is_text] = objects[~is_text].astype(np.float64)
    except OverflowError:
        found[~is_text] = [math.nan if n is None else _float(n) for n in objects[~is_text]]
    typed = [0] if np.isfinite(found[~is_text]).any() else []
    parsed = _parse_texts(pl.Series(objects[is_text].tolist(), dtype=pl.String), typed, reader)
    found[is_text], codes[is_text] = parsed.numbers, parsed.text_codes
    return Parsed(found, parsed.texts, codes)


def _parse_texts(texts: Any, typed: list[int], reader: CellReader) -> Parsed:
    """`texts` is a polars series. `typed` has a number if the column also has typed ones."""
    import polars as pl

    found = texts.cast(pl.Float64, strict=False).to_numpy(writable=True)
    left = ~np.isfinite(found) & texts.is_not_null().to_numpy()
    spellings: list[Bools] = []
    if reader.customary_mark != "." or texts.filter(left).str.contains(r"\d").any():
        # The cast is not to be trusted: one cell's "1,5" changes the meaning of another's "1.234".
        texts = texts.str.strip_chars()
        spellings = _spellings(texts)
        left = ~np.logical_or.reduce([texts.is_null().to_numpy(), *spellings])
    examples = [texts.filter(spelling).min() for spelling in spellings]
    others = Column(texts.filter(left)).distinct()
    values = reader.parse([*map(reader.plain, others.levels), *examples, *typed])
    meanings = values[len(others.levels) :][: len(examples)]
    for spelling, example, value in zip(spellings, examples, meanings, strict=True):
        if isinstance(value, str):  # a decimal comma, which decimal="." makes a label
            left |= spelling
        else:
            mark = next(mark for mark, number in readings(example).items() if number == value)
            found[spelling] = _convert(texts.filter(spelling), mark)
    if any(isinstance(value, str) for value in meanings):
        others = Column(texts.filter(left)).distinct()
        values = reader.parse([reader.plain(cell) for cell in others.levels])
    parsed, codes = _as_parsed(values[: len(others.levels)], others), np.full(len(found), -1)
    found[left], codes[left] = parsed.numbers, parsed.text_codes
    return Parsed(found, parsed.texts, codes)


def _spellings(texts: Any) -> list[Bools]:
    """Which texts are numbers, split by the decimal marks that they allow and that they hold."""

    def contain(pattern: str, literal: bool = False) -> Bools:
        found: Bools = texts.str.contains(pattern, literal=literal).fill_null(False).to_numpy()
        return found

    point, comma = (contain(f"^(?:{NUMBER[mark]})$") for mark in ".,")
    has_point, has_comma = contain(".", literal=True), contain(",", literal=True)
    either = point & comma
    kinds = [point & ~comma, comma & ~point, either & has_point, either & has_comma]
    return [kind for kind in (*kinds, either & ~has_point & ~has_comma) if kind.any()]


def _convert(texts: Any, mark: str) -> Floats:
    import polars as pl

    if texts.str.contains_any([*OTHER_MARK[mark], *GROUPING, MINUS]).any():
        texts = texts.str.replace_many(
            dict.fromkeys(OTHER_MARK[mark] + GROUPING, "") | {MINUS: "-"}
        )
    plain = texts.str.replace(",", ".", literal=True)
    converted: Floats = plain.cast(pl.Float64).to_numpy()
    return converted
