"""What the graph alone says about some expressions: a plan, with no probability in it.

The probability of a network is a sum over its nodes of a product with one factor for each
component (Tian and Pearl 2002). A factor whose copies all live in one world is an entry of the
component's kernel, which the data may give. Any other factor is the probability of a cell.

A plan is made once and bound many times: `compile.factors` puts in the kernels of one fit, and
`compile.linear` those of many strata at once.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from causalbounds.compile.means import Means
from causalbounds.compile.nodes import Copy, Network
from causalbounds.core.arrays import Bools, Ints
from causalbounds.core.limits import MAX_CELLS
from causalbounds.core.tensors import Scope
from causalbounds.credal.responses import Responses
from causalbounds.language.tree import Expression
from causalbounds.model.structure import Structure

_KEPT_PLANS = 4  # Sweeps and resamples ask for the same one or two over and over.
_LONG = 5_000  # Variables past which only the last plan is kept: each takes a kilobyte a variable.


@dataclass(frozen=True, eq=False, slots=True)
class District:
    """Copies that share latents, and so make one factor.

    If they all live in one world, the factor is the kernel of `members`, and `reference` gives the
    node or the state at which each variable of its scope is read. Otherwise there are no members.
    """

    component: int
    copies: tuple[Copy, ...]
    members: tuple[str, ...]
    reference: Mapping[str, int]


class Plan:
    """The networks of some expressions, each split into districts."""

    def __init__(self, structure: Structure, expressions: Iterable[Expression] = ()) -> None:
        self.structure, self.means = structure, Means(structure)
        self.nodes = self.means.nodes
        self._districts: dict[tuple[Copy, ...], District] = {}
        self._splits: dict[Network, dict[int, list[District]]] = {}
        for expression in expressions:
            self.means.read(expression)

    def districts(self, network: Network) -> dict[int, list[District]]:
        """The districts of a network, by component. Equal districts are one object."""
        if network not in self._splits:
            grouped: dict[int, list[Copy]] = {}
            for copy in network.copies:
                grouped.setdefault(self.structure.component_of[copy.variable], []).append(copy)
            self._splits[network] = {
                component: [self._district(component, own) for own in self._part(component, copies)]
                for component, copies in grouped.items()
            }
        return self._splits[network]

    def _part(self, component: int, copies: list[Copy]) -> list[tuple[Copy, ...]]:
        """Copies that share no latent are independent, even within one component."""
        graph, variables = self.structure.graph, {copy.variable for copy in copies}
        if not self.structure.components[component].overlapping or variables & graph.latents:
            return [tuple(copies)]
        return [tuple(c for c in copies if c.variable in own) for own in graph.districts(variables)]

    def _district(self, component: int, copies: tuple[Copy, ...]) -> District:
        if copies not in self._districts:
            graph = self.structure.graph
            reference = {copy.variable: copy.output for copy in copies}
            variables = list(reference)
            one_world = (
                len(variables) == len(copies)
                and graph.latents.isdisjoint(variables)
                and all(
                    reference.setdefault(cause, source) == source
                    for copy in copies
                    for cause, source in zip(graph.causes[copy.variable], copy.inputs, strict=True)
                )
            )
            members = graph.sort(variables) if one_world else ()
            self._districts[copies] = District(component, copies, members, reference)
        return self._districts[copies]

    def scope(self, copies: Iterable[Copy]) -> tuple[Scope, tuple[int, ...]]:
        """The nodes that the factor of some copies ranges over, and its shape."""
        scope = tuple(sorted({r for c in copies for r in (c.output, *c.inputs) if r >= 0}))
        shape = tuple(self.nodes.sizes[node] for node in scope)
        if math.prod(shape) > MAX_CELLS:
            raise self.nodes.too_wide(scope, MAX_CELLS)
        return scope, shape


@lru_cache(maxsize=_KEPT_PLANS)
def plan_of(structure: Structure, expressions: tuple[Expression, ...]) -> Plan:
    """A shared plan, which must not be given further expressions."""
    if len(structure.graph.variables) > _LONG:
        plan_of.cache_clear()
    return Plan(structure, expressions)


def entry_cells(
    responses: Responses, copies: Iterable[Copy], scope: Scope, needed: Bools
) -> tuple[Ints, Bools]:
    """The cell of each `needed` entry of a factor, and whether it is free of contradiction."""
    entries = np.argwhere(needed).T
    states: dict[int, Ints | int] = dict(zip(scope, entries, strict=True))
    literals = [
        responses.literal(name, [states.get(r, ~r) for r in inputs], states.get(output, ~output))
        for name, output, inputs in copies
    ]
    return responses.cells(literals, entries.shape[1])
