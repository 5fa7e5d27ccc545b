"""Random variables that are functions of independent ones, and their exact joint distribution.

With sources u_1 ... u_m and every other node x a known function of earlier nodes, this computes

    mass(a) = sum over u of  P(u_1) ... P(u_m) * w_1(u) ... w_r(u) * [the kept nodes are a at u]

for given weights w. With few units u, it enumerates them. Otherwise each function becomes a table
of zeros and ones, and the nodes are summed out one by one: variable elimination (Zhang and Poole
1994). Masses are logarithms, so that a rare event keeps all its digits.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from causalbounds.core import tensors
from causalbounds.core.arrays import Floats, Ints, log
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import MAX_TABLE
from causalbounds.core.run import Clock

FEW_UNITS = 2**14
"""Units up to which enumerating them beats planning an elimination."""

MOST_UNITS = 2**22
"""Units that are still enumerated where elimination would need too large a table."""

FREE_WORK = 2**24
"""Entries of arrays that an audit may go through whatever the clock says: a moment's work."""

NODE_WORK = 2**12
"""The overhead of one node, counted in such entries."""


class OutOfTime(Exception):
    """The audit has used up both its time and its free allowance."""


class Budget:
    """The work of one audit. A small audit always ends; a large one stops with its clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._spent = clock, 0

    def spend(self, entries: int) -> None:
        self._spent += entries
        if self._spent > FREE_WORK and self._clock.expired:
            raise OutOfTime


class Value(NamedTuple):
    """A random quantity: `values[k]` when `node` is in its k-th state.

    The values are indices of the states of `variable`, if there is one; else numbers or truths.
    """

    node: int
    values: NDArray[Any]
    variable: str | None = None


def constant(value: object) -> Value:
    """Node 0 has a single state."""
    return Value(0, np.array([value]))


class Circuit:
    """Nodes, numbered after their inputs.

    The table of a source holds the weights of its states. That of any other node holds its state,
    with an axis for each input.
    """

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._sizes: list[int] = [1]
        self._inputs: list[tuple[int, ...] | None] = [None]
        self._tables: list[NDArray[Any]] = [np.ones(1)]

    def source(self, weights: Floats) -> Value:
        """A new node, independent of all others."""
        return self._add(len(weights), None, weights)

    def node(self, size: int, function: Callable[..., Any], *inputs: Value) -> Value:
        """A new node, whose state is a function of the values of `inputs`."""
        return self._add(size, *self._tabulate(function, inputs))

    def apply(self, function: Callable[..., Any], *inputs: Value) -> Value:
        """A function of some quantities. It needs a node of its own only if it reads several."""
        scope, results = self._tabulate(function, inputs)
        if len(scope) <= 1:
            return Value(scope[0] if scope else 0, results.reshape(-1))
        distinct, states = np.unique(results, return_inverse=True)
        return Value(self._add(len(distinct), scope, states.reshape(results.shape)).node, distinct)

    def _add(self, size: int, inputs: tuple[int, ...] | None, table: NDArray[Any]) -> Value:
        self._budget.spend(NODE_WORK + table.size)
        self._sizes.append(size)
        self._inputs.append(inputs)
        self._tables.append(table)
        return Value(len(self._sizes) - 1, np.arange(size))

    def _tabulate(
        self, function: Callable[..., Any], inputs: Sequence[Value]
    ) -> tuple[tuple[int, ...], NDArray[Any]]:
        """The nodes that `inputs` read, and the function's result with an axis for each."""
        scope = tuple(sorted({value.node for value in inputs} - {0}))
        _check_size([self._sizes[node] for node in scope])
        arrays = [v.values.reshape([-1 if node == v.node else 1 for node in scope]) for v in inputs]
        return scope, np.asarray(function(*arrays))

    def masses(self, keep: Sequence[int], weights: Sequence[Value] = ()) -> Floats:
        """The logarithm of the mass of each joint state of `keep`, with an axis for each node."""
        _check_size([self._sizes[node] for node in keep])
        nodes = self._ancestors([*keep, *(weight.node for weight in weights)])
        logs = {node: log(self._tables[node]) for node in nodes if self._inputs[node] is None}
        units = math.prod(int(np.count_nonzero(own > -np.inf)) for own in logs.values())
        for node, values, _ in weights:
            logs[node] = logs.get(node, 0.0) + log(values)
        if units > FEW_UNITS:
            try:
                return self._eliminate(nodes, keep, logs)
            except TooLargeError:
                if units > MOST_UNITS:
                    raise
        self._budget.spend(len(nodes) * units)
        return self._enumerate(nodes, keep, logs)

    def _ancestors(self, nodes: Sequence[int]) -> list[int]:
        found, queue = set(nodes), list(nodes)
        for node in queue:
            new = [other for other in self._inputs[node] or () if other not in found]
            found.update(new)
            queue += new
        return sorted(found)

    def _enumerate(self, nodes: list[int], keep: Sequence[int], logs: dict[int, Floats]) -> Floats:
        """`logs` weigh the states of some nodes. Each source varies along an axis of its own."""
        shape = [self._sizes[node] for node in keep]
        state: dict[int, Any] = {}
        total: Any = np.zeros(())
        for node in nodes:
            if (inputs := self._inputs[node]) is not None:
                state[node] = self._tables[node][tuple([state[other] for other in inputs])]
            else:
                support = np.flatnonzero(logs[node] > -np.inf)
                one = len(support) == 1
                state[node] = support[0] if one else support.reshape(-1, *[1] * np.ndim(total))
            if node in logs:
                total = total + logs[node][state[node]]
        if (top := np.max(total, initial=-np.inf)) == -np.inf:
            return np.full(shape, -np.inf)
        cell = np.zeros(np.shape(total), dtype=np.int64)
        for node in keep:
            cell = cell * self._sizes[node] + state[node]
        sums = np.bincount(np.ravel(cell), np.ravel(np.exp(total - top)), math.prod(shape))
        return np.asarray(log(sums.astype(np.float64)).reshape(shape) + top)

    def _eliminate(self, nodes: list[int], keep: Sequence[int], logs: dict[int, Floats]) -> Floats:
        """Only the states that can occur get a place in a table, so evidence costs no axis."""
        masses = np.full([self._sizes[node] for node in keep], -np.inf)
        support: dict[int, Ints] = {}
        tables = []

        def add(scope: tuple[int, ...], values: Floats) -> None:
            varying = tuple([node for node in scope if len(support[node]) > 1])
            tables.append(tensors.Table(varying, values.squeeze()))

        for node in nodes:
            possible = logs[node] > -np.inf if node in logs else np.ones(self._sizes[node], bool)
            if (inputs := self._inputs[node]) is None:
                support[node] = np.flatnonzero(possible)
            else:
                states = self._tables[node]
                for axis, other in enumerate(inputs):
                    if len(support[other]) < self._sizes[other]:
                        states = states.take(support[other], axis)
                reached = np.bincount(states.ravel(), minlength=len(possible)) > 0
                support[node] = np.flatnonzero(possible & reached)
                _check_size([*states.shape, len(support[node])])
                add((*inputs, node), np.where(states[..., None] == support[node], 0.0, -np.inf))
            if not len(support[node]):
                return masses
            if node in logs:
                add((node,), logs[node][support[node]])
        self._budget.spend(len(nodes) * NODE_WORK + sum(table.values.size for table in tables))
        free = [node for node in keep if len(support[node]) > 1]
        found = tensors.contract(tables, tuple(sorted(free)))
        found = found.transpose(np.argsort(np.argsort(free)))
        supports = [support[node] for node in keep]
        masses[np.ix_(*supports)] = found.reshape([len(own) for own in supports])
        return masses


def _check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_TABLE or len(shape) > 60:  # An array has at most 64 axes.
        raise TooLargeError(f"It needs a table of more than {MAX_TABLE:,} entries.")
