"""The order in which the factors and tables of a sum are taken, effects before their causes."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from causalbounds.compile.program import Factor, Term
from causalbounds.core import tensors
from causalbounds.core.tensors import Table

_CANDIDATES = 24  # Stages compared at each turn; those that became ready last come first.


@dataclass(eq=False)
class Stage:
    """One free component, or else constants alone. Its parts are listed by the number of a term."""

    component: int | None = None
    heads: set[int] = field(default_factory=set)
    factors: dict[int, Factor] = field(default_factory=dict)
    tables: dict[int, list[Table]] = field(default_factory=dict)

    def scope(self, term: int) -> set[int]:
        own = self.factors[term].scope if term in self.factors else ()
        return {*own, *(node for table in self.tables.get(term, ()) for node in table.scope)}

    @property
    def nodes(self) -> set[int]:
        return set().union(*map(self.scope, {*self.factors, *self.tables}))


def node_sizes(terms: Sequence[Term]) -> dict[int, int]:
    sizes = tensors.sizes_of(table for term in terms for table in term.tables)
    for term in terms:
        for factor in term.factors:
            sizes.update(zip(factor.scope, factor.cell.shape, strict=True))
    return sizes


def backward_order(terms: Sequence[Term]) -> list[Stage]:
    """The stages, last first, chosen greedily to keep the frontier small.

    Any order gives valid bounds. In a topological one no factor sees its own effects, which keeps
    them tight; where confounding allows none, the stage with the latest node goes first.
    """
    stages, sizes = _stages(terms), node_sizes(terms)
    nodes = {stage: stage.nodes for stage in stages}
    stages.sort(key=lambda stage: max(stage.heads or nodes[stage], default=-1))
    owner = {node: stage for stage in stages for node in stage.heads}
    causes = {s: [owner[n] for n in sorted(nodes[s] - s.heads) if n in owner] for s in stages}
    readers = Counter(cause for stage in stages for cause in causes[stage])
    mentions = Counter(node for stage in stages for node in nodes[stage])
    frontier: set[int] = set()

    def growth(stage: Stage) -> tuple[float, bool]:
        change = (((mentions[n] > 1) - (n in frontier)) * math.log(sizes[n]) for n in nodes[stage])
        return round(sum(change), 6), stage.component is not None

    left = dict.fromkeys(stages)
    ready = [stage for stage in stages if not readers[stage]]
    order = []
    while left:
        if ready:
            ready.remove(stage := min(reversed(ready[-_CANDIDATES:]), key=growth))
        else:
            stage = next(reversed(left))
        del left[stage]
        order.append(stage)
        mentions.subtract(nodes[stage])
        frontier = {node for node in frontier | nodes[stage] if mentions[node]}
        for cause in causes[stage]:
            readers[cause] -= 1
            if not readers[cause] and cause in left:
                ready.append(cause)
    return order


def _stages(terms: Sequence[Term]) -> list[Stage]:
    """A table counts as the mechanism of its last node, unless a factor of its term is that."""
    stages: dict[object, Stage] = {}
    owner: dict[int, Stage] = {}
    for k, term in enumerate(terms):
        for factor in term.factors:
            stage = stages.setdefault(factor.component, Stage(factor.component))
            stage.factors[k] = factor
            stage.heads.update(factor.heads)
            owner.update(dict.fromkeys(factor.heads, stage))
    for k, term in enumerate(terms):
        for table in term.tables:
            last = table.scope[-1]
            if last not in owner:
                owner[last] = stages["node", last] = Stage(heads={last})
            stage = owner[last]
            own = stage.factors.get(k)
            if own and last in own.heads and not set(table.scope) <= set(own.scope):
                stage = stages.setdefault(table.scope, Stage())
            stage.tables.setdefault(k, []).append(table)
    return list(stages.values())
