"""The conditionals that a graph's kernels are made of, learnt as functions of the covariates.

Within a stratum w of the covariates the joint distribution is the product, over all variables, of

    P(variable | its context, w),

where the context is the earlier members of its component and the causes of them all (Tian and
Pearl 2002). Propensities and outcome regressions are both of this kind. Each is learnt when it is
first needed, and then serves every query, assumption and grid.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.core.limits import MAX_CONTEXTS, MAX_PREDICTIONS
from causalbounds.core.parallel import Workers
from causalbounds.core.run import Clock
from causalbounds.credal.kernels import contexts
from causalbounds.credal.responses import grid
from causalbounds.estimate import categories
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.design import lies_within
from causalbounds.estimate.distributions import (
    Distribution,
    Frequencies,
    Heaped,
    Predicted,
    Shifted,
)
from causalbounds.estimate.learners import cross_fit
from causalbounds.estimate.task import Task
from causalbounds.estimate.unseen import empty_regions
from causalbounds.model.graph import Graph
from causalbounds.model.states import States

_ATOM = 0.1  # The share of the units at one value from which its chance is learnt by itself.
_BY_CLUSTER = 0.9  # The correlation within clusters from which a target has one draw in each.
_FILLED, _STRATA = 10, 2_000  # The least units in a stratum on average, and the most strata.


class Target(NamedTuple):
    """A variable's value; or else, if it has missing values, whether it is `recorded`."""

    variable: str
    recorded: bool = False

    def __str__(self) -> str:
        return f"whether {self.variable} is recorded" if self.recorded else self.variable


@dataclass(frozen=True, eq=False)
class Conditional:
    """What is known of a target in the contexts that were `learnt`.

    `counts[context, state]` are the units seen; a continuous outcome has one column. A context in
    which only one state occurs needs no learner. `losses` are held-out, for each candidate.
    `borrowed` is as in `categories.Matched`.
    """

    counts: Floats
    learnt: Ints
    distribution: Distribution | None
    learner: str
    losses: Mapping[str, float]
    complaints: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    borrowed: Mapping[str, float] = field(default_factory=dict)


