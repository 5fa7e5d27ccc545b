"""What a query reads of a continuous outcome, and the query that stands for it on a grid.

Means and thresholds are the same on a grid as for the real values. A comparison of two worlds is
not: within one state either may be the greater. So it is replaced by what *possibly* holds where
that raises the query's upper end, and by what *surely* holds where that lowers the lower end.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from causalbounds.continuous.grid import Grid, Needs, Outcome
from causalbounds.core.errors import QueryError
from causalbounds.language import tree
from causalbounds.language.printing import show
from causalbounds.language.tree import Arithmetic, Comparison, Expression, Number, Term
from causalbounds.language.walking import rewrite

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_ENDLESS = 1e150  # Stands for an infinite edge of a bin, in arithmetic that must stay finite.

Linear = dict[Term | None, float]
"""The coefficient of each term of a sum; None is the constant."""


def _with_parts(node: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """The node with `change` applied to each of its own parts."""
    return rewrite(node, lambda part: None if part is node else change(part))


def _term(expression: Expression, outcomes: Mapping[str, object]) -> Term | None:
    if isinstance(expression, tree.Name) and expression.text in outcomes:
        return Term(expression.text)
    return expression if isinstance(expression, Term) and expression.variable in outcomes else None


def _degree(expression: Expression, outcomes: Mapping[str, object]) -> float:
    """Of a unit's number, as a polynomial in continuous terms; infinite if it divides by one."""
    if not isinstance(expression, Arithmetic):
        return float(_term(expression, outcomes) is not None)
    degree = _degree(expression.first, outcomes)
    for sign, operand in expression.rest:
        own = _degree(operand, outcomes)
        degree = (
            max(degree, own) if sign in "+-" else degree + (np.inf if own and sign == "/" else own)
        )
    return degree


def _linear(expression: Expression, outcomes: Mapping[str, object]) -> Linear | None:
    """None unless it is a sum of multiples of continuous terms, and a number."""
    if isinstance(expression, Number):
        return {None: expression.value}
    if not isinstance(expression, Arithmetic):
        return {term: 1.0} if (term := _term(expression, outcomes)) else None
    total = _linear(expression.first, outcomes)
    for sign, operand in expression.rest:
        if total is None or (own := _linear(operand, outcomes)) is None:
            return None
        if sign in "+-":
            side = 1 if sign == "+" else -1
            total = {key: total.get(key, 0) + side * own.get(key, 0) for key in total | own}
        elif list(own) == [None] and (own[None] or sign == "*"):
            total = {
                key: c * own[None] if sign == "*" else c / own[None] for key, c in total.items()
            }
        elif list(total) == [None] and sign == "*":
            total = {key: c * total[None] for key, c in own.items()}
        else:
            return None
    return total


def _compared(
    node: Expression, outcomes: Mapping[str, object]
) -> tuple[dict[Term, float], float] | None:
    """A comparison that reads an outcome, as the terms and the constant of `left - right`."""
    if not isinstance(node, Comparison):
        return None
    difference = Arithmetic(node.left, (("-", node.right),))
    if not _degree(difference, outcomes):
        return None
    if (found := _linear(difference, outcomes)) is None:
        raise QueryError(
            f"{show(node)} reads a continuous outcome, which can be compared only with a number or "
            "with its value in another world, as in Y(X=1) > 10 or Y(X=1) - Y(X=0) > 2."
        )
    return {term: c for term, c in found.items() if term and c}, found.get(None, 0.0)


def _threshold(node: Comparison, term: Term, coefficient: float, constant: float) -> Comparison:
    sign = node.sign if coefficient > 0 else _MIRRORED[node.sign]
    return Comparison(term, sign, Number(-constant / coefficient))


def needs(expression: Expression, outcomes: Mapping[str, Outcome]) -> dict[str, Needs]:
    """For each outcome that is read, what its grid must keep."""
    found: dict[str, Needs] = {}

    def add(name: str, more: Needs) -> None:
        found[name] = found.get(name, Needs()) | more

    def visit(node: Expression) -> Expression | None:
        """Gives None where the node's parts are still to be visited."""
        settings = getattr(node, "settings", ()) or getattr(node, "do", ())
        for variable in (own.variable for own in settings if own.variable in outcomes):
            raise QueryError(f'"{variable}" is a continuous outcome, so it cannot be set.')
        if isinstance(node, tree.Likelihood) and node.term.variable in outcomes:
            raise QueryError(f"{show(node)} needs a variable with states, not a continuous one.")
        if isinstance(node, Comparison) and (parts := _compared(node, outcomes)):
            terms, constant = parts
            for term, coefficient in terms.items():
                own = _threshold(node, term, coefficient, constant)
                add(term.variable, Needs(compared=True) if len(terms) > 1 else _cut(own, outcomes))
                _with_parts(term, lambda part: rewrite(part, visit))
            return node
        if _degree(node, outcomes) > 1:
            raise QueryError(
                f"{show(node)} is not linear in a continuous outcome. Add a column with that "
                "function of it, and declare that one continuous."
            )
        if read := _term(node, outcomes):
            add(read.variable, Needs(mean=True))
        return None

    rewrite(expression, visit)
    return found


def _cut(threshold: Comparison, outcomes: Mapping[str, Outcome]) -> Needs:
    assert isinstance(threshold.left, Term)
    assert isinstance(threshold.right, Number)
    outcome, value = outcomes[threshold.left.variable], float(threshold.right.value)
    if threshold.sign in ("=", "!=") and value not in outcome.distinct:
        nearest = outcome.distinct[np.abs(outcome.distinct - value).argmin()]
        raise QueryError(
            f'"{outcome.name}" is continuous, and no unit has the value {value:.15g}; the nearest '
            f"is {float(nearest)!r}. Ask for a range, as in {outcome.name} <= {value:.15g}."
        )
    at_most = frozenset([value] * (threshold.sign not in ("<", ">=")))
    return Needs(at_most=at_most, at_least=frozenset([value] * (threshold.sign not in (">", "<="))))


