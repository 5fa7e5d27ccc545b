"""The probability that a model gives each row of a table, one factor at a time.

A row of an experiment that set D, among the units that meet a selection G, has the probability
P(what the row records | do(D), G). Exogenous variables are independent, so this is a product of
c-factors (Tian and Pearl 2002), one for each cluster C of components:

    P(what the row records of C | do(the causes of C outside it), G if C holds what G reads).

Components form one cluster if a cause in one is not always recorded and has a child in the other,
or if both hold ancestors of the selection. In a complete, unselected table each is a cluster.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causalbounds.audit.circuit import Budget, Circuit, Value
from causalbounds.audit.evaluation import Evaluation, Place, Scm, World
from causalbounds.core.arrays import Floats, Ints, connected, distinct_rows, groups
from causalbounds.data.counts import MISSING
from causalbounds.data.samples import Sample
from causalbounds.language import tree
from causalbounds.language.printing import show
from causalbounds.language.walking import walk
from causalbounds.model.structure import Structure

DENSE_CELLS = 2**21
"""Cells up to which a cluster's whole distribution is computed. Past it, each row is by itself."""

BATCH_ROWS = 2**12
"""Rows that then share one elimination, which keeps its tables small and the clock in view."""


@dataclass(frozen=True, eq=False)
class Cluster:
    """The variables of one factor of a table, causes first, and how its units were obtained."""

    members: tuple[str, ...]
    do: frozenset[str] = frozenset()
    given: tree.Expression | None = None


def clusters(structure: Structure, sample: Sample) -> list[Cluster]:
    graph, component = structure.graph, structure.component_of
    natural = set(graph.variables) - sample.do
    selecting = graph.ancestors(natural.intersection(_names(sample.given)), natural)
    recorded = graph.ancestors(natural.intersection(sample.counts.codes), natural)
    relevant = list(dict.fromkeys([*selecting, *recorded]))
    joined = [(selecting[0], variable) for variable in selecting]
    joined += [(c, v) for v in relevant for c in graph.causes[v] if c not in sample.complete]
    ends = np.array([[component[a], component[b]] for a, b in joined], np.int64).reshape(-1, 2)
    label = connected(len(structure.components), ends[:, 0], ends[:, 1]).tolist()
    found: dict[int, list[str]] = {}
    for variable in relevant:
        found.setdefault(label[component[variable]], []).append(variable)
    return [
        Cluster(tuple(own), sample.do, sample.given if own[0] in selecting else None)
        for own in found.values()
    ]


def _names(event: tree.Expression | None) -> set[str]:
    nodes = list(walk(event))
    terms = {node.variable for node in nodes if isinstance(node, tree.Term)}
    return terms | {node.text for node in nodes if isinstance(node, tree.Name)}


