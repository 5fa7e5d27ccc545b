"""A plan bound to one fit: each network becomes a term of a program.

A district whose kernel the data give becomes a table of numbers. What is left of a component
becomes one free factor, whose entries are cells of its credal set.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from causalbounds.compile.chains import Chains
from causalbounds.compile.nodes import Copy, Network
from causalbounds.compile.plan import District, Plan, entry_cells
from causalbounds.compile.program import Factor, Sum, Term
from causalbounds.core import tensors
from causalbounds.core.arrays import Bools, Floats, Ints, distinct_rows, log
from causalbounds.core.limits import MAX_TABLE, SHARP
from causalbounds.core.run import Clock, checkpoint
from causalbounds.core.tensors import Scope, Table
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import stack_cells
from causalbounds.credal.sets import Credal

_MERGED = 4_096  # Between free factors, constants merge only into tables up to this size.
_LONG = (
    200  # Tables from which they are merged before the free factors are narrowed, and not after.
)
_MOMENT = 5_000
_BETWEEN_CHECKS = 200  # Free components that are projected between two looks at the run.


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
    `pinned` has the components with a factor that only their constraints make a constant.
    """

    def __init__(self, plan: Plan, credal: Sequence[Credal], clock: Clock) -> None:
        self._plan, self._nodes, self._credal = plan, plan.nodes, credal
        self._tables: dict[District, Table] = {}
        self._incomplete: set[District] = set()  # Those whose tables have unknown entries.
        self.sets: dict[int, Projection] = {}
        self.unseen: dict[int, dict[str, None]] = {}
        networks = plan.means.networks
        _look_at_the_clock(len(plan.nodes.sizes))
        splits = (plan.districts(network).values() for network in networks)
        self._identify(dict.fromkeys(d for split in splits for own in split for d in own))
        parts = {network: self._split(network) for network in networks}
        by_component: dict[int, list[_Open]] = {}
        for _, opens in parts.values():
            for factor in opens:
                by_component.setdefault(factor.component, []).append(factor)
        settled: dict[_Open, Table] = {}
        for done, (component, factors) in enumerate(by_component.items(), 1):
            if not done % _BETWEEN_CHECKS:
                checkpoint("compiling the query")
            self._project(component, factors)
            if not clock.expired and self.sets[component].small:
                settled |= self._constant(self.sets[component], factors)
            for factor in factors:
                if factor not in settled:
                    self._note_unseen(factor)
        self.pinned = {factor.component for factor in settled}
        self._chains = Chains(tables for tables, _ in parts.values())
        self.sums = {
            network: self._contract(
                [*tables, *(settled[factor] for factor in opens if factor in settled)],
                [factor for factor in opens if factor not in settled],
            )
            for network, (tables, opens) in parts.items()
        }

    def _split(self, network: Network) -> tuple[list[Table], list[_Open]]:
        """The tables of a network, identified factors among them, and its open factors."""
        _look_at_the_clock(len(network.copies))
        tables, opens = list(network.tables), []
        for component, districts in self._plan.districts(network).items():
            left: list[Copy] = []
            partial = []
            for district in districts:
                table = self._tables.get(district)
                if table is not None and district not in self._incomplete:
                    tables.append(table)
                else:
                    left += district.copies
                    partial.append(table)
            if left:
                opens.append(self._open(component, left, partial))
        if len(opens) > 1 and len(tables) > _LONG:
            tables = tensors.simplify(tables, {n for own in opens for n in own.scope}, _MERGED)
        if len(opens) > 1 or any(factor.known is not None for factor in opens):
            self._narrow(tables, opens)
        for factor in list(opens):
            values = np.nan if factor.known is None else factor.known
            if not np.isnan(values := np.where(factor.needed, values, -np.inf)).any():
                tables.append(Table(factor.scope, values))
                opens.remove(factor)
        return tables, opens

    def _identify(self, districts: Iterable[District]) -> None:
        """Find the factors of those that live in one world, if the data give their kernels.

        Tables of one shape are stacked, and their logarithms taken at once.
        """
        alike: dict[tuple[int, ...], dict[District, Table]] = {}
        for district in districts:
            credal = self._credal[district.component]
            if district.members and (kernel := credal.known(district.members)):
                references = [district.reference[variable] for variable in kernel.scope]
                table = self._nodes.read(kernel.values, references)
                alike.setdefault(table.values.shape, {})[district] = table
        for tables in alike.values():
            logs = log(np.array([table.values for table in tables.values()]))
            unknown = np.isnan(logs).reshape(len(logs), -1).any(axis=1)
            self._incomplete.update(compress(tables, np.ravel(unknown)))
            for k, (district, table) in enumerate(tables.items()):
                self._tables[district] = Table(table.scope, logs[k, ...])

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
        values = projection.start.values
        # Most factors are seen to move by one or two linear programs. A proof takes far more.
        moved = np.zeros(len(values) + 1, dtype=bool)  # The last stands for entries that are zero.
        direction = np.sin(np.arange(1, len(values) + 1) ** 2)  # Any irregular one will do.
        for weights in (direction, -direction):
            moved[:-1] |= np.abs(projection.maximise(weights).point.values - values) > SHARP
            if all(moved[factor.cell].any() for factor in factors):
                return {}
        still = np.append(projection.constant(), True)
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
        _look_at_the_clock(len(tables))
        keep = {node for factor in opens for node in factor.scope}
        if len(opens) <= 1 and (narrow := self._chains.contract(tables, keep)):
            tables = narrow
        else:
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


def _look_at_the_clock(size: int) -> None:
    """Before a step on so many nodes or tables, unless it takes only a moment."""
    if size > _MOMENT:
        checkpoint("compiling the query")


def _factor(factor: _Open) -> Factor:
    heads = tuple(sorted(copy.output for copy in factor.copies if copy.output >= 0))
    return Factor(factor.component, factor.scope, heads, factor.cell)
