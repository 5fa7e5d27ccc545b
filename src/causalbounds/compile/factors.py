"""A plan bound to one fit: each network becomes a term of a program.

A district whose kernel the data give becomes a table of numbers. What is left of a component
becomes one free factor, whose entries are cells of its credal set.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from causalbounds.compile.nodes import Copy, Network
from causalbounds.compile.plan import District, Plan, entry_cells
from causalbounds.compile.program import Factor, Sum, Term
from causalbounds.core import tensors
from causalbounds.core.arrays import Bools, Floats, Ints, distinct_rows, log
from causalbounds.core.limits import MAX_TABLE
from causalbounds.core.run import Clock
from causalbounds.core.tensors import Scope, Table
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import stack_cells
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


class Binding:
    """The `sums` that equal a plan's networks, and the projections (`sets`) that they range over.

    `unseen` names, for each component, the contexts without data that its free factors read.
    """

    def __init__(self, plan: Plan, credal: Sequence[Credal], clock: Clock) -> None:
        self._plan, self._nodes, self._credal = plan, plan.nodes, credal
        self._tables: dict[District, Table | None] = {}
        self.sets: dict[int, Projection] = {}
        self.unseen: dict[int, dict[str, None]] = {}
        parts = {network: self._split(network) for network in plan.means.networks}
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
        tables, opens = list(network.tables), []
        for component, districts in self._plan.districts(network).items():
            left: list[Copy] = []
            partial = []
            for district in districts:
                if district not in self._tables:
                    self._tables[district] = self._identified(district)
                table = self._tables[district]
                if table is not None and not np.isnan(table.values).any():
                    tables.append(table)
                else:
                    left += district.copies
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

    def _identified(self, district: District) -> Table | None:
        """The factor of a district, if it lives in one world and the data give its kernel."""
        credal = self._credal[district.component]
        if not district.members or (kernel := credal.known(district.members)) is None:
            return None
        references = [district.reference[variable] for variable in kernel.scope]
        scope, values = self._nodes.read(kernel.values, references)
        return Table(scope, np.asarray(log(values)))

    def _open(self, component: int, copies: list[Copy], partial: list[Table | None]) -> _Open:
        scope, shape = self._plan.scope(copies)
        factor = _Open(component, tuple(copies), scope, np.ones(shape, dtype=bool))
        if all(table is not None for table in partial):
            factor.known = tensors.join((table for table in partial if table is not None), scope)
            factor.needed = np.asarray(factor.known != -np.inf)
        else:
            factor.needed = self._cells(factor)[1].reshape(shape)
        return factor

    def _cells(self, factor: _Open) -> tuple[Ints, Bools]:
        responses = self._credal[factor.component].responses
        return entry_cells(responses, factor.copies, factor.scope, factor.needed)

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
        """The factors that equations, assumptions or zeros pin down where the graph does not."""
        still = np.append(projection.constant(), True)  # The last stands for entries that are zero.
        values = projection.start.values
        return {f: _factor(f).table(values) for f in factors if still[f.cell].all()}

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
