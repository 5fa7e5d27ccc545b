"""Kernels whose entries are symbols: products of the conditionals that the tables would give.

Members that follow one another with no new cause between them form a *run*, and share one symbol.
So the instrument's kernel is P(X, Y | Z), and the front door's is P(X) P(Y | X, M).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalbounds.core.errors import TooLargeError, listing
from causalbounds.credal.kernels import Kernel, contexts, identify
from causalbounds.formulas.shortening import quotient, shortest
from causalbounds.formulas.symbols import ANY, MAX_PRODUCTS, ONE, Polynomial, Simplex, chance
from causalbounds.model.structure import Structure

Members = tuple[str, ...]


class Kernels:
    """`tables` gives what was set in each table. The first is the one that identifies factors.

    `equalities` collects what must vanish for an identified factor to have one value: the model's
    Verma constraints. `divisors` collects what was divided by.
    """

    def __init__(self, structure: Structure, tables: Sequence[frozenset[str]]) -> None:
        self.structure, self.tables = structure, tables
        self.equalities: list[Polynomial] = []
        self.divisors: list[Polynomial] = []
        self._kernels: dict[tuple[int, Members], Kernel] = {}
        self._identified: dict[Members, Kernel] = {}

    def runs(self, table: int, component: int) -> list[tuple[Members, Members]]:
        """Each run of the members that the table did not set, after its context."""
        graph, runs = self.structure.graph, list[tuple[Members, Members]]()
        members = self.structure.components[component].members
        for member, context in contexts(graph, (v for v in members if v not in self.tables[table])):
            if runs and context == {*runs[-1][0], *runs[-1][1]}:
                runs[-1] = runs[-1][0], (*runs[-1][1], member)
            else:
                runs.append((graph.sort(context), (member,)))
        return runs

    def observed(self, table: int, members: Members) -> Kernel:
        """The kernel of the first so many members of a component."""
        if (table, members) not in self._kernels:
            structure = self.structure
            scope = structure.graph.family(members)
            if math.prod(shape := structure.shape(scope)) > MAX_PRODUCTS:
                raise TooLargeError(
                    f"The formula has too many terms: it reads a table of {math.prod(shape):,} "
                    f"probabilities, over {listing(scope)}. The limit is {MAX_PRODUCTS:,}."
                )
            runs = self.runs(table, structure.component_of[members[0]])
            values = np.full(shape, ONE, dtype=object)
            for place in np.ndindex(shape):
                codes = dict(zip(scope, place, strict=True))
                for context, run in (pair for pair in runs if pair[1][0] in members):
                    states = tuple(codes[v] if v in members else ANY for v in run)
                    values[place] *= chance(self._simplex(table, context, run, codes), states)
            self._kernels[table, members] = Kernel(members, scope, values)
        return self._kernels[table, members]

    def _simplex(
        self, table: int, context: Members, run: Members, codes: dict[str, int]
    ) -> Simplex:
        """What was set and is no cause of the run makes no difference, so any state will do."""
        graph, was_set = self.structure.graph, self.tables[table]
        do = tuple((v, codes[v] if v in context else ANY) for v in graph.sort(was_set))
        given = tuple((v, codes[v]) for v in context if v not in was_set)
        return Simplex(graph.rank[run[0]], table, do, given, run, self.structure.shape(run))

    def identified(self, source: Members, members: Members) -> Kernel:
        """The kernel of a district that Tian's algorithm finds within that of `source`."""
        if members not in self._identified:
            kernel, graph = self.observed(0, source), self.structure.graph
            while kernel.members != members:
                ancestors = graph.ancestors(members, kernel.members)
                district = next(d for d in graph.districts(ancestors) if members[0] in d)
                kernel = self._within(kernel, ancestors, district)
            self._identified[members] = kernel
        return self._identified[members]

    def find_equalities(self, component: int) -> None:
        """Collect the Verma constraints that the kernels of single members meet."""
        graph, members = self.structure.graph, self.structure.components[component].members
        for count, member in enumerate(members, 1):
            scope = graph.family(source := members[:count])
            if identify(graph, Kernel(source, scope, np.ones([1] * len(scope))), (member,)):
                self.identified(source, (member,))

    def _within(self, kernel: Kernel, ancestors: Members, district: Members) -> Kernel:
        def summed(values: NDArray[Any], variables: set[str]) -> NDArray[Any]:
            return _each(shortest, values.sum(axis=kernel.axes(variables), keepdims=True))

        values = summed(kernel.values, set(kernel.members) - set(ancestors))
        if district != ancestors:
            later, values = values, np.full(values.shape, ONE, dtype=object)
            for variable in reversed(ancestors):
                earlier = summed(later, {variable})
                if variable in district:
                    self.divisors += earlier.flat
                    values = values * _each(quotient, later, earlier)
                later = earlier
        scope = self.structure.graph.family(district)
        first = tuple(slice(None) if v in scope else slice(1) for v in kernel.scope)
        differences = _each(shortest, values - values[first])
        self.equalities += (own for own in differences.flat if own)
        return Kernel(district, scope, values[first].reshape(self.structure.shape(scope)))

    def unconstrained(self, component: int) -> bool:
        """Whether a component can give any conditionals at all.

        It can where each member reads every outside cause of those before it: the member can then
        work out their states from the shared latent, and so follow any conditional on them.
        """
        graph, own = self.structure.graph, self.structure.components[component]
        if own.has_equations or len(self.tables) > 1:
            return False
        members = [v for v in own.members if v not in self.tables[0]]
        return all(known <= {*members, *graph.causes[v]} for v, known in contexts(graph, members))


def _each(function: Any, *arrays: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def entries(kernel: Kernel) -> list[Polynomial]:
    """Those of a kernel of symbols, the last variable changing fastest."""
    return list(map(Polynomial.of, kernel.values.flat))
