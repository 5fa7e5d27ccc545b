"""Which row is the header, and which of its columns belongs to which name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from causalbounds.core.errors import DataError, listing, suggestion

FOR_THE_GRAPH = "which the graph needs"

HEADER_ROWS = 50
"""Rows at the top of a file among which the header is sought: more than any title fills."""

_WORD = re.compile(r"(?<!\d)[^\W\d_]")


def folded(name: object) -> str:
    """What spellings of a name share, whatever their case and their kind or number of spaces."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()


def is_empty(row: Sequence[Any]) -> bool:
    return row.count("") == len(row) or not any(str(cell).strip() for cell in row)


def find_header(rows: Sequence[Sequence[Any]], names: Collection[str]) -> tuple[int, int]:
    """The place of the first row that holds the most of `names`, and that row's score.

    Names that are numbers, as in credici's files, turn up among the data too, so together they
    score only 1, and nothing where most names are words. Where no row holds a name, the
    score is 0 and the row is the first of those with the most words.
    """
    wanted = set(map(folded, names))
    numbered = 2 * sum(name.isdigit() for name in wanted) >= len(wanted)
    scores = []
    for row in rows:
        held = wanted.intersection(map(folded, set(row)))
        words = sum(not name.isdigit() for name in held)
        scores.append(2 * words + (words < len(held) and (numbered or words > 0)))
        if len(held) == len(wanted):
            break
    if best := max(scores, default=0):
        return scores.index(best), best
    ranks = [(sum(map(_is_word, row)), not is_empty(row)) for row in rows] or [(0, False)]
    return ranks.index(max(ranks)), 0


def _is_word(cell: object) -> bool:
    """Whether it has a letter that follows no digit, as the one in 1e-05 does."""
    return bool(_WORD.search(str(cell)))


def title_notes(table: str, above: Sequence[Sequence[Any]]) -> tuple[str, ...]:
    """The note owed for skipping the rows above the header."""
    filled = [row for row in above if not is_empty(row)]
    if not filled:
        return ()
    start = next(text for cell in filled[0] if (text := str(cell).strip()))[:40]
    return (f'{table}: skipped {len(filled)} row(s) above the header, starting "{start}".',)


def empty_notes(table: str, count: int) -> tuple[str, ...]:
    """The note owed for skipping rows that could also be units of which nothing is known."""
    return (f"{table}: skipped {count:,} row(s) in which every cell is empty.",) if count else ()


def match_columns(
    table: str,
    header: Sequence[str],
    names: Sequence[str],
    needed: Mapping[str, str],
    notes: list[str],
) -> dict[str, int]:
    """The place of each of `names` that has a column. An exact spelling wins over a loose one.

    `needed` maps the names that must have a column to the reason why.
    """
    known = set(names)
    exact: dict[str, list[int]] = defaultdict(list)
    loose: dict[str, list[int]] = defaultdict(list)
    for place, heading in enumerate(header):
        (exact[heading] if heading in known else loose[folded(heading)]).append(place)

    owners: dict[int, str] = {}
    for name in names:
        similar = loose.get(folded(name), [])
        places = exact.get(name, similar)
        if not places:
            continue
        if len(places) > 1:
            raise DataError(
                f'{table} has more than one column "{name}": columns '
                f"{listing(place + 1 for place in places)}. Rename or remove all but one."
            )
        place = places[0]
        if owners.setdefault(place, name) != name:
            raise DataError(
                f'Column "{header[place]}" of {table} could be "{owners[place]}" or "{name}". '
                "Spell it exactly as one of them."
            )
        if header[place] != name:
            notes.append(f'{table}: read column "{header[place]}" as "{name}".')
        elif similar:
            notes.append(f'{table}: used column "{name}" and ignored "{header[similar[0]]}".')

    found = {name: place for place, name in owners.items()}
    for name, reason in needed.items():
        if name not in found:
            free = [text for place, text in enumerate(header) if place not in owners and text]
            hint = suggestion(name, free) or describe(header)
            for text in [text for text in free if name in text.split() and " " in text.strip()][:1]:
                hint = f' In a graph, a name with spaces needs quotes, as in "{text}".'
            if hint == describe(header) and reason == FOR_THE_GRAPH:
                hint += f" If it was never recorded, mark it in the graph: {name} [latent]."
            raise DataError(f'{table} has no column "{name}", {reason}.{hint}')
    return found


def describe(header: Sequence[str]) -> str:
    """A sentence that lists the columns, with a leading space; or nothing."""
    quoted = [f'"{heading[:40]}"' for heading in header if heading]
    return f" Its columns are {listing(quoted)}." if quoted else ""
