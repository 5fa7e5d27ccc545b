"""A plan bound to many sets of kernels at once, on the linear route.

Where a network has at most one factor that is not identified, its probability is a linear form

    offset + sum over k of weights[k] * (basis[k] @ P(cells))

in the cells of one component. The bases follow from the graph and the query. Only the offset and
the weights depend on the kernels, of which they are sums of products. So every array here has a
last axis for the batch, and its entries may be anything that adds and multiplies: floats, complex
numbers that carry a derivative, or symbols.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalbounds.compile.means import Mean
from causalbounds.compile.nodes import Copy, Network
from causalbounds.compile.plan import District, Plan, entry_cells
from causalbounds.core import tensors
from causalbounds.core.arrays import Bools, Ints, Sparse, distinct_rows
from causalbounds.core.limits import MAX_TABLE
from causalbounds.core.tensors import Scope, Table
from causalbounds.credal.kernels import Kernel
from causalbounds.credal.responses import Responses, stack_cells

Batch = NDArray[Any]
"""An array whose last axis is the batch. That axis has length one where all are alike."""


class NotLinear(Exception):
    """A product of unidentified factors, of these `components` where they are known."""

    def __init__(self, components: Iterable[int] = ()) -> None:
        self.components = frozenset(components)


@dataclass(eq=False)
class Piece:
    """The free factor of a network. `basis` has a column for each cell of its component."""

    component: int
    basis: Sparse


@dataclass(frozen=True, eq=False)
class Form:
    """`offset + sum(weights[piece] * (piece.basis @ P(cells)))`, for each of a batch."""

    offset: Batch
    weights: Mapping[Piece, Batch] = field(default_factory=dict)

    @staticmethod
    def number(value: float) -> "Form":
        return Form(np.array([value]))

    def __add__(self, other: "Form") -> "Form":
        weights = dict(self.weights)
        for piece, own in other.weights.items():
            weights[piece] = weights[piece] + own if piece in weights else own
        return Form(self.offset + other.offset, weights)

    def times(self, factor: Batch | float) -> "Form":
        return Form(self.offset * factor, {p: own * factor for p, own in self.weights.items()})

    def __mul__(self, other: "Form") -> "Form":
        if self.weights and other.weights:
            raise NotLinear(self.components | other.components)
        return other.times(self.offset) if other.weights else self.times(other.offset)

    @property
    def components(self) -> frozenset[int]:
        return frozenset(piece.component for piece in self.weights)


class _Layout(NamedTuple):
    """The kernels that a network `reads` and its other `tables` are summed onto `shared`."""

    reads: list[District]
    tables: list[Table]
    shared: Scope
    piece: Piece | None


class LinearPlan:
    """A plan in which the districts that are `identified` will be given as kernels.

    `cells` lists, for each component that has a free factor, the cells that the bases read.
    """

    def __init__(self, plan: Plan, identified: Callable[[District], bool]) -> None:
        self.plan, self._identified = plan, identified
        self.responses = [Responses(plan.structure, own) for own in plan.structure.components]
        self._pieces: dict[int, list[tuple[Piece, Ints]]] = {}
        self._layouts: dict[Network, _Layout] = {}
        self._products: dict[Network, frozenset[int]] = {}
        for network in plan.means.networks:
            self._lay_out(network)
        self.cells = {k: _number_cells(own) for k, own in self._pieces.items()}

    def _lay_out(self, network: Network) -> None:
        reads: list[District] = []
        free: dict[int, list[Copy]] = {}
        for component, districts in self.plan.districts(network).items():
            for district in districts:
                if district.members and self._identified(district):
                    reads.append(district)
                else:
                    free.setdefault(component, []).extend(district.copies)
        tables = [Table(scope, np.exp(logs)) for scope, logs in network.tables]
        if len(free) > 1:
            self._products[network] = frozenset(free)
        elif free:
            ((component, copies),) = free.items()
            self._layouts[network] = self._with_piece(component, copies, reads, tables)
        else:
            self._layouts[network] = _Layout(reads, tables, (), None)

    def _with_piece(
        self, component: int, copies: list[Copy], reads: list[District], tables: list[Table]
    ) -> _Layout:
        """Tables within the free factor's scope go into its basis, which then needs fewer rows."""
        scope, shape = self.plan.scope(copies)
        inside, outside = np.ones(shape), []
        for table in tables:
            if set(table.scope) <= set(scope):
                inside = inside * table.over(scope)
            else:
                outside.append(table)
        touched = {node for table in outside for node in table.scope}
        touched.update(node for district in reads for node in district.reference.values())
        shared = tuple(node for node in scope if node in touched)
        sizes = [size if node in touched else 1 for node, size in zip(scope, shape, strict=True)]
        count, needed = int(np.prod(sizes)), np.asarray(inside > 0)
        row = np.broadcast_to(np.arange(count).reshape(sizes), shape)[needed]
        cells, possible = entry_cells(self.responses[component], copies, scope, needed)
        kept = int(possible.sum())
        values = np.asarray(inside)[needed][possible]
        piece = Piece(component, Sparse(row[possible], np.arange(kept), values, (count, kept)))
        self._pieces.setdefault(component, []).append((piece, cells[possible]))
        return _Layout(reads, outside, shared, piece)

    def is_linear(self, network: Network) -> bool:
        return network not in self._products

    def layout(self, network: Network) -> _Layout:
        if network in self._products:
            raise NotLinear(self._products[network])
        return self._layouts[network]


