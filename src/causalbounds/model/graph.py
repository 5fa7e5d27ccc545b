"""Causal graphs, and their projection onto the endogenous variables."""

import heapq
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from causalbounds.core.errors import ModelError, suggestion


@dataclass(frozen=True, eq=False)
class Graph:
    """An acyclic graph. `parents` has a key for every node, the latent ones too."""

    parents: Mapping[str, tuple[str, ...]]
    latents: frozenset[str] = frozenset()
    bidirected: tuple[tuple[str, str], ...] = ()
    exposures: tuple[str, ...] = ()
    outcomes: tuple[str, ...] = ()
    selected: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.variables:
            raise ModelError('The graph has no variable that is not latent. Write, say, "X -> Y".')

    @cached_property
    def children(self) -> Mapping[str, list[str]]:
        children: dict[str, list[str]] = {node: [] for node in self.parents}
        for node, parents in self.parents.items():
            for parent in parents:
                children[parent].append(node)
        return children

    @cached_property
    def order(self) -> tuple[str, ...]:
        """All nodes, parents first, and otherwise as they were written."""
        nodes = list(self.parents)
        place = {node: index for index, node in enumerate(nodes)}
        waiting = {node: len(parents) for node, parents in self.parents.items()}
        ready = [place[node] for node in nodes if not waiting[node]]
        order = []
        while ready:
            order.append(nodes[heapq.heappop(ready)])
            for child in self.children[order[-1]]:
                waiting[child] -= 1
                if not waiting[child]:
                    heapq.heappush(ready, place[child])
        if len(order) < len(nodes):
            try:
                TopologicalSorter(self.parents).prepare()
            except CycleError as error:
                cycle = " -> ".join(error.args[1])
                raise ModelError(f"The graph has a cycle: {cycle}. Remove one edge.") from None
        return tuple(order)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The endogenous variables, parents first."""
        return tuple(node for node in self.order if node not in self.latents)

    @cached_property
    def rank(self) -> Mapping[str, int]:
        return {variable: index for index, variable in enumerate(self.variables)}

    def sort(self, variables: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted(variables, key=self.rank.__getitem__))

    @cached_property
    def causes(self) -> Mapping[str, tuple[str, ...]]:
        """Each variable's endogenous parents, including those that act through latents."""
        causes: dict[str, set[str]] = {}
        for node in self.order:
            causes[node] = set()
            for parent in self.parents[node]:
                causes[node] |= causes[parent] if parent in self.latents else {parent}
        return {variable: self.sort(causes[variable]) for variable in self.variables}

    @cached_property
    def confounders(self) -> Mapping[str, frozenset[str]]:
        """The variables that each latent or `<->` edge reaches through latents alone."""
        reach = {variable: frozenset([variable]) for variable in self.variables}
        for node in reversed(self.order):
            if node in self.latents:
                reach[node] = frozenset().union(*(reach[child] for child in self.children[node]))
        found = {node: reach[node] for node in self.order if node in self.latents}
        for a, b in self.bidirected:
            found[self.unused_name(f"U_{a}_{b}", found)] = reach[a] | reach[b]
        return {name: reached for name, reached in found.items() if reached}

    @cached_property
    def confounders_of(self) -> Mapping[str, list[str]]:
        names: dict[str, list[str]] = {variable: [] for variable in self.variables}
        for name, reached in self.confounders.items():
            for variable in reached:
                names[variable].append(name)
        return names

    def districts(self, variables: Collection[str]) -> list[tuple[str, ...]]:
        """`variables`, grouped by the confounders that link them to one another."""
        left = set(variables)
        districts = []
        for first in self.sort(variables):
            if first in left:
                left.remove(first)
                district = [first]
                for variable in district:
                    for name in self.confounders_of[variable]:
                        linked = self.confounders[name] & left
                        left -= linked
                        district += linked
                districts.append(self.sort(district))
        return districts

    def ancestors(self, variables: Iterable[str], within: Collection[str]) -> tuple[str, ...]:
        """`variables` and their ancestors along paths that stay `within`."""
        found = set(variables)
        queue = list(found)
        for variable in queue:
            new = [c for c in self.causes[variable] if c in within and c not in found]
            found.update(new)
            queue += new
        return self.sort(found)

    def family(self, variables: Iterable[str]) -> tuple[str, ...]:
        """`variables` and their causes."""
        return self.sort({v for child in variables for v in (child, *self.causes[child])})

    def allows(self, other: "Graph") -> bool:
        """Whether every model of `other` is plainly a model of this graph."""
        if other is self:
            return True
        if set(other.variables) != set(self.variables):
            return False
        return all(set(other.causes[v]) <= set(self.causes[v]) for v in self.variables) and all(
            len(reached) == 1
            or any(reached <= self.confounders[u] for u in self.confounders_of[min(reached)])
            for reached in other.confounders.values()
        )

    def confounded(self, variables: Iterable[str], name: str) -> "Graph":
        """With one more latent, which all of `variables` share."""
        name = self.unused_name(name)
        parents = {name: (), **self.parents} | {v: (*self.parents[v], name) for v in variables}
        return replace(self, parents=parents, latents=self.latents | {name})

    def unused_name(self, name: str, taken: Collection[str] = ()) -> str:
        while name in self.parents or name in taken:
            name += "_"
        return name

    def unknown(self, name: str) -> str:
        """The message for a name that is not in the graph."""
        return f'The graph has no variable "{name}".{suggestion(str(name), self.parents)}'
