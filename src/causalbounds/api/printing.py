"""Several `Bounds` as lines of text, and as columns of a frame."""

import math
import unicodedata
from collections.abc import Sequence

from causalbounds.api.bounds import Bounds

_WIDEST_NAME = 60  # Of the first column. A longer query or label gets a line of its own.


def aligned(rows: Sequence[tuple[str, str, str]]) -> list[str]:
    """The text of each row of a name, an interval and a status."""
    first = max((w for w in (_width(row[0]) for row in rows) if w <= _WIDEST_NAME), default=0)
    second = max((len(row[1]) for row in rows), default=0)
    texts = []
    for name, interval, status in rows:
        room = first - _width(name)
        start = name + (" " * room if room >= 0 else "\n" + " " * first)
        texts.append(f"{start}   {interval:>{second}}   {status}")
    return texts


def figures(found: Sequence[Bounds], compatible: Sequence[bool]) -> dict[str, Sequence[object]]:
    """Confidence intervals and standard errors get columns only where there are any."""
    columns: dict[str, Sequence[object]] = {
        key: [getattr(bounds, key) for bounds in found] for key in ("lower", "upper", "sharp")
    }
    columns["compatible"] = compatible
    if any(bounds.estimated for bounds in found):
        columns["estimated"] = [bounds.estimated for bounds in found]
    for name, pairs in (
        ("confidence", [bounds.confidence for bounds in found]),
        ("standard_error", [bounds.standard_errors for bounds in found]),
    ):
        for k, end in enumerate(("lower", "upper") if any(pairs) else ()):
            columns[f"{name}_{end}"] = [pair and pair[k] for pair in pairs]
    return columns


def estimation_lines(found: Sequence[Bounds]) -> list[str]:
    """The standard errors of each, and then the diagnostics with no line twice.

    A line that only some of those with diagnostics have says which.
    """
    names = [bounds._columns()[0] for bounds in found]
    lines = [
        f"standard error of {name}: {_errors(bounds)}"
        for name, bounds in zip(names, found, strict=True)
        if bounds.standard_errors
    ]
    diagnosed = {name: b.diagnostics for name, b in zip(names, found, strict=True) if b.diagnostics}
    for line in dict.fromkeys(line for own in diagnosed.values() for line in own):
        owners = [name for name, own in diagnosed.items() if line in own]
        lines.append(line if len(owners) == len(diagnosed) else f"{line} (for {'; '.join(owners)})")
    return lines


def _errors(bounds: Bounds) -> str:
    assert bounds.standard_errors
    pairs = zip((bounds.lower, bounds.upper), bounds.standard_errors, strict=True)
    low, high = (f"{error:.3g}" if math.isfinite(end) else "none" for end, error in pairs)
    if bounds.identified and low == high:
        return low
    return f"{low} for the lower end, {high} for the upper"


def _width(text: str) -> int:
    """The columns that `text` takes on a terminal."""
    marks = sum(unicodedata.combining(character) > 0 for character in text)
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) - marks + wide