def _number_cells(pieces: Sequence[tuple[Piece, Ints]]) -> Ints:
    """The distinct cells of some pieces, whose bases are made to refer to them."""
    cells, place = distinct_rows(stack_cells([own for _, own in pieces]))
    start = 0
    for piece, own in pieces:
        basis, columns = piece.basis, place[start : start + len(own)]
        piece.basis = Sparse(basis.row, columns, basis.value, (basis.shape[0], len(cells)))
        start += len(own)
    return cells


class Forms:
    """The forms of a plan's networks under a batch of kernels.

    `kernel` gives that of a district, with the batch as a last axis. Its unknown entries are NaN.
    They count as zero, so ask whether any of them is `lacking` before you trust a form.
    """

    def __init__(self, linear: LinearPlan, kernel: Callable[[District], Kernel]) -> None:
        self.linear, self._kernel = linear, kernel
        self._tables: dict[District, tuple[Table, Bools | None]] = {}
        self._forms: dict[Network, Form] = {}
        self._totals: dict[Mean, Form] = {}

    def total(self, mean: Mean) -> Form:
        """A mean before it is divided by its condition."""
        if mean not in self._totals:
            parts = (self.network(network).times(weight) for weight, network in mean.terms)
            self._totals[mean] = sum(parts, Form.number(0))
        return self._totals[mean]

    def network(self, network: Network) -> Form:
        if network not in self._forms:
            layout = self.linear.layout(network)
            value = self._sum(layout, [self._read(district)[0] for district in layout.reads])
            piece = layout.piece
            self._forms[network] = Form(np.array([0]), {piece: value}) if piece else Form(value[0])
        return self._forms[network]

    def lacking(self, network: Network) -> dict[District, Bools]:
        """For each kernel, where in the batch the network needs an unknown entry of it."""
        layout = self.linear.layout(network)
        reads = {district: self._read(district) for district in layout.reads}
        gaps = {d: unknown for d, (_, unknown) in reads.items() if unknown is not None}
        used = np.unique(layout.piece.basis.row) if layout.piece else slice(None)

        def support(district: District, only_unknown: bool) -> Table:
            scope, values = reads[district][0]
            unknown = gaps.get(district, False)
            return Table(scope, 1.0 * (unknown | ((values != 0) & (not only_unknown))))

        return {
            gap: self._sum(layout, [support(d, d is gap) for d in reads])[used].sum(axis=0) > 0
            for gap in gaps
        }

    def _read(self, district: District) -> tuple[Table, Bools | None]:
        if district not in self._tables:
            kernel = self._kernel(district)
            references = [district.reference[variable] for variable in kernel.scope]
            scope, values = self.linear.plan.nodes.read(kernel.values, references)
            unknown = None
            if values.dtype != object and np.isnan(values).any():
                unknown = np.isnan(values)
                values = np.where(unknown, 0, values)
            self._tables[district] = Table(scope, values), unknown
        return self._tables[district]

    def _sum(self, layout: _Layout, reads: list[Table]) -> Batch:
        """The product of a network's tables, with a row for each state of the shared nodes."""
        tables = [*reads, *(Table(scope, values[..., None]) for scope, values in layout.tables)]
        try:
            total = contract(tables, layout.shared)
        except tensors.TooWide as wide:
            raise self.linear.plan.nodes.too_wide(wide.scope, MAX_TABLE) from None
        return total.reshape(-1, total.shape[-1])


def contract(tables: Sequence[Table], keep: Scope) -> Batch:
    """The product of batched tables, summed over all but `keep`, by variable elimination."""
    sizes = {v: n for scope, values in tables for v, n in zip(scope, values.shape, strict=False)}
    every = list(tables)

    def product(numbers: Iterable[int], scope: Scope) -> Batch:
        total: Batch | None = None
        for own, values in (every[number] for number in numbers):
            part = values.reshape([*(sizes[v] if v in own else 1 for v in scope), -1])
            total = part if total is None else total * part
        return np.ones([1] * (len(scope) + 1), dtype=np.int64) if total is None else total

    if sizes.keys() <= set(keep):
        return product(range(len(every)), keep)
    scopes = [table.scope for table in tables]
    steps, stuck = tensors.plan(scopes, sizes, keep, MAX_TABLE)
    if stuck:
        raise tensors.TooWide(stuck)
    joined = tensors.buckets(scopes, steps)
    for step, numbers in zip(steps, joined, strict=False):
        scope = tuple(sorted((step.variable, *step.rest)))
        every.append(Table(step.rest, product(numbers, scope).sum(scope.index(step.variable))))
    return product(joined[-1], keep)
