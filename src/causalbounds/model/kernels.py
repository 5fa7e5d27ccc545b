"""The kernels of a fully specified model, straight from its equations.

If the variables S share one latent U and have no other, their kernel (Tian and Pearl 2002) is

    Q[S](s | causes) = sum_u P(u) prod_{V in S} [v = f_V(u, the causes of V)].

A long model repeats a few shapes of component, so those of one shape are stacked along a further
axis and summed at once.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.model.structure import Structure

_MAX_TERMS = 2**14  # Of one component's sum. A larger one is better left to variable elimination.
_MAX_AXES = 24  # numpy takes few more, and variables of one state add axes but no terms.


class Source(NamedTuple):
    """A latent with its children, and the scope of their kernel: they and their causes."""

    latent: str
    members: tuple[str, ...]
    scope: tuple[str, ...]


class _Shape(NamedTuple):
    """The `sizes` of the latent and the scope; for each member, its inputs' axes and its own."""

    sizes: tuple[int, ...]
    wiring: tuple[tuple[int, ...], ...]


class Stack(NamedTuple):
    """`kernels[k]` belongs to `sources[k]`, and has an axis for each variable of its scope."""

    sources: list[Source]
    kernels: Floats


def stacked_kernels(structure: Structure, population: Mapping[str, Floats]) -> list[Stack]:
    """The kernels of all small components that have exactly one latent."""
    graph, mechanisms = structure.graph, structure.mechanisms
    shared = {u for own in graph.confounders_of.values() if len(own) > 1 for u in own}
    alike: dict[_Shape, list[Source]] = {}
    for latent, children in graph.confounders.items():
        if latent not in shared:
            members = graph.sort(children)
            names = (latent, *(scope := graph.family(members)))
            axis = {name: k for k, name in enumerate(names)}.__getitem__
            wiring = tuple([(*map(axis, mechanisms[v].inputs), axis(v)) for v in members])
            shape = _Shape(structure.shape(names), wiring)
            alike.setdefault(shape, []).append(Source(latent, members, scope))
    return [
        Stack(sources, _summed(shape, sources, structure, population))
        for shape, sources in alike.items()
        if math.prod(shape.sizes) <= _MAX_TERMS and len(shape.sizes) <= _MAX_AXES
    ]


def _summed(
    shape: _Shape, sources: Sequence[Source], structure: Structure, population: Mapping[str, Floats]
) -> Floats:
    stack = len(shape.sizes)  # The label of the further axis; the latent's is 0.
    operands: list[Any] = [np.array([population[own.latent] for own in sources]), [stack, 0]]
    for k, axes in enumerate(shape.wiring):
        codes = np.array([structure.mechanisms[own.members[k]].codes for own in sources])
        operands += [codes[..., None] == np.arange(shape.sizes[axes[-1]]), [stack, *axes]]
    kernels: Floats = np.einsum(*operands, [stack, *range(1, stack)], order="C")
    return kernels
