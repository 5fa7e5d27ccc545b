"""A column that is read as it is: a covariate, a continuous outcome, a cluster or a weight."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import DataError, listing
from causalbounds.data.cells import CellReader
from causalbounds.data.coding import FEW_VALUES, as_declared, note_spellings
from causalbounds.data.column import EXACT_WHOLE, Column, days
from causalbounds.data.counts import MISSING
from causalbounds.data.numeric import Parsed, parse_levels, without_texts
from causalbounds.data.spelling import NO_NUMBER, NO_VALUE
from causalbounds.model.states import State, States

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T].*)?")
_NEARLY_NUMBERS = {
    re.compile(r"(?:\d+([./-])\d\d?\1|\d\d?[ -]?[A-Za-z]{3,9}[ -]?|\w{3,9} \d\d?, )\d{2,4}"): (
        "For dates to be numbers, write them like 2020-12-31."
    ),
    re.compile(r"-?(?:[$£¥€]\s?-?\d[\d\s.,]*|\d[\d\s.,]*(?:[$£¥€%]|[^\W\d]{1,3}))"): (
        "For amounts to be numbers, remove their units."
    ),
}
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_DAY = datetime.timedelta(days=1)
_DATE_NOTE = "read its dates as days since 1970-01-01."


@dataclass(frozen=True, eq=False)
class Values:
    """A finite number for each row, or NaN where it is missing.

    `labels` is None for a numeric column. A categorical one has its distinct labels there, and
    `numbers` holds their indices.
    """

    numbers: Floats
    labels: tuple[State, ...] | None = None


def as_values(name: str, column: Column, declared: States | None, reader: CellReader) -> Values:
    """Categorical if it is declared, typed or labelled so, or if it mostly holds texts."""
    if declared is not None:
        states, codes = as_declared(name, column, declared, reader)
        return Values(column.by_row(np.where(codes == MISSING, np.nan, codes)), states.values)
    if column.labels and _is_measured(column):
        reader.note(f"read its numbers, and not their labels ({listing(column.labels.values())}).")
    elif column.labels or column.category:
        return _categories(column, reader)
    if (elapsed := days(column.levels)) is not None:
        dated = re.search("(?i)date|timestamp", str(getattr(column.levels, "dtype", "")))
        reader.note(_DATE_NOTE if dated else "read its durations as days.")
        return Values(column.by_row(elapsed))

    notes: list[str] = []  # about numbers, and so void if the column turns out to hold labels
    parsed = parse_levels(column, replace(reader, notes=notes))
    words = [text for text in parsed.texts if text.casefold() not in NO_NUMBER]
    if 2 * sum(map(bool, map(_ISO_DATE.fullmatch, words))) > len(words):
        return _dates(column, parsed, reader)
    if words and not _mostly_numbers(column, parsed, words):
        return _categories(column.distinct(), reader)
    reader.notes.extend(notes)
    remedy = "is otherwise numeric. Correct the cell, or leave it empty if it is missing"
    numbers = without_texts(column, parsed, reader, remedy)
    for level in np.flatnonzero(np.isinf(numbers))[:1].tolist():
        raise DataError(
            f"{reader.at(column, level)} holds an infinite number. "
            "Correct it, or leave it empty if it is missing."
        )
    if (np.abs(numbers) >= EXACT_WHOLE).any() and (exact := _identifiers(column, numbers, reader)):
        return exact
    return Values(column.by_row(numbers))


def _is_measured(column: Column) -> bool:
    """Whether its value labels only annotate a few numbers, as in an age of "90 or more"."""
    labels = column.labels or {}
    bare = sum(level == label for level, label in labels.items() if not isinstance(level, str))
    return not column.category and bare > max(FEW_VALUES, len(labels) - bare)


def _mostly_numbers(column: Column, parsed: Parsed, words: Sequence[str]) -> bool:
    """Whether numbers outnumber `words`, either as rows or as different values."""
    numeric = ~np.isnan(parsed.numbers)
    if not numeric.any():
        return False
    is_word = np.array([text.casefold() not in NO_NUMBER for text in parsed.texts] + [False])
    if column.by_row(numeric).sum() > column.by_row(is_word[parsed.text_codes]).sum():
        return True
    return len(np.unique(parsed.numbers[numeric])) > max(FEW_VALUES, len(words))


def _dates(column: Column, parsed: Parsed, reader: CellReader) -> Values:
    """Texts as ISO 8601 has them. A time with no zone is taken to be in UTC."""
    elapsed = np.full(len(parsed.texts) + 1, np.nan)
    strays = np.flatnonzero(~np.isnan(parsed.numbers))[:1].tolist()
    for code, text in enumerate(parsed.texts):
        if text.casefold() in NO_NUMBER:
            reader.note(f'read "{text}" as a missing value.')
            continue
        try:
            moment = datetime.datetime.fromisoformat(text)
        except ValueError:
            strays = [parsed.first_level(text)]
            break
        elapsed[code] = (moment.replace(tzinfo=moment.tzinfo or datetime.UTC) - _EPOCH) / _DAY
    for level in strays:
        raise DataError(
            f'{reader.at(column, level)} holds "{column.levels[level]!s:.40}", but otherwise '
            "dates. Write it like 2020-12-31, or leave it empty if it is missing."
        )
    reader.note(_DATE_NOTE)
    return Values(column.by_row(elapsed[parsed.text_codes]))


def _identifiers(column: Column, numbers: Floats, reader: CellReader) -> Values | None:
    """Whole numbers as labels, if double precision would change any of them."""
    whole = np.isnan(numbers) | (numbers == np.round(numbers))
    if not whole.all() or getattr(getattr(column.levels, "dtype", None), "kind", "") == "f":
        return None
    column = column.distinct()
    values = replace(reader, notes=[]).parse([reader.plain(cell) for cell in column.levels])
    exact = [value if isinstance(value, int) else None for value in values]
    if all(value is None or float(value) == value for value in exact):
        return None
    reader.note("read its whole numbers as labels, since they are too long to calculate with.")
    return _labelled(column, exact, sorted({value for value in exact if value is not None}))


def _categories(column: Column, reader: CellReader) -> Values:
    """Only spaces around a label are ignored, since "aB" and "Ab" may be two clusters."""
    named = _unique_labels(column)
    cells = [reader.plain(named.get(level, level)) for level in column.levels]
    found = [unicodedata.normalize("NFC", c).strip() if isinstance(c, str) else c for c in cells]
    folded = {text: text.casefold() for text in set(found) if isinstance(text, str)}
    suspects = {text for text, lower in folded.items() if lower in NO_NUMBER}
    missing = set() if named else suspects
    if len(folded) > len(suspects):
        missing = {text for text in missing if folded[text] in NO_VALUE}
    for text in sorted(suspects):
        reader.note(f'read "{text}" as {"a missing value" if text in missing else "a category"}.')
    found = [None if label in missing else label for label in found]
    present = {label for label in found if label is not None}
    if named:
        by_level = dict(zip(column.levels, found, strict=True))
        order = [label for level in named if (label := by_level.get(level)) is not None]
        states = States(tuple(dict.fromkeys(order)))
    else:
        states = States.found(present)
    _note_lookalikes({text: folded[text] for text in folded if text in present}, reader)
    values = _labelled(column, found, states.values)
    if len(present) < len(found) - found.count(None):
        codes = [MISSING if label is None else states.find(label) or 0 for label in found]
        note_spellings(cells, codes, states, reader)
    return values


def _unique_labels(column: Column) -> dict[object, object]:
    """Two codes that share a value label, such as villages of one name, are still two."""
    labels = column.labels or {}
    uses = Counter(labels.values())
    return {code: f"{text} ({code:g})" if uses[text] > 1 and not isinstance(code, str) else text
            for code, text in labels.items()}  # fmt: skip


def _note_lookalikes(folded: dict[str, str], reader: CellReader) -> None:
    """`folded` maps each label to its lower case."""
    uses = Counter(folded.values())
    if alike := sorted((lower, text) for text, lower in folded.items() if uses[lower] > 1):
        texts = listing(f'"{text}"' for _, text in alike)
        reader.note(f"read {texts} as different categories. If some are one, spell them alike.")
    for pattern, remedy in _NEARLY_NUMBERS.items():
        if folded and all(map(pattern.fullmatch, folded)):
            reader.note(f'read "{min(folded)}" as a category. {remedy}')


def _labelled(column: Column, found: Sequence[State | None], labels: Sequence[State]) -> Values:
    """`found` has the label of each level."""
    index: dict[State | None, int] = {label: code for code, label in enumerate(labels)}
    codes = np.array([index.get(label, np.nan) for label in found], dtype=np.float64)
    return Values(column.by_row(codes), tuple(labels))
