"""Which factors of a query are taken as identified, and the linear program of the others.

Units differ in this, since a context can be unseen for some of them. Where that leaves a product
of several unknown factors, their components are given a common cause. That allows more models, so
the bounds stay valid, and it makes the product one factor.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np

from causalbounds.compile.linear import Form, LinearPlan, NotLinear, Piece
from causalbounds.compile.means import Mean
from causalbounds.compile.nodes import Network
from causalbounds.compile.plan import District, Plan
from causalbounds.core.arrays import Sparse
from causalbounds.core.errors import QueryError, listing
from causalbounds.credal.kernels import Kernel, identify
from causalbounds.credal.templates import Template
from causalbounds.estimate.programs import Solver
from causalbounds.language.tree import Measure
from causalbounds.model.structure import Component, Structure

Members = tuple[str, ...]


class Unscorable(QueryError):
    """No linear program stands for this problem. Without covariates, another method serves it."""


class Route:
    """A linear plan for the measures of a query and of some assumptions.

    The kernels of `unknown` are not used outright, and `do` was set by an experiment. `merged`
    names the variables whose components had to be joined. If it is `joined`, so is each identified
    factor that decides the cost of a free one; see `regret`.
    """

    def __init__(
        self,
        structure: Structure,
        query: Collection[Measure],
        assumed: Collection[Measure],
        do: Collection[str],
        unknown: Collection[Members],
        last: Collection[str] = (),
        joined: bool = False,
    ) -> None:
        self._last, self.joined = last, joined
        self._drawn, self._do, self._unknown = structure, do, unknown
        self._identified: dict[Members, bool] = {}
        self.merged: list[Members] = []
        while True:
            self.structure, self.plan = structure, Plan(structure, [*query, *assumed])
            self._means: dict[Measure, Mean] = {}
            self.linear = LinearPlan(self.plan, self._is_identified)
            try:
                layouts = [self.linear.layout(own) for own in self.networks(query)]
                for layout in layouts if joined else ():
                    touching = (
                        d for d in layout.reads if {*d.reference.values()} & {*layout.shared}
                    )
                    others = {district.component for district in touching}
                    if layout.piece and others - {layout.piece.component}:
                        raise NotLinear({layout.piece.component, *others})
                break
            except NotLinear as product:
                structure = self._merge(product.components)
        self._check_apart()
        self.free = {layout.piece.component for layout in layouts if layout.piece}
        self._templates: dict[int, Template] = {}
        self._vectors: dict[Piece, Sparse] = {}
        self.solvers: dict[tuple[int, tuple[bytes, ...]], Solver] = {}

    def mean(self, measure: Measure) -> Mean:
        if (found := self._means.get(measure)) is None:
            found = self._means[measure] = self.plan.means.mean(measure)
        return found

    def networks(self, measures: Iterable[Measure]) -> list[Network]:
        return [network for measure in measures for _, network in self.mean(measure).terms]

    def _check_apart(self) -> None:
        """Variables that come `last` are learnt one by one, so nothing may read two together."""
        for network in self.plan.means.networks:
            for districts in self.plan.districts(network).values():
                read = {copy.variable for district in districts for copy in district.copies}
                if len(both := self.structure.graph.sort(read.intersection(self._last))) > 1:
                    raise Unscorable(
                        f"{listing(both)} are confounded, and each is continuous or has missing "
                        "values. With covariates, no event or product can be about both."
                    )

    @cached_property
    def factual(self) -> set[District]:
        """The districts that are only ever read in the world as it is, with all their causes."""
        graph, states, found, barred = self.structure.graph, self.structure.states, set(), set()
        for network in self.plan.means.networks:
            natural = {v: ~0 for v in graph.variables if len(states[v]) == 1}
            for copy in network.copies:  # Causes come first.
                inputs = tuple(natural.get(cause) for cause in graph.causes[copy.variable])
                if inputs == copy.inputs and copy.variable not in self._do:
                    natural[copy.variable] = copy.output
            for district in (d for each in self.plan.districts(network).values() for d in each):
                whole = all(natural.get(v) == at for v, at in district.reference.items())
                found.add(district)
                if not (whole and district.members and self.source(district) == district.members):
                    barred.add(district)
        return found - barred

    def _merge(self, components: Collection[int]) -> Structure:
        structure = self.structure
        members = structure.graph.sort(
            v for k in components for v in structure.components[k].members
        )
        read = {copy.variable for network in self.plan.means.networks for copy in network.copies}
        if latents := [u for k in components for u in structure.components[k].latents if u in read]:
            raise Unscorable(
                f"There is no formula and no score, because the problem multiplies unidentified "
                f"probabilities of {listing(members)}, and reads the latent {listing(latents)}. "
                "Ask for its bounds on a table without covariates."
            )
        self.merged.append(members)
        self._identified.clear()
        mechanisms = {v: own for v, own in structure.mechanisms.items() if v not in members}
        return Structure(structure.graph.confounded(members, "U"), structure.states, mechanisms)

    def source(self, district: District) -> Members:
        """The first so many observed members of its component, within which a district lies."""
        members = [
            v for v in self.structure.components[district.component].members if v not in self._do
        ]
        return tuple(members[: members.index(district.members[-1]) + 1])

    def _is_identified(self, district: District) -> bool:
        members, graph = district.members, self.structure.graph
        if members not in self._identified:
            known = members not in self._unknown and not any(v in self._do for v in members)
            if known:
                scope = graph.family(source := self.source(district))
                blank = Kernel(source, scope, np.ones([1] * len(scope)))
                known = identify(graph, blank, members) is not None
            self._identified[members] = known
        return self._identified[members]

    def template(self, component: int) -> Template:
        """Its data are the kernels of its first so many members, and of any that it joins.

        Of the members that come `last`, a kernel has at most one.
        """
        if component not in self._templates:
            drawn, own = self._drawn, self.structure.components[component].members
            chains: list[Sequence[str]] = [own]
            chains += [
                drawn.components[k].members for k in sorted({drawn.component_of[v] for v in own})
            ]
            kernels: dict[Members, None] = {}
            for chain in chains:
                seen = [v for v in chain if v not in self._do and len(drawn.states[v]) > 1]
                for k, member in enumerate(seen):
                    kernels[*(v for v in seen[:k] if v not in self._last), member] = None
            responses = self.linear.responses[component]
            cells = self.linear.cells.get(component, np.zeros((0, 1), dtype=np.int64))
            self._templates[component] = Template(responses, list(kernels), cells)
        return self._templates[component]

    def vectors(self, piece: Piece) -> Sparse:
        """A piece's basis, over the columns of its component's program."""
        if piece not in self._vectors:
            self._vectors[piece] = piece.basis.times(self.template(piece.component).reads).merged()
        return self._vectors[piece]


def restricts(structure: Structure, component: Component) -> bool:
    """Whether the graph alone may restrict a component's kernel, by an exclusion or equation."""
    causes, members = structure.graph.causes, component.members
    outside = [set(causes[v]) - set(members) for v in members]
    every = set().union(*outside)
    return component.has_equations or any(own != every for own in outside)


def part(form: Form, component: int) -> Form:
    """What a form has in one component."""
    return Form(form.offset, {p: w for p, w in form.weights.items() if p.component == component})
