"""The queries behind a picture of potential outcomes' distributions."""

import numpy as np

from causalbounds.analysis.base import Analysis
from causalbounds.api.asking import Asking
from causalbounds.api.bounds import Bounds
from causalbounds.api.queries import Query
from causalbounds.api.refitting import gathered
from causalbounds.core.errors import QueryError, listing
from causalbounds.core.parallel import Workers
from causalbounds.language.grammar import parse_event
from causalbounds.language.printing import name, show
from causalbounds.language.tree import literal

Curves = dict[str, list[tuple[float, Query]]]
"""For each curve its points from left to right, each with the query whose bounds it shows."""

_THRESHOLDS = 41  # At most. They are quantiles of the outcome, so a step holds 2.5% of the units.
_LEVELS = (0.05, *(k / 10 for k in range(1, 10)), 0.95)  # Few, since each takes many searches.


def distribution_functions(analysis: Analysis, x: str, y: str, among: str | None) -> Curves:
    """P(Y(X=x) <= y) for each x."""
    arms, thresholds, given = _arms(analysis, x, y), _thresholds(analysis, y), _given(among)
    outcomes = [f"{name(y)}({name(x)}={arm})" for arm in arms]
    return {own: [(t, Query(f"P({own} <= {t!r}{given})")) for t in thresholds] for own in outcomes}


def quantile_effects(analysis: Analysis, x: str, y: str, among: str | None) -> Curves:
    """The QTE of each state of X against the first."""
    (first, *others), given = _arms(analysis, x, y), _given(among)
    return {
        contrast: [(p, Query(f"QTE({contrast}, {name(y)}, {p}{given})")) for p in _LEVELS]
        for contrast in (f"{name(x)}={arm} vs {first}" for arm in others)
    }


def solved(
    asking: Asking, curves: Curves, workers: Workers
) -> tuple[dict[str, list[tuple[float, Bounds]]], tuple[str, ...]]:
    """The curves with bounds in place of queries, and the warnings of all those."""
    queries = [query for points in curves.values() for _, query in points]
    found = dict(zip(queries, asking.all_bounds(queries, workers), strict=True))
    said = gathered((f"for {query.text}", bounds.warnings) for query, bounds in found.items())
    return {key: [(x, found[query]) for x, query in own] for key, own in curves.items()}, said


def _arms(analysis: Analysis, x: str, y: str) -> list[str]:
    structure = analysis.structure
    for variable in (x, y):
        if variable not in structure.graph.variables:
            raise QueryError(structure.graph.unknown(str(variable)))
    if x == y or x in analysis.outcomes or len(structure.states[x]) < 2:
        raise QueryError(
            f'"{x}" cannot be the treatment of "{y}". Name a discrete variable with at least two '
            "states first, and then its outcome."
        )
    return [show(literal(state)) for state in structure.states[x].values]


def _thresholds(analysis: Analysis, y: str) -> list[float]:
    """Every value of the outcome, if they are few."""
    if y in analysis.outcomes:
        values = analysis.outcomes[y].recorded
    else:
        states = analysis.structure.states[y]
        if not states.numeric or list(states.values) != sorted(states.values):
            raise QueryError(
                f'A distribution function needs states that are ascending numbers, and "{y}" has '
                f"{listing(states.values)}. Code them as numbers."
            )
        values = np.array(states.values)
    if len(np.unique(values)) > _THRESHOLDS:
        values = values[np.linspace(0, len(values) - 1, _THRESHOLDS).round().astype(int)]
    return list(np.unique(values).tolist())


def _given(among: str | None) -> str:
    return "" if among is None else f" | {show(parse_event(among))}"
