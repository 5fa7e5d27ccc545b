"""What every method works on, and what it reports to."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from causalbounds.compile.program import Points, Sum
from causalbounds.core import tensors
from causalbounds.core.limits import SHARP
from causalbounds.core.run import Clock
from causalbounds.credal.projection import Projection


@dataclass(frozen=True, eq=False)
class Context:
    """What all searches for one query share. `cache` keeps work that does not depend on an end."""

    sets: Mapping[int, Projection]
    clock: Clock
    seed: int = 0
    cache: dict[object, Any] = field(default_factory=dict)


@dataclass(eq=False)
class Bracket:
    """A maximum, between the `value` of the model at `points` and a proven `bound`."""

    points: Points
    value: float = -math.inf
    bound: float = math.inf
    tolerance: float = SHARP / 4

    @property
    def closed(self) -> bool:
        return self.value >= self.bound - self.tolerance

    def record(self, points: Points, value: float) -> bool:
        """Keep a model if it is the best so far, and say whether it is."""
        if better := value > self.value:
            self.points, self.value = points, value
        return better

    def cap(self, bound: float) -> None:
        """Record that no model exceeds `bound`."""
        if bound < self.bound:  # Also false for NaN.
            self.bound = bound


class Search(Bracket):
    """The search for the maximum of a sum that is linear in each free component.

    Unless the sum is `evaluable`, no model is ever recorded and only the bound moves.
    """

    def __init__(self, objective: Sum, context: Context, start: Points) -> None:
        self.evaluable = evaluable(objective)
        super().__init__(start, objective.value(start) if self.evaluable else -math.inf)
        self.objective, self.context = objective, context

    def offer(self, points: Points) -> bool:
        """Try the best model with these components replaced; it is evaluated afresh."""
        points = {**self.points, **points}
        return self.evaluable and self.record(points, self.objective.value(points))


def evaluable(total: Sum) -> bool:
    """Whether its value in one model takes only a moment; a contraction cannot be interrupted."""
    return all(
        tensors.quick(
            [(factor.scope, factor.cell.shape) for factor in term.factors]
            + [(table.scope, table.values.shape) for table in term.tables]
        )
        for term in total.terms
        if len(term.factors) > 1
    )


Method = Callable[[Search], Iterator[None]]
"""Offers models and caps the bound, yielding often; it returns when it can do no more.

The caller stops it once the search is closed or the clock has run out. A step that may be long
must watch the clock itself. Nothing else may depend on time, so that a seed fixes the result.
"""
