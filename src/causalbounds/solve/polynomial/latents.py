"""Models that keep a component's overlapping latents apart, as the graph demands.

    P(cell) = sum over u of  product of P(u[k])  times  product over its responses r of P(r | u)

Each latent gets a few states. Given those of its latents, each response of a member has a
distribution of its own. Every such model is one of the graph, so what it attains is a true inner
bound; with too few states, it may fall short of the sharp one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from causalbounds.core import tensors
from causalbounds.core.arrays import Floats, Ints, Sparse, connected, groups, log
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import MAX_LISTED
from causalbounds.core.tensors import Table
from causalbounds.credal.points import Point, couple
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import grid, stack_cells
from causalbounds.model.equations import Mechanism
from causalbounds.solve.polynomial.monomials import Polynomials, other_factors

_MAX_PARAMETERS = 4_000
_MAX_SLOPES = 5e6  # Cells times parameters.
_FEW_TERMS = 2**15  # Cells times joint latent states, up to which it is quickest to list them all.

Realisation = tuple[dict[str, Floats], dict[str, Mechanism]]
"""The distributions of latents, and the equations that read them."""


@dataclass(frozen=True, eq=False)
class LatentPoint(Point):
    """A point with a model of the original graph behind it."""

    realise: Callable[[], Realisation]
    parameters: Floats
    states: int

    def onto(self, projection: Projection) -> Point:
        """The same model as a point of another projection of its component."""
        return LatentSpace(projection, self.states).point(self.parameters)


class LatentSpace:
    """A `Space` of the distributions of the latents and of the responses given them."""

    def __init__(self, projection: Projection, states: int) -> None:
        self._responses = responses = projection.responses
        component, constraints = responses.component, projection.constraints
        self._own, self._states = len(projection.cells), states
        cells = stack_cells([projection.cells, constraints.forms.cells])
        self.size = len(cells)
        self.rows = Polynomials.linear(constraints.forms.matrix).shifted(self._own)
        self.row_limits = constraints.lower, constraints.upper
        reach = list(component.latents.values())
        self._reads = {
            v: tuple(k for k, to in enumerate(reach) if v in to) for v in component.members
        }
        shapes = dict.fromkeys(component.latents, (states,)) | {
            v: (len(responses.span[v]), *[states] * len(own), len(responses.structure.states[v]))
            for v, own in self._reads.items()
        }
        sizes = [math.prod(shape) for shape in shapes.values()]
        if sum(sizes) > _MAX_PARAMETERS or self.size * sum(sizes) > _MAX_SLOPES:
            raise TooLargeError(f"The latents of {component} are too many to search over.")
        numbers = np.split(np.arange(sum(sizes)), np.cumsum(sizes))
        self._index = {n: own.reshape(shapes[n]) for n, own in zip(shapes, numbers, strict=False)}
        lengths = np.concatenate(
            [np.full(i.size // i.shape[-1], i.shape[-1]) for i in self._index.values()]
        )
        simplex = np.repeat(np.arange(len(lengths)), lengths)
        shape = len(lengths), len(simplex)
        self.matrix = Sparse(simplex, np.arange(len(simplex)), np.ones(len(simplex)), shape)
        self.lower = self.upper = np.ones(len(lengths))
        self._linked = np.arange(responses.count)  # Responses of one member that share a cell.
        self._tables = self._layout(cells)
        self._terms: Ints | None = None  # The parameter in each [table, cell, joint latent state].
        if self.size * states ** len(reach) <= _FEW_TERMS:
            place = [*grid([states] * len(reach)), np.arange(self.size)[:, None]]
            self._terms = np.array([own[tuple(place[k] for k in by)] for by, own in self._tables])

    def _layout(self, cells: Ints) -> list[tuple[tensors.Scope, Ints]]:
        """Tables of parameter numbers over the cell (variable -1) and the latents; -1 is one."""
        responses = self._responses
        tables: list[tuple[tensors.Scope, Ints]] = [
            ((-1, k), np.broadcast_to(self._index[latent], (len(cells), self._states)))
            for k, latent in enumerate(responses.component.latents)
        ]
        response, value = np.divmod(cells, responses.radix)
        distinct = np.diff(cells, axis=1, prepend=-1) != 0
        for member, own in self._reads.items():
            span = responses.span[member]
            mine = distinct & (response >= span.start) & (response < span.stop)
            last = np.where(mine, response, -1).max(axis=1)[np.nonzero(mine)[0]]
            label = connected(responses.count, response[mine], last)
            self._linked[span.start : span.stop] = label[span.start : span.stop]
            turn = np.cumsum(mine, axis=1) * mine
            for k in range(1, int(turn.max()) + 1):
                at = np.nonzero(turn == k)
                index = np.full((len(cells), *[self._states] * len(own)), -1)
                index[at[0]] = self._index[member][response[at] - span.start, ..., value[at]]
                tables.append(((-1, *own), index))
        return tables

    def _filled(self, x: Floats) -> list[Table]:
        logs = np.append(log(x), 0.0)
        return [Table(scope, logs[index]) for scope, index in self._tables]

    def cells(self, x: Floats) -> Floats:
        if self._terms is not None:
            listed: Floats = np.append(x, 1.0)[self._terms].prod(axis=0).sum(axis=1)
            return listed
        try:
            return np.exp(tensors.contract(self._filled(x), (-1,)))
        except tensors.TooWide:
            raise TooLargeError(
                f"The latents of {self._responses.component} overlap too much."
            ) from None

    def jacobian(self, x: Floats) -> Sparse:
        if self._terms is not None:
            slopes = other_factors(np.append(x, 1.0)[self._terms])
            place = np.arange(self.size)[:, None] * (len(x) + 1) + self._terms + 1
            sums = np.bincount(place.ravel(), slopes.ravel(), self.size * (len(x) + 1))
            return Sparse.of(sums.reshape(self.size, -1)[:, 1:].astype(np.float64))
        rows, columns, values = [], [], []
        for (_, index), slope in zip(
            self._tables, tensors.gradients(self._filled(x))[1], strict=True
        ):
            at = np.nonzero((index >= 0) & (slope > -np.inf))
            rows.append(at[0])
            columns.append(index[at])
            values.append(np.exp(slope[at]))
        row, column, value = np.concatenate(rows), np.concatenate(columns), np.concatenate(values)
        return Sparse(row, column, value, (self.size, len(x)))

    def random(self, rng: np.random.Generator) -> Floats:
        """Responses start nearly deterministic, so that the latents matter from the first step."""
        x = rng.gamma(0.5, size=self.matrix.shape[1]) + 0.01
        x[: self._states * len(self._responses.component.latents)] += 1
        normalised: Floats = x / self.matrix.dot(x)[self.matrix.row]
        return normalised

    def near(self, point: Point, rng: np.random.Generator) -> Floats:
        if isinstance(point, LatentPoint) and point.states == self._states:
            return point.parameters
        return self.random(rng)

    def point(self, x: Floats) -> Point:
        return LatentPoint(
            self.cells(x)[: self._own], list, lambda: self._realise(x), x, self._states
        )

    def _realise(self, x: Floats) -> Realisation:
        """Each member gets a noise variable that turns its distributions into an equation."""
        responses, graph = self._responses, self._responses.structure.graph
        latents = list(responses.component.latents)
        population = {u: x[self._index[u]] / x[self._index[u]].sum() for u in latents}
        mechanisms = {}
        for member, own in self._reads.items():
            chances = x[self._index[member]]
            chances = chances.reshape(len(chances), -1, chances.shape[-1]).transpose(1, 0, 2)
            span = responses.span[member]
            joint = [
                each
                for each in groups(self._linked[span.start : span.stop] - span.start, len(span))
                if len(each)
            ]
            types, weights = zip(*(_response_types(given, joint) for given in chances), strict=True)
            entries, noise = couple(weights)
            name = graph.unused_name(f"noise_{member}", graph.confounders)
            population[name] = noise / noise.sum()
            causes = responses.causes[member]
            codes = np.array(
                [own_types[entry] for own_types, entry in zip(types, entries, strict=True)]
            )
            shape = *[self._states] * len(own), len(noise), *responses.structure.shape(causes)
            inputs = *(latents[k] for k in own), name, *causes
            mechanisms[member] = Mechanism(inputs, codes.reshape(shape))
        return population, mechanisms


def _response_types(chances: Floats, joint: list[Ints]) -> tuple[Ints, Floats]:
    """Types with these margins (a row a context), independent within each group of `joint`."""
    values, margins = [], []
    for contexts in joint:
        supports = [np.flatnonzero(chances[k]) for k in contexts]
        if math.prod(map(len, supports)) > MAX_LISTED:
            raise TooLargeError("The witness has too many response types to write out.")
        picks = grid([len(support) for support in supports])
        values.append(np.array([own[pick] for own, pick in zip(supports, picks, strict=True)]))
        margins.append(chances[contexts[:, None], values[-1]].prod(axis=0))
    entries, weights = couple(margins)
    types = np.empty((len(weights), len(chances)), dtype=np.int32)
    for contexts, value, entry in zip(joint, values, entries, strict=True):
        types[:, contexts] = value[:, entry].T
    return types, weights
