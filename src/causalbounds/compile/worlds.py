"""Terms and events about one unit, as tables over nodes."""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalbounds.compile.nodes import Nodes
from causalbounds.core.arrays import log
from causalbounds.core.errors import QueryError, listing, suggestion
from causalbounds.core.limits import MAX_CELLS, MAX_NESTING, TOTAL
from causalbounds.core.tensors import Scope, Table
from causalbounds.language import tree
from causalbounds.language.printing import show
from causalbounds.model.states import States
from causalbounds.model.structure import Structure

OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_LONG_EVENT = 1_024  # Entries past which an "or" goes on from a gate that holds its truth so far.


class Value(NamedTuple):
    """Indices of the states of `variable` if there is one; else numbers, or truths."""

    scope: Scope
    array: NDArray[Any]
    variable: str | None = None

    def table(self) -> Table:
        return Table(self.scope, log(self.array))


@dataclass(eq=False)
class World:
    """Each variable that is set has a rule, and the world in which the rule's terms start."""

    rules: dict[str, tuple[tree.Expression, "World"]]
    references: dict[str, int] = field(default_factory=dict)
    inner: dict[tuple[tree.Setting, ...], "World"] = field(default_factory=dict)
    deciding: list[str] = field(default_factory=list)


class Place(NamedTuple):
    """Terms start from `base`, and bare names are read in `here`. They differ only in a policy."""

    base: World
    here: World


