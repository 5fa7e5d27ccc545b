"""Models of a component whose overlapping latents form a star (see `credal.independence.leaves`).

Take any distribution of response types in which the leaves of different latents are independent.
Let each latent be the response type of its leaves. The hub reads them all, and draws its own type
from its conditional distribution given theirs, by a noise that rides on the first latent. That is
a model of the graph with the same distribution, so no search over latents is needed.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats, Ints, distinct_rows
from causalbounds.credal.independence import leaves
from causalbounds.credal.points import Mixture, Point, couple
from causalbounds.credal.responses import Responses
from causalbounds.model.equations import Mechanism
from causalbounds.solve.polynomial.latents import Realisation
from causalbounds.solve.polynomial.spaces import LinearSpace


@dataclass(frozen=True, eq=False)
class StarPoint(Point):
    """A point whose mixtures keep the leaves independent."""


class StarSpace(LinearSpace):
    """Its products must be the component's `independences`."""

    def point(self, x: Floats) -> Point:
        point = super().point(x)
        return StarPoint(point.values, point.mixtures)


def realised(responses: Responses, mixture: Mixture) -> Realisation:
    """The latents and equations that give `mixture`, which covers all responses."""
    groups, weights = leaves(responses), mixture.weights / mixture.weights.sum()
    assert groups is not None
    states: list[Ints] = []  # Of each latent, in each type of the mixture.
    for members in groups.values():
        own = [r for member in members for r in responses.span[member]]
        states.append(distinct_rows(mixture.types[:, own])[1])
    chances = [np.bincount(own, weights).astype(np.float64) for own in states]
    shape = [len(own) for own in chances]
    joint = np.ravel_multi_index(states, shape)
    # Rounding may have left a joint state with no type. Any will do there, and for its leaves too.
    given = [np.flatnonzero((joint == k) & (weights > 0)) for k in range(math.prod(shape))]
    given = [own if len(own) else weights.argmax(keepdims=True) for own in given]
    entries, noise = couple([weights[own] for own in given])
    drawn = np.array([own[entry] for own, entry in zip(given, entries, strict=True)])
    drawn = np.moveaxis(drawn.reshape(*shape, -1), -1, 1).reshape(-1, *shape[1:])
    chances[0] = np.outer(chances[0], noise / noise.sum()).ravel()
    examples = [np.unique(own, return_index=True)[1] for own in states]
    examples[0] = examples[0].repeat(len(noise))
    reads = dict.fromkeys(responses.causes, (tuple(groups), drawn))
    for (latent, members), example in zip(groups.items(), examples, strict=True):
        reads.update(zip(members, itertools.repeat(((latent,), example))))
    mechanisms = {}
    for member, (latents, rows) in reads.items():
        causes, span = responses.causes[member], responses.span[member]
        table = mixture.types[rows, span.start : span.stop]
        codes = table.reshape(*rows.shape, *responses.structure.shape(causes))
        mechanisms[member] = Mechanism((*latents, *causes), codes)
    return dict(zip(groups, chances, strict=True)), mechanisms
