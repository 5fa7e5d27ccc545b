"""What every method works on, and what it reports to."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from causalbounds.compile.program import Interval, Points, Sum
from causalbounds.core import tensors
from causalbounds.core.limits import SHARP
from causalbounds.core.run import Clock
from causalbounds.credal.projection import Projection

Proof = tuple[str, ...]
"""The methods behind a bound: the one that took the last step, then those that it built on."""

LIMITS: Proof = ("the range of the query",)


@dataclass(frozen=True, eq=False)
class Context:
    """What all searches for one query share. `cache` keeps work that does not depend on an end.

    `beaten` names the methods whose bound a model has passed, and says by how much.
    """

    sets: Mapping[int, Projection]
    clock: Clock
    seed: int = 0
    cache: dict[object, Any] = field(default_factory=dict)
    beaten: dict[str, float] = field(default_factory=dict)

    def distrust(self, method: str, excess: float) -> None:
        """A bound that a model beats is a bug. No bound of that method counts for this query."""
        self.beaten.setdefault(method, excess)

    @property
    def warnings(self) -> list[str]:
        return [
            f"A model that fits passed a bound from {method} by {excess:.2g}, so the bounds from "
            "that method were discarded. This is a bug: please report this study."
            for method, excess in self.beaten.items()
        ]


class Bracket:
    """A maximum, between the `value` of the model at `points` and a proven `bound`.

    The best bound of each method is kept, so that there is one to fall back on if a model beats
    another. It is `closed` once the two are within `tolerance`. If another process searches for it
    too, it is `elsewhere`, and its gap does not count here.
    """

    def __init__(self, context: Context, points: Points, limit: float = math.inf) -> None:
        self.context, self.points = context, points
        self.value, self.tolerance = -math.inf, SHARP / 4
        self.elsewhere = False
        self._bounds: dict[Proof, float] = {LIMITS: limit}

    @property
    def proof(self) -> Proof:
        beaten = self.context.beaten.keys()
        trusted = (proof for proof in self._bounds if beaten.isdisjoint(proof))
        return min(trusted, key=self._bounds.__getitem__, default=())

    @property
    def bound(self) -> float:
        return self._bounds.get(self.proof, math.inf)

    @property
    def closed(self) -> bool:
        return self.value >= self.bound - self.tolerance

    @property
    def gap(self) -> float:
        return 0.0 if self.closed or self.elsewhere else self.bound - self.value

    def record(self, points: Points, value: float) -> bool:
        """Keep a model if it is the best so far, and say whether it is."""
        if better := value > self.value:
            self.points, self.value = points, value
            self._check()
        return better

    def cap(self, bound: float, *proof: str) -> None:
        """Record that no model exceeds `bound`, and which methods prove it."""
        proof = tuple(dict.fromkeys(proof))
        if bound < self._bounds.get(proof, math.inf):  # Also false for NaN.
            self._bounds[proof] = bound
            self._check()

    def _check(self) -> None:
        """A model may pass a bound by what the tolerances allow, and by no more."""
        while self.value > self.bound and not math.isclose(
            self.value, self.bound, rel_tol=SHARP, abs_tol=SHARP
        ):
            self.context.distrust(self.proof[0], self.value - self.bound)


class Search(Bracket):
    """The search for the maximum of a sum that is linear in each free component.

    Unless the sum is `evaluable`, no model is ever recorded and only the bound moves.

    Every model has a value within `limits`. A point of a relaxed set need not, and is clipped.
    """

    def __init__(
        self,
        objective: Sum,
        context: Context,
        start: Points,
        limits: Interval = (-math.inf, math.inf),
    ) -> None:
        super().__init__(context, start)
        self._limits = limits
        self.objective, self.evaluable = objective, evaluable(objective)
        self.offer(start)

    def record(self, points: Points, value: float) -> bool:
        return super().record(points, min(max(value, self._limits[0]), self._limits[1]))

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
