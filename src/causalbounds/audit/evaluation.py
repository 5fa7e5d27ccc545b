"""The query language, read straight from its definition on one structural causal model.

A unit is a state u of the exogenous variables. Y(X=x) at u is what the equations give when that of
X is replaced by x (Pearl 2009, section 7.1), and

    E[body | given] = sum_u P(u) given(u) body(u) / sum_u P(u) given(u).

Nothing is identified, cancelled or multiplied through. Expressions are taken to be well formed and
free of shorthands: whoever compiled them has refused the others.
"""

import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from causalbounds.audit.circuit import Budget, Circuit, Value, constant
from causalbounds.core.arrays import Floats
from causalbounds.language import tree
from causalbounds.model.equations import Mechanism
from causalbounds.model.structure import Structure

SAME_NUMBER = 1e-12
"""The relative difference below which a unit's values are equal, as 0.1 + 0.2 and 0.3 are."""

CANCELLED = 1e-14
"""The share of its terms that rounding may leave of a sum that is zero."""

_SIGNS: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Scm(Protocol):
    """A fully specified model. It is read one name at a time, so it may be built on demand."""

    def mechanism(self, name: str) -> Mechanism | None:
        """The equation of a name; None if it is exogenous."""

    def chances(self, name: str) -> Floats:
        """The distribution of an exogenous variable."""


@dataclass(eq=False)
class World:
    """`rules` give each variable that is set its rule, and the world in which that was written.

    `values` hold the variables that have been solved for.
    """

    rules: dict[str, tuple[tree.Expression, "World"]] = field(default_factory=dict)
    values: dict[str, Value] = field(default_factory=dict)

    def under(self, settings: tuple[tree.Setting, ...]) -> "World":
        rules = {setting.variable: (setting.value, self) for setting in settings}
        return World(self.rules | rules) if rules else self


class Place(NamedTuple):
    """Terms start from `base`. They differ from `here` only in the rule that sets `variable`."""

    base: World
    here: World
    variable: str | None = None


