"""A fully specified model from a point of each credal set."""

from collections.abc import Collection

import numpy as np

from causalbounds.compile.program import Points
from causalbounds.compile.query import Compilation
from causalbounds.core.arrays import Floats
from causalbounds.core.limits import FIT_SECONDS
from causalbounds.core.run import Clock
from causalbounds.credal.points import Point
from causalbounds.credal.sets import Credal
from causalbounds.fit.network import Fitted
from causalbounds.model.equations import Mechanism
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified
from causalbounds.model.states import States
from causalbounds.model.structure import Structure
from causalbounds.solve.polynomial.latents import LatentPoint, Realisation
from causalbounds.solve.polynomial.program import PolynomialProgram


def unmerge(fitted: Fitted, components: Collection[int], clock: Clock) -> Points | None:
    """Models of the original graph for those of `components` whose latents were merged.

    They come with points for whatever is tied to them. None if one cannot be found.
    """
    structure = fitted.structure
    found: dict[int, Point] = {}
    for k in components:
        if not structure.components[k].overlapping or k in found:
            continue
        if k not in fitted.unmerged:
            ties = [tie for tie in fitted.ties if k in tie.components]
            rules = [rule for tie in ties for rule in tie.rules]
            compiled = Compilation.of(structure, fitted.credal, (rule.expression for rule in rules))
            links = [compiled.link(rule) for rule in rules]
            sets = {k: fitted.credal[k].project(np.zeros((1, 1), dtype=np.int64))} | compiled.sets
            points = PolynomialProgram(sets, links, clock).find().points
            if points is None and clock.expired:
                return None
            fitted.unmerged[k] = points
        if (points := fitted.unmerged[k]) is None:
            return None
        found.update(points)
    return found


def witness(fitted: Fitted, points: Points) -> Specified | None:
    """The model that has `points`, and some fitting distribution for every other component."""
    structure = fitted.structure
    rest = unmerge(
        fitted, [k for k in range(len(fitted.credal)) if k not in points], Clock(FIT_SECONDS)
    )
    if rest is None:
        return None
    points = {**rest, **points}
    states, mechanisms = dict(structure.states), dict(structure.mechanisms)
    population: dict[str, Floats] = {}
    for k, credal in enumerate(fitted.credal):
        point = points.get(k)
        latents, equations = (
            point.realise() if isinstance(point, LatentPoint) else _realise(credal, point)
        )
        states |= {u: States(tuple(range(len(p)))) for u, p in latents.items() if u not in states}
        population |= latents
        mechanisms |= equations
    parents = dict.fromkeys(population, ()) | {
        variable: mechanisms[variable].inputs for variable in structure.graph.variables
    }
    graph = Graph(parents, frozenset(population))
    return Specified(Structure(graph, states, mechanisms), population)


def _realise(credal: Credal, point: Point | None) -> Realisation:
    """A component without equations gets one latent, whose states are the types that occur."""
    responses, mixture = credal.responses, credal.complete(point)
    component, structure = responses.component, responses.structure
    weights = mixture.weights / mixture.weights.sum()
    if component.has_equations:
        codes = {u: mixture.types[:, responses.span[u].start] for u in component.latents}
        sizes = {u: len(structure.states[u]) for u in codes}
        return {u: np.bincount(codes[u], weights, sizes[u]).astype(np.float64) for u in codes}, {}
    (latent,) = component.latents
    mechanisms = {}
    for member, causes in responses.causes.items():
        span = responses.span[member]
        table = mixture.types[:, span.start : span.stop].reshape(-1, *structure.shape(causes))
        mechanisms[member] = Mechanism((latent, *causes), table)
    return {latent: weights}, mechanisms
