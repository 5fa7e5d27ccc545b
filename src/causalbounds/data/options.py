"""What a user may have to state about a table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real

from causalbounds.core.errors import DataError
from causalbounds.core.limits import MAX_STATES

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table. What is left as None is worked out from the table itself.

    `cuts` gives the ascending points at which a variable's numbers are cut into intervals.
    `sheet` is a name, or a position counted from 1.
    """

    cuts: Mapping[str, Sequence[float]] = field(default_factory=dict)
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.cuts, Mapping):
            raise DataError(f"cuts must give a list of numbers by variable, not {self.cuts!r}.")
        cuts = {str(name): _points(name, points) for name, points in self.cuts.items()}
        object.__setattr__(self, "cuts", cuts)
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise DataError(
                    f'encoding {self.encoding!r} is unknown. Examples: "utf-8", "cp1252".'
                ) from None
        if self.separator is not None:
            mark = _SEPARATOR_NAMES.get(str(self.separator), self.separator)
            if not isinstance(mark, str) or len(mark) != 1 or mark in '"\r\n':
                raise DataError(
                    f'separator must be one character, "tab" or "space", not {self.separator!r}.'
                )
            object.__setattr__(self, "separator", mark)
        if self.decimal not in (None, ".", ","):
            raise DataError(f'decimal must be "." or ",", not {self.decimal!r}.')
        if not (isinstance(self.sheet, str | None) or (type(self.sheet) is int and self.sheet > 0)):
            raise DataError(f"sheet must be a name or a position from 1, not {self.sheet!r}.")


def _points(name: str, given: object) -> tuple[float, ...]:
    points = list(given) if isinstance(given, Iterable) else []
    try:
        numbers = [float(p) for p in points if isinstance(p, Real) and not isinstance(p, bool)]
    except OverflowError:
        numbers = []
    if not points or len(numbers) < len(points) or not all(map(math.isfinite, numbers)):
        raise DataError(f'The cuts of "{name}" must be a list of finite numbers, not {given!r}.')
    if any(low >= high for low, high in pairwise(numbers)):
        raise DataError(f'The cuts of "{name}" must ascend, and {given!r} do not.')
    if len(numbers) >= MAX_STATES:
        raise DataError(f'The cuts of "{name}" give more than {MAX_STATES:,} states. Use fewer.')
    return tuple(numbers)
