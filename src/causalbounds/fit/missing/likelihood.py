"""The likelihood of a product of conditionals, on rows with missing values.

The model is P(v) = prod_i theta_i(v_i | context_i). An *entry* is one number theta_i(a | c). If
values are missing at random, a row's probability is the sum of that product over all ways to
complete the row (Rubin 1976). The sum splits, which is what makes many variables affordable:

- A missing variable that no recorded one depends on sums to one, and drops out.
- A conditional whose variables are all recorded is a single entry.
- The other missing variables fall into clusters that share no conditional. The sum over one
  cluster depends only on the recorded values that its conditionals read. A cluster with such
  values is an *event* (not one of a query), and many rows share each.

    log L = sum_entries n log theta + sum_events m log(sum_completions prod theta)

Here n and m count the units that have an entry or an event. In the chain A -> B -> C -> D, the row
(a, ?, c, ?) has the entry theta(a) and the event sum_b theta(b | a) theta(c | b).
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints, Sparse, distinct_rows, groups
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.core.run import checkpoint
from causalbounds.credal.responses import grid
from causalbounds.data.counts import MISSING
from causalbounds.model.structure import Structure

_MAX_PRODUCTS = 2**23  # Entries in all completions together, which take about 200 MB.

Contexts = Mapping[str, tuple[str, ...]]
"""For each variable that has a conditional, in topological order, those that it is given."""


class Observed(NamedTuple):
    """Rows of `codes[variable]`, with their `counts`, that follow the conditionals of `members`.

    Any other variable is only a context. Where one is missing, its states count as equally likely.
    """

    members: Sequence[str]
    codes: Mapping[str, Ints]
    counts: Floats


class Expectation(NamedTuple):
    """The E-step: the share of its event that each completion has, and each entry's `counts`."""

    log_likelihood: float
    shares: Floats
    counts: Floats


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Only contexts that some row can reach have entries, and those of a context are adjacent.

    `place` gives each entry's index in the full tables laid end to end, of which each variable has
    its `span`. The matrices hold ones: `recorded` is [row, entry], `events` is [row, event] and
    `completions` is [completion, entry]. `event` is that of each completion, and ascends.
    `log_weight` is each event's constant factor.
    """

    span: Mapping[str, slice]
    place: Ints
    context: Ints
    counts: Floats
    recorded: Sparse
    events: Sparse
    completions: Sparse
    event: Ints
    log_weight: Floats

    @cached_property
    def entry_counts(self) -> Floats:
        return self.recorded.T.dot(self.counts)

    @cached_property
    def event_counts(self) -> Floats:
        return self.events.T.dot(self.counts)

    @property
    def parameters(self) -> int:
        """The entries, less one for each context."""
        return len(self.context) - len(np.unique(self.context))

    def totals(self, values: Floats) -> Floats:
        """For each entry, the sum of `values` over its context."""
        return np.bincount(self.context, values).astype(np.float64)[self.context]

    def expectation(self, theta: Floats) -> Expectation:
        """`theta` holds the entries, which must be positive."""
        logs = np.log(theta)
        log_events, shares = self._posterior(logs)
        imputed = self.completions.T.dot(self.event_counts[self.event] * shares)
        value = self.entry_counts @ logs + self.event_counts @ log_events
        return Expectation(float(value), shares, self.entry_counts + imputed)

    def log_rows(self, theta: Floats) -> Floats:
        """The logarithm of each row's probability."""
        logs = np.log(theta)
        return self.recorded.dot(logs) + self.events.dot(self._posterior(logs)[0])

    def entries(self, variable: str) -> slice:
        """Those of one variable's conditional."""
        whole = self.span[variable]
        return slice(*np.searchsorted(self.place, [whole.start, whole.stop]))

    def table(self, variable: str, values: Floats, elsewhere: float) -> Floats:
        """A value for each entry, as one variable's full table, flattened."""
        whole, own = self.span[variable], self.entries(variable)
        table = np.full(whole.stop - whole.start, elsewhere)
        table[self.place[own] - whole.start] = values[own]
        return table

    @cached_property
    def _first(self) -> Ints:
        """The first completion of each event."""
        return np.searchsorted(self.event, np.arange(len(self.log_weight)))

    def _posterior(self, logs: Floats) -> tuple[Floats, Floats]:
        """The logarithm of each event's sum, and the share that each completion has in it."""
        if not len(self.event):
            return np.empty(0), np.empty(0)
        products = self.completions.dot(logs)
        top = np.maximum.reduceat(products, self._first)
        scaled = np.exp(products - top[self.event])
        sums = np.add.reduceat(scaled, self._first)
        return top + np.log(sums) + self.log_weight, scaled / sums[self.event]


