"""A table's likelihood, split into as many independent parts as its missing values allow.

A complete row has the probability prod_C Q[C], with a factor for each component C: the chance of
its members' values when their other causes are set (Tian and Pearl 2002). So the likelihood of a
complete table has one part for each component, a `Tally`.

A value that is missing is summed over. If something recorded depends on it, the sum runs through
the factors of its own component and of its children's, which then make one `Block`. In A -> B -> C,
missing values of B join {B} and {C}, and leave {A} a tally. A selection divides each row by the
chance of being selected, which joins all the ancestors of what it reads.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints, connected, distinct_rows
from causalbounds.core.errors import ModelError, TooLargeError, listing
from causalbounds.core.limits import MAX_EVENTS
from causalbounds.credal.likelihood import Tally
from causalbounds.credal.responses import Responses, grid
from causalbounds.data.counts import MISSING
from causalbounds.data.samples import Sample
from causalbounds.language import tree
from causalbounds.model.structure import Structure


@dataclass(frozen=True, eq=False)
class Block:
    """The distinct rows of a sample on `scope`: some `members` and their recorded causes.

    `rows` is [row, variable of scope]. A row's probability is that of its recorded members when
    the rest are set, among the units that meet `given`. `table` is the sample's number.
    """

    structure: Structure
    members: tuple[str, ...]
    scope: tuple[str, ...]
    rows: Ints
    counts: Floats
    given: tree.Expression | None = None
    do: frozenset[str] = frozenset()
    table: int = 0

    @staticmethod
    def of_tally(tally: Tally) -> "Block":
        rows, counts = np.argwhere(tally.seen), tally.weights[tally.seen]
        structure, scope = tally.responses.structure, tally.kernel.scope
        return Block(structure, tally.members, scope, rows, counts, table=tally.table)

    @staticmethod
    def of(
        structure: Structure,
        sample: Sample,
        members: tuple[str, ...],
        given: tree.Expression | None = None,
        table: int = 0,
    ) -> "Block":
        """Rows that record no member say nothing, and are left out."""
        codes, weights = sample.counts.codes, sample.counts.weights
        scope = tuple(v for v in structure.graph.family(members) if v in codes)
        every = np.array([codes[v] for v in scope]).reshape(len(scope), len(weights)).T
        telling = (every[:, [v in members for v in scope]] != MISSING).any(axis=1)
        rows, place = distinct_rows(every[telling])
        counts = np.bincount(place, weights[telling], len(rows)).astype(np.float64)
        return Block(structure, members, scope, rows, counts, given, sample.do, table)

    @property
    def codes(self) -> dict[str, Ints]:
        return dict(zip(self.scope, np.ascontiguousarray(self.rows.T), strict=True))

    @cached_property
    def components(self) -> frozenset[int]:
        return frozenset(self.structure.component_of[member] for member in self.members)

    def measure(self, row: Ints, condition: Sequence[str] | None = None) -> tree.Measure:
        """A row as a query; with `condition`, given those members in place of the selection."""
        states = {
            variable: tree.literal(self.structure.states[variable].values[code])
            for variable, code in zip(self.scope, row.tolist(), strict=True)
            if code != MISSING
        }
        do = tuple(tree.Setting(v, state) for v, state in states.items() if v not in self.members)
        events = {
            v: tree.Comparison(tree.Term(v), "=", states[v]) for v in states if v in self.members
        }
        if condition is None:
            return tree.Measure(
                "P", tree.All(tuple(events.values())), (self.given,) if self.given else (), do
            )
        rest = tuple(events[v] for v in events if v not in self.selecting)
        return tree.Measure("P", tree.All(rest), tuple(events[v] for v in condition), do)

    @cached_property
    def measures(self) -> list[tree.Measure]:
        """Each row as a query."""
        if len(self.rows) > MAX_EVENTS:
            raise TooLargeError(
                f"Table {self.table + 1} has {len(self.rows):,} distinct rows on "
                f"{listing(self.scope)}, which have to be fitted together; the limit is "
                f"{MAX_EVENTS:,}. Group their states."
            )
        return [self.measure(row) for row in self.rows]

    @cached_property
    def selecting(self) -> frozenset[str]:
        """The variables that the selection reads."""
        return frozenset(selectors(self.given, self.structure) if self.given else ())

    def strata(self) -> Iterator[tuple[tree.Measure, Bools, Bools]]:
        """Selectors with noise of their own leave each stratum of their causes as it is.

        If S depends only on C, then P(row | C = c, S = 1) = P(row | C = c): in a case-control
        study, the distribution of the exposure among cases is that of the population's cases.
        Gives each row's probability within its stratum, the rows like it, and the stratum's rows.
        """
        structure, selectors, rows = self.structure, self.selecting, self.rows
        causes = {cause for selector in selectors for cause in structure.graph.causes[selector]}
        components = (structure.components[structure.component_of[v]] for v in selectors)
        alone = all(len(component.members) == 1 for component in components)
        last = not any(selectors.intersection(structure.graph.causes[v]) for v in self.members)
        recorded = causes <= set(self.scope) and (rows != MISSING).all()
        others = [v not in selectors for v in self.scope]
        stratum = [v in causes or v not in self.members for v in self.scope]
        condition = [v for v in self.members if v in causes]
        for row in rows if selectors and alone and last and recorded else ():
            same, within = ((rows == row)[:, columns].all(axis=1) for columns in (others, stratum))
            yield self.measure(row, condition), same, within

    @property
    def plain(self) -> bool:
        """Whether its rows are complete and unselected after all."""
        whole = self.scope == self.structure.graph.family(self.members)
        return whole and self.given is None and bool((self.rows != MISSING).all())

    def covered(self, fitted: Floats) -> bool:
        """Whether these probabilities of its rows fix each component's cells, as a tally would."""
        whole = self.scope == self.structure.graph.family(self.members)
        return whole and self.given is None and self.filled(fitted)

    def filled(self, fitted: Floats) -> bool:
        """Whether the complete rows, with these probabilities, leave no room for any other."""
        outside = [v not in self.members for v in self.scope]
        complete = (self.rows != MISSING).all(axis=1)
        whole = (self.rows[:, outside] != MISSING).all(axis=1)
        contexts, context = distinct_rows(self.rows[:, outside])
        totals = np.bincount(context, fitted * complete, len(contexts))
        return bool(whole.any() and (totals[context[whole]] > 1 - 1e-8).all())

    def unseen_rows(self, most: int) -> Ints:
        """The complete rows that do not occur, in the contexts that do; none if over `most`."""
        inside = np.array([v in self.members for v in self.scope])
        complete = self.rows[(self.rows != MISSING).all(axis=1)]
        contexts = distinct_rows(complete[:, ~inside])[0]
        shape = self.structure.shape(tuple(v for v in self.scope if v in self.members))
        if len(contexts) * math.prod(shape) > len(complete) + most:
            return self.rows[:0]
        every = np.empty((len(contexts), math.prod(shape), len(self.scope)), dtype=np.int64)
        every[:, :, inside], every[:, :, ~inside] = grid(shape).T, contexts[:, None]
        rows, place = distinct_rows(np.vstack([complete, every.reshape(-1, len(self.scope))]))
        return rows[np.setdiff1d(place, place[: len(complete)])]

    def tallies(self, responses: Sequence[Responses]) -> dict[int, Tally]:
        """The complete rows, component by component."""
        structure, complete = self.structure, (self.rows != MISSING).all(axis=1)
        codes, tallies = dict(zip(self.scope, self.rows[complete].T, strict=True)), {}
        for k in self.components:
            members = tuple(v for v in self.members if structure.component_of[v] == k)
            scope = structure.graph.family(members)
            weights = np.zeros(structure.shape(scope))
            np.add.at(weights, tuple(codes[v] for v in scope), self.counts[complete])
            tallies[k] = Tally(responses[k], members, weights, self.table)
        return tallies


