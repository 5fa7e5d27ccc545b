"""Variable elimination on tables of logarithms.

Logarithms keep ten thousand observations from underflowing, and keep a zero apart from a small
number. The price is that tables cannot be negative: callers split signed sums into two.

Exponentials are slow, so a large contraction leaves logarithms and uses matrix products, unless
that could underflow.
"""

import heapq
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, log
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import MAX_TABLE

Scope = tuple[int, ...]

_QUICK = 2**26  # Entries of all the tables of a contraction that ends within a moment.
_LARGE = 2**14  # Entries of a step from which a matrix product pays.
_SAFE = 600  # How far below one the logarithm of a product may lie, well clear of underflow.
_MAX_OPERANDS = 24  # Tables and variables of one such step; numpy takes few more.
_WIDE = 2**17  # Entries of a step from which a second order is worth trying.
_FEW = 500  # Variables up to which that order is cheap.


class Table(NamedTuple):
    """An array with one axis for each variable of `scope`, which is ascending."""

    scope: Scope
    values: Floats

    def over(self, scope: Scope) -> Floats:
        """The values, shaped to broadcast over a scope that contains this one."""
        if scope == self.scope:
            return self.values
        sizes = dict(zip(self.scope, self.values.shape, strict=True))
        return self.values.reshape([sizes.get(variable, 1) for variable in scope])


class Step(NamedTuple):
    """Eliminating `variable` joins a table of `size` entries and leaves one over `rest`."""

    variable: int
    rest: Scope
    size: int


class TooWide(TooLargeError):
    """A contraction would need a table over `scope`, which is past the limit."""

    def __init__(self, scope: Scope) -> None:
        super().__init__(
            f"The query needs a table over {len(scope)} copies of variables, of more than "
            f"{MAX_TABLE:,} entries. Remove edges, group states, or ask about fewer worlds."
        )
        self.scope = scope


def sizes_of(tables: Iterable[Table]) -> dict[int, int]:
    return {v: n for table in tables for v, n in zip(table.scope, table.values.shape, strict=True)}


def plan(
    scopes: Iterable[Scope], sizes: Mapping[int, int], keep: Collection[int], limit: float
) -> tuple[list[Step], Scope]:
    """A greedy order for all variables but `keep`, smallest table first.

    It stops before the first table of more than `limit` entries, and returns that table's scope
    beside the steps; the scope is empty if the order is complete.
    """
    near: dict[int, set[int]] = {}
    for scope in scopes:
        for variable in scope:
            near.setdefault(variable, set()).update(scope)
    bits = {v: round(1024 * math.log2(sizes[v])) + 1 for v in near}
    cost = {v: sum(map(bits.__getitem__, others)) for v, others in near.items()}
    heap = [(c, v) for v, c in cost.items() if v not in keep]
    heapq.heapify(heap)
    steps: list[Step] = []
    while heap:
        claimed, variable = heapq.heappop(heap)
        if cost.get(variable) != claimed:
            continue
        rest = near.pop(variable)
        size = math.prod(map(sizes.__getitem__, rest))
        if size > limit or len(rest) > 60:
            return steps, tuple(sorted(rest))
        del cost[variable]
        rest.remove(variable)
        for other in rest:
            new = rest - near[other]
            near[other] |= new
            near[other].remove(variable)
            cost[other] += sum(map(bits.__getitem__, new)) - bits[variable]
            if other not in keep:
                heapq.heappush(heap, (cost[other], other))
        steps.append(Step(variable, tuple(sorted(rest)), size))
    return steps, ()


def _least_fill(
    scopes: Iterable[Scope], sizes: Mapping[int, int], keep: Collection[int]
) -> list[Step]:
    """The order that always adds the fewest new pairs of states (weighted min-fill)."""
    near: dict[int, set[int]] = {}
    for scope in scopes:
        for variable in scope:
            near.setdefault(variable, set()).update(scope)

    def fill(v: int) -> tuple[int, int]:
        new = sum(sizes[a] * sum(map(sizes.__getitem__, near[v] - near[a])) for a in near[v])
        return new, math.prod(map(sizes.__getitem__, near[v]))

    costs, steps = {v: fill(v) for v in near if v not in keep}, []
    while costs:
        size = costs.pop(variable := min(costs, key=costs.__getitem__))[1]
        rest = near.pop(variable) - {variable}
        steps.append(Step(variable, tuple(sorted(rest)), size))
        if size > MAX_TABLE * 1000:
            break
        for other in rest:
            near[other] = (near[other] | rest) - {variable}
        costs |= {v: fill(v) for v in costs if not rest.isdisjoint(near[v])}
    return steps


