"""A fully specified model from a point of each credal set."""

from collections.abc import Sequence

import numpy as np

from causalbounds.compile.program import Points
from causalbounds.credal.sets import Credal
from causalbounds.model.equations import Mechanism
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified
from causalbounds.model.states import States
from causalbounds.model.structure import Structure


def witness(structure: Structure, credal: Sequence[Credal], points: Points) -> Specified:
    """Components without equations get one latent, whose states are the types that occur."""
    states, mechanisms, population = dict(structure.states), dict(structure.mechanisms), {}
    for k, own in enumerate(credal):
        responses, mixture = own.responses, own.complete(points.get(k))
        component = responses.component
        if component.has_equations:
            for latent in component.latents:
                codes = mixture.types[:, responses.span[latent].start]
                weights = np.bincount(codes, mixture.weights, len(states[latent]))
                population[latent] = weights / weights.sum()
            continue
        (latent,) = component.latents
        states[latent] = States(tuple(range(len(mixture.weights))))
        population[latent] = mixture.weights / mixture.weights.sum()
        for member, causes in responses.causes.items():
            span = responses.span[member]
            table = mixture.types[:, span.start : span.stop].reshape(-1, *structure.shape(causes))
            mechanisms[member] = Mechanism((latent, *causes), table)
    parents = dict.fromkeys(population, ()) | {
        variable: mechanisms[variable].inputs for variable in structure.graph.variables
    }
    graph = Graph(parents, frozenset(population))
    return Specified(Structure(graph, states, mechanisms), population)
