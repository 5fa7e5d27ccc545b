"""A model whose every variable has its states, and its confounded components."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from causalbounds.core.errors import TooLargeError, listing
from causalbounds.core.limits import MAX_INPUTS
from causalbounds.language.tokens import quote
from causalbounds.model.equations import Mechanism
from causalbounds.model.graph import Graph
from causalbounds.model.states import States


@dataclass(frozen=True, eq=False, slots=True)
class Component:
    """Variables linked by shared latents. Either all of them have equations, or none has.

    `latents` maps each exogenous variable to its children. Without equations, a latent whose
    children all share another latent adds nothing, and is left out.
    """

    members: tuple[str, ...]
    latents: Mapping[str, frozenset[str]]
    has_equations: bool

    @property
    def overlapping(self) -> bool:
        """Whether it has several latents, which its credal set merges into one."""
        return len(self.latents) > 1

    def __str__(self) -> str:
        return listing(self.members)


@dataclass(frozen=True, eq=False)
class Structure:
    """`states` covers the endogenous variables and the latents that equations read."""

    graph: Graph
    states: Mapping[str, States]
    mechanisms: Mapping[str, Mechanism]

    def shape(self, variables: tuple[str, ...]) -> tuple[int, ...]:
        return tuple([len(self.states[variable].values) for variable in variables])

    def fits(self, variables: tuple[str, ...], limit: int) -> bool:
        """Whether a table over `variables` can be made with at most `limit` entries."""
        return len(variables) <= MAX_INPUTS and math.prod(self.shape(variables)) <= limit

    @cached_property
    def components(self) -> tuple[Component, ...]:
        graph, components = self.graph, []
        taken = set(graph.confounders)
        for members in graph.districts(graph.variables):
            latents = {u: graph.confounders[u] for v in members for u in graph.confounders_of[v]}
            has_equations = members[0] in self.mechanisms
            if not has_equations:
                widest: dict[str, frozenset[str]] = {}
                for name in sorted(latents, key=lambda u: -len(latents[u])):
                    if not any(latents[name] <= other for other in widest.values()):
                        widest[name] = latents[name]
                own = graph.unused_name(f"U_{members[0]}", taken)
                latents = widest or {own: frozenset(members)}
                taken.update(latents)
            components.append(Component(members, latents, has_equations))
        return tuple(components)

    @cached_property
    def families(self) -> tuple[tuple[str, ...], ...]:
        """For each component, its members and their causes."""
        return tuple([self.graph.family(component.members) for component in self.components])

    @cached_property
    def component_of(self) -> Mapping[str, int]:
        """The index of the component of each variable and each latent."""
        index = {}
        for k, component in enumerate(self.components):
            confounders = (u for v in component.members for u in self.graph.confounders_of[v])
            index.update(dict.fromkeys((*component.members, *component.latents, *confounders), k))
        return index

    def describe(self, variables: tuple[str, ...], codes: tuple[int, ...]) -> str:
        """States in words: `X=1, Y=0`."""
        pairs = zip(variables, codes, strict=True)
        states = ((v, str(self.states[v].values[code])) for v, code in pairs)
        return ", ".join(f"{v}={quote(s) if {*s} & {*'<=>,'} else s}" for v, s in states)


def check_size(structure: Structure, variables: tuple[str, ...], limit: int, what: str) -> None:
    """Refuse a table over `variables` that would have more than `limit` entries."""
    if not structure.fits(variables, limit):
        shape = structure.shape(variables)
        widest = sorted(zip(variables, shape, strict=True), key=lambda pair: -pair[1])
        raise TooLargeError(
            f"{what} needs a table of about 10^{sum(map(math.log10, shape)):.0f} entries; the "
            f"limit is {limit:,}. It spans {listing(f'{v} ({n} states)' for v, n in widest)}. "
            "Remove edges among these variables, or group their states."
        )