class Worlds:
    """Makes the copies of variables that terms need: the paper's surgery and twin networks."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.nodes, self.actual = structure, Nodes(structure), World({})

    def states(self, variable: str) -> States:
        if variable not in self.structure.graph.parents:
            raise QueryError(self.structure.graph.unknown(variable))
        if variable not in self.structure.states:
            raise QueryError(
                f'"{variable}" is latent and has no declared states, so nothing can be said of it.'
            )
        return self.structure.states[variable]

    def under(self, world: World, settings: tuple[tree.Setting, ...]) -> World:
        if not settings:
            return world
        if settings not in world.inner:
            rules = {setting.variable: (setting.value, world) for setting in settings}
            if len(rules) < len(set(settings)):
                names = [setting.variable for setting in settings]
                twice = next(name for name in names if names.count(name) > 1)
                raise QueryError(f'"{twice}" is set twice in one world.')
            world.inner[settings] = World(world.rules | rules)
            for variable in rules:
                self.states(variable)
                if variable in self.structure.graph.latents:
                    raise QueryError(f'"{variable}" is latent, so it cannot be set.')
            for variable in rules:  # Even a setting that reaches nothing must make sense.
                self._reference(world.inner[settings], variable)
        return world.inner[settings]

    def _reference(self, world: World, variable: str) -> int:
        causes, known, stack = self.structure.graph.causes, world.references, [variable]
        while stack:
            top = stack.pop()
            if top in known:
                continue
            if top in world.rules:
                known[top] = self._decide(world, top)
            elif missing := [cause for cause in causes.get(top, ()) if cause not in known]:
                stack += [top, *missing[::-1]]
            else:
                known[top] = self.nodes.copy(top, tuple([known[c] for c in causes.get(top, ())]))
        return known[variable]

    def _decide(self, world: World, variable: str) -> int:
        if variable in world.deciding or len(world.deciding) >= MAX_NESTING:
            raise QueryError(
                f'The policy for "{variable}" depends on its own result. It may read only '
                "variables that it does not affect."
            )
        world.deciding.append(variable)
        rule, base = world.rules[variable]
        scope, codes, _ = self._outcome(rule, variable, Place(base, world))
        world.deciding.pop()
        size = len(self.states(variable))
        if codes.min() == codes.max():
            return ~int(codes.min())
        if codes.shape == (size,) and (codes == np.arange(size)).all():
            return scope[0]
        return self.nodes.gate(variable, scope, (codes[..., None] == np.arange(size)) * 1.0)

    def _outcome(self, rule: tree.Expression, variable: str, place: Place) -> Value:
        """The state that a rule gives `variable`."""
        states = self.states(variable)
        if isinstance(rule, tree.Choice):
            options = (self._outcome(o, variable, place) for o in (rule.then, rule.otherwise))
            return self._apply(np.where, self.event(rule.test, place), *options)
        if isinstance(rule, tree.Draw):
            chances = np.zeros(len(states))
            for state, chance in rule.chances:
                chances[self.index(variable, state)] += chance
            if abs(chances.sum() - 1) > TOTAL:
                raise QueryError(f"The probabilities in {show(rule)} must sum to 1.")
            if np.count_nonzero(chances) == 1:
                return Value((), np.asarray(chances.argmax()))
            return self._of(self.nodes.gate(variable, (), chances / chances.sum()), variable)
        if self._is_state(rule, variable):
            return Value((), np.asarray(self.index(variable, rule)))
        value = self.value(rule, place)
        if value.variable == variable:
            return value
        distinct, inverse = np.unique(self._labels(value), return_inverse=True)
        codes = [self.index(variable, tree.literal(label)) for label in distinct.tolist()]
        return Value(value.scope, np.array(codes)[inverse].reshape(value.array.shape))

    def _is_state(self, expression: tree.Expression, variable: str) -> bool:
        """Beside a variable, a name means its state before it means another variable."""
        if isinstance(expression, tree.Name):
            known = self.states(variable).find(expression.text) is not None
            return known or expression.text not in self.structure.graph.parents
        return isinstance(expression, tree.Number)

    def index(self, variable: str, state: tree.Expression) -> int:
        assert isinstance(state, tree.Name | tree.Number)
        label = state.text if isinstance(state, tree.Name) else state.value
        states = self.states(variable)
        if (index := states.find(label)) is None:
            hint = suggestion(label, self.structure.states) if isinstance(label, str) else ""
            problem = states.unknown(variable, label)
            raise QueryError(problem if problem.endswith("?") else problem + hint)
        return index

    def _of(self, reference: int, variable: str) -> Value:
        if reference < 0:
            return Value((), np.asarray(~reference), variable)
        return Value((reference,), np.arange(self.nodes.sizes[reference]), variable)

    def _apply(self, function: Callable[..., Any], *values: Value) -> Value:
        scope = tuple(sorted({node for value in values for node in value.scope}))
        if math.prod(self.nodes.sizes[node] for node in scope) > MAX_CELLS:
            raise self.nodes.too_wide(scope, MAX_CELLS)
        arrays = (Table(value.scope, value.array).over(scope) for value in values)
        return Value(scope, np.asarray(function(*arrays)))

    def _labels(self, value: Value) -> NDArray[Any]:
        if value.variable is None:
            return np.asarray(value.array * 1)
        return np.asarray(np.array(self.states(value.variable).values, dtype=object)[value.array])

    def value(self, expression: tree.Expression, place: Place) -> Value:
        match expression:
            case tree.Number(number):
                return Value((), np.asarray(float(number)))
            case tree.Name(variable) if place.here.deciding[-1:] == [variable]:
                causes = self.structure.graph.causes[variable]  # What it would have been.
                inputs = tuple(self._reference(place.here, cause) for cause in causes)
                return self._of(self.nodes.copy(variable, inputs), variable)
            case tree.Name(variable):
                self.states(variable)
                return self._of(self._reference(place.here, variable), variable)
            case tree.Term(variable, settings):
                self.states(variable)
                return self._of(
                    self._reference(self.under(place.base, settings), variable), variable
                )
            case tree.Lookup(term, numbers):
                scope, codes, _ = self.value(term, place)
                return Value(scope, np.asarray(np.array(numbers, dtype=np.float64)[codes]))
            case tree.Arithmetic(first, rest):
                total = self.number(first, place)
                for sign, operand in rest:
                    with np.errstate(all="ignore"):
                        total = self._apply(OPERATIONS[sign], total, self.number(operand, place))
                if not np.isfinite(total.array).all():
                    raise QueryError(f"{show(expression)} can divide by zero or overflow.")
                return total
            case tree.Comparison():
                return self._compare(expression, place)
            case tree.Not(event):
                return self._apply(np.logical_not, self.event(event, place))
            case tree.All(events) | tree.Either(events):
                join = np.logical_and if isinstance(expression, tree.All) else np.logical_or
                total = self.event(events[0], place)
                for event in events[1:]:
                    if total.array.size > _LONG_EVENT:
                        chances = np.stack([~total.array, total.array], axis=-1) * 1.0
                        gate = self.nodes.gate("an event", total.scope, chances)
                        total = Value((gate,), np.array([False, True]))
                    total = self._apply(join, total, self.event(event, place))
                return total
        raise QueryError(f"{show(expression)} has no value for a single unit.")

    def number(self, expression: tree.Expression, place: Place) -> Value:
        return self._numeric(self.value(expression, place))

    def _numeric(self, value: Value) -> Value:
        if value.variable is not None and not (states := self.states(value.variable)).numeric:
            raise QueryError(
                f'"{value.variable}" has the states {listing(states.values)}, which are not '
                f"numbers. Ask for the probability of a state instead."
            )
        return Value(value.scope, self._labels(value).astype(np.float64))

    def event(self, expression: tree.Expression, place: Place) -> Value:
        value = self.value(expression, place)
        if value.array.dtype != bool:
            text = show(expression)
            raise QueryError(f"{text} is not an event. Compare it with a state, as in {text}=1.")
        return value

    def clauses(self, event: tree.Expression, place: Place) -> Iterator[Table]:
        """Small tables whose product is the event's indicator."""
        match event:
            case tree.All(events):
                for part in events:
                    yield from self.clauses(part, place)
            case tree.Not(tree.Either(events)):
                for part in events:
                    yield from self.clauses(tree.Not(part), place)
            case tree.Not(tree.Not(part)):
                yield from self.clauses(part, place)
            case tree.Likelihood(term, weights):
                if len(weights) != (size := len(self.states(term.variable))):
                    raise QueryError(f"{show(event)} must list {size} numbers, one for each state.")
                scope, codes, _ = self.value(term, place)
                yield Table(scope, np.asarray(log(np.array(weights, dtype=np.float64))[codes]))
            case _:
                yield self.event(event, place).table()

    def _compare(self, comparison: tree.Comparison, place: Place) -> Value:
        first, sign, second = comparison.left, comparison.sign, comparison.right
        test, parents = OPERATIONS[sign], self.structure.graph.parents

        def is_literal(side: tree.Expression) -> bool:
            unknown = isinstance(side, tree.Name) and side.text not in parents
            return unknown or isinstance(side, tree.Number)

        if isinstance(first, tree.Number) and isinstance(second, tree.Number):
            raise QueryError(
                f"{show(comparison)} compares two numbers. Quote the name of a variable that "
                f'looks like a number, as in "{show(first)}"{sign}{show(second)}.'
            )
        if is_literal(first) and not is_literal(second):
            first, second, test = second, first, lambda a, b: OPERATIONS[sign](b, a)
        left, ordering = self.value(first, place), sign not in ("=", "!=")
        if left.variable is None:
            return self._apply(_rounded(test), self._numeric(left), self.number(second, place))
        states = self.states(left.variable)
        if ordering and not states.ordered:
            raise QueryError(
                f'{show(comparison)} needs the order of the states of "{left.variable}" '
                f"({listing(states.values)}). Declare its states, lowest first."
            )
        between = ordering and states.numeric and isinstance(second, tree.Number)
        if between and list(states.values) == sorted(states.values):
            return self._apply(test, self._numeric(left), self.value(second, place))
        if self._is_state(second, left.variable):
            return Value(
                left.scope, np.asarray(test(left.array, self.index(left.variable, second)))
            )
        right = self.value(second, place)
        if right.variable is not None and self.states(right.variable) == states:
            return self._apply(test, left, right)
        if right.variable is not None and not ordering:
            return self._apply(test, *(v._replace(array=self._labels(v)) for v in (left, right)))
        return self._apply(_rounded(test), self._numeric(left), self._numeric(right))


def _rounded(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """A comparison under which 0.1 + 0.2 equals 0.3."""
    return lambda a, b: test(np.where(np.isclose(a, b, rtol=1e-12, atol=0), b, a), b)
