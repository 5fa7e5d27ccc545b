"""A sweep as users state it: in a call, in a study or on the command line."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

from causalbounds.answer.sweep import varied_assumptions
from causalbounds.api.queries import Query, as_query, checked_null, required
from causalbounds.core.errors import ModelError, QueryError, listing, suggestion
from causalbounds.core.limits import MAX_SWEEP

Statement = Mapping[str, Any]
"""One sweep of a study, with some of `_KEYS`."""

_KEYS = ("vary", "values", "null", "query", "label")
_PROBABILITIES, _FACTORS = "0:1:21", "1:3:21"  # The values, where none are given.


class SweepPlan(NamedTuple):
    """Every value is known to give well-formed assumptions."""

    query: Query
    varied: tuple[str, ...]
    values: tuple[float, ...]
    null: float

    @staticmethod
    def of(query: Query, assumption: object, values: object, null: object) -> "SweepPlan":
        varied = _texts(assumption)
        return SweepPlan(query, varied, _values(varied, values), query.null(null))


def read_statements(statements: object, queries: Sequence[Query]) -> tuple[Statement, ...]:
    """Checked copies, in which a `query` that is the label of one of `queries` is written out."""
    items = [statements] if isinstance(statements, Mapping) else statements
    if not isinstance(items, Sequence) or not all(isinstance(own, Mapping) for own in items):
        raise ModelError(
            f"Each sweep must be a table with some of the keys {listing(_KEYS)}; not "
            f"{statements!r:.60}."
        )
    labelled = {query.label: query.text for query in queries if query.label}
    return tuple(_statement(dict(own), labelled) for own in items)


def _statement(own: dict[str, Any], labelled: Mapping[str, str]) -> Statement:
    for key in (str(key) for key in own if key not in _KEYS):
        hint = suggestion(key, _KEYS) or f" Its keys are {listing(_KEYS)}."
        raise ModelError(f'A sweep has an unknown key "{key}".{hint}')
    if "vary" not in own:
        raise ModelError('A sweep needs the assumption to vary: vary = "confounding(X, Y) <= g".')
    own["vary"] = _texts(own["vary"])
    own["values"] = _values(own["vary"], own.get("values"))
    if own.get("null") is not None:
        own["null"] = checked_null(own["null"])
    if "query" not in own:
        if "label" in own:
            raise ModelError('A sweep has a "label" but no "query". Give both, or neither.')
        return own
    if isinstance(named := own["query"], str) and named in labelled:
        own |= {"query": labelled[named], "label": own.get("label", named)}
    try:
        as_query(own["query"], own.get("label"))
    except QueryError as error:
        raise QueryError(f"In a sweep: {error}{suggestion(str(named), labelled)}") from None
    return own


def plans_of(statements: Iterable[Statement], queries: tuple[Query, ...]) -> list[SweepPlan]:
    """A statement that names no query stands for a sweep of each of `queries`."""
    return [
        SweepPlan.of(query, own["vary"], own["values"], own.get("null"))
        for own in statements
        for query in (
            [as_query(own["query"], own.get("label"))] if "query" in own else required(queries)
        )
    ]


def _texts(assumption: object) -> tuple[str, ...]:
    texts = [assumption] if isinstance(assumption, str) else assumption
    if not (isinstance(texts, Sequence) and texts and all(isinstance(t, str) for t in texts)):
        raise ModelError(
            f"The assumption must be a text or a list of texts, not {assumption!r:.60}."
        )
    return tuple(texts)


def _values(varied: Sequence[str], values: object) -> tuple[float, ...]:
    if values is None:
        factors = any(own.named for own in varied_assumptions(varied, 1.0))
        values = _FACTORS if factors else _PROBABILITIES
    if isinstance(values, str):
        values = _spelt(values)
    given = list(islice(values, MAX_SWEEP + 1)) if isinstance(values, Iterable) else []
    finite = all(isinstance(value, Real) and math.isfinite(value) for value in given)
    if not finite or not 0 < len(given) <= MAX_SWEEP:
        raise QueryError(f"A sweep takes from 1 to {MAX_SWEEP:,} finite values.")
    numbers = tuple(map(float, given))
    for extreme in (min(numbers), max(numbers)):
        varied_assumptions(varied, extreme)
    return numbers


def _spelt(text: str) -> Iterable[float]:
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, count = text.split(":")
        start, stop, steps = float(first), float(last), int(count) - 1
    except ValueError:
        steps = 0
    if not 0 < steps < MAX_SWEEP:
        raise ModelError(
            f"values (--values) takes FROM:TO:COUNT with a count from 2 to {MAX_SWEEP:,}, as in "
            f"0:0.2:11, or a list such as 0,0.1,0.5; not {text:.60}."
        )
    return [float(f"{start + (stop - start) * k / steps:.12g}") for k in range(steps + 1)]