def split(
    structure: Structure, sample: Sample, table: int = 0
) -> tuple[dict[int, tuple[str, ...]], list[Block]]:
    """For each component that the sample records in full, its members; and the blocks."""
    graph, component_of, codes = structure.graph, structure.component_of, sample.counts.codes
    natural = set(graph.variables) - sample.do
    selecting: tuple[str, ...] = ()
    if sample.given is not None:
        selecting = graph.ancestors(selectors(sample.given, structure) - sample.do, natural)
    relevant = graph.ancestors([*selecting, *(v for v in codes if v in natural)], natural)
    pairs = [(selecting[0], variable) for variable in selecting]
    pairs += _summed_through(structure, sample, relevant, selecting)
    ends = np.array([component_of[v] for pair in pairs for v in pair], np.int64).reshape(-1, 2)
    label = connected(len(structure.components), ends[:, 0], ends[:, 1]).tolist()
    clusters: dict[int, list[str]] = {}
    for variable in relevant:
        clusters.setdefault(label[component_of[variable]], []).append(variable)
    whole, blocks = {}, []
    for k, members in clusters.items():
        selected = bool(selecting) and k == label[component_of[selecting[0]]]
        if selected or not sample.complete.issuperset(graph.family(members)):
            given = sample.given if selected else None
            blocks.append(Block.of(structure, sample, tuple(members), given, table))
        else:
            whole[k] = tuple(members)
    return whole, [block for block in blocks if len(block.rows)]


