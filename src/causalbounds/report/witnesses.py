"""Who is in a witness, as a small table."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from causalbounds.compile.evaluate import evaluate
from causalbounds.core.arrays import Floats, distinct_rows
from causalbounds.core.errors import listing
from causalbounds.core.limits import FEASIBLE
from causalbounds.language import tree
from causalbounds.language.printing import show
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure
from causalbounds.report.outcomes import exogenous_cases, label, potential_outcomes
from causalbounds.report.rows import number

_ROWS, _COLUMNS = 12, 8  # As many as are read at a glance.
_MANY = 20  # Numeric states beyond which an outcome is summarised, and not listed.
_PERCENTILES = {"least": 0.0, "25%": 0.25, "median": 0.5, "75%": 0.75, "greatest": 1.0}
_EFFORT = 400  # Shares computed in the search for the commonest rows.

# The states taken when the cause is in its first state, and in its second.
_TAKERS = {"compliers": (0, 1), "never-takers": (0, 0), "always-takers": (1, 1), "defiers": (1, 0)}


class Shares(NamedTuple):
    """`key` explains the headings, and `footer` adds what the rows do not show."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    key: str = ""
    footer: str = ""

    def __str__(self) -> str:
        lines = [self.head, *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        padded = ([line[0].ljust(first), *map(str.rjust, line[1:], widths)] for line in lines)
        return "\n".join(filter(None, [*map("  ".join, padded), self.footer]))


def tabulate(model: Specified, query: tree.Expression) -> Shares:
    """The shares of the kinds of unit that `query` tells apart."""
    states, terms = model.structure.states, potential_outcomes(model.structure, query)
    roles = _instrument(model.structure, terms)
    if roles and len(states[roles[2]]) == 2:
        return _compliance(model, *roles)
    many = [t for t in terms if states[t.variable].numeric and len(states[t.variable]) > _MANY]
    if not many:
        return _joint(model, terms)
    if roles and all(term.variable == roles[2] for term in many):
        return _summary(
            model, _under_each(model.structure, *roles[:2]), many, _takers(model, *roles[:2])
        )
    return _summary(model, [term for term in terms if term not in many], many)


def _instrument(structure: Structure, terms: Sequence[tree.Term]) -> tuple[str, str, str] | None:
    """The two-valued instrument and treatment, and the outcome, if the query reads no others."""
    causes, component = structure.graph.causes, structure.component_of
    named = {v for term in terms for v in (term.variable, *(s.variable for s in term.settings))}
    for y in (term.variable for term in terms):
        if len(causes.get(y, ())) == 1 and len(causes[x := causes[y][0]]) == 1:
            (z,) = causes[x]
            confounded = component[z] != component[x] == component[y]
            if confounded and named <= {z, x, y} and structure.shape((z, x)) == (2, 2):
                return z, x, y
    return None


def _under_each(structure: Structure, cause: str, effect: str) -> list[tree.Term]:
    states = map(tree.literal, structure.states[cause].values)
    return [tree.Term(effect, (tree.Setting(cause, state),)) for state in states]


def _takers(model: Specified, z: str, x: str) -> str:
    x1, z1 = (f"{v}={show(tree.literal(model.structure.states[v].values[1]))}" for v in (x, z))
    return f"Compliers have {x1} just when {z1}; defiers do the opposite."


def _summary(
    model: Specified, kinds: Sequence[tree.Term], outcomes: Sequence[tree.Term], takers: str = ""
) -> Shares:
    """The distribution of each of `outcomes`, among the units that agree in `kinds`.

    `takers` explains the names of the kinds, if they are those of compliance.
    """
    states, outcomes = model.structure.states, outcomes[:_COLUMNS]
    chances, codes = exogenous_cases(model, [*kinds, *outcomes])
    values = {
        label(term): np.array(states[term.variable].values, dtype=np.float64)[own]
        for term, own in zip(outcomes, codes[len(kinds) :], strict=True)
    }
    key = [takers]
    if len(outcomes) == 2 and outcomes[0].variable == outcomes[1].variable:
        (first, one), (second, other) = values.items()
        more, less = (_percent(chances[side].sum()) for side in (one > other, one < other))
        values["difference"] = one - other
        key.append(f"The difference is {first} less {second}, unit by unit.")
        footer = f"The difference is positive for {more} of the units, and negative for {less}."
    else:
        footer = ""
    groups = {"all": np.ones(len(chances), dtype=bool)}
    if kinds:
        found, kind = distinct_rows(codes[: len(kinds)].T)
        names = {own: name for name, own in _TAKERS.items()} if takers else {}
        for k in np.argsort(-np.bincount(kind, chances), kind="stable")[: len(_TAKERS)]:
            pairs = zip(kinds, found[k], strict=True)
            spelt = ", ".join(f"{label(t)}={states[t.variable].values[c]}" for t, c in pairs)
            groups[names.get(tuple(found[k]), spelt)] = kind == k
        key += ["Only the commonest kinds of unit are shown."] * (len(found) > len(_TAKERS))
    rows = []
    for name, chosen in groups.items():
        start = [name, _percent(chances[chosen].sum())]
        for outcome, own in values.items():
            rows.append([*start, outcome, *_distribution(own[chosen], chances[chosen])])
            start = ["", ""]
    head = ["units", "share", "outcome", "mean", *_PERCENTILES]
    return Shares(head, rows, " ".join(filter(None, key)), footer)


def _distribution(values: Floats, chances: Floats) -> list[str]:
    levels = list(_PERCENTILES.values())
    quantiles = np.quantile(values, levels, weights=chances, method="inverted_cdf")
    return [number(value) for value in (np.average(values, weights=chances), *quantiles)]


def _compliance(model: Specified, z: str, x: str, y: str) -> Shares:
    state = {v: [tree.literal(s) for s in model.structure.states[v].values] for v in (x, y)}
    (x0, x1), (y0, y1) = ([f"{v}={show(s)}" for s in state[v]] for v in (x, y))
    terms = [*_under_each(model.structure, z, x), *_under_each(model.structure, x, y)]
    outcomes = {"helped": (0, 1), "harmed": (1, 0), f"always {y1}": (1, 1), f"always {y0}": (0, 0)}
    cells = [[_share(model, terms, a + b) for b in outcomes.values()] for a in _TAKERS.values()]
    cells.append([sum(column) for column in zip(*cells, strict=True)])
    rows = [
        [kind, *map(_percent, (*shares, sum(shares)))]
        for kind, shares in zip((*_TAKERS, "all"), cells, strict=True)
    ]
    key = (
        f"{_takers(model, z, x)} The helped have {y1} "
        f"under {x1} and {y0} under {x0}; the harmed, the opposite. If {y1} is the bad outcome, "
        "swap those two names."
    )
    return Shares(["", *outcomes, "all"], rows, key)


def _joint(model: Specified, terms: Sequence[tree.Term]) -> Shares:
    """Best first: a partial row is at least as common as any row that completes it."""
    shown, states = terms[:_COLUMNS], model.structure.states
    queue: list[tuple[float, tuple[int, ...]]] = [(-1.0, ())]
    rows: list[list[str]] = []
    spent = 0
    while queue and len(rows) < _ROWS:
        if spent > _EFFORT and len(queue[0][1]) < len(shown):
            break
        negative, codes = heapq.heappop(queue)
        if len(codes) == len(shown):
            values = (states[t.variable].values[c] for t, c in zip(shown, codes, strict=True))
            rows.append([*map(str, values), _percent(-negative)])
            continue
        for code in range(len(states[shown[len(codes)].variable])):
            spent += 1
            if (share := _share(model, shown, (*codes, code))) > FEASIBLE:
                heapq.heappush(queue, (-round(share, 13), (*codes, code)))
    if queue:
        rest = -sum(negative for negative, _ in queue)
        rows.append(["others", *[""] * (len(shown) - 1), _percent(rest)])
    hidden = [label(term) for term in terms[_COLUMNS:]]
    key = f"The query also reads {listing(hidden)}, left out here." if hidden else ""
    return Shares([*map(label, shown), "share"], rows, key)


def _share(model: Specified, terms: Sequence[tree.Term], codes: Sequence[int]) -> float:
    """The probability that the first of `terms` take `codes`."""
    states = model.structure.states
    events = tuple(
        tree.Comparison(term, "=", tree.literal(states[term.variable].values[code]))
        for term, code in zip(terms, codes, strict=False)
    )
    return evaluate(model, tree.Measure("P", tree.All(events)))[0]


def _percent(share: float) -> str:
    """Only what lies within the solver's tolerance is rounded to "0" or "100%"."""
    if share <= FEASIBLE:
        return "0"
    if share >= 1 - FEASIBLE:
        return "100%"
    return "<0.01%" if share < 1e-4 else ">99.99%" if share > 1 - 1e-4 else f"{share:.2%}"