def on_grid(node: Expression, grids: Mapping[str, Grid], side: int | None) -> Expression:
    """An expression that is no less than `node` if `side` is 1, and no more if it is -1.

    With 0 it must be the same. With None the states are taken for the real values.
    """
    if isinstance(node, Comparison) and (parts := _compared(node, grids)):
        terms, constant = parts
        inner = {_same_term(term, grids, side): c for term, c in terms.items()}
        if len(inner) == 1:
            return _threshold(node, *next(iter(inner.items())), constant)
        if side is None or not inner:
            return node
        if not side:
            raise QueryError(
                f"{show(node)} compares two worlds of a continuous outcome. That can be an event "
                "whose probability is asked for, but not a condition or a factor of unknown sign."
            )
        return _across(inner, constant, node.sign, grids, side)
    if (
        (term := _term(node, grids))
        and side is not None
        and (origin := grids[term.variable].origin)
    ):
        apart = tuple((grids[term.variable].values - origin).tolist())
        return Arithmetic(
            tree.Lookup(_same_term(term, grids, side), apart), (("+", Number(origin)),)
        )
    if side is None:
        return _with_parts(node, lambda inner: on_grid(inner, grids, None))
    if isinstance(node, tree.Not):
        return tree.Not(on_grid(node.event, grids, -side))
    if isinstance(node, tree.All | tree.Either):
        return _with_parts(node, lambda inner: on_grid(inner, grids, side))
    if isinstance(node, tree.Measure):
        bare = _with_parts(replace(node, body=Number(0)), lambda inner: on_grid(inner, grids, 0))
        assert isinstance(bare, tree.Measure)
        return replace(bare, body=on_grid(node.body, grids, side))
    if isinstance(node, Arithmetic):
        signs = ["+" if node.rest[0][0] in "+-" else "*", *(sign for sign, _ in node.rest)]
        items = [node.first, *(item for _, item in node.rest)]
        moved = []
        for k, (sign, item) in enumerate(zip(signs, items, strict=True)):
            others = [_sign(own) for j, own in enumerate(items) if j != k or sign == "/"]
            turn = (-1 if sign in "-/" else 1) * (1 if sign in "+-" else int(np.prod(others)))
            moved.append(on_grid(item, grids, side * turn))
        return Arithmetic(moved[0], tuple(zip(signs[1:], moved[1:], strict=True)))
    return _with_parts(node, lambda inner: on_grid(inner, grids, 0))


def _same_term(term: Term, grids: Mapping[str, Grid], side: int | None) -> Term:
    own = _with_parts(term, lambda part: on_grid(part, grids, None if side is None else 0))
    assert isinstance(own, Term)
    return own


def _sign(node: Expression) -> int:
    """1 if it is plainly never negative, -1 if it is a negative number, and otherwise 0."""
    if isinstance(node, Number):
        return 1 if node.value >= 0 else -1
    if isinstance(node, Arithmetic):
        return int(all(s != "-" and _sign(own) > 0 for s, own in (("+", node.first), *node.rest)))
    event = isinstance(node, Comparison | tree.All | tree.Either | tree.Not)
    return int(event or (isinstance(node, tree.Measure) and node.kind == "P"))


def _across(
    terms: Mapping[Term, float], constant: float, sign: str, grids: Mapping[str, Grid], side: int
) -> Expression:
    """That `sum(terms) + constant` has this sign, possibly if `side` is 1 and surely if -1."""
    if sign in ("=", "!="):
        signs, join = (("<=", ">="), tree.All) if sign == "=" else (("<", ">"), tree.Either)
        return join(tuple(_across(terms, constant, own, grids, side) for own in signs))
    alike = len({term.variable for term in terms}) == 1 and len(terms) == 2
    ordinal = alike and not constant and not sum(terms.values())
    parts = []
    for term, coefficient in terms.items():
        grid, up = grids[term.variable], (coefficient > 0) == ((">" in sign) == (side > 0))
        edges = np.clip(grid.high if up else grid.low, -_ENDLESS, _ENDLESS)
        if ordinal:  # A grid never reverses two worlds, so only a shared state is in doubt.
            edges = np.arange(len(grid)) + (grid.low < grid.high) * (0.25 if up else -0.25)
        parts.append(("+", tree.Lookup(term, tuple((coefficient * edges).tolist()))))
    return Comparison(Arithmetic(Number(constant), tuple(parts)), sign, Number(0))


def centred(assumption: tree.Assumption, grids: Mapping[str, Grid]) -> tree.Assumption:
    """An assumption that was expanded on the grids, with its means measured from their origins."""

    def change(node: object) -> object:
        if isinstance(node, tree.Measure):
            return replace(node, body=on_grid(node.body, grids, 1)) if node.kind == "E" else node
        return None

    return rewrite(assumption, change) if any(own.origin for own in grids.values()) else assumption


def weakened(assumption: tree.Assumption, grids: Mapping[str, Grid]) -> tree.Assumption:
    """What the assumption implies on the grids."""
    found: list[Comparison] = []
    for own in assumption.comparisons:
        at_most, at_least = (
            Comparison(on_grid(own.left, grids, -side), sign, on_grid(own.right, grids, side))
            for side, sign in ((1, "<="), (-1, ">="))
        )
        if replace(at_most, sign=">=") == at_least:
            found.append(replace(at_most, sign=own.sign))
        else:
            found += [at_most] * (">" not in own.sign) + [at_least] * ("<" not in own.sign)
    return replace(assumption, comparisons=tuple(found))
