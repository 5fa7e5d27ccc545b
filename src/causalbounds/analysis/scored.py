"""Answers and tests of the model by cross-fitted scores, with what should be said of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from causalbounds.analysis.base import Found, Settings
from causalbounds.compile.named import explained
from causalbounds.continuous.question import infinite_ends, refinement_note, shorthands
from causalbounds.core.errors import QueryError, listing
from causalbounds.core.parallel import Workers
from causalbounds.core.run import Clock
from causalbounds.diagnostics.findings import Finding
from causalbounds.estimate import checks
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.design import FOLDS, Design, Few
from causalbounds.estimate.duals import Search
from causalbounds.estimate.ends import End, Ends, confidence_interval
from causalbounds.estimate.estimator import Estimation, coincide
from causalbounds.estimate.nuisances import Target
from causalbounds.estimate.overlap import Overlap, learner_lines, overlap
from causalbounds.estimate.scores import Scorer
from causalbounds.estimate.setting import Setting
from causalbounds.language import tree
from causalbounds.language.tree import Assumption, Expression
from causalbounds.model.structure import Structure

METHOD = "scores"

_CHECKED_INTERVALS = 6  # Of a continuous outcome's grid: finer ones give a test little more power.
_THIN = 10  # Effective draws of a group, below which the central limit theorem is little help.
_ROUNDED = 1e-7  # The share of an estimate within which a solver's tolerances may move it.
_NOTABLE = 0.02  # The share of an interval's width from which unseen contexts earn a warning.


class Scored:
    """One cohort. What is learnt under a seed is kept for later queries and other assumptions."""

    def __init__(
        self, cohort: Cohort, structure: Structure, learners: Mapping[Target, Any] = {}
    ) -> None:
        self.cohort, self.structure, self._learners = cohort, structure, learners
        self._settings: dict[int, Setting] = {}

    def __reduce__(self) -> tuple[object, ...]:
        """Solvers do not pickle, so the other side learns again; to the same result."""
        return Scored, (self.cohort, self.structure, self._learners)

    def setting(self, seed: int, workers: Workers) -> Setting:
        if seed not in self._settings:
            self._settings = {0: self._settings[0]} if 0 in self._settings else {}
            self._settings[seed] = Setting(self.cohort, self.structure, self._learners, seed)
        self._settings[seed].nuisances.workers = workers
        return self._settings[seed]

    def answer(
        self,
        query: Expression,
        assumptions: Sequence[Assumption],
        settings: Settings,
        plug_in: bool = False,
    ) -> Found:
        """See `Estimation` for `plug_in`. It gives an interval only where nothing was chosen."""
        if settings.conservative:
            raise QueryError(
                "No interval holds at every sample size with covariates, a continuous outcome or "
                "a survey design. Drop conservative=True (--conservative)."
            )
        setting = self.setting(settings.seed, settings.workers)
        reading = shorthands(self.structure, self.cohort.outcomes)
        clock, learnt = Clock(parent=settings.call), setting.nuisances.seconds

        def expired() -> bool:
            """Learning belongs to the fit, and is not held against the time of a query."""
            spent = clock.elapsed - (setting.nuisances.seconds - learnt)
            return clock.expired or spent >= settings.seconds

        estimation = Estimation(setting, assumptions, Search(expired), plug_in)
        setting.indicators.notes.clear()
        ends = estimation.ends(query := setting.indicators.replace(reading.expand(query)))
        low, high = ends
        if same := coincide(ends):
            ends = low, replace(high, value=low.value)
        outer = min(low.value, ends[1].value) + 0.0, max(low.value, ends[1].value) + 0.0
        relaxed = tuple(_relaxations(estimation.scorers))
        found = Found(
            outer,
            warnings=(
                *reading.warnings,
                *infinite_ends(outer, query, self.cohort.outcomes),
                *relaxed,
            ),
            notes=(*reading.notes, *setting.indicators.notes, *estimation.notes),
            plan=_plan(estimation).__str__,
            estimated=True,
            errors=(low.error, high.error),
            relaxed=relaxed,
        )
        if low.value - high.value > _ROUNDED * (abs(low.value) + low.error) and not same:
            crossed = (
                f"The estimates of the two ends crossed by {low.value - high.value:.2g}, as noise "
                "can make them do where the range is narrow. They are shown in ascending order."
            )
            found = found.saying([crossed])
        if expired() and not same:
            found = found.saying(["Time ran out, so the bounds may be wider than they need be."])
        if estimation.gains:
            found = found.saying(notes=[refinement_note(*max(estimation.gains))])
        if settings.level is not None and (same or not plug_in):
            found = _with_interval(found, ends, estimation, settings.level)
        return found if setting.pooled else _diagnosed(found, ends, estimation)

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
        for claim, excess, two_sided, remedy in tests:
            chance = min((1 + two_sided) * float(stdtr(setting.design.freedom, -excess)), 1.0)
            refuted, size = chance < level / len(tests), max(excess, 0.0) ** 2
            found.append(Finding(claim, size, 1, chance, refuted, (remedy,) * refuted))
        return tuple(sorted(found, key=lambda test: test.p_value))


def _with_interval(found: Found, ends: Ends, estimation: Estimation, level: float) -> Found:
    setting, design = estimation.setting, estimation.setting.design
    groups = [own for scorer in estimation.scorers[:1] for own in scorer.population.groups()]
    if estimation.plug_in and any(design.effective_draws(own).min() < _THIN for own in groups):
        return found  # It may have an arm that counts as unseen.
    scores = [end.influence for end in ends if isinstance(end.influence, np.ndarray)]
    each = [Few(design.freedom, 1.0), *(design.few(own, s) for own in groups for s in scores)]
    # Residuals on other folds are not too small.
    inflation = max(own.inflation for own in each) if setting.pooled else 1.0
    few = Few(min(own.freedom for own in each), inflation)
    found = found.within(confidence_interval(ends, level, design, few, not setting.pooled), METHOD)
    if few.freedom >= min(_THIN, design.freedom):
        return found
    draws = "units" if design.clusters is None else "clusters"
    thin = (
        f"A group that the query compares is worth only about {few.freedom + 1:.0f} {draws}. The "
        "interval allows for that, but holds only if their outcomes are near to normal."
    )
    return replace(found.saying([thin]), thin=(thin,))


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


def _relaxations(scorers: Sequence[Scorer]) -> list[str]:
    merged = {own for scorer in scorers for own in scorer.route().merged[-1:]}
    left_out = dict.fromkeys(text for scorer in scorers for text in scorer.left_out)
    return [
        *(
            f"The query multiplies unidentified factors of {listing(members)}, so the estimate "
            "allows these a common cause. It is valid, but may be wider than sharp."
            for members in sorted(merged)
        ),
        *(
            f"The assumption {text} is not linear in one component, so the estimate does without "
            "it. It is valid, but may be wider than sharp."
            for text in left_out
        ),
    ]


def _diagnosed(found: Found, ends: Ends, estimation: Estimation) -> Found:
    if not estimation.scorers:
        return found
    setting, population = estimation.setting, estimation.scorers[0].population
    seen = overlap(population)
    lines = [*learner_lines(setting.nuisances, population), *seen.lines]
    said = [
        f'The learner of "{target}" warned: {text}'
        for target, known in setting.nuisances.found.items()
        for text in known.complaints[:1]
    ]
    share = setting.design.mean(seen.unseen.astype(np.float64))
    if share > 0:
        cost = _cost(ends, seen, setting.design)
        effect = f"about {cost:.2g} wider" if math.isfinite(cost) else "wider"
        text = (
            f"{share:.{0 if share > 0.1 else 2}%} of the units had almost no chance of a context "
            f"that is needed (most of all, {seen.worst}). It counts as unseen for them, which "
            f"makes the bounds {effect}."
        )
        lines.append(text)
        precision = found.outer[1] - found.outer[0] + 4 * max(found.errors or (0.0,))
        said += [text] * (not cost <= _NOTABLE * precision or math.isinf(cost))
    elif seen.lines:
        lines.append("no unit has a context that counts as unseen")
    return replace(found, diagnostics=tuple(lines)).saying(said)


def _cost(ends: Ends, seen: Overlap, design: Design) -> float:
    """How much narrower the bounds are among the other units."""
    low, high = ends
    if seen.unseen.all() or math.isinf(high.value - low.value):
        return high.value - low.value
    others = design.among(np.where(seen.unseen, 0.0, 1.0))

    def shift(end: End) -> float:
        own = end.influence
        return design.mean(own) - others.mean(own) if isinstance(own, np.ndarray) else 0.0

    return min(max(shift(high) - shift(low), 0.0), abs(high.value - low.value))


def _plan(estimation: Estimation) -> str:
    setting = estimation.setting
    learnt = "frequencies" if setting.pooled else f"{len(setting.cohort.covariates)} covariates"
    how = "on the whole sample" if estimation.plug_in else f"cross-fitted in {FOLDS} folds"
    lines = [f"estimate    one-step scores on {learnt}, {how}"]
    for scorer in estimation.scorers[-1:]:
        route = scorer.route()
        for k in sorted(route.free):
            own = route.template(k)
            lines.append(
                f"free        {route.structure.components[k]}: duals of a linear program with "
                f"{own.width:,} columns and {own.data.shape[0]:,} rows of data"
            )
        lines += ["free        nothing: the doubly robust estimator"] * (not route.free)
        lines += explained(setting.expanded)
    return "\n".join(lines)