class Evaluation:
    """Expressions about `model`, whose variables have the states of `structure`.

    `scale` is the largest number that any mean has averaged: the unit in which to judge a miss.
    `divisor` is the least that has been divided by, which magnifies a miss.
    """

    def __init__(self, structure: Structure, model: Scm, budget: Budget) -> None:
        self._structure, self._model = structure, model
        self.circuit, self.scale, self.divisor = Circuit(budget), 1.0, 1.0
        self._actual = World()
        self._made: dict[object, Value] = {}

    def value(self, expression: tree.Expression) -> float:
        """A quantity of the population. NaN if a condition has probability zero, and for 0 / 0."""
        if isinstance(expression, tree.Number):
            return float(expression.value)
        if isinstance(expression, tree.Measure):
            return self._mean(expression)
        assert isinstance(expression, tree.Arithmetic)
        total = self.value(expression.first)
        for sign, operand in expression.rest:
            other = self.value(operand)
            if sign == "/":
                self.divisor = min(self.divisor, abs(other))
            with np.errstate(all="ignore"):
                result = float(_SIGNS[sign](total, other + 0.0))
            total = 0.0 if sign in "+-" and abs(result) < CANCELLED * abs(total) else result
        return total

    def _mean(self, measure: tree.Measure) -> float:
        world = self._actual.under(measure.do)
        place, masses = Place(world, world), self.circuit.masses
        given = [weight for event in measure.given for weight in self.weights(event, place)]
        if (condition := float(masses((), given))) == -math.inf:
            return math.nan
        self.divisor = min(self.divisor, math.exp(condition))
        if measure.kind == "P":
            return math.exp(masses((), [*given, *self.weights(measure.body, place)]) - condition)
        terms: list[float] = []
        for sign, summand in _summands(measure.body):  # Apart, each needs fewer worlds at once.
            node, numbers, _ = self._number(summand, place)
            self.scale = max(self.scale, float(np.abs(numbers).max()))
            terms += (sign * numbers * np.exp(masses([node], given) - condition)).tolist()
        total = math.fsum(terms)
        return 0.0 if abs(total) < CANCELLED * max(map(abs, terms)) else total

    def weights(self, event: tree.Expression, place: Place) -> Iterator[Value]:
        """Quantities whose product is the indicator of an event, or the likelihood of a report."""
        if isinstance(event, tree.All):
            for part in event.events:
                yield from self.weights(part, place)
        else:
            yield self._unit(event, place)

    def solve(self, name: str, world: World) -> Value:
        """A variable in a world. A loop and not a recursion, since chains may be long."""
        known, stack = world.values, [name]
        while stack:
            if (top := stack.pop()) in known:
                continue
            if top in world.rules:
                rule, base = world.rules[top]
                known[top] = self._state(rule, top, Place(base, world, top))._replace(variable=top)
            elif (mechanism := self._model.mechanism(top)) is None:
                known[top] = self._source(top, top, self._model.chances(top))
            elif waiting := [other for other in mechanism.inputs if other not in known]:
                stack += [top, *waiting]
            else:
                known[top] = self._equation(top, world)
        return known[name]

    def _source(self, key: object, variable: str, chances: Floats) -> Value:
        if key not in self._made:
            self._made[key] = self.circuit.source(chances)._replace(variable=variable)
        return self._made[key]

    def _equation(self, name: str, world: World) -> Value:
        """What its own equation gives a variable. Worlds that agree on the inputs share it."""
        mechanism = self._model.mechanism(name)
        assert mechanism is not None
        inputs = [self.solve(other, world) for other in mechanism.inputs]
        key = name, *((value.node, value.values.tobytes()) for value in inputs)
        if key not in self._made:
            size = len(self._structure.states[name])
            made = self.circuit.node(size, lambda *states: mechanism.codes[states], *inputs)
            self._made[key] = made._replace(variable=name)
        return self._made[key]

    def _state(self, rule: tree.Expression, variable: str, place: Place) -> Value:
        """The index of the state that a rule gives `variable`."""
        states = self._structure.states[variable]
        if isinstance(rule, tree.Choice):
            options = (self._state(each, variable, place) for each in (rule.then, rule.otherwise))
            return self.circuit.apply(np.where, self._unit(rule.test, place), *options)
        if isinstance(rule, tree.Draw):
            chances = np.zeros(len(states))
            for state, chance in rule.chances:
                chances[self._named_state(state, variable)] += chance
            chances /= chances.sum()
            return self._source((variable, "draw", chances.tobytes()), variable, chances)
        if (index := self._named_state(rule, variable)) is not None:
            return constant(index)
        value = self._unit(rule, place)
        if value.variable == variable:
            return value
        return Value(value.node, np.array([states.find(label) for label in self._labels(value)]))

    def _named_state(self, expression: tree.Expression, variable: str) -> int | None:
        states = self._structure.states[variable]
        if isinstance(expression, tree.Name):
            return states.find(expression.text)
        return states.find(expression.value) if isinstance(expression, tree.Number) else None

    def _labels(self, value: Value) -> list[Any]:
        if value.variable is None:
            return list((value.values * 1).tolist())
        states = self._structure.states[value.variable].values
        return [states[index] for index in value.values.tolist()]

    def _numeric(self, value: Value) -> Value:
        return Value(value.node, np.array(self._labels(value), dtype=np.float64))

    def _number(self, expression: tree.Expression, place: Place) -> Value:
        return self._numeric(self._unit(expression, place))

    def _unit(self, expression: tree.Expression, place: Place) -> Value:
        """A quantity that each unit has."""
        apply = self.circuit.apply
        match expression:
            case tree.Number(number):
                return constant(float(number))
            case tree.Name(name) if name == place.variable:  # What it would otherwise have been.
                return self._equation(name, place.here)
            case tree.Name(name):
                return self.solve(name, place.here)
            case tree.Term(name, settings):
                return self.solve(name, place.base.under(settings))
            case tree.Likelihood(term, numbers) | tree.Lookup(term, numbers):
                node, states, _ = self._unit(term, place)
                return Value(node, np.array(numbers, dtype=np.float64)[states])
            case tree.Arithmetic(first, rest):
                total = self._number(first, place)
                for sign, operand in rest:
                    total = apply(_SIGNS[sign], total, self._number(operand, place))
                return total
            case tree.Comparison(left, sign, right):
                return self._compare(left, sign, right, place)
            case tree.Not(event):
                return apply(np.logical_not, self._unit(event, place))
            case tree.All(events) | tree.Either(events):
                join = np.logical_and if isinstance(expression, tree.All) else np.logical_or
                total = self._unit(events[0], place)
                for event in events[1:]:
                    total = apply(join, total, self._unit(event, place))
                return total
        raise AssertionError(f"{expression} has no value for a single unit.")

    def _compare(
        self, first: tree.Expression, sign: str, second: tree.Expression, place: Place
    ) -> Value:
        """States are compared by their order, and all else as numbers."""
        if self._literal(first) and not self._literal(second):
            first, second, sign = second, first, sign.translate(str.maketrans("<>", "><"))
        test, apply, states = _SIGNS[sign], self.circuit.apply, self._structure.states
        left = self._unit(first, place)
        if left.variable and (index := self._named_state(second, left.variable)) is not None:
            return apply(test, left, constant(index))
        right = self._unit(second, place)
        if left.variable and right.variable:
            if states[left.variable] == states[right.variable]:
                return apply(test, left, right)
            if sign in ("=", "!="):
                labels = (Value(v.node, np.array(self._labels(v), object)) for v in (left, right))
                return apply(test, *labels)

        def rounded(a: Floats, b: Floats) -> Any:
            return test(np.where(np.abs(a - b) <= SAME_NUMBER * np.abs(b), b, a), b)

        return apply(rounded, self._numeric(left), self._numeric(right))

    def _literal(self, expression: tree.Expression) -> bool:
        if isinstance(expression, tree.Name):
            return expression.text not in self._structure.graph.parents
        return isinstance(expression, tree.Number)


def _summands(expression: tree.Expression) -> Iterator[tuple[float, tree.Expression]]:
    """The terms of a sum, with their signs; anything else as its only term."""
    if isinstance(expression, tree.Arithmetic) and all(sign in "+-" for sign, _ in expression.rest):
        for sign, part in (("+", expression.first), *expression.rest):
            yield from ((-own if sign == "-" else own, term) for own, term in _summands(part))
    else:
        yield 1.0, expression
