"""A model as the user described it, before any data."""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causalbounds.core.errors import ModelError, TooLargeError, listing
from causalbounds.core.garbage import building
from causalbounds.core.limits import MAX_STATES
from causalbounds.model.dagitty import parse_graph
from causalbounds.model.equations import Equation, EquationLike, Mechanism, as_equation, outputs
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified
from causalbounds.model.states import State, States
from causalbounds.model.structure import Structure


@dataclass(frozen=True, eq=False)
class Description:
    """A graph, with the states and equations that were declared."""

    graph: Graph
    states: Mapping[str, States]
    equations: Mapping[str, Equation]

    @staticmethod
    @building()
    def parse(
        graph: str | Graph,
        states: Mapping[str, Iterable[object]] | None,
        equations: Mapping[str, EquationLike] | None,
        population: Mapping[str, Iterable[float]] | None = None,
    ) -> "Description":
        """A latent that has probabilities and no declared states has the states 0, 1, ..."""
        for name, given in (
            ("states", states),
            ("equations", equations),
            ("population", population),
        ):
            if not isinstance(given, Mapping | None):
                raise ModelError(
                    f"{name} must map the names of variables to values, not {given!r}."
                )
        graph = graph if isinstance(graph, Graph) else parse_graph(graph)
        counted = {u: range(len(p)) for u, p in (population or {}).items() if isinstance(p, Sized)}
        declared, alike = {}, dict[tuple[State, ...], States]()
        for variable, values in {**counted, **(states or {})}.items():
            own = States.declared(variable, values)
            declared[variable] = alike.setdefault(own.values, own)  # A long model has few kinds.
        given_equations = {v: as_equation(v, e) for v, e in (equations or {}).items()}
        _check(graph, declared, given_equations)
        return Description(graph, declared, given_equations)

    def specify(self, population: Mapping[str, Iterable[float]]) -> Specified:
        if bare := [v for v in self.graph.variables if v not in self.equations]:
            raise ModelError(
                f"A population needs an equation for every variable; {listing(bare)} has none."
            )
        return Specified.checked(self.resolve({}), population)

    def resolve(self, found: Mapping[str, States]) -> Structure:
        """Give each variable its declared states, or else those of the data and its equation."""
        return self._declared if found.keys() <= self.states.keys() else self._resolve(found)

    @cached_property
    def _declared(self) -> Structure:
        return self._resolve({})

    @building()
    def _resolve(self, found: Mapping[str, States]) -> Structure:
        graph, declared, equations = self.graph, self.states, self.equations
        states, mechanisms = dict(declared), {}
        for variable in graph.variables:
            known = declared.get(variable) or found.get(variable)
            if variable in equations:
                equation = equations[variable]
                values = outputs(variable, equation, states)
                place = {v: known.find(v) if known else None for v in dict.fromkeys(values)}
                new = [value for value, index in place.items() if index is None]
                if new and variable in declared:
                    problem = declared[variable].unknown(variable, new[0])
                    raise ModelError(
                        f'The equation of "{variable}" gives an unknown state. {problem}'
                    )
                if new or known is None:
                    known = States.found([*(known.values if known else ()), *new])
                    place = {value: known.find(value) for value in place}
                codes = np.fromiter(map(place.__getitem__, values), np.int64, len(values))
                shape = [len(states[name].values) for name in equation.inputs]
                mechanisms[variable] = Mechanism(tuple(equation.inputs), codes.reshape(shape))
            if known is None:
                raise ModelError(f'Nothing says which states "{variable}" has. Declare them.')
            if len(known) > MAX_STATES:
                raise TooLargeError(
                    f'"{variable}" has {len(known):,} states, over {MAX_STATES:,}. Group them.'
                )
            states[variable] = known
        return Structure(graph, states, mechanisms)


def _check(graph: Graph, states: Mapping[str, States], equations: Mapping[str, Equation]) -> None:
    """Refuse states and equations that do not go with the graph."""
    for name in (*states, *equations):
        if name not in graph.parents:
            raise ModelError(graph.unknown(name))
    arcs = {node for edge in graph.bidirected for node in edge}
    for variable, equation in equations.items():
        parents = graph.parents[variable]
        if variable in graph.latents:
            raise ModelError(f'"{variable}" is latent, so it cannot have an equation.')
        if variable in arcs:
            raise ModelError(
                f'"{variable}" has an equation, which cannot read the unnamed latent of a <-> '
                'edge. Name it, as in "U [latent]; U -> {A B}", and list it among the inputs.'
            )
        if sorted(equation.inputs) != sorted(parents):
            raise ModelError(
                f'The equation of "{variable}" reads {listing(equation.inputs) or "nothing"}, but '
                f"its parents in the graph are {listing(parents) or 'none'}. They must agree."
            )
        for parent in parents:
            if parent in graph.latents and parent not in states:
                raise ModelError(f'Declare the states of "{parent}", which "{variable}" reads.')
    for latent in (name for name in states if name in graph.latents):
        if graph.parents[latent] or latent in arcs or not graph.children[latent]:
            raise ModelError(
                f'The latent "{latent}" has declared states, so it needs children and can have no '
                "parent or <-> edge. Drop its [latent] mark to make it an unrecorded variable."
            )
        if bare := [child for child in graph.children[latent] if child not in equations]:
            raise ModelError(
                f'The states of the latent "{latent}" can be declared only together with '
                f"equations for all its children, and there is none for {listing(bare)}."
            )