class Nuisances:
    """The conditionals of one cohort under one seed, which decides the folds."""

    def __init__(
        self,
        cohort: Cohort,
        graph: Graph,
        states: Mapping[str, States],
        learners: Mapping[Target, Any],
        seed: int,
    ) -> None:
        self.cohort, self.folds, self.origins = cohort.folded(seed)
        self.graph, self.states, self.seed = graph, states, seed
        self.workers: Workers = None
        self.seconds = 0.0  # Spent on learning.
        self.found: dict[Target, Conditional] = {}
        self._learners = learners
        self.context: dict[str, tuple[str, ...]] = {}
        self.peers: dict[str, tuple[str, ...]] = {}  # The earlier members of its component.
        done = graph.sort(cohort.do)
        for k, variable in enumerate(done):
            self.context[variable], self.peers[variable] = done[:k], ()
        for district in graph.districts(graph.variables):
            members = tuple(v for v in district if v not in cohort.do)
            for k, (variable, context) in enumerate(contexts(graph, members)):
                self.context[variable] = graph.sort(context - cohort.last)
                self.peers[variable] = members[:k]
        self._places: dict[str, Ints] = {}
        self._empty: dict[str, Bools] = {}
        self._heaped: dict[str, Distribution | None] = {}

    @cached_property
    def strata(self) -> Ints | None:
        """The number of each row's stratum, if they hold enough units to be worth counting."""
        features, most = self.cohort.features, min(self.cohort.design.units / _FILLED, _STRATA)
        if features is None or len(np.unique(features[: 2 * _STRATA], axis=0)) > most:
            return None
        kinds, strata = np.unique(features, axis=0, return_inverse=True)
        return strata.ravel() if len(kinds) <= most else None

    def shape(self, variable: str) -> tuple[int, ...]:
        """That of its context."""
        return tuple(len(self.states[other]) for other in self.context[variable])

    def place(self, variable: str) -> Ints:
        """The number of the context that each row was in."""
        if variable not in self._places:
            if (count := math.prod(self.shape(variable))) > MAX_CONTEXTS:
                raise TooLargeError(
                    f'"{variable}" would have to be learnt in {count:,} contexts of '
                    f"{listing(self.context[variable])}; the limit is {MAX_CONTEXTS:,}. Take "
                    "background variables out of the graph, and list them in covariates=."
                )
            place = np.zeros(len(self.cohort), dtype=np.int32)
            for other in self.context[variable]:
                place = place * len(self.states[other]) + self.cohort.codes[other]
            self._places[variable] = place
        return self._places[variable]

    def arm(self, variable: str) -> tuple[Ints, Ints]:
        """The part of a context that lies outside the component: of each context, and of each row.

        Rows whose ignorable value is missing are in an arm of their own, after all the others.
        """
        context, shape = self.context[variable], self.shape(variable)
        arms, codes = np.zeros(math.prod(shape), dtype=np.int64), grid(shape)
        for other, own, size in zip(context, codes, shape, strict=True):
            arms = arms if other in self.peers[variable] else arms * size + own
        rows = arms[self.place(variable)]
        if variable in self.cohort.recorded and self.cohort.missing == "ignorable":
            rows = np.where(self.cohort.recorded[variable] > 0, rows, arms.max() + 1)
        return arms, rows

    def empty(self, variable: str) -> Bools:
        """Where a row lies in a region of the covariates with nobody in an arm: (arm, row).

        A value that no unit of its context has, like a wage without a job, is not missed.
        """
        if variable not in self._empty:
            (arms, rows), place = self.arm(variable), self.place(variable)
            recorded = self[Target(variable)].counts.sum(axis=1) > 0
            rows = np.where(recorded[place], rows, arms[place])
            self._empty[variable] = empty_regions(self.cohort, rows, int(arms.max()) + 1)
        return self._empty[variable]

    @cached_property
    def many_categories(self) -> list[str]:
        return categories.with_many_categories(self.cohort)

    def decides(self, variable: str) -> bool:
        """Whether it is in another's context, so that its conditional serves as a propensity."""
        return any(variable in context for context in self.context.values())

    def is_matched(self, variable: str) -> bool:
        """Whether its propensities are matched to its frequencies in those categories."""
        cohort = self.cohort
        if self.context[variable] or variable in {*cohort.last, *cohort.stated, *cohort.do}:
            return False
        wanted = self._learners.get(Target(variable)) != "constant"
        return bool(self.many_categories) and wanted and self.decides(variable)

    def values(self, target: Target) -> Floats:
        """Each row's state or number; anything where it is missing."""
        cohort, variable = self.cohort, target.variable
        if target.recorded:
            return cohort.recorded[variable]
        if variable in cohort.numbers:
            return np.nan_to_num(
                cohort.numbers[variable], nan=cohort.outcomes[variable].recorded[0]
            )
        return np.maximum(cohort.codes[variable], 0).astype(np.float64)

    def __getitem__(self, target: Target) -> Conditional:
        if target not in self.found:
            clock = Clock()
            self.found[target] = self._learn(target)
            self.seconds += clock.elapsed
        return self.found[target]

    def heaped(self, variable: str) -> Distribution | None:
        """A continuous outcome's distribution with its heaps as atoms, if it has any.

        A mean plus a residual would smear them, which does no harm where only the mean is read.
        """
        if variable not in self._heaped:
            clock = Clock()
            self._heaped[variable] = self._learn_heaps(variable)
            self.seconds += clock.elapsed
        return self._heaped[variable]

    def _learn_heaps(self, variable: str) -> Distribution | None:
        known, heaps = self[Target(variable)], self.cohort.outcomes[variable].heaps(_ATOM)
        if not len(heaps) or not isinstance(known.distribution, Shifted):
            return None
        task = self._task(Target(variable), known.learnt, None)
        apart = ~np.isin(task.target, heaps)
        which = np.where(apart, len(heaps), np.searchsorted(heaps, task.target))
        learner = self._learners.get(Target(variable), "auto")
        named = learner if isinstance(learner, str) else "auto"
        kinds = replace(task, target=which.astype(np.float64), classes=len(heaps) + 1)
        # A context that has nothing but heaps gives the rest no chance, and any shape will do.
        others = np.bincount(task.context, task.weights * apart)[task.context] > 0
        rest = replace(task, weights=task.weights * (apart | ~others))
        chances = cross_fit(kinds, named, self.workers).predicted
        means = cross_fit(rest, learner, self.workers).predicted[:, :, 0]
        return Heaped(heaps, Predicted(chances), Shifted(rest, means))

    def _learn(self, target: Target) -> Conditional:
        cohort, variable = self.cohort, target.variable
        place, values, shape = self.place(variable), self.values(target), self.shape(variable)
        classes = 2 if target.recorded else None
        if not target.recorded and variable not in cohort.numbers:
            classes = len(self.states[variable])
        cell = place * classes + values.astype(np.int64) if classes else place
        units = cohort.design.counts * self._present(target)
        size = math.prod(shape) * (classes or 1)
        counts = np.bincount(cell, units, size).astype(np.float64).reshape(-1, classes or 1)
        learnt = np.flatnonzero((counts > 0).sum(axis=1) > bool(classes))
        if not target.recorded and variable in cohort.stated:
            return Conditional(counts, learnt[:0], None, "stated", {})
        if not len(learnt):
            return Conditional(counts, learnt, None, "constant", {})
        task = self._task(target, learnt, classes)
        if cohort.features is None or not np.ptp(values[task.weights > 0]):
            return Conditional(counts, learnt, Frequencies(task), "constant", {})
        if (size := len(cohort) * len(learnt) * (classes or 1)) > MAX_PREDICTIONS:
            raise TooLargeError(
                f'Learning "{variable}" takes {size:,} predictions, for each row, context and '
                f"state; the limit is {MAX_PREDICTIONS:,}. Group the states of "
                f"{listing((variable, *self.context[variable]))}."
            )
        fit = cross_fit(task, self._learners.get(target, "auto"), self.workers)
        predicted, borrowed = fit.predicted, dict[str, float]()
        if not target.recorded and self.is_matched(variable):
            names = self.many_categories
            chances, borrowed = categories.matched(cohort, names, variable, predicted[:, 0])
            predicted = chances[:, None]
        distribution = Predicted(predicted) if classes else Shifted(task, predicted[:, :, 0])
        said = fit.complaints, fit.notes
        return Conditional(counts, learnt, distribution, fit.learner, fit.losses, *said, borrowed)

    def _present(self, target: Target) -> Floats | float:
        return 1.0 if target.recorded else self.cohort.recorded.get(target.variable, 1.0)

    def _task(self, target: Target, learnt: Ints, classes: int | None) -> Task:
        """For the contexts that are `learnt`."""
        cohort, design, place = self.cohort, self.cohort.design, self.place(target.variable)
        task = Task(
            str(target),
            np.empty((len(cohort), 0)) if cohort.features is None else cohort.features,
            np.column_stack(np.unravel_index(learnt, self.shape(target.variable) or (1,))),
            np.minimum(np.searchsorted(learnt, place), len(learnt) - 1),
            self.values(target),
            classes,
            design.shares * design.effective * self._present(target) * np.isin(place, learnt),
            self.folds,
            self.seed,
            self.strata,
            cohort.sources,
            cohort.covariates,
        )
        if cohort.features is None or not isinstance(self._learners.get(target, "auto"), str):
            return task
        if design.correlation(task.target) > _BY_CLUSTER:
            draws = design.effective_draws(np.zeros(len(cohort), dtype=np.int64))[0]
            task = replace(task, weights=task.weights * draws / design.effective)
        return self._within_categories(task, target) if self.many_categories else task

    def _within_categories(self, task: Task, target: Target) -> Task:
        """The default learners' task where categories are many; see `categories`.

        A category has no column if it is matched afterwards, or if no other fold has a unit of it.
        """
        cohort, names = self.cohort, self.many_categories
        matched = not target.recorded and self.is_matched(target.variable)
        idle = [
            name
            for name in names
            if matched or lies_within(cohort.covariates[name].ranks, self.folds)
        ]
        kept = [k for k, source in enumerate(task.sources) if source not in idle]
        roots = [v for v in self.context[target.variable] if self.is_matched(v)]
        more = [categories.frequencies(cohort, name, root) for name in names for root in roots]
        columns = np.hstack([task.features[:, kept], *more], dtype=np.float32)
        features: Any = columns if columns.size else np.zeros((len(cohort), 1), dtype=np.float32)
        return replace(task, features=features, sources=(), strata=None if idle else task.strata)
