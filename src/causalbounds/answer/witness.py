"""A fully specified model from a point of each credal set."""

from collections.abc import Sequence

import numpy as np

from causalbounds.compile.program import Points
from causalbounds.core.arrays import Floats
from causalbounds.credal.points import Point
from causalbounds.credal.sets import Credal
from causalbounds.model.equations import Mechanism
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified
from causalbounds.model.states import States
from causalbounds.model.structure import Structure
from causalbounds.solve.polynomial.latents import LatentPoint, Realisation
from causalbounds.solve.polynomial.stars import StarPoint, realised


class Witness:
    """The model that has `points`, and the fit's own member for every other component.

    A component is written out when it is first read, since a query reads few of a large model's.
    One with overlapping latents and no point keeps them merged: it is then no model of the graph.
    Exogenous states of a probability up to `dust` are left out. `base` is the model without points.
    """

    def __init__(
        self,
        structure: Structure,
        credal: Sequence[Credal],
        points: Points,
        base: "Witness | None" = None,
        dust: float = 0.0,
    ) -> None:
        self._structure, self._credal, self._points = structure, credal, points
        self._base, self._dust = base, dust
        self._realised: dict[int, Realisation] = {}
        self._population: dict[str, Floats] = {}
        self._mechanisms = dict(structure.mechanisms)
        self._read: set[int] = set()

    def mechanism(self, name: str) -> Mechanism | None:
        if (k := self._structure.component_of.get(name)) is not None and k not in self._read:
            population, mechanisms = self._realisation(k)
            for latent, chances in population.items():
                kept = np.where(chances > self._dust, chances, 0.0)
                self._population[latent] = kept / kept.sum()
            self._mechanisms |= mechanisms
            self._read.add(k)
        return self._mechanisms.get(name)

    def chances(self, name: str) -> Floats:
        return self._population[name]

    def _realisation(self, k: int) -> Realisation:
        if self._base and k not in self._points:
            return self._base._realisation(k)
        if k not in self._realised:
            self._realised[k] = _realise(self._credal[k], self._points.get(k))
        return self._realised[k]

    def specified(self) -> Specified:
        """The whole model."""
        structure = self._structure
        population: dict[str, Floats] = {}
        mechanisms = {v: m for v in structure.graph.variables if (m := self.mechanism(v))}
        for k in range(len(self._credal)):
            population |= {u: self._population[u] for u in self._realisation(k)[0]}
        states = dict(structure.states)
        states |= {
            u: States(tuple(range(len(p)))) for u, p in population.items() if u not in states
        }
        parents = dict.fromkeys(population, ()) | {v: m.inputs for v, m in mechanisms.items()}
        graph = Graph(parents, frozenset(population))
        return Specified(Structure(graph, states, mechanisms), population)


def _realise(credal: Credal, point: Point | None) -> Realisation:
    """The latents of a component, and the equations that were not given.

    Without equations it gets one latent, whose states are the response types that occur.
    """
    if isinstance(point, LatentPoint):
        return point.realise()
    responses, mixture = credal.responses, credal.complete(point)
    component, structure = responses.component, responses.structure
    if isinstance(point, StarPoint):
        return realised(responses, mixture)
    weights = mixture.weights / mixture.weights.sum()
    if not component.has_equations:
        latent, mechanisms = next(iter(component.latents)), {}
        for member, causes in responses.causes.items():
            span = responses.span[member]
            table = mixture.types[:, span.start : span.stop].reshape(-1, *structure.shape(causes))
            mechanisms[member] = Mechanism((latent, *causes), table)
        return {latent: weights}, mechanisms
    codes = {u: mixture.types[:, responses.span[u].start] for u in component.latents}
    if point is None and component.overlapping:  # In the fit, they need not be independent.
        merged = structure.graph.unused_name(f"merged_{component.members[0]}")
        return {merged: weights}, {u: Mechanism((merged,), own) for u, own in codes.items()}
    sizes = {u: len(structure.states[u]) for u in codes}
    return {u: np.bincount(codes[u], weights, sizes[u]).astype(np.float64) for u in codes}, {}