def likelihood_of(
    structure: Structure, contexts: Contexts, tables: Sequence[Observed]
) -> Likelihood:
    """The likelihood of the rows of all `tables`, one after another."""
    builder = _Builder(structure, contexts)
    for table in tables:
        builder.add(table)
    return builder.finish(np.concatenate([table.counts for table in tables]))


class _Cluster(NamedTuple):
    """Missing variables that are summed together, and those whose conditionals read them."""

    hidden: tuple[str, ...]
    readers: tuple[str, ...]


class _Builder:
    """Collects the ones of a likelihood's matrices, with entries numbered by their `place`."""

    def __init__(self, structure: Structure, contexts: Contexts) -> None:
        self._structure = structure
        self._span: dict[str, slice] = {}
        self._strides: dict[str, dict[str, int]] = {}
        self._size = 0
        for member, context in contexts.items():
            scope = (*context, member)
            shape = structure.shape(scope)
            self._strides[member] = {v: math.prod(shape[k + 1 :]) for k, v in enumerate(scope)}
            self._span[member] = slice(self._size, self._size + math.prod(shape))
            self._size += math.prod(shape)
        self._recorded: list[tuple[Ints, Ints]] = []
        self._events: list[tuple[Ints, Ints]] = []
        self._completions: list[tuple[Ints, Ints]] = []
        self._lengths: list[int] = []  # The completions of each event.
        self._log_weights: list[float] = []
        self._rows = self._completed = self._products = 0

    def add(self, table: Observed) -> None:
        count = len(table.counts)
        members = [member for member in table.members if member in self._span]
        names = self._structure.graph.sort({v for m in members for v in self._strides[m]})
        codes = {v: table.codes[v] if v in table.codes else np.full(count, MISSING) for v in names}
        missing = {v: column == MISSING for v, column in codes.items()}
        for member in members:
            strides = self._strides[member]
            rows = np.flatnonzero(~np.logical_or.reduce([missing[v] for v in strides]))
            places = sum(codes[v].astype(np.int64) * stride for v, stride in strides.items())
            self._recorded.append(
                (rows + self._rows, np.asarray(places)[rows] + self._span[member].start)
            )
        incomplete = {v: column for v, column in missing.items() if column.any()}
        for cluster, parts in self._rows_by_cluster(members, incomplete).items():
            checkpoint("fitting")
            self._add_events(cluster, np.concatenate(parts), codes)
        self._rows += count

    def _rows_by_cluster(
        self, members: Sequence[str], missing: Mapping[str, Bools]
    ) -> dict[_Cluster, list[Ints]]:
        if not missing:
            return {}
        readers: dict[str, list[str]] = {v: [] for v in missing}
        for member in members:
            for variable in self._strides[member].keys() & missing.keys():
                readers[variable].append(member)
        names, marks = list(missing), np.column_stack(list(missing.values()))
        patterns, pattern_of = distinct_rows(np.packbits(marks, axis=1).astype(np.int16))
        found: dict[_Cluster, list[Ints]] = {}
        for turn, rows in enumerate(groups(pattern_of, len(patterns))):
            if not turn % 1024:
                checkpoint("fitting")
            hidden = [names[k] for k in np.flatnonzero(marks[rows[0]]).tolist()]
            for cluster in _clusters(hidden, readers):
                found.setdefault(cluster, []).append(rows)
        return found

    def _add_events(self, cluster: _Cluster, rows: Ints, codes: Mapping[str, Ints]) -> None:
        structure, (hidden, readers) = self._structure, cluster
        read = list({v: None for m in readers for v in self._strides[m] if v not in hidden})
        seen = np.array([codes[v][rows] for v in read], np.int64).reshape(len(read), len(rows))
        values, event_of = distinct_rows(seen.T)
        length = math.prod(structure.shape(hidden))
        self._products += len(values) * length * len(readers)
        if self._products > _MAX_PRODUCTS:
            raise TooLargeError(
                f"Some rows lack {listing(hidden)} at once, and summing over all that is missing "
                f"takes more than {_MAX_PRODUCTS:,} terms. Leave out the variables that are most "
                'often missing, group their states, or use missing="drop".'
            )
        strides = np.array(
            [[self._strides[m].get(v, 0) for m in readers] for v in (*read, *hidden)]
        )
        starts = values @ strides[: len(read)] + [self._span[m].start for m in readers]
        places = starts[:, None, :] + grid(structure.shape(hidden)).T @ strides[len(read) :]
        completion = self._completed + np.arange(len(values) * length)
        self._completions.append((np.repeat(completion, len(readers)), places.ravel()))
        self._events.append((rows + self._rows, event_of + len(self._lengths)))
        only_contexts = tuple(v for v in hidden if v not in readers)
        self._log_weights += [-math.log(math.prod(structure.shape(only_contexts)))] * len(values)
        self._lengths += [length] * len(values)
        self._completed += len(completion)

    def finish(self, counts: Floats) -> Likelihood:
        used = np.zeros(self._size, dtype=bool)
        for _, places in (*self._recorded, *self._completions):
            used[places] = True
        lengths = []
        for member, span in self._span.items():
            table = used[span].reshape(-1, len(self._structure.states[member]))
            table |= table.any(axis=1, keepdims=True)
            lengths += [table.shape[1]] * int(table[:, 0].sum())
        entry, size = np.cumsum(used) - 1, int(used.sum())
        return Likelihood(
            self._span,
            np.flatnonzero(used),
            np.repeat(np.arange(len(lengths)), lengths),
            counts,
            _ones([(row, entry[place]) for row, place in self._recorded], (self._rows, size)),
            _ones(self._events, (self._rows, len(self._lengths))),
            _ones([(row, entry[p]) for row, p in self._completions], (self._completed, size)),
            np.repeat(np.arange(len(self._lengths)), np.array(self._lengths, np.int64)),
            np.array(self._log_weights),
        )


def _clusters(hidden: Sequence[str], readers: Mapping[str, Sequence[str]]) -> Iterator[_Cluster]:
    """The clusters of a row that lacks `hidden`, which are in topological order."""
    dropped: set[str] = set()
    clusters: list[tuple[set[str], set[str]]] = []
    for variable in reversed(hidden):
        reading = set(readers[variable]) - dropped
        if reading <= {variable}:
            dropped.add(variable)
            continue
        together = {variable}
        for other in [cluster for cluster in clusters if not cluster[1].isdisjoint(reading)]:
            clusters.remove(other)
            together, reading = together | other[0], reading | other[1]
        clusters.append((together, reading))
    return (_Cluster(tuple(sorted(names)), tuple(sorted(reading))) for names, reading in clusters)


def _ones(parts: Sequence[tuple[Ints, Ints]], shape: tuple[int, int]) -> Sparse:
    row, column = (np.concatenate([np.empty(0, np.int64), *(p[k] for p in parts)]) for k in (0, 1))
    return Sparse(row, column, np.ones(len(row)), shape)