class Factor:
    """The distinct rows of the table `source` on one cluster, and their `counts`."""

    def __init__(
        self,
        structure: Structure,
        cluster: Cluster,
        source: str,
        codes: Mapping[str, Ints],
        weights: Floats,
    ) -> None:
        self._structure, self.cluster, self.source = structure, cluster, source
        graph, members = structure.graph, cluster.members
        self._recorded = tuple(v for v in members if v in codes)
        self._outside = graph.sort(set(graph.family(members)).difference(members))
        self._scope = (*self._outside, *self._recorded)
        table = np.array([codes[v] for v in self._scope], np.int64).reshape(-1, len(weights)).T
        telling = (table[:, len(self._outside) :] != MISSING).any(axis=1)
        self._rows, place = _distinct(table[telling])
        self.counts = np.bincount(place, weights[telling], len(self._rows)).astype(np.float64)

    @cached_property
    def shares(self) -> Floats | None:
        """What the table itself says of each row, if no value is missing.

        That is the product over the members of n(member, context) / n(context), where the context
        holds the earlier members, and the causes of these and of the member.
        """
        if (self._rows == MISSING).any():
            return None
        column = {variable: k for k, variable in enumerate(self._scope)}

        def count(variables: set[str]) -> Floats:
            _, alike = _distinct(self._rows[:, [column[v] for v in variables if v in column]])
            return np.bincount(alike, self.counts).astype(np.float64)[alike]

        shares = np.ones(len(self._rows))
        known = set(self.cluster.do) if self.cluster.given else set()
        for member in self.cluster.members:
            known.update(self._structure.graph.causes[member])
            if member in column:
                shares *= count(known | {member}) / count(known)
            known.add(member)
        return shares

    def probabilities(self, model: Scm, budget: Budget) -> Floats:
        """What a model says of each row; NaN where it selects nobody."""
        contexts, context = _distinct(self._rows[:, : len(self._outside)])
        cells = len(contexts) * math.prod(self._structure.shape(self._recorded))
        if len(self._rows) and cells <= DENSE_CELLS:
            circuit, which, members, selection = self._solve(model, contexts, budget)
            joint = circuit.masses([which, *(member.node for member in members)], selection)
            joint = _among(joint, circuit, which, selection)
            return _gather(joint, context, self._rows[:, len(self._outside) :], budget)
        starts = range(0, len(self._rows), BATCH_ROWS)
        batches = (self._row_by_row(model, self._rows[k : k + BATCH_ROWS], budget) for k in starts)
        return np.concatenate([[], *batches])

    def _row_by_row(self, model: Scm, rows: Ints, budget: Budget) -> Floats:
        outside, inside = np.split(rows, [len(self._outside)], axis=1)
        circuit, which, members, selection = self._solve(model, outside, budget)
        matches = [
            circuit.apply(lambda a, b: (a == b) | (a == MISSING), Value(which, column), member)
            for column, member in zip(inside.T, members, strict=True)
        ]
        return _among(circuit.masses([which], [*selection, *matches]), circuit, which, selection)

    def _solve(
        self, model: Scm, contexts: Ints, budget: Budget
    ) -> tuple[Circuit, int, list[Value], list[Value]]:
        """The recorded members and the selection, in all `contexts` of the outside causes at once.

        They come after their circuit, and the source whose state says which context it is.
        """
        evaluation, given = Evaluation(self._structure, model, budget), self.cluster.given
        which = evaluation.circuit.source(np.ones(len(contexts))).node
        world = World({}, {v: Value(which, contexts[:, k], v) for k, v in enumerate(self._outside)})
        selection = list(evaluation.weights(given, Place(world, world))) if given else []
        members = [evaluation.solve(variable, world) for variable in self._recorded]
        return evaluation.circuit, which, members, selection

    def describe(self, row: int) -> str:
        """A row's probability, in the query language."""
        code = dict(zip(self._scope, self._rows[row].tolist(), strict=True))

        def states(variables: tuple[str, ...]) -> str:
            seen = tuple(v for v in variables if code[v] != MISSING)
            return self._structure.describe(seen, tuple(code[v] for v in seen))

        conditions = [f"do({states(self._outside)})"] if self._outside else []
        conditions += [show(self.cluster.given)] if self.cluster.given else []
        return f"P({states(self._recorded)}{' | ' * bool(conditions)}{', '.join(conditions)})"


def _among(masses: Floats, circuit: Circuit, which: int, selection: list[Value]) -> Floats:
    """Logarithms of masses, with the context first, as probabilities among the selected."""
    selected = circuit.masses([which], selection) if selection else 0.0
    with np.errstate(invalid="ignore"):
        return np.asarray(np.exp(masses.T - selected).T)


def _gather(joint: Floats, context: Ints, rows: Ints, budget: Budget) -> Floats:
    """Each row's entry in `joint[context, members...]`, summed over the members that it lacks."""
    found = np.empty(len(rows))
    patterns, pattern = _distinct((rows == MISSING).astype(np.int64))
    for lacking, own in zip(patterns, groups(pattern, len(patterns)), strict=True):
        lacking_last = joint.transpose(0, *(np.argsort(lacking, kind="stable") + 1))
        completions = lacking_last[(context[own], *rows[own][:, lacking == 0].T)]
        budget.spend(completions.size)
        found[own] = completions.reshape(len(own), -1).sum(axis=1)
    return found


def _distinct(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows and the place of each given one, by one sort where a row fits a number."""
    sizes = (rows.max(axis=0, initial=0) - MISSING + 1).tolist()
    if math.prod(sizes) >= 2**63:
        return distinct_rows(rows)
    strides = np.cumprod([1, *sizes], dtype=np.int64)[:-1]
    _, first, place = np.unique((rows - MISSING) @ strides, return_index=True, return_inverse=True)
    return rows[first], place
