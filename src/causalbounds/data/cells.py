"""What the cells of one column say: a number, a label or nothing."""

import datetime
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import DataError
from causalbounds.data.table import Column
from causalbounds.model.states import State, as_state

NO_VALUE = frozenset(
    {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "#null!", "\\n", "."}
    | {"#div/0!", "#value!", "#ref!", "#name?", "#num!"}
)
"""How programs write a missing value, in lower case."""

MAYBE_NO_VALUE = frozenset({"none", "missing", "-", "--", "?"})
"""Texts that are missing values among numbers, but may well be states among labels."""


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} '\u2019\xa0\u202f]\d{{3}}){{1,9}}"
    digits = rf"(?:{grouped}|\d{{1,300}})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+\-\u2212]?(?:{digits})(?:[eE][+-]?\d{{1,3}})?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    mark: str.maketrans(mark + "\u2212", ".-", other + " '\u2019\xa0\u202f")
    for mark, other in (".,", ",.")
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_WORDS = {"false": 0, "true": 1, "inf": math.inf, "-inf": -math.inf}


def _readings(text: str) -> dict[str, float]:
    """The number that `text` spells under each decimal mark that allows it."""
    text, found = text.translate(_FULL_WIDTH), {}
    for mark, pattern in _NUMBER.items():
        if pattern.fullmatch(text):
            digits = text.translate(_PLAIN[mark])
            found[mark] = int(digits) if digits.lstrip("+-").isdigit() else float(digits)
    return found


@dataclass(frozen=True)
class CellReader:
    """Reads the cells of the column that `where` names, and adds to `notes` what it decides."""

    where: str
    decimal: str | None
    separator: str | None
    notes: list[str]
    place: Callable[[int], str] | None

    def at(self, column: Column, level: int) -> str:
        """`where`, with the first row that has a level if that is known."""
        if self.place is None:
            return self.where
        return f"{self.where} ({self.place(int(np.argmax(column.codes == level)))})"

    def note(self, text: str) -> None:
        self.notes.append(f"{self.where}: {text}")

    def plain(self, cell: object) -> State | None:
        """The cell as a Python number or text; None if it is empty."""
        if isinstance(cell, str):
            return str(cell) if cell.strip() else None
        if type(cell) is int or cell is None:
            return cell
        kind = type(cell).__name__
        if kind in ("NAType", "NaTType", "MaskedConstant"):
            return None
        if isinstance(cell, datetime.date | datetime.time | datetime.timedelta) or kind in (
            "Interval",
            "Period",
            "datetime64",
            "timedelta64",
        ):
            return str(cell).removesuffix(" 00:00:00")
        if isinstance(cell, Decimal | np.float32):
            cell = float(str(cell))
        if isinstance(cell, Real | np.bool_):
            number = float(cell)
            return None if math.isnan(number) else number if math.isinf(number) else as_state(cell)
        raise DataError(f"{self.where} holds {cell!r:.40}, which is neither a number nor a text.")

    def parse(self, cells: Sequence[State | None]) -> list[State | None]:
        """The cells, with texts trimmed, and turned into numbers where they spell one."""
        readings = {cell: _readings(cell.strip()) for cell in cells if isinstance(cell, str)}
        certain = {mark for found in readings.values() if len(found) == 1 for mark in found}
        if self.decimal is None and "," in certain and self.separator != ";":
            example = min(text for text, found in readings.items() if list(found) == [","])
            self.note(f'read "{example}" with a decimal comma. If it is a label, give decimal=".".')
        values = {text: self._value(text, found, certain) for text, found in readings.items()}
        return [values[cell] if isinstance(cell, str) else cell for cell in cells]

    def _value(self, cell: str, found: dict[str, float], certain: set[str]) -> State:
        text = unicodedata.normalize("NFC", cell).strip()
        if self.decimal == ".":
            found = {".": found["."]} if "." in found else {}
        if not found:
            return _WORDS.get(text.casefold(), text)
        if len(set(found.values())) == 1:
            mark = next(iter(found))
        elif self.decimal:
            mark = self.decimal
        else:
            # "1,234" or "1.234". Other cells can vouch for a decimal mark, and so can custom for
            # the point, but a thousandfold reading is only ever taken on the user's word.
            mark = "," if "," in text else "."
            if (certain or {"" if self.separator == ";" else "."}) != {mark}:
                raise DataError(
                    f'{self.where} holds "{text}", which is {found["."]} with a decimal point and '
                    f'{found[","]} with a decimal comma. Give decimal="." or decimal=",".'
                )
        return as_state(found[mark]) if abs(found[mark]) < math.inf else found[mark]

    def numbers(self, column: Column, purpose: str) -> Floats:
        """The number of each level, NaN where it is missing. `purpose` says why one is needed."""
        if isinstance(column.levels, np.ndarray):
            return column.levels.astype(np.float64)
        values = self.parse([self.plain(cell) for cell in column.levels])
        texts = sorted({value for value in values if isinstance(value, str)})
        for text in texts:
            if text.casefold() not in NO_VALUE | MAYBE_NO_VALUE:
                where = self.at(column, values.index(text))
                raise DataError(f'{where} holds "{text:.40}", but {purpose}.')
            self.note(f'read "{text}" as a missing value.')
        return np.array([None if isinstance(v, str) else v for v in values], dtype=np.float64)