def silent_selection(structure: Structure, sample: Sample) -> list[tree.Measure]:
    """For each arm, the sure event among the selected, if no row records what selection reads.

    Such a selection has no part in the likelihood. Yet somebody was selected in each arm.
    """
    if sample.given is None or any(block.given for block in split(structure, sample)[1]):
        return []
    graph, codes = structure.graph, sample.counts.codes
    causes = graph.ancestors(selectors(sample.given, structure), graph.rank)
    scope = tuple(v for v in causes if v in sample.do)
    every = np.array([codes[v] for v in scope]).reshape(len(scope), len(sample.counts.weights))
    arms = distinct_rows(every.T.astype(np.int64))[0]
    return Block(structure, (), scope, arms, np.ones(len(arms)), sample.given).measures


def _summed_through(
    structure: Structure, sample: Sample, relevant: Sequence[str], selecting: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """The edges whose cause is missing in some row that needs the child.

    A row needs what it records, what decides its selection, and the causes of what it needs.
    """
    codes, rows = sample.counts.codes, len(sample.counts.weights)
    hidden = [variable for variable in relevant if variable not in sample.complete]
    missing = {v: codes[v] == MISSING if v in codes else np.ones(rows, bool) for v in hidden}
    if not missing:
        return
    needed: dict[str, Bools | bool] = {
        v: v in selecting or v not in missing or ~missing[v] for v in relevant
    }
    for child in reversed(relevant):
        for cause in (c for c in structure.graph.causes[child] if c in missing):
            needed[cause] = needed[cause] | needed[child]
            if (missing[cause] & needed[child]).any():
                yield cause, child


def selectors(event: tree.Expression, structure: Structure) -> set[str]:
    """The endogenous variables that a selection reads."""
    match event:
        case tree.Number():
            return set()
        case tree.Name(name) | tree.Term(name, ()) if name not in structure.graph.latents:
            return {name} & structure.graph.rank.keys()
        case tree.Not(inner):
            return selectors(inner, structure)
        case tree.Comparison(left, _, right):
            own = selectors(left, structure)
            if not own and isinstance(left, tree.Name) and not selectors(right, structure):
                raise ModelError(f"In given: {structure.graph.unknown(left.text)}")
            label = right.text if isinstance(right, tree.Name) else None
            if label is not None and any(structure.states[v].find(label) is not None for v in own):
                return own
            return own | selectors(right, structure)
        case tree.All(parts) | tree.Either(parts):
            return set().union(*(selectors(part, structure) for part in parts))
        case tree.Arithmetic(first, rest):
            return selectors(tree.All((first, *(part for _, part in rest))), structure)
    raise ModelError("given can speak only of endogenous variables as they actually are.")
