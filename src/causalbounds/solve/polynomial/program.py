"""A polynomial program, attacked from outside by proofs and from inside by local search.

    maximise  arithmetic on quotients of polynomials in the cells
    over      a member of each credal set, such that every link holds

The *outer* system holds every model, so a bound on it is valid. An *inner* system holds only
models, so its points are witnesses. They differ only where latents overlap, and form no star.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.compile.program import Interval, Link, Points, Quantity, Ratio, Sum
from causalbounds.core.arrays import Floats
from causalbounds.core.errors import TooLargeError
from causalbounds.core.run import Clock
from causalbounds.credal.independence import independences, leaves
from causalbounds.credal.points import Point
from causalbounds.credal.projection import Projection
from causalbounds.solve.polynomial import bernstein, scip, tensor
from causalbounds.solve.polynomial.climber import Climber
from causalbounds.solve.polynomial.latents import LatentSpace
from causalbounds.solve.polynomial.local import restore
from causalbounds.solve.polynomial.logarithmic import Target
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.powers import Relations
from causalbounds.solve.polynomial.spaces import LinearSpace, Space
from causalbounds.solve.polynomial.stars import StarSpace
from causalbounds.solve.polynomial.system import System

_LATENT_STATES = (4, 4, 8, 4, 2, 8, 16, 4, 8, 4, 8, 16)  # Of each latent, restart by restart.


class Advance(NamedTuple):
    """A model that meets every constraint, if there is a new one; and a bound on all such."""

    points: Points | None = None
    bound: float = math.inf


def needs_latents(projection: Projection) -> bool:
    """Whether a point of this projection may be no model of the graph, whatever its cells."""
    component = projection.responses.component
    loose = component.overlapping and not component.has_equations
    return loose and leaves(projection.responses) is None


class PolynomialProgram:
    """The points of `sets` that meet `links`, make `conditions` positive and respect the graph.

    `divided` are the two sides of the query's quotients, and `divisors` what it divides by in the
    end. With `merged`, each component's latents count as one, and the last demand is dropped.
    """

    def __init__(
        self,
        sets: Mapping[int, Projection],
        links: Sequence[Link],
        clock: Clock,
        seed: int = 0,
        conditions: Sequence[Sum] = (),
        divided: Sequence[Sum] = (),
        divisors: Sequence[Sum] = (),
        merged: bool = False,
    ) -> None:
        self._sets, self._links, self._divisors = sets, links, [*conditions, *divisors]
        self._clock, self._rng, self._merged = clock, np.random.default_rng(seed), merged
        self._climber = Climber(links, conditions, divided, self._divisors, clock, self._rng)
        self._latent = not merged and any(map(needs_latents, sets.values()))
        self._inner: dict[int, System | None] = {}
        self.refusals: dict[str, None] = {}

    def _linear(self, projection: Projection) -> Space:
        if self._merged:
            return LinearSpace(projection)
        kind = StarSpace if leaves(projection.responses) else LinearSpace
        return kind(projection, independences(projection.responses))

    @cached_property
    def outer(self) -> System | None:
        """A system that holds every model; None if it is too large."""
        try:
            spaces = {k: self._linear(own) for k, own in self._sets.items()}
            return System(spaces, self._links, self._divisors)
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
                self._inner[states] = System(spaces, self._links, self._divisors)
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
        chosen = itertools.chain(given, itertools.repeat(None))
        for points, states in zip(chosen, itertools.cycle(_LATENT_STATES)):
            if self._clock.expired or (system := self.inner(states)) is None:
                return
            yield system, system.near(points, self._rng) if points else system.random(self._rng)

    def find(self, given: Sequence[Points] = ()) -> Advance:
        """Any model. The bound is minus infinity if there is proof that none exists."""
        for system, x in itertools.islice(self._starts(given), len(_LATENT_STATES)):
            if points := self._climber.model(system, restore(system, x, self._clock)):
                return Advance(points)
        for found, bound in scip.search(self.outer, None, {}, 0, self._clock) if self.outer else ():
            if found is not None and self.outer and not self._latent:
                return Advance(
                    self._climber.model(self.outer, restore(self.outer, found, self._clock))
                )
            if found is not None or bound == -math.inf:
                return Advance(None, bound)
        return Advance()

    def algebra(
        self, quantity: Quantity, sign: float, goal: Callable[[], Target]
    ) -> Iterator[Advance]:
        """Falling bounds on `sign * quantity`, from solving the links that fix a probability."""
        if not any(link.level > 0 for link in self._links) or (system := self.outer) is None:
            return
        with suppress(TooLargeError, OverflowError):
            relations = Relations(system, self._clock)
            formula = Formula(quantity, sign, system.offsets)
            yield Advance(None, relations.most(formula))
            relations.normalise()
            for bound, ratios in bernstein.bounds(system, relations, formula):
                yield Advance(None, bound)
                if not self._latent:
                    # The chances of being selected are known only up to a common factor.
                    parts = self._parts(system, relations.cells(ratios))
                    near = [own / np.nanmax(own, initial=1) for own in parts]
                    yield Advance(self._climb_near(system, formula, near, goal()))

    def products(
        self, quantity: Quantity, sign: float, best: Callable[[], float], goal: Callable[[], Target]
    ) -> Iterator[Advance]:
        """Falling bounds from the components' joint distribution, and the models that it suggests.

        `best()` is the finite value of a known model.
        """
        if (system := self.outer) is None:
            return
        with suppress(TooLargeError):
            formula = Formula(quantity, sign, system.offsets)
            relaxations = tensor.bounds(system, formula, best, self._clock)
            for count, (bound, cells) in enumerate(relaxations, 1):
                yield Advance(None, bound)
                if cells is not None and not self._latent and count.bit_count() == 1:
                    near = self._parts(system, cells)
                    yield Advance(self._climb_near(system, formula, near, goal()))

    @staticmethod
    def _parts(system: System, cells: Floats) -> list[Floats]:
        return np.split(cells, [*system.offsets.values()][1:])

    def _climb_near(
        self, system: System, formula: Formula, cells: Sequence[Floats], goal: Target
    ) -> Points | None:
        """A climb from the point nearest to some cells of each component."""
        near = {k: Point(own, list) for k, own in zip(system.spaces, cells, strict=True)}
        return self._climber.climb(system, formula, system.near(near, self._rng), goal)

    def climbs(
        self, quantity: Quantity, sign: float, given: Sequence[Points], goal: Callable[[], Target]
    ) -> Iterator[Points | None]:
        """Without end, the model that each climb on `sign * quantity` reaches, if any.

        They start from those `given`, and then at random. A climb stops at the `goal`.
        """
        with self._noting_refusals():
            for system, x in self._starts(given):
                yield self._climber.climb(
                    system, Formula(quantity, sign, system.offsets), x, goal()
                )

    def proofs(
        self,
        quantity: Quantity,
        sign: float,
        ranges: Mapping[Ratio, Interval],
        tolerance: float,
        attained: float,
        goal: Callable[[], Target],
    ) -> Iterator[Advance]:
        """SCIP's falling bounds on `sign * quantity`, and the models that its points lead to."""
        if (system := self.outer) is None:
            return
        with self._noting_refusals():
            formula = Formula(quantity, sign, system.offsets)
            for x, bound in scip.search(system, formula, ranges, tolerance, self._clock, attained):
                # An empty program says that our fit is a little off, not what the query can be.
                yield Advance(None, bound := math.inf if bound == -math.inf else bound)
                if x is not None and not self._latent:
                    yield Advance(self._climber.climb(system, formula, x, goal()))

    @contextmanager
    def _noting_refusals(self) -> Iterator[None]:
        try:
            yield
        except TooLargeError as error:
            self.refusals[str(error)] = None
