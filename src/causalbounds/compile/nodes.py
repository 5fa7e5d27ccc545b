"""One copy of a variable for each world that really tells it apart.

A copy is made of its variable and the copies that feed it, so worlds share whatever an intervention
does not reach. Nodes are numbered after their inputs. A *reference* is a node's number, or
`~state` for a variable that is held at the state of that index.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints, log
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.core.tensors import Scope, Table
from causalbounds.model.structure import Structure


class Copy(NamedTuple):
    """`variable` takes the value `output` when its causes are `inputs`; all are references."""

    variable: str
    output: int
    inputs: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Network:
    """The sum over all nodes of the probability that the copies hold, times the tables."""

    copies: tuple[Copy, ...]
    tables: tuple[Table, ...]


class Nodes:
    """Copies of variables, and *gates*: nodes with a known table, for policies and long events."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.sizes: list[int] = []
        self._names: list[str] = []
        self._inputs: list[tuple[int, ...]] = []
        self._depths: list[int] = []
        self._gates: dict[int, Floats] = {}
        self._numbers: dict[object, int] = {}

    def copy(self, variable: str, inputs: tuple[int, ...]) -> int:
        size = len(self.structure.states[variable].values)
        return ~0 if size == 1 else self._node((variable, inputs), variable, inputs, size)

    def gate(self, name: str, inputs: Scope, chances: Floats) -> int:
        """A node with the distribution `chances[inputs..., :]`."""
        node = self._node((name, inputs, chances.tobytes()), name, inputs, chances.shape[-1])
        self._gates[node] = log(chances)
        return node

    def _node(self, key: object, name: str, inputs: tuple[int, ...], size: int) -> int:
        node = self._numbers.setdefault(key, len(self.sizes))
        if node == len(self.sizes):
            below = [self._depths[source] + 1 for source in inputs if source >= 0]
            self._depths.append(max([self.structure.graph.rank.get(name, -1), *below]))
            self._names.append(name)
            self._inputs.append(inputs)
            self.sizes.append(size)
        return node

    def network(self, weights: Iterable[Table]) -> Network | None:
        """The mean of a product of tables over the units; None if it is plainly zero."""
        held: dict[int, int] = {}
        tables = []
        forced: dict[object, dict[int, int] | None] = {}  # Long evidence repeats a few tables.
        for table in weights:
            if (key := (table.values.shape, table.values.tobytes())) not in forced:
                forced[key] = _forced(table.values)
            if (states := forced[key]) is None:
                return None
            for axis, only in states.items():
                if held.setdefault(table.scope[axis], only) != only:
                    return None
            tables.append(table)
        live = self._ancestors(node for table in tables for node in table.scope)
        merged = self._merge(live, held)
        if merged is None:
            return None
        reference, kept = merged
        copies = []
        for node in kept:
            inputs = tuple([reference.get(source, source) for source in self._inputs[node]])
            if node in self._gates:
                tables.append(Table((*self._inputs[node], node), self._gates[node]))
            else:
                copies.append(Copy(self._names[node], reference[node], inputs))
        read = [self.read(table.values, [reference[n] for n in table.scope]) for table in tables]
        return Network(tuple(copies), tuple(t for t in read if t.scope or t.values))

    def _ancestors(self, nodes: Iterable[int]) -> list[int]:
        found = set(nodes)
        queue = list(found)
        for node in queue:
            for source in self._inputs[node]:
                if source >= 0 and source not in found:
                    found.add(source)
                    queue.append(source)
        return sorted(sorted(found), key=self._depths.__getitem__)

    def _merge(
        self, live: list[int], held: dict[int, int]
    ) -> tuple[dict[int, int], list[int]] | None:
        """What each node comes to once the evidence is put in, and the nodes that remain.

        Given X=1, the copies Y and Y(X=1) are one. None if merged copies are held apart.
        """
        reference: dict[int, int] = {}
        kept = []
        for _, level in groupby(live, self._depths.__getitem__):
            if len(nodes := list(level)) == 1:  # The usual case: nothing to merge with.
                reference[nodes[0]] = ~held[nodes[0]] if nodes[0] in held else nodes[0]
                kept += nodes
                continue
            same: dict[object, list[int]] = {}
            for node in nodes:
                inputs = tuple([reference.get(source, source) for source in self._inputs[node]])
                key = node if node in self._gates else (self._names[node], inputs)
                same.setdefault(key, []).append(node)
            for nodes in same.values():
                states = {held[node] for node in nodes if node in held}
                if len(states) > 1:
                    return None
                reference.update(dict.fromkeys(nodes, ~states.pop() if states else nodes[0]))
                kept.append(nodes[0])
        return reference, kept

    def axes(self, references: Iterable[int]) -> tuple[Scope, Mapping[int, Ints | int]]:
        """The nodes among `references`, and each reference's states, to broadcast over them."""
        states: dict[int, Ints | int] = {reference: ~reference for reference in references}
        scope = tuple(sorted([node for node in states if node >= 0]))
        for axis, node in enumerate(scope):
            states[node] = np.arange(self.sizes[node]).reshape([-1] + [1] * (len(scope) - axis - 1))
        return scope, states

    def read(self, values: Floats, references: list[int]) -> Table:
        """An array whose axes are `references`, as a table over the nodes among them."""
        nodes = [reference for reference in references if reference >= 0]
        if len(nodes) == len(scope := tuple(sorted(set(nodes)))):  # Then a view will do.
            if len(nodes) < len(references):
                values = values[(*[slice(None) if r >= 0 else ~r for r in references], ...)]
            if tuple(nodes) != scope:
                values = values.transpose(*map(nodes.index, scope), *range(len(scope), values.ndim))
            return Table(scope, np.asarray(values))
        scope, states = self.axes(references)
        return Table(scope, np.asarray(values[tuple([states[r] for r in references])]))

    def too_wide(self, scope: Scope, limit: int) -> TooLargeError:
        """The refusal of a table over `scope`."""
        size = sum(np.log10(self.sizes[node]) for node in scope)
        widest = sorted(scope, key=lambda node: -self.sizes[node])
        names = dict.fromkeys(f"{self._names[n]} ({self.sizes[n]} states)" for n in widest)
        return TooLargeError(
            f"The query needs a table of about 10^{size:.0f} entries; the limit is {limit:,}. It "
            f"spans {len(scope)} copies of {listing(names)}. Remove edges among these variables, "
            "group their states, or ask about fewer worlds."
        )


def _forced(logs: Floats) -> dict[int, int] | None:
    """The axes along which a table is positive at only one state; None if it is all zero."""
    possible = np.argwhere(logs > -np.inf)
    if not len(possible):
        return None
    return {axis: int(own[0]) for axis, own in enumerate(possible.T) if (own == own[0]).all()}
