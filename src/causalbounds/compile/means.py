"""Each `P(...)` and `E[...]` of a query as a quotient of networks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from causalbounds.compile.nodes import Network
from causalbounds.compile.worlds import Place, Worlds
from causalbounds.core.arrays import log
from causalbounds.core.errors import QueryError, listing
from causalbounds.core.tensors import Table
from causalbounds.language import tree
from causalbounds.language.printing import name, show
from causalbounds.language.shorthands import SHORTHANDS, Binary
from causalbounds.model.structure import Structure

T = TypeVar("T")
_WRITE_OUT = "Write the query out, as in P(Y(X=b)=high) - P(Y(X=a)=high), or E[Y(X=2) - Y(X=0)]."


@dataclass(frozen=True, eq=False)
class Mean:
    """`sum(weight * network) / condition`, which lies within `limits` in any model."""

    terms: tuple[tuple[float, Network], ...]
    condition: Network
    limits: tuple[float, float]
    measure: tree.Measure

    def impossible(self, where: str) -> QueryError:
        given = ", ".join(map(show, self.measure.given)).replace("()", "")
        under = " under the intervention" if self.measure.do else ""
        text = given if len(given) < 200 else given[:200] + "..."
        return QueryError(
            f"The condition {text} has probability zero{under} {where}, so the query has no value."
        )


class Means:
    """The measures of some expressions. Equal networks are one object, and so reduced once."""

    def __init__(self, structure: Structure) -> None:
        self.worlds = Worlds(structure)
        self.nodes = self.worlds.nodes
        self.warnings: dict[str, None] = {}
        self.ones: dict[str, None] = {}  # The labels that shorthands took for 1 unasked.
        self._means: dict[tree.Measure, Mean] = {}
        self._networks: dict[object, Network | None] = {}

    @property
    def networks(self) -> list[Network]:
        return [network for network in self._networks.values() if network]

    @property
    def components(self) -> set[int]:
        """Those that the networks read."""
        component_of = self.nodes.structure.component_of
        return {component_of[copy.variable] for network in self.networks for copy in network.copies}

    @property
    def measures(self) -> list[tree.Measure]:
        return list(self._means)

    def read(self, expression: tree.Expression) -> None:
        """Make the networks that `expression` needs."""
        self.fold(expression, lambda _: None, lambda _: None, lambda *_: None)

    def fold(
        self,
        expression: tree.Expression,
        number: Callable[[float], T],
        mean: Callable[[Mean], T],
        operation: Callable[[T, str, T], T],
    ) -> T:
        """Work through the arithmetic of an expression about the population."""
        expression = self.expand(expression)
        if isinstance(expression, tree.Number):
            return number(expression.value)
        if isinstance(expression, tree.Measure):
            if (found := self._means.get(expression)) is None:
                found = self._means[expression] = self._mean(expression)
            return mean(found)
        assert isinstance(expression, tree.Arithmetic)
        total = self.fold(expression.first, number, mean, operation)
        for sign, operand in expression.rest:
            total = operation(total, sign, self.fold(operand, number, mean, operation))
        return total

    def expand(self, shorthand: tree.Expression) -> tree.Expression:
        """What a shorthand stands for; any other expression as it is."""
        if not isinstance(shorthand, tree.Shorthand):
            return shorthand
        definition, variables = SHORTHANDS[shorthand.name], []
        if len({variable for variable, _ in shorthand.arguments}) < len(definition.roles):
            raise QueryError(f"{show(shorthand)} names one variable twice.")
        for role, (variable, chosen) in zip(definition.roles, shorthand.arguments, strict=True):
            states = self.worlds.states(variable)
            if role != "mediator" and len(states) != 2:
                raise QueryError(
                    f'{shorthand.name} needs a two-valued {role}, and "{variable}" has '
                    f"{listing(states.values)}. "
                    + ("Declare both of its states." if len(states) == 1 else _WRITE_OUT)
                )
            if role == "mediator" and chosen:
                raise QueryError(
                    f"No state of the mediator counts as 1. Write {name(variable)} alone."
                )
            one = self.worlds.index(variable, chosen) if chosen else len(states) - 1
            pair = tree.literal(states.values[one - 1]), tree.literal(states.values[one])
            unasked = role != "mediator" and not chosen and not states.numeric
            if unasked:
                self.ones[f"{name(variable)}={show(pair[1])}"] = None
            if unasked and not states.ordered:
                message = (
                    f"{shorthand.name} counts {name(variable)}={show(pair[1])} as 1 and "
                    f"{show(pair[0])} as 0, going by the alphabet. To choose, write "
                    f"{name(variable)}={show(pair[1])} or {name(variable)}={show(pair[0])} in "
                    "the query, or declare the states in order."
                )
                self.warnings[message] = None
            variables.append(Binary(variable, pair))
        return definition.expand(*variables)

    def _mean(self, measure: tree.Measure) -> Mean:
        worlds = self.worlds
        world = worlds.under(worlds.actual, measure.do)
        place = Place(world, world)
        given = [table for event in measure.given for table in worlds.clauses(event, place)]
        parts: list[tuple[float, list[Table]]] = []
        low, high = 0.0, 1.0
        if measure.kind == "P":
            parts.append((1.0, list(worlds.clauses(measure.body, place))))
        else:
            high = 0.0
            # Taken together, the terms of an effect look unidentified even where each one is.
            for weight, summand in _summands(measure.body):
                scope, numbers, _ = worlds.number(summand, place)
                numbers = numbers * weight
                low, high = low + numbers.min(), high + numbers.max()
                parts += [(s, [Table(scope, log(np.maximum(s * numbers, 0)))]) for s in (1.0, -1.0)]
        terms = [(weight, self._network(given + tables)) for weight, tables in parts]
        condition = self._network(given)
        kept = tuple((weight, network) for weight, network in terms if network)
        mean = Mean(kept, condition or Network((), ()), (float(low), float(high)), measure)
        if condition is None:
            raise mean.impossible("in every model")
        return mean

    def _network(self, tables: list[Table]) -> Network | None:
        key = tuple(sorted((table.scope, table.values.tobytes()) for table in tables))
        if key not in self._networks:
            self._networks[key] = self.nodes.network(tables)
        return self._networks[key]


def _summands(expression: tree.Expression) -> Iterator[tuple[float, tree.Expression]]:
    """`expression` as a weighted sum, split as far as its form allows."""
    if not isinstance(expression, tree.Arithmetic):
        yield 1.0, expression
        return
    items = [("+" if expression.rest[0][0] in "+-" else "*", expression.first), *expression.rest]
    if items[0][0] == "+":
        for sign, item in items:
            yield from ((-w if sign == "-" else w, part) for w, part in _summands(item))
        return
    scale, others = 1.0, []
    for sign, item in items:
        if isinstance(item, tree.Number) and item.value:
            scale = scale * item.value if sign == "*" else scale / item.value
        else:
            others.append((sign, item))
    if len(others) == 1 and others[0][0] == "*":
        yield from ((scale * weight, part) for weight, part in _summands(others[0][1]))
    else:
        yield 1.0, expression
