"""One component's kernel as a product of conditionals, to and from the entries of a likelihood.

The kernel of the first j members is the product of their conditionals, and the context of the j-th
with that member is the family of all j. So each conditional is an array on that family.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.limits import FEASIBLE, LINKED
from causalbounds.credal import kernels
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.independence import family_grid
from causalbounds.credal.kernels import Kernel
from causalbounds.credal.likelihood import Tally, kernel_constraints
from causalbounds.credal.likelihood import saturated as any_kernel_fits
from causalbounds.credal.points import Point
from causalbounds.credal.projection import find_member
from causalbounds.credal.sets import Credal
from causalbounds.fit import overlap
from causalbounds.fit.missing.information import FLOOR, Determined
from causalbounds.fit.missing.likelihood import Likelihood


@dataclass(frozen=True, eq=False)
class Conditionals:
    """`members` are the first few of the component of `prior`: those that the tables need."""

    prior: Credal
    members: tuple[str, ...]
    likelihood: Likelihood

    @property
    def unconstrained(self) -> bool:
        responses = self.prior.responses
        simple = not len(self.prior.constraints) and not responses.component.overlapping
        return simple and any_kernel_fits(responses, self.members)

    def parameters(self, known: Determined) -> int:
        """Of its free conditionals."""
        entries = (self.likelihood.entries(member) for member in self.members)
        contexts = [self.likelihood.context[own][known.reached[own]] for own in entries]
        return sum(len(own) - len(np.unique(own)) for own in contexts)

    def holding(self, values: Floats, member: Point | None = None) -> Credal:
        """The models whose conditionals have these `values`, where those are not NaN."""
        found = self._kernels(values)

        def constraints() -> Constraints:
            fixed = (kernel_constraints(self.prior.responses, kernel) for kernel in found)
            return Constraints.stack([self.prior.constraints, *fixed])

        return Credal(self.prior.responses, constraints, found, member)

    def member(self, theta: Floats) -> Point | None:
        """A model with the conditionals `theta` in every context that holds units, if any."""
        units = self.likelihood.totals(self.likelihood.expectation(theta).counts)
        held = units > FEASIBLE * self.likelihood.counts.min()
        credal: Credal | None = self.holding(np.where(held, theta * (theta > FLOOR), np.nan))
        if credal and self.prior.responses.component.overlapping:
            credal = overlap.keep_identified(credal)
        return find_member(credal.responses, credal.constraints) if credal else None

    def fitted(self, theta: Floats, known: Determined, member: Point | None) -> Credal:
        """The models that have the conditionals that the rows determine."""
        own = np.r_[tuple(map(self.likelihood.entries, self.members))]
        if member is None and (known.reached & ~known.fixed)[own].any():
            member = self.member(theta)  # It has to meet the rules, too.
        positive = theta * ~known.zero
        values = np.where(known.fixed, positive / self.likelihood.totals(positive), np.nan)
        credal = self.holding(values, member)
        return overlap.keep_fitted(credal) if credal.responses.component.overlapping else credal

    def tallies(self, counts: Floats) -> list[Tally]:
        """Expected counts as complete tables: of the units that stop at each member."""
        responses, found = self.prior.responses, []
        scopes = [responses.structure.graph.family(self.members[:stop]) for stop in self._stops]
        tables = [self._table(stop, counts, 0.0) for stop in self._stops]
        for stop, scope, weights in zip(self._stops, scopes, tables, strict=True):
            if stop < len(tables):
                weights = weights - tables[stop].sum(axis=_added(scope, scopes[stop]))
            if (kept := weights > LINKED * self.likelihood.counts.min()).any():
                found.append(Tally(responses, self.members[:stop], weights * kept))
        return found

    def adopt(self, credal: Credal, theta: Floats) -> Point:
        """Put the conditionals of the set's own member into `theta`, and return that member."""
        responses, likelihood = credal.responses, self.likelihood
        structure = responses.structure
        point = credal.member(
            responses.observed(self.members, family_grid(responses, self.members))
        )
        kernel = point.values.reshape(structure.shape(structure.graph.family(self.members)))
        tables = kernels.conditionals(structure.graph, self.members, kernel)
        for member, table in zip(self.members, tables, strict=True):
            own = likelihood.entries(member)
            values = table.ravel()[likelihood.place[own] - likelihood.span[member].start]
            theta[own] = np.where(np.isnan(values), theta[own], np.maximum(values, FLOOR))
        return point

    @property
    def _stops(self) -> range:
        return range(1, len(self.members) + 1)

    def _table(self, stop: int, values: Floats, elsewhere: float) -> Floats:
        """The entries of the last of the first `stop` members, on the family of those."""
        structure = self.prior.responses.structure
        shape = structure.shape(structure.graph.family(self.members[:stop]))
        return self.likelihood.table(self.members[stop - 1], values, elsewhere).reshape(shape)

    def _kernels(self, values: Floats) -> list[Kernel]:
        """The products of the first few conditionals; only that of all, if it is known in full."""
        graph, found = self.prior.responses.structure.graph, list[Kernel]()
        for stop in self._stops:
            scope, product = graph.family(self.members[:stop]), self._table(stop, values, np.nan)
            if found:
                before = np.expand_dims(found[-1].values, _added(found[-1].scope, scope))
                product = np.where(before == 0, 0.0, before * product)
            found.append(Kernel(self.members[:stop], scope, product))
        return found if np.isnan(found[-1].values).any() else found[-1:]


def _added(scope: Sequence[str], wider: Sequence[str]) -> tuple[int, ...]:
    """The axes of `wider` that `scope` lacks."""
    return tuple(axis for axis, variable in enumerate(wider) if variable not in scope)
