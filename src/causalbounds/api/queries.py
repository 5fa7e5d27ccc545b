"""Queries as users give them: texts, with or without labels."""

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import NamedTuple

from causalbounds.core.errors import QueryError
from causalbounds.language.grammar import parse_query
from causalbounds.language.tree import Shorthand

Queries = str | Mapping[str, str] | Sequence[str | Mapping[str, str]]
"""A text, a mapping from labels to texts, or a list of either."""


class Query(NamedTuple):
    """A text that parses, and the label that stands for it in tables and plots."""

    text: str
    label: str | None = None

    def null(self, stated: object = None) -> float:
        """The value of no effect: as `stated`, or else 1 for a named ratio and 0 for the rest."""
        if stated is None:
            query = parse_query(self.text)
            return float(isinstance(query, Shorthand) and query.name in ("RR", "OR"))
        return checked_null(stated)


def checked_null(null: object) -> float:
    if not (isinstance(null, Real) and math.isfinite(null)):
        raise QueryError(f"null must be a finite number, such as 0; not {null!r:.60}.")
    return float(null)


def as_query(text: str, label: str | None = None) -> Query:
    """`text` may bring its own label, as in "effect: ATE(X, Y)"; `label` then replaces it."""
    if label is not None and not (isinstance(label, str) and label.strip()):
        raise QueryError(f"The label of a query must be a text, not {label!r:.60}.")
    try:
        parse_query(text)
    except QueryError:
        if not isinstance(text, str) or (colon := _end_of_label(text)) is None:
            raise
        text, label = text[colon + 1 :].strip(), label or text[:colon]
        parse_query(text)
    return Query(text, label and " ".join(label.split()))


def _end_of_label(text: str) -> int | None:
    """The last colon outside brackets. A query has colons only within them."""
    depth, last = 0, None
    for place, character in enumerate(text):
        depth = max(depth + (character in "([{") - (character in ")]}"), 0)
        if character == ":" and not depth:
            last = place
    return last if last and text[:last].strip() else None


def as_queries(queries: Queries) -> tuple[Query, ...]:
    """All are parsed now, so that a slip in the last does not wait for the others to be solved."""
    found = tuple(_each(queries))
    seen = set()
    for label in (query.label for query in found if query.label):
        if label in seen:
            raise QueryError(f'Two queries have the label "{label}". Give each its own.')
        seen.add(label)
    return found


def _each(queries: Queries) -> Iterator[Query]:
    items = [queries] if isinstance(queries, str | Mapping) else queries
    if not isinstance(items, Sequence):
        raise QueryError(
            f"The queries must be a list of texts, or map labels to texts; not {queries!r:.60}."
        )
    for item in items:
        if isinstance(item, Mapping):
            yield from (as_query(text, label) for label, text in item.items())
        else:
            yield as_query(item)


def required(queries: tuple[Query, ...]) -> tuple[Query, ...]:
    if not queries:
        raise QueryError(
            'There is no query. Give one, such as "ATE(X, Y)", or mark one exposure and an '
            "outcome in the graph."
        )
    return queries