def log_sum(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The logarithm of the sum of the exponentials."""
    if values.size < 512:
        return np.asarray(np.logaddexp.reduce(values, axis=axis))
    top = values.max(axis=axis, keepdims=True)
    top[np.isinf(top)] = 0
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis))


def join(tables: Iterable[Table], scope: Scope) -> Floats:
    """The product of tables whose scopes lie within `scope`."""
    total = None
    for table in tables:
        total = table.over(scope) if total is None else total + table.over(scope)
    return np.zeros([1] * len(scope)) if total is None else total


def buckets(scopes: Sequence[Scope], steps: Sequence[Step]) -> list[list[int]]:
    """For each step, the tables that it joins; last, those left over.

    Tables are numbered as in `scopes`, followed by the result of each step.
    """
    turn = {step.variable: k for k, step in enumerate(steps)}
    last = len(steps)
    found: list[list[int]] = [[] for _ in range(last + 1)]
    for number, scope in enumerate([*scopes, *(step.rest for step in steps)]):
        found[min([turn.get(variable, last) for variable in scope], default=last)].append(number)
    return found


def _forward(tables: Sequence[Table], steps: Sequence[Step]) -> tuple[list[Table], list[list[int]]]:
    every, joined = list(tables), buckets([table.scope for table in tables], steps)
    for step, numbers in zip(steps, joined, strict=False):
        scope = tuple(sorted((step.variable, *step.rest)))
        product = join([every[number] for number in numbers], scope)
        every.append(Table(step.rest, log_sum(product, scope.index(step.variable))))
    return every, joined


def simplify(tables: Sequence[Table], keep: Collection[int], limit: int) -> list[Table]:
    """Sum out those variables beyond `keep` that need no table of more than `limit` entries."""
    steps, _ = plan([table.scope for table in tables], sizes_of(tables), keep, limit)
    every, joined = _forward(tables, steps)
    return [every[number] for number in joined[-1]]


@lru_cache(maxsize=32)  # A search contracts the same few networks over and over.
def _plan(shapes: tuple[tuple[Scope, Scope], ...], keep: Scope) -> tuple[list[Step], Scope]:
    sizes = {v: n for scope, shape in shapes for v, n in zip(scope, shape, strict=True)}
    scopes = [scope for scope, _ in shapes]
    steps, stuck = plan(scopes, sizes, set(keep), MAX_TABLE)
    if len(sizes) <= _FEW and (stuck or any(step.size > _WIDE for step in steps)):
        other = _least_fill(scopes, sizes, set(keep))
        fits = all(step.size <= MAX_TABLE and len(step.rest) < 60 for step in other)
        if fits and (stuck or sum(s.size for s in other) < sum(s.size for s in steps)):
            return other, ()
    return steps, stuck


def quick(shapes: Iterable[tuple[Scope, Scope]]) -> bool:
    """Whether tables with these scopes and shapes contract within a moment."""
    steps, stuck = _plan(tuple(shapes), ())
    return not stuck and sum(step.size for step in steps) <= _QUICK


def _complete_plan(tables: Sequence[Table], keep: Scope) -> list[Step]:
    steps, stuck = _plan(tuple((table.scope, table.values.shape) for table in tables), keep)
    if stuck:
        raise TooWide(stuck)
    return steps


def contract(tables: Sequence[Table], keep: Scope = ()) -> Floats:
    """The product summed over all but `keep`. An axis that no table has gets length one."""
    steps = _complete_plan(tables, keep)
    if _large(steps):
        with suppress(_Unsafe):
            plain, joined = _plain_forward(tables, steps)
            return join([plain[number].logs() for number in joined[-1]], keep)
    every, joined = _forward(tables, steps)
    return join([every[number] for number in joined[-1]], keep)


def gradients(tables: Sequence[Table]) -> tuple[float, list[Floats]]:
    """The total, and its derivative by every entry of every table, all as logarithms.

    One forward and one backward pass give them all. An entry's share of the total, which for a
    Bayesian network is a marginal probability, is the entry times its derivative.
    """
    steps = _complete_plan(tables, ())
    if _large(steps):
        with suppress(_Unsafe):
            return _plain_gradients(tables, steps)
    every, joined = _forward(tables, steps)
    slopes: dict[int, Floats] = {}
    for k in reversed(range(len(joined))):
        scope: Scope = ()
        before = np.zeros(())
        if k < len(steps):
            scope = tuple(sorted((steps[k].variable, *steps[k].rest)))
            before = Table(steps[k].rest, slopes.pop(len(tables) + k)).over(scope)
        parts = [every[number].over(scope) for number in joined[k]]
        after = [np.zeros(())]
        for part in parts[:0:-1]:
            after.append(after[-1] + part)
        for number, part in zip(joined[k], parts, strict=True):
            own = every[number]
            others = before + after.pop() + np.zeros(part.shape)
            axes = tuple(axis for axis, v in enumerate(scope) if v not in own.scope)
            slopes[number] = log_sum(others, axes) if axes else others
            before = before + part
    total = math.fsum(float(every[number].values) for number in joined[-1])
    return total, [slopes[number] for number in range(len(tables))]


class _Unsafe(Exception):
    """A step needs logarithms after all."""


class _Plain(NamedTuple):
    """`values * exp(scale)`. The values are zero, or between `exp(-depth)` and one."""

    scope: Scope
    values: Floats
    scale: float
    depth: float

    @staticmethod
    def of(table: Table) -> "_Plain":
        top, least = (
            table.values.max(),
            np.where(table.values > -np.inf, table.values, np.inf).min(),
        )
        top = 0.0 if top == -np.inf else top
        if not top - least < _SAFE:
            raise _Unsafe
        return _Plain(table.scope, np.exp(table.values - top), top, max(top - least, 0))

    @staticmethod
    def product(parts: Sequence["_Plain"], keep: Scope) -> "_Plain":
        """Summed onto `keep`, less any variable of it that no part has."""
        scope = sorted({variable for part in parts for variable in part.scope})
        if sum(part.depth for part in parts) > _SAFE or max(len(parts), len(scope)) > _MAX_OPERANDS:
            raise _Unsafe
        keep = tuple(variable for variable in keep if variable in scope)
        operands: list[Any] = [x for p in parts for x in (p.values, [*map(scope.index, p.scope)])]
        large = math.prod(part.values.size for part in parts) >= _LARGE
        order = ("greedy", MAX_TABLE) if large else False
        total = np.einsum(*operands, [*map(scope.index, keep)], optimize=order)
        top = float(total.max()) or 1.0
        depth = -math.log(np.where(total > 0, total, top).min() / top)
        return _Plain(keep, total / top, sum(part.scale for part in parts) + math.log(top), depth)

    def logs(self) -> Table:
        return Table(self.scope, np.asarray(log(self.values) + self.scale))


def _large(steps: Sequence[Step]) -> bool:
    return any(step.size >= _LARGE for step in steps)


def _plain_forward(
    tables: Sequence[Table], steps: Sequence[Step]
) -> tuple[list[_Plain], list[list[int]]]:
    every, joined = [*map(_Plain.of, tables)], buckets([table.scope for table in tables], steps)
    for step, numbers in zip(steps, joined, strict=False):
        every.append(_Plain.product([every[number] for number in numbers], step.rest))
    return every, joined


def _plain_gradients(tables: Sequence[Table], steps: Sequence[Step]) -> tuple[float, list[Floats]]:
    """A table's slope is that of its step's result times the step's other tables."""
    every, joined = _plain_forward(tables, steps)
    slopes = {len(every): _Plain((), np.ones(()), 0.0, 0.0)}
    for k in reversed(range(len(joined))):
        above = slopes.pop(len(tables) + k)
        for number in joined[k]:
            others = (every[other] for other in joined[k] if other != number)
            slopes[number] = _Plain.product([above, *others], every[number].scope)
    total = math.fsum(float(every[number].logs().values) for number in joined[-1])
    whole = (
        slopes[k].logs().over(t.scope) + np.zeros(t.values.shape) for k, t in enumerate(tables)
    )
    return total, list(whole)
