"""Bounds for continuous outcomes by the general solvers, on ever finer grids.

Every grid gives valid bounds, and a finer one tighter. But where the model has inequalities, the
sparse cells of a fine grid break them by noise, and the fit then moves even identified quantities.
So the climb ends when the ends settle, or before the first grid that the model cannot fit as it is.

A small sample can have a state for each value. That is an ordinary table, with its witnesses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from causalbounds.analysis.base import Found, Settings
from causalbounds.analysis.conversion import as_sample
from causalbounds.analysis.tables import Tables
from causalbounds.answer.fitting import fit
from causalbounds.answer.query import Answer
from causalbounds.compile.named import expand_named
from causalbounds.continuous.question import FAR, Question, refinement_note
from causalbounds.continuous.reading import on_grid
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.core.limits import SHARP
from causalbounds.estimate.cohort import Cohort
from causalbounds.language.tree import Expression
from causalbounds.solve.solution import meets

_RUNGS = (
    (1, 8, 32, 128),
    (8, 32, 64),
)  # Intervals: for most queries, and for a comparison of worlds.
_SETTLED = 1e-3  # Of the width: two refinements in a row that gain less are the last.
_LEAST_RANGE = 0.1  # Of an outcome whose means can be called sharp.
_SMOOTH = 8  # Intervals at which splitting adds little to a variance.
_COMPARISONS = 300  # That the assumptions may come to on a finer grid.

# Different values up to which each gets a state: for most queries; for a comparison of worlds,
# which needs a state between each two; and where the reason for a gap responds to every state.
_EXACT, _COMPARED_EXACT, _MISSING_EXACT = 512, 24, 12


class Rung(NamedTuple):
    """The bounds on one grid. Each end has its own query, of which it is that end."""

    tables: Tables
    queries: tuple[Expression, Expression]
    answers: tuple[Answer, Answer]
    states: int

    @property
    def outer(self) -> tuple[float, float]:
        return self.answers[0].outer[0], self.answers[1].outer[1]


@dataclass(frozen=True, eq=False)
class Refinement:
    cohorts: Sequence[Cohort]
    question: Question
    settings: Settings

    def fit(self, intervals: int | None, reach: float = 1.0, exactly: bool = False) -> Tables:
        grids = self.question.grids(intervals, reach)
        structure = self.question.gridded(grids)
        samples = [as_sample(cohort, structure, grids) for cohort in self.cohorts]
        assumed = [
            expand_named(a, structure, samples) for a in self.question.assumed(grids, exactly)
        ]
        if intervals != 1 and sum(len(a.comparisons) for a in assumed) > _COMPARISONS:
            raise TooLargeError("The assumptions are too many on so fine a grid.")
        return Tables(fit(structure, samples, assumed, tested=False))

    def rung(
        self, tables: Tables, intervals: int | None, seconds: float, reach: float = 1.0
    ) -> Rung:
        grids, settings = (
            self.question.grids(intervals, reach),
            replace(self.settings, seconds=seconds),
        )
        low, high = (on_grid(self.question.query, grids, side) for side in (-1, 1))
        first = tables.optima(low, replace(settings, seconds=seconds / (1 + (low != high))))
        second = (
            first if low == high else tables.optima(high, replace(settings, seconds=seconds / 2))
        )
        states = max(map(len, grids.values()))
        return Rung(tables, (low, high), (first, second), states)

    def climb(self, coarse: bool = False) -> tuple[Found, Rung]:
        """The bounds, and their grid. With `coarse`, only the first one is used."""
        question, clock = self.question, self.settings.start()
        first, *finer = _RUNGS[question.compares][: 1 if coarse else None]
        last = self.rung(self.fit(first), first, clock.remaining / (2 if finer else 1))
        infinite, gain, before = self._infinite(last, first), math.inf, math.inf
        for intervals in finer:
            ends = np.array(last.outer)[~np.array(infinite)]
            if not len(ends) or (len(ends) == 2 and np.ptp(ends) <= self._rounding):
                gain = before = 0.0
            settled = max(gain, before) <= _SETTLED * float(np.ptp(ends) if len(ends) else 0)
            if settled or _moved(last.tables) or clock.expired:
                break
            try:
                if _moved(tables := self.fit(intervals)):
                    break
                rung = self.rung(tables, intervals, clock.remaining / 2)
            except TooLargeError:
                break
            if np.ptp(rung.outer) > np.ptp(last.outer):  # Time ran out, or nothing was gained.
                break
            last, before = rung, gain
            gain = float(np.abs(np.array(rung.outer)[~np.array(infinite)] - ends).max())
        return self._found(last, infinite, gain), last

    @property
    def _rounding(self) -> float:
        """The width at which the two ends are one."""
        read = (self.question.outcomes[v] for v, own in self.question.needs.items() if own.mean)
        return SHARP * min((outcome.range for outcome in read), default=1.0)

    def finer(self, rung: Rung) -> Rung:
        """A grid for the table's own interval. Split weights vary more than the real values."""
        if rung.states > _SMOOTH or not any(own.mean for own in self.question.needs.values()):
            return rung
        try:
            tables = self.fit(_SMOOTH)
            return rung if _moved(tables) else self.rung(tables, _SMOOTH, self.settings.seconds / 2)
        except TooLargeError:
            return rung

    def _infinite(self, near: Rung, intervals: int) -> tuple[bool, bool]:
        """Which ends move with the stand-in for an infinite support."""
        if not self.question.unbounded:
            return False, False
        far = self.rung(self.fit(intervals, FAR), intervals, self.settings.seconds / 4, FAR)
        noise = SHARP * max(outcome.range for outcome in self.question.unbounded)
        low, high = (
            not abs(a - b) <= noise + 1e-11 * abs(a)
            for a, b in zip(near.outer, far.outer, strict=True)
        )
        return low, high

    def exact(self) -> Found | None:
        """The answer with a state for each value, if the sample is small and that is sharp."""
        question = self.question
        most = _COMPARED_EXACT if question.compares else _EXACT
        if any(cohort.missing == "any" and cohort.recorded for cohort in self.cohorts):
            most = _MISSING_EXACT
        for name, own in question.needs.items():
            outcome = question.outcomes[name]
            # The solvers' tolerances are absolute, and `sharp` would mean nothing in such units.
            odd = outcome.range < _LEAST_RANGE or question.grids(1)[name].origin
            if len(outcome.distinct) > most or (own.mean and odd):
                return None
        try:
            if any(_moved(self.fit(coarser)) for coarser in _RUNGS[0][1:3]):  # Which is quicker.
                return None
            tables = self.fit(None)
            return (
                None
                if _moved(tables)
                else self._sharp(self.rung(tables, None, self.settings.seconds / 2))
            )
        except TooLargeError:
            return None

    def _sharp(self, rung: Rung) -> Found | None:
        """With each state taken for the real value that names it, models must attain both ends."""
        question, grids = self.question, self.question.grids(None)
        query, own, tables = on_grid(question.query, grids, None), rung.answers[0], rung.tables
        same = question.assumed(grids) == question.assumed(grids, exactly=True)
        if not same or rung.queries != (query, query):
            tables = tables if same else self.fit(None, exactly=True)
            if _moved(tables):
                return None
            own = tables.optima(query, replace(self.settings, seconds=self.settings.seconds / 4))
        found = replace(tables.as_found(own), outer=rung.outer)
        reach = SHARP * max(1.0, *map(abs, rung.outer))
        sharp = own.inner and np.allclose(own.inner, rung.outer, rtol=0, atol=reach)
        if not sharp:
            return None
        return tables.with_noise(replace(found, inner=rung.outer), own, query, self.settings)

    def _found(self, rung: Rung, infinite: tuple[bool, bool], gain: float) -> Found:
        outer = list(rung.outer)
        for k in np.flatnonzero(infinite).tolist():
            outer[k] = self.question.limits(2 * k - 1)[k]
        if outer[1] - outer[0] <= self._rounding:
            outer = [sum(outer) / 2] * 2
        said = dict.fromkeys(text for own in rung.answers for text in own.warnings)
        reached = [own.inner[k] if own.inner else math.nan for k, own in enumerate(rung.answers)]
        if not any(infinite) and not meets((reached[0], reached[1]), rung.outer):
            said[
                "No model on the grid was found at both ends, so they may be wider than sharp."
            ] = None
        notes, read = list(rung.answers[0].notes), listing(self.question.needs)
        if gain == math.inf:
            notes.append(f"{read} on a grid of {rung.states} states; a finer one might be tighter")
        elif gain > SHARP:
            notes.append(refinement_note(gain, rung.states, read))
        plan = rung.tables.as_found(rung.answers[1]).plan
        found = Found((outer[0], outer[1]), plan=plan, estimated=True)
        return found.saying(list(said), notes)


def _moved(tables: Tables) -> bool:
    """Whether the fit is not the table as it stands."""
    return any(np.abs(group.adjustment).max(initial=0) > SHARP for group in tables.fitted.groups)
