"""A cohort with its model and learners: all that stays the same from one query to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from causalbounds.compile.named import expand_named
from causalbounds.compile.plan import plan_of
from causalbounds.compile.quotients import as_quotients
from causalbounds.continuous.grid import Grid
from causalbounds.continuous.question import Question
from causalbounds.continuous.reading import centred
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.data.counts import Counts, merge_rows
from causalbounds.data.samples import Sample
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.conditions import Indicators
from causalbounds.estimate.nuisances import Nuisances, Target
from causalbounds.estimate.scores import Scorer
from causalbounds.estimate.strata import Manner, Population
from causalbounds.language import tree
from causalbounds.language.tree import Assumption, Expression
from causalbounds.language.walking import names
from causalbounds.model.states import States
from causalbounds.model.structure import Structure

_KEPT_ROWS = 300_000  # Scorers are kept for later queries up to so many rows in all,
_KEPT = 12  # and up to so many of them.
_COARSE, _COMPARISONS = 32, 600  # Past so many states, assumptions may come to so many rows.
_TRUTHS = States((0, 1))


def obstacle(cohort: Cohort, structure: Structure) -> str | None:
    """Why no query on this table can be scored, with the remedy; or None."""
    graph = structure.graph
    if cohort.given is not None:
        return (
            f"{cohort.name} holds only selected units, so the others' covariates are unknown. "
            "Add their rows with the outcome missing, or make a few covariates nodes of the graph."
        )
    if not cohort.counted:
        return (
            f"The weights of {cohort.name} are shares and not counts, so it has no units to learn "
            "from. Give a row for each unit, or counts; survey weights go in survey_weights=."
        )
    if absent := [v for v in graph.variables if v not in {*cohort.codes, *cohort.numbers}]:
        return (
            f"{cohort.name} has no column for {listing(absent)}. With covariates every variable "
            "must have one; mark it [latent] if nobody recorded it."
        )
    for variable in graph.sort(cohort.recorded):
        children = [v for v in graph.variables if variable in graph.causes[v]]
        if children or variable in structure.mechanisms:
            why = f"is a cause of {listing(children)}" if children else "has an equation"
            return (
                f'"{variable}" has missing values and {why}. With covariates only an outcome can '
                'be missing. Give missing="drop", or make "missing" a state of its own.'
            )
        peers = structure.components[structure.component_of[variable]].members
        if cohort.missing == "ignorable" and (
            others := cohort.last.intersection(peers) - {variable}
        ):
            return (
                f'"{variable}" may be missing because of {listing(sorted(others))}, with which it '
                "is confounded and which has missing values too. With covariates give "
                'missing="drop" or "any".'
            )
    return None


class Setting:
    """In `structure`, continuous outcomes have stand-ins for states.

    `table` is the cohort as it was given, and `cohort` has its rows parted among the folds.
    """

    def __init__(
        self, cohort: Cohort, structure: Structure, learners: Mapping[Target, Any], seed: int
    ) -> None:
        graph = structure.graph
        order = sorted(graph.parents, key=lambda node: node in cohort.last)
        graph = replace(graph, parents={node: graph.parents[node] for node in order})
        self.structure = replace(structure, graph=graph)
        self.nuisances = Nuisances(cohort, graph, structure.states, learners, seed)
        self.cohort, self.design = self.nuisances.cohort, self.nuisances.cohort.design
        self.table, self.pooled = cohort, cohort.features is None
        self.indicators = Indicators(self.cohort.covariates, self.structure)
        self.expanded: Sequence[Assumption] = ()  # The assumptions, as the last scorer had them.
        self._scorers: dict[object, Scorer] = {}
        self._assumed: tuple[Question, dict[object, list[Assumption]]] | None = None

    @cached_property
    def _seen(self) -> list[Sample]:
        """Which states occur together."""
        cohort, states = self.cohort, self.structure.states
        own = {v: codes for v, codes in cohort.codes.items() if v not in cohort.last}
        codes, weights = merge_rows(own, states, cohort.design.counts)
        return [Sample(Counts(cohort.name, states, codes, weights), cohort.do)]

    def question(self, query: Expression, assumptions: Sequence[Assumption]) -> Question:
        """Its structure has a variable for each event about covariates that is read."""
        assumptions = [a if a.named else self.indicators.replace(a) for a in assumptions]
        structure, read = self.structure, names((query, *assumptions))
        if events := [name for name in self.indicators.found if name in read]:
            parents = {**dict.fromkeys(events, ()), **structure.graph.parents}
            states = {**dict.fromkeys(events, _TRUTHS), **structure.states}
            structure = replace(
                structure, graph=replace(structure.graph, parents=parents), states=states
            )
        return Question(structure, self.cohort.outcomes, query, assumptions)

    def scorer(
        self,
        question: Question,
        grids: Mapping[str, Grid],
        query: Expression,
        manner: Manner = Manner.CROSS_FITTED,
        joined: bool = False,
    ) -> tuple[Scorer, Sequence[Assumption]]:
        """For a `query` on these grids; and the assumptions, as comparisons on them."""
        structure = self._pruned(question, grids)
        shape = tuple((name, grid.values.tobytes()) for name, grid in grids.items())
        if not self._assumed or self._assumed[0] is not question:
            self._assumed = question, {}
        if shape not in self._assumed[1]:
            own = [expand_named(a, structure, self._seen) for a in question.assumed(grids)]
            own = [centred(a, grids) if a.named else a for a in own]
            fine = any(len(grid) > _COARSE for grid in grids.values())
            if fine and sum(len(a.comparisons) for a in own) > _COMPARISONS:
                raise TooLargeError("The assumptions are too many on so fine a grid.")
            self._assumed[1][shape] = own
        assumed = self.expanded = self._assumed[1][shape]
        sides = (side for a in assumed for c in a.comparisons for side in (c.left, c.right))
        others = tuple(dict.fromkeys(measure for side in sides for measure in _measures(side)))
        sizes = tuple(structure.shape(structure.graph.variables))
        key = manner, joined, shape, query, others, sizes
        if (scorer := self._scorers.pop(key, None)) is None:
            means, found = plan_of(structure, (query,)).means, self.indicators.found
            measures = list(dict.fromkeys(as_quotients(means, query).measures))
            events = {name: found[name] for name in found if name in structure.states}
            read = [v for k in sorted(means.components) for v in structure.components[k].members]
            population = Population(self.nuisances, structure, grids, events, read, manner)
            scorer = Scorer(population, measures, others, joined)
        self._scorers[key] = scorer
        while len(self._scorers) > max(min(_KEPT, _KEPT_ROWS // len(self.cohort)), 1):
            del self._scorers[next(iter(self._scorers))]
        return scorer, assumed

    def forget(self) -> None:
        """Let go of the scorers. What was learnt stays."""
        self._scorers.clear()

    def _pruned(self, question: Question, grids: Mapping[str, Grid]) -> Structure:
        """Of the variables that come last, those that nothing reads get a single state."""
        structure, read = question.gridded(grids), names((question.query, *question.assumptions))
        unread = {v: States((0,)) for v in self.cohort.last if v not in read and v not in grids}
        return replace(structure, states={**structure.states, **unread})


def _measures(expression: Expression) -> list[tree.Measure]:
    if isinstance(expression, tree.Arithmetic):
        parts = (expression.first, *(operand for _, operand in expression.rest))
        return [measure for part in parts for measure in _measures(part)]
    return [expression] if isinstance(expression, tree.Measure) else []
