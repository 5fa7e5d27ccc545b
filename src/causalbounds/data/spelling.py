"""How numbers and missing values are spelt in text."""

import math
import re

NO_VALUE = frozenset(
    {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "#null!", "\\n", "."}
    | {"#div/0!", "#value!", "#ref!", "#name?", "#num!"}
)
"""How programs write a missing value, in lower case."""

MAYBE_NO_VALUE = frozenset({"none", "missing", "-", "--", "?"})
"""Texts that are missing values among numbers, but may well be states among labels."""

NO_NUMBER = NO_VALUE | MAYBE_NO_VALUE

WORDS = {"false": 0, "true": 1, "inf": math.inf, "-inf": -math.inf}
"""Words that are numbers, in lower case."""

OTHER_MARK = {".": ",", ",": "."}
"""Where one is the decimal mark, the other may group thousands."""

GROUPING = " '\u2019\xa0\u202f"
"""What else may group thousands."""

MINUS = "\u2212"


def _pattern(mark: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:[{OTHER_MARK[mark]}{GROUPING}][0-9]{{3}}){{1,9}}"
    digits = f"(?:{grouped}|[0-9]{{1,300}})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    return f"[-+{MINUS}]?(?:{digits})(?:[eE][+-]?[0-9]{{1,3}})?"


NUMBER = {mark: _pattern(mark) for mark in OTHER_MARK}
"""By decimal mark, a regular expression that means the same to Python and to polars."""

_COMPILED = {mark: re.compile(pattern) for mark, pattern in NUMBER.items()}
_PLAIN = {
    mark: str.maketrans(mark + MINUS, ".-", other + GROUPING) for mark, other in OTHER_MARK.items()
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def customary_mark(decimal: str | None, separator: str | None) -> str:
    """The decimal mark to expect: semicolons separate the fields where numbers have commas."""
    return decimal or ("," if separator == ";" else ".")


def readings(text: str) -> dict[str, float]:
    """The number that `text` spells under each decimal mark that allows it."""
    text, found = text if text.isascii() else text.translate(_FULL_WIDTH), {}
    for mark, pattern in _COMPILED.items():
        if pattern.fullmatch(text):
            digits = text.translate(_PLAIN[mark])
            found[mark] = int(digits) if digits.lstrip("+-").isdigit() else float(digits)
    return found
