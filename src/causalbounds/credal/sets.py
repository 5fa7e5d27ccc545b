"""The credal set of one component."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Bools, Ints
from causalbounds.credal.compact import Compact
from causalbounds.credal.constraints import UNCONSTRAINED, Constraints
from causalbounds.credal.junction import Clique
from causalbounds.credal.kernels import Kernel, identify
from causalbounds.credal.points import Mixture, Point, assemble
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import Responses


class Credal:
    """All distributions of response types that meet some linear constraints.

    `kernels` hold what those constraints fix outright. Most components of a large model are only
    ever read through them, so the constraints are built on first use.
    """

    def __init__(
        self,
        responses: Responses,
        constraints: Callable[[], Constraints],
        kernels: Sequence[Kernel] = (),
        member: Point | None = None,
    ) -> None:
        self.responses, self.kernels = responses, kernels
        self._constraints, self._member = constraints, member
        self._known: dict[tuple[str, ...], Kernel | None] = {}

    @cached_property
    def constraints(self) -> Constraints:
        return self._constraints()

    def known(self, members: tuple[str, ...]) -> Kernel | None:
        """The kernel of `members`, which form one district, if the graph identifies it."""
        if members not in self._known:
            graph = self.responses.structure.graph
            wider = (kernel for kernel in self.kernels if set(members) <= set(kernel.members))
            found = [k for kernel in wider if (k := identify(graph, kernel, members))]
            if len(found) > 1:
                values = np.fmax.reduce([kernel.values for kernel in found])
                found = [Kernel(members, found[0].scope, values)]
            self._known[members] = found[0] if found else None
        return self._known[members]

    def listed(self) -> Compact:
        """The constraints, with a column for every response type."""
        responses, cells = self.responses, self.constraints.forms.cells
        every = Clique(np.arange(responses.count), responses.types, np.arange(len(cells)))
        return Compact(responses, self.constraints, cells, [every])

    def project(self, cells: Ints) -> Projection:
        return Projection(self.responses, self.constraints, cells, lambda: self._mixtures)

    @cached_property
    def _mixtures(self) -> list[Mixture]:
        """One member of the set."""
        if self._member is not None:
            return self._member.mixtures()
        cells = self.constraints.forms.cells
        if not len(cells):
            cells = np.zeros((1, 1), dtype=np.int64)
        return Projection(self.responses, self.constraints, cells).start.mixtures()

    def complete(self, point: Point | None) -> Mixture:
        """A member of the set, over all responses, that agrees with a point of a projection."""
        mixtures = point.mixtures() if point else []
        if sum(len(mixture.responses) for mixture in mixtures) < self.responses.count:
            mixtures = self._mixtures + mixtures
        return assemble(mixtures, np.arange(self.responses.count))

    def member(self, cells: Ints, point: Point | None = None) -> Point:
        """The set's own member, or one that agrees with `point`, projected onto `cells`."""
        whole = self.complete(point)
        return Point(self.responses.holds(whole.types, cells) @ whole.weights, lambda: [whole])

    def narrowed(self, more: Constraints = UNCONSTRAINED, member: Point | None = None) -> "Credal":
        """The set under more constraints. `member`, a point of any projection, must meet them."""
        constraints, whole = Constraints.stack([self.constraints, more]), None
        if member is not None:
            mixture = self.complete(member)
            whole = Point(member.values, lambda: [mixture])
        return Credal(self.responses, lambda: constraints, self.kernels, whole)

    @cached_property
    def unseen(self) -> Bools:
        """The responses that no constraint reads."""
        unseen = np.ones(self.responses.count, dtype=bool)
        unseen[self.constraints.forms.cells // self.responses.radix] = False
        return unseen
