"""A query and its assumptions about real values, put to the grids that stand for them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from causalbounds.compile.means import Means
from causalbounds.compile.named import expand_named
from causalbounds.compile.program import Interval
from causalbounds.compile.quotients import as_quotients
from causalbounds.compile.shorthands import Shorthands
from causalbounds.compile.worlds import Worlds
from causalbounds.continuous.grid import Grid, Needs, Outcome
from causalbounds.continuous.reading import needs, on_grid, weakened
from causalbounds.core.errors import ModelError, QueryError
from causalbounds.language import tree
from causalbounds.language.tree import Assumption, Expression
from causalbounds.language.walking import walk
from causalbounds.model.structure import Structure

FAR = 1_000.0
"""An end is infinite if it moves when an infinite support's stand-in goes so many ranges out."""

_ROOM = 100.0  # An assumed mean may rest on a hundredth of the units, which must then go so far.


def refinement_note(gain: float, states: int, outcome: str) -> str:
    """What is left of a grid's error: the next refinement would gain less than the last."""
    if not gain:
        return f"{outcome} on a grid of {states} states; a finer one gained no more than noise"
    return f"{outcome} on a grid of {states} states, whose last refinement gained {gain:.2g}"


def shorthands(structure: Structure, outcomes: Mapping[str, Outcome]) -> Shorthands:
    return Shorthands(Worlds(structure).states, outcomes)


@dataclass(frozen=True, eq=False)
class Question:
    """`query` has no shorthand left. In `structure` the `outcomes` have stand-ins for states.

    `conditions` are other events that the grids must keep, such as that of a selected sample.
    """

    structure: Structure
    outcomes: Mapping[str, Outcome]
    query: Expression
    assumptions: Sequence[Assumption]
    conditions: Sequence[Expression] = ()
    _limits: dict[int, Interval] = field(default_factory=dict)

    @cached_property
    def _written_out(self) -> list[Assumption]:
        expand, found = shorthands(self.structure, self.outcomes).expand, []
        for assumption in self.assumptions:
            try:
                sides = [(expand(c.left), c.sign, expand(c.right)) for c in assumption.comparisons]
                comparisons = tuple(tree.Comparison(*own) for own in sides * (not assumption.named))
                for side in (side for own in comparisons for side in (own.left, own.right)):
                    on_grid(
                        side,
                        {v: self.outcomes[v].grid(Needs(), 1) for v in needs(side, self.outcomes)},
                        1,
                    )
            except QueryError as error:
                raise ModelError(f"In the assumption {assumption.text}: {error}") from None
            found.append(replace(assumption, comparisons=comparisons))
        return found

    @cached_property
    def needs(self) -> dict[str, Needs]:
        """Of each outcome that anything reads."""
        found = needs(self.query, self.outcomes)
        others = [needs(event, self.outcomes) for event in self.conditions]
        for assumption in self._written_out:
            sides = (side for own in assumption.comparisons for side in (own.left, own.right))
            others += [needs(side, self.outcomes) for side in sides]
            if named := assumption.named:
                *causes, outcome = named.variables
                for variable in (v for v in (*causes, *named.within) if v in self.outcomes):
                    raise ModelError(
                        f'In the assumption {assumption.text}: "{variable}" is continuous, so it '
                        "can only be the outcome."
                    )
                stand_in = expand_named(assumption, self.structure).comparisons[:1]
                mean = any(getattr(node, "kind", "") == "E" for node in walk(stand_in))
                others += [{outcome: Needs(mean=mean)}] * (outcome in self.outcomes)
        for name, more in (item for own in others for item in own.items()):
            found[name] = found.get(name, Needs()) | replace(more, compared=False)
        return found

    @property
    def compares(self) -> bool:
        return any(own.compared for own in self.needs.values())

    @property
    def unbounded(self) -> list[Outcome]:
        """The outcomes whose mean is read, and whose support is infinite."""
        read = (self.outcomes[name] for name, own in self.needs.items() if own.mean)
        return [outcome for outcome in read if outcome.unbounded]

    @cached_property
    def _room(self) -> float:
        """How many ranges out an infinite support must reach, for the numbers that are assumed."""
        room = 1.0
        for assumption in self._written_out:
            sides = [side for own in assumption.comparisons for side in (own.left, own.right)]
            read = [
                v for side in sides for v, own in needs(side, self.outcomes).items() if own.mean
            ]
            numbers = [own.value for own in walk(tuple(sides)) if isinstance(own, tree.Number)]
            for outcome in map(self.outcomes.__getitem__, read):
                apart = (min(abs(n), abs(n - outcome.recorded[0])) for n in (0, *numbers))
                room = max(room, _ROOM * max(max(apart) / outcome.range, 1))
        return room

    def grids(self, intervals: int | None, reach: float = 1.0) -> dict[str, Grid]:
        """See `Outcome.grid`. An outcome that nothing reads gets a single state."""
        reach = reach if self._room == 1 else self._room * min(reach, _ROOM)
        return {
            name: outcome.grid(self.needs[name], intervals, reach)
            if name in self.needs
            else outcome.grid(Needs(), 1)
            for name, outcome in self.outcomes.items()
        }

    def gridded(self, grids: Mapping[str, Grid]) -> Structure:
        states = {**self.structure.states, **{name: own.states for name, own in grids.items()}}
        return replace(self.structure, states=states)

    def assumed(self, grids: Mapping[str, Grid], exactly: bool = False) -> list[Assumption]:
        """What the assumptions imply on the grids; or `exactly` they, for states as real values.

        Named ones are left to be expanded, since each carries over to any grid.
        """
        if not exactly:
            return [weakened(assumption, grids) for assumption in self._written_out]
        return [
            replace(
                assumption,
                comparisons=tuple(
                    replace(
                        c, left=on_grid(c.left, grids, None), right=on_grid(c.right, grids, None)
                    )
                    for c in assumption.comparisons
                ),
            )
            for assumption in self._written_out
        ]

    def limits(self, side: int) -> Interval:
        """What the query, loosened to this side, cannot pass whatever the data."""
        if side not in self._limits:
            found = []
            for reach in (1.0, FAR):
                grids = self.grids(1, reach)
                query = on_grid(self.query, grids, side)
                found.append(as_quotients(Means(self.gridded(grids)), query).limits)
            (a, b), (c, d) = found
            self._limits[side] = a if a == c else -math.inf, b if b == d else math.inf
        return self._limits[side]


def infinite_ends(ends: Interval, query: Expression, outcomes: Mapping[str, Outcome]) -> list[str]:
    """A warning that says which support would make an infinite end finite."""
    sides = [side for side, end in zip(("lower", "upper"), ends, strict=True) if math.isinf(end)]
    read = needs(query, outcomes) if sides else {}
    unbounded = [outcomes[name] for name in read if read[name].mean and outcomes[name].unbounded]
    if not unbounded:
        return []
    supports = ", ".join(f'"{own.name}": "observed"' for own in unbounded)
    which = "Both ends are" if sides[1:] else f"The {sides[0]} end is"
    limits = " and ".join(
        f"a {side} value of {own.name} (the data reach {own.recorded[k]:g})"
        for own in unbounded
        for k, side in ((0, "least"), (-1, "greatest"))
        if math.isinf(own.support[k])
    )
    return [
        f"{which} infinite, since outcomes that were not seen may be anywhere in an infinite "
        f"support. For finite bounds state {limits}, or take the range of the data with "
        f"continuous={{{supports}}}."
    ]
