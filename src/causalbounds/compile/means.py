"""Each `P(...)` and `E[...]` of a query as a quotient of networks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from causalbounds.compile.nodes import Network
from causalbounds.compile.shorthands import Shorthands
from causalbounds.compile.worlds import Place, Worlds
from causalbounds.core.arrays import log
from causalbounds.core.errors import QueryError
from causalbounds.core.tensors import Table
from causalbounds.language import tree
from causalbounds.language.hints import hyphenated, needs_quotes
from causalbounds.language.printing import name, show
from causalbounds.model.structure import Structure

T = TypeVar("T")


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
        self._shorthands = Shorthands(self.worlds.states)
        self.warnings, self.ones = self._shorthands.warnings, self._shorthands.ones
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
        if isinstance(expression, tree.Shorthand):
            expression = self.expand(expression)
        if isinstance(expression, tree.Number):
            return number(expression.value)
        if isinstance(expression, tree.Measure):
            return mean(self.mean(expression))
        if isinstance(expression, tree.Quantile):
            raise QueryError(
                f"{show(expression)} is no arithmetic of means, so it cannot stand here. Say it "
                "with probabilities: a median of at most 2 is P(Y <= 2) >= 0.5."
            )
        assert isinstance(expression, tree.Arithmetic), f"{show(expression)} was not expanded"
        total = self.fold(expression.first, number, mean, operation)
        for sign, operand in expression.rest:
            total = operation(total, sign, self.fold(operand, number, mean, operation))
        return total

    def expand(self, expression: tree.Expression) -> tree.Expression:
        """`expression` with its shorthands written out."""
        return self._shorthands.expand(expression)

    def mean(self, measure: tree.Measure) -> Mean:
        if (found := self._means.get(measure)) is None:
            found = self._means[measure] = self._hinted(measure)
        return found

    def _hinted(self, measure: tree.Measure) -> Mean:
        """A name with a hyphen reads as a subtraction, and then fails for some other reason."""
        try:
            return self._mean(measure)
        except QueryError as error:
            structure = self.worlds.structure
            for text in hyphenated(measure):
                states = (own.find(text) for own in structure.states.values())
                if text in structure.graph.parents or any(k is not None for k in states):
                    problem = f"{text} was read as a subtraction.{needs_quotes(text)}"
                    raise QueryError(problem) from error
            raise

    def _mean(self, measure: tree.Measure) -> Mean:
        worlds = self.worlds
        world = worlds.under(worlds.actual, measure.do)
        if measure.do and all(each.value == tree.Term(each.variable) for each in measure.do):
            bare = name(measure.do[0].variable)
            message = (
                f"do({bare}) sets {bare} to the value that it has anyway, which changes nothing. "
                f"To intervene, name a state, as in do({bare}=1)."
            )
            self.warnings[message] = None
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
