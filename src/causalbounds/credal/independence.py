"""What merging a component's latents forgets: members that share none are independent.

If a set S of members falls into districts D, each linked within but sharing no latent with
another, then Q[S] = prod_D Q[D] (Tian and Pearl 2002). The same holds for any events on the
responses of those districts, since they are functions of different latents.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from causalbounds.core.arrays import Ints, distinct_rows
from causalbounds.credal.responses import Responses, grid, stack_cells
from causalbounds.model.graph import Graph

_MAX_SETS = 256  # There can be one for each subset of the members.
_MAX_PAIRS = 256  # Joint response types of two groups of members.
_MAX_LEAF_TYPES = 64  # Of a star. With more, a search over latents finds models sooner.


@dataclass(frozen=True, eq=False)
class Products:
    """Each cell of `whole` is as likely as the product of that row's cells in `parts`."""

    whole: Ints
    parts: Sequence[Ints]

    @property
    def cells(self) -> Ints:
        return stack_cells([self.whole, *self.parts])


def splitting_sets(graph: Graph, members: tuple[str, ...]) -> list[tuple[str, ...]]:
    """The sets of members that Tian's algorithm can reach and that fall into several districts.

    Their factorisations are all of the graph's equality constraints. The largest come first, and
    the search ends after a few hundred sets.
    """
    queue, seen, found = [members], {members}, []
    for current in queue:
        districts = graph.districts(current)
        if len(districts) > 1:
            found.append(current)
        else:
            causes = {cause for variable in current for cause in graph.causes[variable]}
            districts = [tuple(v for v in current if v != x) for x in current if x not in causes]
        for smaller in districts:
            if len(smaller) > 1 and smaller not in seen and len(seen) < _MAX_SETS:
                seen.add(smaller)
                queue.append(smaller)
    return found


def family_grid(responses: Responses, members: tuple[str, ...]) -> dict[str, Ints]:
    """Every joint state of some members and their causes."""
    scope = responses.structure.graph.family(members)
    return dict(zip(scope, grid(responses.structure.shape(scope)), strict=True))


def factorisations(responses: Responses, cells: Ints | None = None) -> Iterator[Products]:
    """The graph's equality constraints; with equations, the independence of the latents itself.

    An experiment or an assumption can read a set of members that no table of observations
    identifies. So the sets that `cells` read factorise too.
    """
    component, graph = responses.component, responses.structure.graph
    if not component.overlapping:
        return
    if component.has_equations:
        yield _independent(responses, [[responses.span[u].start] for u in component.latents])
        return
    whole = splitting_sets(graph, component.members)
    read = _by_members(responses, cells) if cells is not None else {}
    read.pop(component.members, None)
    within = (members for own in read for members in splitting_sets(graph, own) if members != own)
    for members in dict.fromkeys([*whole, *within]):
        codes = family_grid(responses, members)
        parts = [responses.observed(district, codes) for district in graph.districts(members)]
        yield Products(responses.observed(members, codes), parts)
    for members, own in read.items():
        if len(districts := graph.districts(members)) > 1:
            yield Products(own, [_restricted(responses, own, district) for district in districts])


def _owners(responses: Responses, cells: Ints) -> Ints:
    """For each literal, the place of its variable among the members."""
    stops = [span.stop for span in responses.span.values()]
    return np.searchsorted(stops, cells // responses.radix, side="right")


def _by_members(responses: Responses, cells: Ints) -> dict[tuple[str, ...], Ints]:
    """The cells, by the members whose responses they read."""
    members = responses.component.members
    reads = (_owners(responses, cells)[:, :, None] == np.arange(len(members))).any(axis=1)
    sets, set_of = distinct_rows(reads.astype(np.int64))
    return {tuple(compress(members, own)): cells[set_of == k] for k, own in enumerate(sets)}


def _restricted(responses: Responses, cells: Ints, members: tuple[str, ...]) -> Ints:
    """What each cell says of `members`, of which it must read some."""
    kept = np.array([v in members for v in responses.component.members])[_owners(responses, cells)]
    last = np.where(kept, cells, -1).max(axis=1, keepdims=True)
    return responses.cells(list(np.where(kept, cells, last).T), len(cells))[0]


def independences(responses: Responses) -> list[Products]:
    """All that a polynomial program is told of latents that stay apart."""
    if groups := leaves(responses):
        sides = [[r for v in own for r in responses.span[v]] for own in groups.values()]
        return [*factorisations(responses), _independent(responses, sides)]
    return [*factorisations(responses), *_independent_types(responses)]


def leaves(responses: Responses) -> dict[str, tuple[str, ...]] | None:
    """For each latent of a *star*, the members that have no other; None for any other component.

    In a star, as in A <-> B <-> C, every other member has all the latents: those are its *hub*.
    Any distribution of response types in which the latents' leaves are independent is then a model
    of the graph. So `independences` leave out nothing, provided that they are few enough to list.
    """
    component = responses.component
    if not component.overlapping or component.has_equations:
        return None
    hub = frozenset.intersection(*component.latents.values())
    found = {
        latent: tuple(v for v in component.members if v in children - hub)
        for latent, children in component.latents.items()
    }
    every = [v for own in found.values() for v in own]
    star = len(every) == len(set(every))
    return found if star and _bits(responses, every) <= math.log2(_MAX_LEAF_TYPES) else None


def _bits(responses: Responses, members: Sequence[str]) -> float:
    """The logarithm of the number of their joint response types."""
    states = responses.structure.states
    return sum(len(responses.span[v]) * math.log2(len(states[v])) for v in members)


def _independent_types(responses: Responses) -> Iterator[Products]:
    """That a member's whole response type is independent of those it shares no latent with."""
    component, done = responses.component, set()
    if not component.overlapping or component.has_equations:
        return
    bits = partial(_bits, responses)
    for member in component.members:
        near = set().union(*(linked for linked in component.latents.values() if member in linked))
        far = tuple(v for v in component.members if v not in near)
        together = bits((member, *far)) <= math.log2(_MAX_PAIRS)
        for others in [far] if together and far else [(v,) for v in far]:
            pair = frozenset([(member,), others])
            if pair not in done and bits((member, *others)) <= math.log2(_MAX_PAIRS):
                done.add(pair)
                sides = [
                    [r for v in side for r in responses.span[v]] for side in ((member,), others)
                ]
                yield _independent(responses, sides)


def _independent(responses: Responses, sides: list[list[int]]) -> Products:
    every = [response for side in sides for response in side]
    values = grid(responses.sizes[every].tolist())
    literal = dict(zip(every, np.array(every)[:, None] * responses.radix + values, strict=True))
    whole, *parts = (
        responses.cells([literal[r] for r in side], values.shape[1])[0] for side in (every, *sides)
    )
    return Products(whole, parts)
