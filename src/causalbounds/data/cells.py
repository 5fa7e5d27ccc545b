"""What the cells of one column say: a number, a label or nothing."""

import datetime
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np

from causalbounds.core.errors import DataError
from causalbounds.data.column import Column
from causalbounds.data.spelling import OTHER_MARK, WORDS, customary_mark, readings
from causalbounds.data.table import Positions
from causalbounds.model.states import State, as_state

_NOTHING = ("NAType", "NaTType", "MaskedConstant")
_TIMES = ("Interval", "Period", "datetime64", "timedelta64")
_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class CellReader:
    """Reads the cells of the column that `where` names, and adds to `notes` what it decides."""

    where: str
    decimal: str | None
    separator: str | None
    notes: list[str]
    positions: Positions | None

    def at(self, column: Column, level: int) -> str:
        """`where`, with the first row that has a level if that is known."""
        if self.positions is None:
            return self.where
        return f"{self.where} ({self.positions.of(column.first_row(level))})"

    def note(self, text: str) -> None:
        self.notes.append(f"{self.where}: {text}")

    @property
    def customary_mark(self) -> str:
        return customary_mark(self.decimal, self.separator)

    def plain(self, cell: object) -> State | None:
        """The cell as a Python number or text; None if it is empty."""
        if isinstance(cell, str):
            return str(cell) if cell.strip() else None
        if type(cell) is int or cell is None:
            return cell
        kind = type(cell).__name__
        if kind in _NOTHING:
            return None
        if kind in _TIMES or isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
            return str(cell).removesuffix(" 00:00:00")
        if isinstance(cell, Decimal) and cell.is_finite() and cell == int(cell):
            return int(cell)
        if isinstance(cell, Decimal | np.float32):
            cell = float(str(cell))
        if isinstance(cell, Real | np.bool_):
            number = float(cell)
            return None if math.isnan(number) else number if math.isinf(number) else as_state(cell)
        raise DataError(f"{self.where} holds {cell!r:.40}, which is neither a number nor a text.")

    def parse(self, cells: Sequence[State | None]) -> list[State | None]:
        """The cells, with texts trimmed, and turned into numbers where they spell one."""
        spelt = {cell: readings(cell.strip()) for cell in cells if isinstance(cell, str)}
        certain = {mark for found in spelt.values() if len(found) == 1 for mark in found}
        if self.decimal is None and "," in certain and self.separator != ";":
            example = min(text for text, found in spelt.items() if list(found) == [","])
            self.note(f'read "{example}" with a decimal comma. If it is a label, give decimal=".".')
        doubtful = sorted(text for text, found in spelt.items() if len(set(found.values())) > 1)
        typed = any(isinstance(cell, int | float) for cell in cells)
        among_numbers = typed or sum(map(bool, spelt.values())) > len(doubtful)
        marks = {}
        for sign in OTHER_MARK:
            if texts := [text for text in doubtful if _sign(text) == sign]:
                marks[sign] = self._mark(texts[0].strip(), certain, among_numbers)
        values = {text: self._value(text, found, marks) for text, found in spelt.items()}
        return [values[cell] if isinstance(cell, str) else cell for cell in cells]

    def _mark(self, text: str, certain: set[str], among_numbers: bool) -> str:
        """The decimal mark under which to read a text like "1,234" or "1.234".

        `certain` are the marks that other cells vouch for, and `among_numbers` says that some
        cell is a number beyond doubt.
        """
        sign, custom, found = _sign(text), self.customary_mark, readings(text)
        if self.decimal:
            return self.decimal
        if certain == {sign} or (not certain and sign == custom == "."):
            return sign
        if sign != custom and sign not in certain and (among_numbers or self.separator == sign):
            self.note(
                f'read "{text}" as {found[custom]}. If its {_MARK_NAMES[sign]} is a decimal mark, '
                f'give decimal="{sign}".'
            )
            return custom
        raise DataError(
            f'{self.where} holds "{text}", which is {found["."]} with a decimal point and '
            f'{found[","]} with a decimal comma. Give decimal="." or decimal=",".'
        )

    def _value(self, cell: str, found: dict[str, float], marks: dict[str, str]) -> State:
        if not found or (self.decimal == "." and "." not in found):
            text = unicodedata.normalize("NFC", cell).strip()
            return WORDS.get(text.casefold(), text)
        number, *others = set(found.values())
        if others:
            number = found[marks[_sign(cell)]]
        return as_state(number) if abs(number) < math.inf else number


def _sign(text: str) -> str:
    """Which of the two marks a doubtful number holds, in its usual or its full width."""
    return "," if "," in text or "\uff0c" in text else "."
