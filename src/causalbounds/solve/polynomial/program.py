"""A polynomial program, attacked from outside by SCIP and from inside by local search."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.compile.program import Interval, Link, Points, Quantity, Ratio, Sum
from causalbounds.core.arrays import Floats
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import LINKED, ROUNDING, SHARP
from causalbounds.core.run import Clock
from causalbounds.credal.independence import independences
from causalbounds.credal.projection import Projection
from causalbounds.solve.polynomial import scip
from causalbounds.solve.polynomial.latents import LatentSpace
from causalbounds.solve.polynomial.local import ascend, restore
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.powers import Relations
from causalbounds.solve.polynomial.spaces import LinearSpace, Space
from causalbounds.solve.polynomial.system import System

_LATENT_STATES = (4, 4, 8, 4, 2, 8, 16, 4, 8, 4, 8, 16)  # Of each latent, restart by restart.
_NUDGES = (0.0, 1e-7, 1e-5, 1e-3)  # Shares of another model that lift a condition off zero.


class Advance(NamedTuple):
    """A model that meets every constraint, if there is a new one; and a bound on all such."""

    points: Points | None = None
    bound: float = math.inf


def needs_latents(projection: Projection) -> bool:
    """Whether a point of this projection may be no model of the graph, whatever its cells."""
    component = projection.responses.component
    return component.overlapping and not component.has_equations


class PolynomialProgram:
    """The points of `sets` that meet `links`, make `conditions` positive and respect the graph.

    `divided` are the two sides of the query's quotients. With `merged`, each
    component's latents count as one, and the last demand is dropped.
    """

    def __init__(
        self,
        sets: Mapping[int, Projection],
        links: Sequence[Link],
        clock: Clock,
        seed: int = 0,
        conditions: Sequence[Sum] = (),
        divided: Sequence[Sum] = (),
        merged: bool = False,
    ) -> None:
        self._sets, self._links, self._conditions = sets, links, conditions
        self._divided = divided
        self._clock, self._rng, self._merged = clock, np.random.default_rng(seed), merged
        self._latent = not merged and any(map(needs_latents, sets.values()))
        self._inner: dict[int, System | None] = {}
        self.refusals: dict[str, None] = {}

    def _linear(self, projection: Projection) -> Space:
        return LinearSpace(projection, [] if self._merged else independences(projection.responses))

    @cached_property
    def outer(self) -> System | None:
        """A system that holds every model; None if it is too large."""
        try:
            return System({k: self._linear(own) for k, own in self._sets.items()}, self._links)
        except TooLargeError as error:
            self.refusals[str(error)] = None
            return None

    def inner(self, states: int) -> System | None:
        """A system that holds only models."""
        if not self._latent:
            return self.outer
        if states not in self._inner:
            try:
                spaces = {
                    k: LatentSpace(own, states) if needs_latents(own) else self._linear(own)
                    for k, own in self._sets.items()
                }
                self._inner[states] = System(spaces, self._links)
            except TooLargeError as error:
                self._inner[states] = self.inner(states // 2) if states > 2 else None
                if states == 2:
                    self.refusals[str(error)] = None
        return self._inner[states]

    def refuse(self) -> None:
        """Raise the first limit on size that the program has met, if any."""
        for refusal in self.refusals:
            raise TooLargeError(refusal)

    def _starts(self, given: Sequence[Points]) -> Iterator[tuple[System, Floats]]:
        """Points near those given, then random ones; none need meet the polynomial constraints."""
        for points, states in itertools.zip_longest(given, _LATENT_STATES):
            system = self.inner(states or _LATENT_STATES[0])
            if system is None or self._clock.expired:
                return
            yield system, system.near(points, self._rng) if points else system.random(self._rng)

    def _model(self, system: System, x: Floats | None) -> Points | None:
        """The points of `x`, unless rounding may be all that something to divide by has."""
        if x is None:
            return None
        points, cells = system.points(x), system.cells(x)
        miss = system.misses(np.where(cells > ROUNDING, cells, 0.0)).max(initial=0)
        least = miss / SHARP
        sound = (
            miss <= 2 * LINKED
            and all(condition.value(points) > least for condition in self._conditions)
            and not any(0 < abs(part.value(points)) <= least for part in self._divided)
            and all(link.holds(points) for link in self._links)
        )
        return points if sound else None

    def find(self, given: Sequence[Points] = ()) -> Advance:
        """Any model. The bound is minus infinity if there is proof that none exists."""
        for system, x in self._starts(given):
            if points := self._model(system, restore(system, x, self._clock)):
                return Advance(points)
        for found, bound in scip.search(self.outer, None, {}, 0, self._clock) if self.outer else ():
            if found is not None and self.outer and not self._latent:
                return Advance(self._model(self.outer, restore(self.outer, found, self._clock)))
            if found is not None or bound == -math.inf:
                return Advance(None, bound)
        return Advance()

    def range(self, quantity: Quantity) -> Interval:
        """Limits that the links put on `quantity`, as far as algebra alone can tell."""
        if any(link.level > 0 for link in self._links) and (system := self.outer):
            with suppress(TooLargeError):
                return Relations(system).range(Formula(quantity, 1, system.offsets))
        return -math.inf, math.inf

    def maximise(
        self,
        quantity: Quantity,
        sign: float,
        given: Sequence[Points],
        ranges: Mapping[Ratio, Interval],
        tolerance: float,
    ) -> Iterator[Advance]:
        """Ever better models and bounds for `sign * quantity`, from the `given` starts on."""
        try:
            climbs, attained = self._climbs(quantity, sign, given), -math.inf
            for finding in itertools.islice(climbs, 4 if self._latent else 2):
                yield finding
                if finding.points:
                    attained = max(attained, sign * quantity.value(finding.points))
            for finding in self._proofs(quantity, sign, given, ranges, tolerance, attained):
                yield finding
                yield from itertools.islice(climbs, 1)
            yield from climbs
        except TooLargeError as error:
            self.refusals[str(error)] = None

    def _climbs(
        self, quantity: Quantity, sign: float, given: Sequence[Points]
    ) -> Iterator[Advance]:
        for system, x in self._starts(given):
            formula, found = (
                Formula(quantity, sign, system.offsets),
                restore(system, x, self._clock),
            )
            yield from self._climb(system, formula, found)

    def _climb(self, system: System, formula: Formula, x: Floats | None) -> Iterator[Advance]:
        if x is not None:
            if points := self._model(system, x):
                yield Advance(points)
            x = ascend(system, formula, x, self._clock)
        yield Advance(self._model(system, x))

    def _proofs(
        self,
        quantity: Quantity,
        sign: float,
        given: Sequence[Points],
        ranges: Mapping[Ratio, Interval],
        tolerance: float,
        attained: float,
    ) -> Iterator[Advance]:
        if (system := self.outer) is None:
            return
        formula = Formula(quantity, sign, system.offsets)
        for found, bound in scip.search(system, formula, ranges, tolerance, self._clock, attained):
            # An empty program says that our fit is a little off, not what the query can be.
            yield Advance(None, math.inf if bound == -math.inf else bound)
            if found is None or self._latent:
                continue
            for nudge in _NUDGES:
                others = [system.near(points, self._rng) for points in given] if nudge else [found]
                mixed = (restore(system, found + nudge * (x - found), self._clock) for x in others)
                kept = [x for x in mixed if x is not None and self._model(system, x)]
                if kept:
                    best = max(kept, key=lambda x: formula.value(system.cells(x)))
                    yield from self._climb(system, formula, best)
                    break
