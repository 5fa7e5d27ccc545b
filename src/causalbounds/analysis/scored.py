"""Answers and tests of the model by cross-fitted scores, with what should be said of them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from causalbounds.analysis import diagnosis
from causalbounds.analysis.base import Found, Settings
from causalbounds.analysis.logic import kept_within, without_data
from causalbounds.analysis.splits import Average, Split, averaged
from causalbounds.compile.program import Interval
from causalbounds.compile.quantiles import quantiles_of
from causalbounds.continuous.question import infinite_ends, refinement_note, shorthands
from causalbounds.core.errors import QueryError, TooLargeError, listing
from causalbounds.core.parallel import Workers
from causalbounds.core.run import Clock
from causalbounds.diagnostics.findings import Finding
from causalbounds.estimate import checks
from causalbounds.estimate.categories import borrowing
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.design import Few
from causalbounds.estimate.duals import Search
from causalbounds.estimate.ends import Ends, confidence_interval
from causalbounds.estimate.estimator import Estimation, coincide
from causalbounds.estimate.nuisances import Target
from causalbounds.estimate.setting import Setting
from causalbounds.estimate.strata import Manner
from causalbounds.language import tree
from causalbounds.language.tree import Assumption, Expression
from causalbounds.model.structure import Structure

METHOD = "scores"

_CHECKED_INTERVALS = 6  # Of a continuous outcome's grid: finer ones give a test little more power.
_THIN = 10  # Effective draws of a group, below which the central limit theorem is little help.
_ROUNDED = 1e-7  # The share of an estimate within which a solver's tolerances may move it.
_STRAY = 1e-3  # The same, as a share of a standard error.
_MUCH = 0.2  # The share of an interval's width that overlap must cost, to show the trimmed answer.


class Scored:
    """One cohort. What is learnt under a seed is kept for later queries and other assumptions."""

    def __init__(
        self, cohort: Cohort, structure: Structure, learners: Mapping[Target, Any] = {}
    ) -> None:
        self.cohort, self.structure, self._learners = cohort, structure, learners
        self._settings: dict[tuple[int, int], Setting] = {}

    def __reduce__(self) -> tuple[object, ...]:
        """Solvers do not pickle, so the other side learns again; to the same result."""
        return Scored, (self.cohort, self.structure, self._learners)

    def setting(self, seed: int, workers: Workers, split: int = 0) -> Setting:
        """Those of one seed are kept, and the one that the model is tested on."""
        if (seed, split) not in self._settings:
            kept = self._settings.items()
            self._settings = {key: old for key, old in kept if key[0] == seed or key == (0, 0)}
            drawn = int(np.random.default_rng([seed, split]).integers(2**32)) if split else seed
            self._settings[seed, split] = Setting(
                self.cohort, self.structure, self._learners, drawn
            )
        self._settings[seed, split].nuisances.workers = workers
        return self._settings[seed, split]

    @property
    def learning(self) -> float:
        """The seconds that the settings which are kept have spent on it."""
        return sum(setting.nuisances.seconds for setting in self._settings.values())

    def answer(
        self,
        query: Expression,
        assumptions: Sequence[Assumption],
        settings: Settings,
        plug_in: bool = False,
    ) -> Found:
        """See `Estimation` for a plug-in. It gives an interval only where nothing was chosen."""
        if settings.conservative:
            raise QueryError(
                "No interval holds at every sample size with covariates, a continuous outcome or "
                "a survey design. Drop conservative=True (--conservative)."
            )
        setting = self.setting(settings.seed, settings.workers)
        reading = shorthands(self.structure, self.cohort.outcomes)
        clock, learnt = Clock(parent=settings.call), self.learning

        def expired() -> bool:
            """Learning belongs to the fit, and is not held against the time of a query."""
            return clock.expired or clock.elapsed - (self.learning - learnt) >= settings.seconds

        setting.indicators.notes.clear()
        query = reading.expand(query)
        asked = _Asked(self, query, assumptions, settings, expired, plug_in, self.cohort.overlap)
        found, average = asked.found()
        said = *reading.warnings, *infinite_ends(found.outer, query, self.cohort.outcomes)
        notes = *reading.notes, *setting.indicators.notes, *found.notes
        found = replace(found, warnings=(*said, *found.warnings), notes=notes)
        return found if setting.pooled else asked.with_overlap(found, average)

    def findings(
        self, assumptions: Sequence[Assumption], level: float, workers: Workers = None
    ) -> tuple[Finding, ...]:
        """Each is a test of one mean score, whose squared size stands in for a deviance."""
        from scipy.special import stdtr

        setting = self.setting(0, workers)
        question = setting.question(reading_all(self.cohort, self.structure), assumptions)
        scorer, assumed = setting.scorer(
            question, question.grids(_CHECKED_INTERVALS), tree.Number(0)
        )
        tests, found = checks.tests(scorer, assumed, Search(lambda: False)), []
        for claim, excess, tails, remedy in tests:
            chance = min(tails * float(stdtr(setting.design.freedom, -excess)), 1.0)
            refuted, size = chance < level / len(tests), max(excess, 0.0) ** 2
            found.append(Finding(claim, size, 1, chance, refuted, (remedy,) * refuted))
        return tuple(sorted(found, key=lambda test: test.p_value))


@dataclass(frozen=True, eq=False)
class _Asked:
    """A query with no shorthand left, under one policy on `overlap`."""

    scored: Scored
    query: Expression
    assumptions: Sequence[Assumption]
    settings: Settings
    expired: Callable[[], bool]
    plug_in: bool
    overlap: str

    def found(self) -> tuple[Found, Average]:
        average = averaged(self._split, self.scored.cohort)
        found, first = self._of(average), average.splits[0].estimation
        if not self.assumptions or self.plug_in:
            return found, average
        # Without the assumptions, other units might be trimmed.
        everybody = bool(first.design.shares.all())
        if (
            everybody
            and not first.searched
            and any(scorer.route().free for scorer in first.scorers)
        ):
            with suppress(QueryError, TooLargeError):
                found = self._within_bare(found, average.splits[0])
        if not quantiles_of(self.query):
            question = first.setting.question(self._read(first.setting), self.assumptions)
            allowed = without_data(question, self.settings.call)
            found = kept_within(found, allowed, allowed, "what the assumptions allow")
        return found, average

    def _within_bare(self, found: Found, first: Split) -> Found:
        """Kept to the bounds without assumptions, if its `first` split strays from those."""
        bare = replace(self, assumptions=())
        low, high = replace(bare, settings=replace(self.settings, level=None))._split(0).ends
        margins = ((end.value, _STRAY * end.error) for end in first.ends)
        if all(low.value - margin <= end <= high.value + margin for end, margin in margins):
            return found
        wide = bare.found()[0]
        return kept_within(found, wide.outer, wide.confidence, "the bounds without assumptions")

    def with_overlap(self, found: Found, average: Average) -> Found:
        """With the diagnostics; and with the trimmed answer, where overlap costs much."""
        first = average.splits[0]
        thin = first.estimation.thin(self._read(first.estimation.setting))
        cost = diagnosis.cost_of_overlap(first, thin)
        found = diagnosis.diagnosed(found, average, thin, cost)
        if self.overlap == "trim":
            return found.saying(notes=[_among(average)])
        if self.overlap == "assume":
            return found.saying(notes=["overlap is assumed"])
        if cost.share > _MUCH:
            with suppress(QueryError, TooLargeError):
                trimmed, average = replace(self, overlap="trim").found()
                if trimmed.outer != found.outer:
                    text = f"{_among(average)} it is {_shown(trimmed.outer)}"
                    if trimmed.confidence:
                        text += f", with the interval {_shown(trimmed.confidence)}"
                    return found.saying(notes=[text])
        return found

    def _read(self, setting: Setting) -> Expression:
        return setting.indicators.replace(self.query)

    def _split(self, number: int) -> Split:
        setting = self.scored.setting(self.settings.seed, self.settings.workers, number)
        manner = Manner.EXTRAPOLATED if self.overlap == "assume" else Manner.CROSS_FITTED
        manner = Manner.PLUG_IN if self.plug_in else manner
        query, search = self._read(setting), Search(self.expired)
        estimation = Estimation(setting, self.assumptions, search, manner, setting.design)
        if self.overlap == "trim":
            estimation.trim(query)
        elif self.overlap == "assume" and setting.nuisances.many_categories:
            share = setting.design.mean(estimation.thin(query).astype(np.float64))
            estimation.design = borrowing(setting.design, share)
        ends = estimation.ends(query)
        if same := coincide(ends):
            ends = ends[0], replace(ends[1], value=ends[0].value)
        if self.settings.level is None or (self.plug_in and not same):
            split = Split(estimation, ends)
        else:
            split = _with_interval(estimation, ends, self.settings.level)
        return replace(split, late=self.expired())

    def _of(self, average: Average) -> Found:
        (low, high), first = average.values, average.splits[0]
        estimation = first.estimation
        relaxed = tuple(diagnosis.relaxations(estimation.scorers))
        found = Found(
            (min(low, high) + 0.0, max(low, high) + 0.0),
            warnings=relaxed,
            notes=tuple(estimation.notes),
            plan=diagnosis.plan(estimation, average.count).__str__,
            estimated=True,
            errors=average.errors,
            relaxed=relaxed,
        ).within(average.confidence, METHOD)
        if low - high > _ROUNDED * (abs(low) + average.errors[0]):
            crossed = (
                f"The estimates of the two ends crossed by {low - high:.2g}, as noise can make "
                "them do where the range is narrow. They are shown in ascending order."
            )
            found = found.saying([crossed])
        if first.late and low != high:
            found = found.saying(["Time ran out, so the bounds may be wider than they need be."])
        elif average.cut_short:
            unsteady = (
                f"Time ran out after {average.count} of the splits into folds, so the estimate may "
                "move more with the seed. Raise time_limit."
            )
            found = found.saying([unsteady])
        if estimation.gains:
            found = found.saying(notes=[refinement_note(*max(estimation.gains))])
        if first.freedom >= min(_THIN, estimation.design.freedom):
            return found
        draws = "units" if estimation.design.clusters is None else "clusters"
        thin = (
            f"A group that the query compares is worth only about {first.freedom + 1:.0f} {draws}. "
            "The interval allows for that, but holds only if their outcomes are near to normal."
        )
        return replace(found.saying([thin]), thin=(thin,))


def _among(average: Average) -> str:
    share = float(np.mean([split.estimation.kept for split in average.splits]))
    return f"among the {diagnosis.percent(share)} of units that overlap"


def _shown(ends: Interval) -> str:
    return f"{ends[0]:z.4g}" if ends[0] == ends[1] else f"[{ends[0]:z.4g}, {ends[1]:z.4g}]"


def _with_interval(estimation: Estimation, ends: Ends, level: float) -> Split:
    design, pooled = estimation.design, estimation.setting.pooled
    groups = [own for scorer in estimation.scorers[:1] for own in scorer.population.groups()]
    if estimation.plug_in and any(design.effective_draws(own).min() < _THIN for own in groups):
        return Split(estimation, ends)  # It may have an arm that counts as unseen.
    scores = [end.influence for end in ends if isinstance(end.influence, np.ndarray)]
    each = [Few(design.freedom, 1.0), *(design.few(own, s) for own in groups for s in scores)]
    # Residuals on other folds are not too small.
    inflation = max(own.inflation for own in each) if pooled else 1.0
    few = Few(min(own.freedom for own in each), inflation)
    interval = confidence_interval(ends, level, design, few, not pooled, estimation.restricted)
    return Split(estimation, ends, interval, few.freedom)


def reading_all(cohort: Cohort, structure: Structure) -> Expression:
    """A query that reads, in each component, one of the variables that come last."""
    chosen = {structure.component_of[v]: v for v in structure.graph.sort(cohort.last)}
    events = []
    for variable in chosen.values():
        outcome = cohort.outcomes.get(variable)
        if outcome:
            event = tree.Comparison(tree.Term(variable), ">", tree.Number(outcome.recorded[-1]))
        else:
            event = tree.Comparison(tree.Term(variable), "=", tree.Term(variable))
        events.append(("+", tree.Measure("P", event)))
    return tree.Arithmetic(tree.Number(0), tuple(events)) if events else tree.Number(0)


def refutation(findings: Sequence[Finding]) -> tuple[str, ...]:
    if not (refuted := [test for test in findings if test.refuted]):
        return ()
    claims = listing((f"{test.claim} (p = {test.p_value:.2g})" for test in refuted), 3, "; ")
    return (f"The data refute the model: {claims}. The bounds hold only if the model does.",)
