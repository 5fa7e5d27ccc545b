"""Who is in the world of a witness, as a small table."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from causalbounds.compile.evaluate import evaluate
from causalbounds.core.errors import listing
from causalbounds.core.limits import FEASIBLE
from causalbounds.language import tree
from causalbounds.language.printing import show
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure
from causalbounds.report.terms import label, terms_of

_ROWS, _COLUMNS = 12, 8
_EFFORT = 400  # Shares computed in the search for the commonest rows.

# The states taken when the cause is in its first state, and in its second.
_TAKERS = {"compliers": (0, 1), "never-takers": (0, 0), "always-takers": (1, 1), "defiers": (1, 0)}


class Shares(NamedTuple):
    """`key` explains the headings."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    key: str = ""

    def __str__(self) -> str:
        lines = [self.head, *self.rows]
        first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
        return "\n".join(
            "  ".join([line[0].ljust(first), *map(str.rjust, line[1:], widths)]) for line in lines
        )


def units(model: Specified, query: tree.Expression) -> Shares:
    """The shares of the kinds of unit that `query` tells apart."""
    terms = terms_of(model.structure, query)
    roles = _instrument(model.structure, terms)
    return _compliance(model, *roles) if roles else _joint(model, terms)


def _instrument(structure: Structure, terms: Sequence[tree.Term]) -> tuple[str, str, str] | None:
    """The two-valued instrument, treatment and outcome, if the query is about no others."""
    causes, component = structure.graph.causes, structure.component_of
    named = {v for term in terms for v in (term.variable, *(s.variable for s in term.settings))}
    for y in (term.variable for term in terms):
        if len(causes.get(y, ())) == 1 and len(causes[x := causes[y][0]]) == 1:
            (z,) = causes[x]
            confounded = component[z] != component[x] == component[y]
            if confounded and named <= {z, x, y} and structure.shape((z, x, y)) == (2, 2, 2):
                return z, x, y
    return None


def _compliance(model: Specified, z: str, x: str, y: str) -> Shares:
    state = {v: [tree.literal(s) for s in model.structure.states[v].values] for v in (z, x, y)}
    z1, (x0, x1), (y0, y1) = (
        f"{z}={show(state[z][1])}",
        *([f"{v}={show(s)}" for s in state[v]] for v in (x, y)),
    )
    terms = [tree.Term(v, (tree.Setting(c, s),)) for c, v in ((z, x), (x, y)) for s in state[c]]
    outcomes = {"helped": (0, 1), "harmed": (1, 0), f"always {y1}": (1, 1), f"always {y0}": (0, 0)}
    cells = [[_share(model, terms, a + b) for b in outcomes.values()] for a in _TAKERS.values()]
    cells.append([sum(column) for column in zip(*cells, strict=True)])
    rows = [
        [kind, *map(_percent, (*shares, sum(shares)))]
        for kind, shares in zip((*_TAKERS, "all"), cells, strict=True)
    ]
    key = (
        f"Compliers have {x1} just when {z1}; defiers do the opposite. The helped have {y1} "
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
