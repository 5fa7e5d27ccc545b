"""Finner's inequality, which overlapping latents imply and a fit that merges them cannot see.

If three variables have no source of randomness that all of them share, then for all states

    P(A=a, B=b, C=c) <= sqrt(P(A=a) P(B=b) P(C=c))        (Finner 1992).

Three equal fair coins have 0.5 on the left and 0.354 on the right.

The test needs a lower bound on the deviance of a table from all distributions that meet this. Let
c be the table's right-hand side, and m the mean of the three indicators, each over its share in the
table. A geometric mean is at most the arithmetic one, so P(a, b, c) <= c E[m]^1.5. For any M, then,
either P(a, b, c) <= c sqrt(M) E[m] or E[m] >= M. Each has the form E[g] <= 0, and by Jensen's
inequality the table's divergence from it is at least its mean of log(1 + t g), for any t >= 0.
"""

import itertools
import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.limits import MAX_CELLS
from causalbounds.data.samples import Sample
from causalbounds.model.structure import Structure

MOST_MEMBERS = 16
"""Members of one component among which triples are tried: 560 of them."""

GRID = np.geomspace(1e-4, 0.999, 48)
"""The values of M and t that are tried, as shares of their ranges. Any gives a valid bound."""


class Triangle(NamedTuple):
    """A `claim` of the graph, and a likelihood-ratio test of it that errs towards the graph."""

    claim: str
    deviance: float
    freedom: int


def triangles(
    structure: Structure, sample: Sample, selected: Collection[str]
) -> Iterator[Triangle]:
    """A test for each three members of a component that are linked only in pairs.

    `selected` are the variables whose randomness decided which units were recorded.
    """
    graph = structure.graph
    natural = graph.rank.keys() - sample.do
    for component in (own for own in structure.components if own.overlapping):
        sources: dict[str, set[str]] = {}
        for member in component.members[:MOST_MEMBERS]:
            above = graph.ancestors([member], graph.rank)
            if member in sample.complete and member in natural and not set(above) & set(selected):
                above = graph.ancestors([member], natural)
                # Which arm a unit is in counts as a source too.
                arms = {"(arm)"} if sample.do.intersection(graph.family(above)) else set()
                sources[member] = arms.union(above, *(graph.confounders_of[v] for v in above))
        for triple in itertools.combinations(sources, 3):
            a, b, c = (sources[member] for member in triple)
            small = np.prod(structure.shape(triple), dtype=float) <= MAX_CELLS
            if a & b and b & c and a & c and not a & b & c and small:
                counts = sample.table(structure, triple)
                claim = "that no cause is common to all of {}, {} and {}".format(*triple)
                yield Triangle(claim, _least_deviance(counts), counts.size - 1)


def _least_deviance(counts: Floats) -> float:
    """That of the cell which is furthest past its limit; zero if none is."""
    joint = counts / counts.sum()
    margins = [joint.sum(axis=others, keepdims=True) for others in ((1, 2), (0, 2), (0, 1))]
    limits = np.sqrt(margins[0] * margins[1] * margins[2])
    cell = np.unravel_index((joint - limits).argmax(), joint.shape)
    if joint[cell] <= limits[cell]:
        return 0.0
    # The table comes down to eight cells: whether each variable has its state.
    for axis, state in enumerate(cell):
        has = np.arange(joint.shape[axis]) == state
        joint = np.stack([joint.compress(own, axis).sum(axis) for own in (~has, has)], axis)
    shares, events = joint.ravel(), np.indices((2, 2, 2)).reshape(3, 8)
    m = (events / (events @ shares)[:, None]).mean(axis=0)
    highest = (shares[-1] / limits[cell]) ** 2  # The M at which the table meets the first.
    bound = 0.0
    for most in 1 + (highest - 1) * GRID:
        first = events.all(axis=0) - limits[cell] * np.sqrt(most) * m
        bound = max(bound, min(_divergence(shares, first), _divergence(shares, most - m)))
    return 2 * float(counts.sum()) * bound


def _divergence(shares: Floats, g: Floats) -> float:
    """A lower bound on the divergence of `shares` from any distribution with E[g] <= 0."""
    if g.min() >= 0:
        return math.inf if shares @ g > 0 else 0.0
    return max(float((np.log1p(np.outer(GRID / -g.min(), g)) @ shares).max()), 0.0)
