"""What the data say outright: the distribution of members when their other causes are set.

A kernel is Tian and Pearl's (2002) Q[S], and the right-hand side of the paper's Algorithm 2.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.model.graph import Graph


@dataclass(frozen=True, eq=False)
class Kernel:
    """P(members | do(the rest of scope)), an axis for each of `scope`; NaN where unknown."""

    members: tuple[str, ...]
    scope: tuple[str, ...]
    values: Floats

    def axes(self, variables: set[str]) -> tuple[int, ...]:
        return tuple(axis for axis, variable in enumerate(self.scope) if variable in variables)


def contexts(graph: Graph, members: Iterable[str]) -> Iterator[tuple[str, frozenset[str]]]:
    """Each member of one component, in topological order, with what its conditional is given.

    That is the earlier members and the causes of them all, its own included. The kernel of the
    members is the product of these conditionals (Tian and Pearl 2002).
    """
    known: frozenset[str] = frozenset()
    for member in members:
        known = known.union(graph.causes[member])
        yield member, known
        known |= {member}


def conditionals(graph: Graph, members: tuple[str, ...], weights: Floats) -> list[Floats]:
    """P(member | its context) for each member, from weights on their family."""
    scope, found = graph.family(members), []
    for member, context in contexts(graph, members):
        known = context | {member}
        later = tuple(axis for axis, variable in enumerate(scope) if variable not in known)
        margin = weights.sum(axis=later, keepdims=True)
        found.append(_divide(margin, margin.sum(axis=scope.index(member), keepdims=True)))
    return found


def empirical(graph: Graph, members: tuple[str, ...], weights: Floats) -> Kernel:
    """The product of the conditionals: line 7 of Algorithm 2."""
    return Kernel(members, graph.family(members), _product(conditionals(graph, members, weights)))


def identify(graph: Graph, kernel: Kernel, members: tuple[str, ...]) -> Kernel | None:
    """The kernel of a district within `kernel`, by Tian's algorithm; None where that fails."""
    while kernel.members != members:
        ancestors = graph.ancestors(members, kernel.members)
        district = next(d for d in graph.districts(ancestors) if members[0] in d)
        if district == kernel.members:
            return None
        dropped = kernel.axes(set(kernel.members) - set(ancestors))
        values = kernel.values.sum(axis=dropped, keepdims=True)
        if district != ancestors:
            ratios = []
            for variable in reversed(ancestors):
                earlier = values.sum(axis=kernel.scope.index(variable), keepdims=True)
                if variable in district:
                    ratios.append(_divide(values, earlier))
                values = earlier
            values = _product(ratios[::-1])
        # The result is the same for all states of the other variables, so any known ones will do.
        scope = graph.family(district)
        others = kernel.axes(set(kernel.scope) - set(scope))
        known = (~np.isnan(values)).sum(axis=others).astype(np.float64)
        kernel = Kernel(district, scope, _divide(np.nansum(values, axis=others), known))
    return kernel


def _divide(part: Floats, whole: Floats) -> Floats:
    result: Floats = part / np.where(whole > 0, whole, np.nan)
    return result


def _product(factors: list[Floats]) -> Floats:
    """What cannot happen stays impossible, however little is known of what would follow."""
    product = factors[0]
    for factor in factors[1:]:
        product = np.where(product == 0, 0.0, product * factor)
    return product
