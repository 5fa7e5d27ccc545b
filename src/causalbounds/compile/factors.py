"""Networks to terms: each component gives one factor, a table if it is identified."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from causalbounds.compile.nodes import Copy, Network, Nodes
from causalbounds.compile.program import Factor, Sum, Term
from causalbounds.core import tensors
from causalbounds.core.arrays import Bools, Floats, Ints, distinct_rows, log
from causalbounds.core.limits import MAX_CELLS, MAX_TABLE, ROUNDING
from causalbounds.core.run import Clock
from causalbounds.core.tensors import Scope, Table
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import grid, stack_cells
from causalbounds.credal.sets import Credal

_MERGED = 4_096  # Between free factors, constants merge only into tables up to this size.


@dataclass(eq=False)
class _Open:
    """A factor that the graph and the data do not give in full.

    `known` holds the entries that they do give, and NaN; `needed` marks those that may matter.
    """

    component: int
    copies: tuple[Copy, ...]
    scope: Scope
    needed: Bools
    known: Floats | None = None
    cell: Ints = field(init=False)


class Reduction:
    """The `sums` that equal some networks, and the projections (`sets`) that they range over."""

    def __init__(
        self, nodes: Nodes, credal: Sequence[Credal], networks: Iterable[Network], clock: Clock
    ) -> None:
        self._nodes, self._credal = nodes, credal
        self._tables: dict[tuple[Copy, ...], Table | None] = {}
        self.touched: set[int] = set()
        self.sets: dict[int, Projection] = {}
        self.unseen: dict[int, dict[str, None]] = {}
        parts = {network: self._split(network) for network in networks}
        by_component: dict[int, list[_Open]] = {}
        for _, opens in parts.values():
            for factor in opens:
                by_component.setdefault(factor.component, []).append(factor)
        settled: dict[_Open, Table] = {}
        for component, factors in by_component.items():
            self._project(component, factors)
            if not clock.expired and self.sets[component].small:
                settled |= self._constant(self.sets[component], factors)
            for factor in factors:
                if factor not in settled:
                    self._note_unseen(factor)
        self.sums = {
            network: self._contract(
                [*tables, *(settled[factor] for factor in opens if factor in settled)],
                [factor for factor in opens if factor not in settled],
            )
            for network, (tables, opens) in parts.items()
        }

    def _split(self, network: Network) -> tuple[list[Table], list[_Open]]:
        """The tables of a network, identified factors among them, and its open factors."""
        structure = self._nodes.structure
        grouped: dict[int, list[Copy]] = {}
        for copy in network.copies:
            grouped.setdefault(structure.component_of[copy.variable], []).append(copy)
        self.touched.update(grouped)
        tables, opens = list(network.tables), []
        for component, copies in grouped.items():
            left: list[Copy] = []
            partial = []
            for district in self._districts(component, copies):
                if district not in self._tables:
                    self._tables[district] = self._identified(component, district)
                table = self._tables[district]
                if table is not None and not np.isnan(table.values).any():
                    tables.append(table)
                else:
                    left += district
                    partial.append(table)
            if left:
                opens.append(self._open(component, left, partial))
        if len(opens) > 1 or any(factor.known is not None for factor in opens):
            self._narrow(tables, opens)
        for factor in list(opens):
            values = np.nan if factor.known is None else factor.known
            if not np.isnan(values := np.where(factor.needed, values, -np.inf)).any():
                tables.append(Table(factor.scope, values))
                opens.remove(factor)
        return tables, opens

    def _districts(self, component: int, copies: list[Copy]) -> list[tuple[Copy, ...]]:
        """Copies that share no latent are independent, even within one component."""
        structure = self._nodes.structure
        variables = {copy.variable for copy in copies}
        if not structure.components[component].overlapping or variables & structure.graph.latents:
            return [tuple(copies)]
        districts = structure.graph.districts(variables)
        return [tuple(c for c in copies if c.variable in district) for district in districts]

    def _identified(self, component: int, copies: tuple[Copy, ...]) -> Table | None:
        """The factor of copies that all live in one world, if the data give their kernel."""
        graph = self._nodes.structure.graph
        reference = {copy.variable: copy.output for copy in copies}
        if len(reference) < len(copies) or not graph.latents.isdisjoint(reference):
            return None
        members = graph.sort(reference)
        for copy in copies:
            for cause, source in zip(graph.causes[copy.variable], copy.inputs, strict=True):
                if reference.setdefault(cause, source) != source:
                    return None
        if (kernel := self._credal[component].known(members)) is None:
            return None
        scope, values = self._nodes.read(kernel.values, [reference[v] for v in kernel.scope])
        return Table(scope, np.asarray(log(values)))

    def _open(self, component: int, copies: list[Copy], partial: list[Table | None]) -> _Open:
        scope = tuple(sorted({r for c in copies for r in (c.output, *c.inputs) if r >= 0}))
        shape = [self._nodes.sizes[node] for node in scope]
        if math.prod(shape) > MAX_CELLS:
            raise self._nodes.too_wide(scope, MAX_CELLS)
        factor = _Open(component, tuple(copies), scope, np.ones(shape, dtype=bool))
        if all(table is not None for table in partial):
            factor.known = tensors.join((table for table in partial if table is not None), scope)
            factor.needed = np.asarray(factor.known != -np.inf)
        else:
            factor.needed = self._cells(factor)[1].reshape(shape)
        return factor

    def _cells(self, factor: _Open) -> tuple[Ints, Bools]:
        """The cell of each needed entry, and whether it is free of contradiction."""
        responses = self._credal[factor.component].responses
        entries = grid(factor.needed.shape)[:, factor.needed.ravel()]
        states: dict[int, Ints | int] = dict(zip(factor.scope, entries, strict=True))
        literals = [
            responses.literal(
                name, [states.get(r, ~r) for r in inputs], states.get(output, ~output)
            )
            for name, output, inputs in factor.copies
        ]
        return responses.cells(literals, entries.shape[1])

    def _narrow(self, tables: list[Table], opens: list[_Open]) -> None:
        """Drop the entries that the rest of the network multiplies by zero."""
        masks = [Table(factor.scope, np.asarray(log(factor.needed))) for factor in opens]
        if len(opens) > 1 and not tensors.quick((t.scope, t.values.shape) for t in masks + tables):
            return
        try:
            _, slopes = tensors.gradients(masks + tables)
        except tensors.TooWide as wide:
            raise self._nodes.too_wide(wide.scope, MAX_TABLE) from None
        for factor, slope in zip(opens, slopes, strict=False):
            factor.needed = np.asarray(factor.needed & (slope > -np.inf))

    def _project(self, component: int, factors: list[_Open]) -> None:
        parts = [self._cells(factor)[0] for factor in factors]
        cells, place = distinct_rows(stack_cells(parts))
        places = np.split(place, np.cumsum([len(part) for part in parts]))
        for factor, own in zip(factors, places, strict=False):
            factor.cell = np.full(factor.needed.shape, -1)
            factor.cell[factor.needed] = own
        self.sets[component] = self._credal[component].project(cells)

    def _constant(self, projection: Projection, factors: list[_Open]) -> dict[_Open, Table]:
        """The factors that equations, assumptions or zeros pin down although the graph does not.

        A polytope of no width in a random direction is a point.
        """
        direction = np.random.default_rng(0).uniform(1, 2, len(projection.cells))
        direction[::2] *= -1
        start = projection.start.values
        moves = np.zeros(len(start) + 1, dtype=bool)
        found = {}
        for factor in factors:
            weights = np.where(np.isin(np.arange(len(start)), factor.cell), direction, 0.0)
            for sign in (1.0, -1.0):
                if not moves[factor.cell].any():
                    moved = projection.maximise(sign * weights).point.values
                    moves[:-1] |= np.abs(moved - start) > ROUNDING
            if not moves[factor.cell].any():
                found[factor] = _factor(factor).table(start)
        return found

    def _note_unseen(self, factor: _Open) -> None:
        credal, cells = self._credal[factor.component], self.sets[factor.component].cells
        responses, notes = credal.responses, self.unseen.setdefault(factor.component, {})
        read = np.unique(cells[factor.cell[factor.needed]] // responses.radix)
        contexts = [responses.locate(r) for r in read[credal.unseen[read]][:9].tolist()]
        notes |= {f"{name} where {context}": None for name, context in contexts if context}
        if factor.known is not None and not contexts and len(credal.kernels) == 1:
            unknown = factor.cell[factor.needed & np.isnan(factor.known)]
            notes |= {responses.describe(cell): None for cell in cells[unknown[:9]]}

    def _contract(self, tables: list[Table], opens: list[_Open]) -> Sum:
        keep = {node for factor in opens for node in factor.scope}
        tables = tensors.simplify(tables, keep, _MERGED if len(opens) > 1 else MAX_TABLE)
        if len(opens) <= 1 and any(not keep.issuperset(table.scope) for table in tables):
            self._check_width(tables, opens)
        merged: dict[Scope, Floats] = {}
        scale = []
        for scope, values in tables:
            merged[scope] = merged[scope] + values if scope in merged else values
        for scope, values in merged.items():
            if (top := float(values.max())) == -np.inf:
                return Sum(())
            scale.append(top)
            merged[scope] = values - top
        constants = tuple(Table(scope, values) for scope, values in merged.items() if scope)
        return Sum((Term(1.0, math.fsum(scale), constants, tuple(map(_factor, opens))),))

    def _check_width(self, tables: list[Table], opens: list[_Open]) -> None:
        """Several free factors can do with a relaxation; fewer are contracted in full."""
        scopes = [*(table.scope for table in tables), *(factor.scope for factor in opens)]
        keep = opens[0].scope if opens else ()
        if stuck := tensors.plan(scopes, dict(enumerate(self._nodes.sizes)), keep, MAX_TABLE)[1]:
            raise self._nodes.too_wide(stuck, MAX_TABLE)


def _factor(factor: _Open) -> Factor:
    heads = tuple(sorted(copy.output for copy in factor.copies if copy.output >= 0))
    return Factor(factor.component, factor.scope, heads, factor.cell)
