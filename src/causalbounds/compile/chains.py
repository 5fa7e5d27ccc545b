"""Long, narrow networks, contracted by the forward recursion of a hidden Markov model.

A message takes in one table after another, and a node is summed out after the last table that has
it (Rabiner 1989). Where the message stays small, this costs less than planning an order of
elimination. The networks of one query, such as a numerator and its denominator, differ in a few
places, so the stretches between those are contracted once for all of them.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import groupby

import numpy as np

from causalbounds.core.tensors import Scope, Table, log_sum

_NARROW = 2**10  # Entries of a message past which a planned order may pay.


class Chains:
    """Contracts any of `networks`: lists of tables of logarithms, causes before effects."""

    def __init__(self, networks: Iterable[Sequence[Table]]) -> None:
        self._networks = list(networks)  # They keep their tables, and so the ids, alive.
        uses = Counter(id(table) for tables in self._networks for table in tables)
        self._shared = {key for key, count in uses.items() if count > 1}
        self._stretches: dict[tuple[Scope, tuple[int, ...]], Table | None] = {}

    def contract(self, tables: Sequence[Table], keep: Collection[int]) -> list[Table] | None:
        """A number and a table whose product is that of `tables`, summed over all but `keep`.

        None if the network is too wide.
        """
        scale = math.fsum([float(table.values) for table in tables if not table.scope])
        runs = groupby([t for t in tables if t.scope], lambda table: id(table) in self._shared)
        stretches = [(shared, list(own)) for shared, own in runs]
        nodes = [{node for table in own for node in table.scope} for _, own in stretches]
        met = Counter(node for own in (keep, *nodes) for node in own)
        links = []
        for (shared, own), inside in zip(stretches, nodes, strict=True):
            if not shared:
                links += own
            elif link := self._stretch(own, tuple(sorted([n for n in inside if met[n] > 1]))):
                links.append(link)
            else:
                return None
        total = forward(links, keep)
        return total and [Table((), np.asarray(scale)), total]

    def _stretch(self, tables: Sequence[Table], ends: Scope) -> Table | None:
        if (key := (ends, tuple(map(id, tables)))) not in self._stretches:
            self._stretches[key] = forward(tables, ends)
        return self._stretches[key]


def forward(tables: Sequence[Table], keep: Collection[int]) -> Table | None:
    """The product summed over all but `keep`; None if a message would be too large."""
    last = {node: k for k, table in enumerate(tables) for node in table.scope}
    last |= dict.fromkeys(keep, len(tables))
    message = Table((), np.zeros(()))
    for k, table in enumerate(tables):
        if table.values.size > _NARROW:
            return None
        scope = tuple(sorted({*message.scope, *table.scope}))
        values = message.over(scope) + table.over(scope)
        if values.size > _NARROW:
            return None
        if done := tuple([axis for axis, node in enumerate(scope) if last[node] == k]):
            scope, values = tuple([n for n in scope if last[n] > k]), log_sum(values, done)
        message = Table(scope, values)
    return message
