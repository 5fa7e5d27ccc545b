"""The conditionals that a graph's kernels are made of, learnt as functions of the covariates.

Within a stratum w of the covariates the joint distribution is the product, over all variables, of

    P(variable | its context, w),

where the context is the earlier members of its component and the causes of them all (Tian and
Pearl 2002). Propensities and outcome regressions are both of this kind. Each is learnt when it is
first needed, and then serves every query, assumption and grid.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.core.limits import MAX_CONTEXTS, MAX_PREDICTIONS
from causalbounds.core.parallel import Workers
from causalbounds.core.run import Clock
from causalbounds.credal.kernels import contexts
from causalbounds.credal.responses import grid
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.distributions import Distribution, Frequencies, Predicted, Shifted
from causalbounds.estimate.learners import cross_fit
from causalbounds.estimate.task import Task
from causalbounds.model.graph import Graph
from causalbounds.model.states import States

_LEVELS = 200  # Values of a covariate up to which each is looked at by itself.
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
    """

    counts: Floats
    learnt: Ints
    distribution: Distribution | None
    learner: str
    losses: Mapping[str, float]
    complaints: tuple[str, ...] = ()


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
        self.cohort, self.folds = cohort.folded(seed)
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

    @cached_property
    def _strata(self) -> Ints | None:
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

    @cached_property
    def levels(self) -> list[Ints]:
        """For each covariate with few values, the number of each row's own."""
        columns = (own.numbers for own in self.cohort.covariates.values())
        few = (own for own in columns if len(np.unique(own[: 10 * _LEVELS])) <= _LEVELS)
        return [np.unique(own, return_inverse=True)[1].astype(np.int32) for own in few]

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

    def _learn(self, target: Target) -> Conditional:
        cohort, variable = self.cohort, target.variable
        place, values, shape = self.place(variable), self.values(target), self.shape(variable)
        present = 1.0 if target.recorded else cohort.recorded.get(variable, 1.0)
        classes = 2 if target.recorded else None
        if not target.recorded and variable not in cohort.numbers:
            classes = len(self.states[variable])
        cell = place * classes + values.astype(np.int64) if classes else place
        units, size = cohort.design.counts * present, math.prod(shape) * (classes or 1)
        counts = np.bincount(cell, units, size).astype(np.float64).reshape(-1, classes or 1)
        learnt = np.flatnonzero((counts > 0).sum(axis=1) > bool(classes))
        if not target.recorded and variable in cohort.stated:
            return Conditional(counts, learnt[:0], None, "stated", {})
        if not len(learnt):
            return Conditional(counts, learnt, None, "constant", {})
        weights = cohort.design.shares * cohort.design.effective * present * np.isin(place, learnt)
        task = Task(
            str(target),
            np.empty((len(cohort), 0)) if cohort.features is None else cohort.features,
            np.column_stack(np.unravel_index(learnt, shape or (1,))),
            np.minimum(np.searchsorted(learnt, place), len(learnt) - 1),
            values,
            classes,
            weights,
            self.folds,
            self.seed,
            self._strata,
        )
        known = Conditional(counts, learnt, Frequencies(task), "constant", {})
        if cohort.features is None or not np.ptp(values[weights > 0]):
            return known
        if (size := len(cohort) * len(learnt) * (classes or 1)) > MAX_PREDICTIONS:
            raise TooLargeError(
                f'Learning "{variable}" takes {size:,} predictions, for each row, context and '
                f"state; the limit is {MAX_PREDICTIONS:,}. Group the states of "
                f"{listing((variable, *self.context[variable]))}."
            )
        predicted, name, losses, said = cross_fit(
            task, self._learners.get(target, "auto"), self.workers
        )
        distribution = Predicted(predicted) if classes else Shifted(task, predicted[:, :, 0])
        return Conditional(counts, learnt, distribution, name, losses, said)
