"""The warnings and notes of a study: each said once, and the gravest first."""

import re
from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

from causalbounds.report.rows import Row

_REFUTED = "The data refute"
_WIDENS = re.compile(r"\bwide(r|ns)\b|\b(end is|ends are) infinite\b")
_STRATA = re.compile(r"(?<=^The data say nothing about ).*(?=\. Every response is allowed)", re.S)
_AMOUNT = re.compile(r"(?<=\s)(\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?%?)(?=[\s.,)])")


class Gravity(Enum):
    """How much a caveat matters, from the most to the least."""

    REFUTED = "Undermines the answers"
    DOUBT = "Read with care"
    WIDTH = "Widens the bounds"
    NOTE = "Note"


class Caveat(NamedTuple):
    """`labels` are those of the answers that it is about; none if it is about the whole fit.

    Where `text` sums up or shortens what was said, `originals` maps each wording to its labels.
    """

    gravity: Gravity
    text: str
    labels: tuple[str, ...]
    originals: dict[str, list[str]]


def caveats(warnings: Sequence[str], notes: Sequence[str], rows: Sequence[Row]) -> list[Caveat]:
    """`warnings` and `notes` are those of the fit."""
    found = [Caveat(_gravity(text), text, (), {}) for text in dict.fromkeys(warnings)]
    own = [(row.label, text) for row in rows for text in row.warnings if text not in warnings]
    for text, labels, originals in _merged(own):
        found.append(Caveat(_gravity(text), text, labels, originals))
    found += [Caveat(Gravity.NOTE, text, (), {}) for text in dict.fromkeys(notes)]
    brief = [(row.label, _sentence(text)) for row in rows for text in row.notes]
    found += [Caveat(Gravity.NOTE, *merged) for merged in _merged(brief)]
    return sorted(found, key=lambda caveat: list(Gravity).index(caveat.gravity))


def _gravity(warning: str) -> Gravity:
    if warning.startswith(_REFUTED):
        return Gravity.REFUTED
    return Gravity.WIDTH if _WIDENS.search(warning) else Gravity.DOUBT


def _sentence(note: str) -> str:
    """A query's notes are phrases, made to stand beside its bounds."""
    if note.startswith(("counting", "on ")):
        return f"The answer was found {note}."
    return (
        f"The answer is {note}." if note[:1] in "-0123456789" else f"{note[0].upper()}{note[1:]}."
    )


def _merged(
    said: Sequence[tuple[str, str]],
) -> Iterator[tuple[str, tuple[str, ...], dict[str, list[str]]]]:
    """Texts that differ only in their amounts, or in the strata that they list, become one."""
    alike: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for label, text in dict.fromkeys(said):
        alike.setdefault(tuple(_pieces(text)[::2]), {}).setdefault(text, []).append(label)
    for originals in alike.values():
        columns = zip(*map(_pieces, originals), strict=True)
        text = "".join(_range(column) for column in columns).strip()
        labels = tuple(dict.fromkeys(label for own in originals.values() for label in own))
        yield text, labels, {} if list(originals) == [text] else originals


def _pieces(text: str) -> list[str]:
    """Words and amounts in turn."""
    return _AMOUNT.split(" " + _STRATA.sub("some contexts that the answer needs", text))


def _range(amounts: Sequence[str]) -> str:
    if len(set(amounts)) == 1:
        return amounts[0]
    ordered = sorted(amounts, key=lambda amount: float(amount.rstrip("%").replace(",", "")))
    return f"{ordered[0]} to {ordered[-1]}"
