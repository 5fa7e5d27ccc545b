"""Units with a continuous outcome or a sampling design, but without covariates.

The bounds are optima for the weighted table, on a grid where an outcome is continuous. If noise
makes a fine grid break the model's inequalities, cross-fitted duals take their place.

Sampling error belongs to the units and their clusters, so intervals and tests come from scores.
Where scores cannot serve, as for a selected sample or several tables, they are those of the table
at a size that the design is sure to be worth.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

from causalbounds.analysis.base import Found, Settings
from causalbounds.analysis.conversion import with_covariates
from causalbounds.analysis.quantiles import attained, by_inversion
from causalbounds.analysis.refinement import Refinement
from causalbounds.analysis.scored import Scored, reading_all, refutation
from causalbounds.analysis.stratified import (
    bias_warning,
    count_strata,
    covariate_nodes,
    many,
    pushed_inwards,
    within_strata,
)
from causalbounds.analysis.tables import Tables
from causalbounds.compile.quantiles import quantiles_of
from causalbounds.continuous.grid import Outcome
from causalbounds.continuous.question import Question, infinite_ends, shorthands
from causalbounds.core.errors import DataError, ModelError, QueryError, TooLargeError, listing
from causalbounds.core.limits import LEVEL
from causalbounds.core.run import Clock
from causalbounds.diagnostics.findings import Finding
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.estimator import Strained
from causalbounds.estimate.routes import Unscorable
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Assumption, Expression
from causalbounds.model.structure import Structure

_CHECKED_INTERVALS = 4  # Of a grid whose table is tested: more would leave its cells sparse.


@dataclass(frozen=True, eq=False)
class Rows:
    """`scored` is None where scores cannot serve. `cautions` and `remarks` come from reading."""

    cohorts: Sequence[Cohort]
    structure: Structure
    assumptions: Sequence[Assumption]
    scored: Scored | None
    cautions: tuple[str, ...]
    remarks: tuple[str, ...]
    portable = False

    def _refinement(self, query: Expression, settings: Settings) -> Refinement:
        given = [cohort.given for cohort in self.cohorts if cohort.given]
        question = Question(self.structure, self.outcomes, query, self.assumptions, given)
        return Refinement(self.cohorts, question, settings)

    @cached_property
    def _tables(self) -> Tables:
        """The fit that is tested, where scores are not; it also finds assumptions that conflict."""
        settings = Settings(0.0, "auto", 0, Clock())
        refinement = self._refinement(reading_all(self.cohorts[0], self.structure), settings)
        return refinement.fit(1 if self.scored else _CHECKED_INTERVALS)

    @cached_property
    def _findings(self) -> tuple[Finding, ...]:
        return self.findings(LEVEL) if all(cohort.counted for cohort in self.cohorts) else ()

    def findings(self, level: float) -> tuple[Finding, ...]:
        tables = self._tables
        if self.scored:
            try:
                return self.scored.findings(self.assumptions, level)
            except (Unscorable, TooLargeError):
                pass
        return tables.findings(level)

    @property
    def outcomes(self) -> Mapping[str, Outcome]:
        return self.cohorts[0].outcomes

    @property
    def compatible(self) -> bool:
        return not any(test.refuted for test in self._findings)

    @property
    def warnings(self) -> tuple[str, ...]:
        return *self.cautions, *self._tables.warnings, *refutation(self._findings)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.remarks

    @property
    def fitted(self) -> Fitted:
        if outcomes := self.outcomes:
            raise ModelError(
                f"The states of {listing(outcomes)} depend on the query, so there are no credal "
                "sets to show or to export. Give cuts= instead of continuous=."
            )
        return self._tables.fitted

    def assuming(self, assumptions: Sequence[Assumption]) -> "Rows":
        return replace(self, assumptions=assumptions)

    def answer(self, query: Expression, settings: Settings) -> Found:
        if settings.conservative:
            raise QueryError(
                "No interval holds at every sample size with a continuous outcome or a survey "
                "design. Drop conservative=True (--conservative)."
            )
        for cohort in (own for own in self.cohorts if settings.level and not own.counted):
            raise DataError(
                f"A confidence interval needs to know how many units are behind {cohort.name}, "
                "whose weights are not counts. State it with sample_size (--sample-size)."
            )
        outcomes = self.outcomes
        reading = shorthands(self.structure, outcomes)
        found = self._bounds(query := reading.expand(query), settings)
        if self.scored:
            found = self._with_scores(found, self.scored, query, settings)
        if settings.level and not found.confidence:
            wide = self._solved(query, settings)
            designed = not all(own.design.plain for own in self.cohorts)
            note = ["interval at the least size that the design is worth"] * designed
            found = found.within(wide.confidence, wide.method).saying(wide.warnings, note)
        said = *reading.warnings, *infinite_ends(found.outer, query, self.outcomes)
        return found.saying(said, reading.notes)

    def _bounds(self, query: Expression, settings: Settings) -> Found:
        plain = replace(settings, level=None)
        refinement, found = self._refinement(query, plain), None
        if not refinement.question.needs:
            return self._solved(query, plain)
        if self.scored and settings.method == "auto":
            with suppress(Unscorable, TooLargeError):
                try:
                    found = self.scored.answer(query, self.assumptions, settings, plug_in=True)
                except Strained:
                    found = self.scored.answer(query, self.assumptions, settings)
        if found is None or found.relaxed:
            found = self._solved(query, plain)
        finite = all(map(math.isfinite, found.outer))
        if finite and not quantiles_of(query) and (exact := refinement.exact()):
            where = f"the counts of {listing(refinement.question.needs)}"
            exact = exact.saying(pushed_inwards(exact, found, where) if found.errors else ())
            return replace(exact, errors=found.errors).within(found.confidence, found.method)
        return found

    def _solved(self, query: Expression, settings: Settings, coarse: bool = False) -> Found:
        """By the general solvers; with the table's own confidence interval, if there is a level."""
        refinement, outcomes = self._refinement(query, settings), self.outcomes
        if quantiles_of(query):
            ask = partial(self._solved, coarse=True)
            found = by_inversion(query, self.structure, outcomes, ask, settings)
            if refinement.question.needs:
                return replace(found, estimated=True)
            return attained(found, query, self.structure, ask, settings)
        if not refinement.question.needs:
            tables = refinement.fit(1) if outcomes else self._tables
            own = tables.optima(query, settings)
            found = tables.as_found(own)
            if not coarse:
                found = tables.with_noise(found, own, query, settings)
            return tables.with_interval(found, own, query, settings) if settings.level else found
        found, rung = refinement.climb(coarse)
        if not settings.level:
            return found
        rung = rung if coarse else refinement.finer(rung)
        pairs = dict(zip(rung.queries, rung.answers, strict=True))
        each = [rung.tables.with_interval(Found(a.outer), a, q, settings) for q, a in pairs.items()]
        ends = (each[0].confidence or found.outer)[0], (each[-1].confidence or found.outer)[1]
        return found.within(ends, each[0].method).saying([w for own in each for w in own.warnings])

    def _with_scores(
        self, found: Found, scored: Scored, query: Expression, settings: Settings
    ) -> Found:
        cohort = self.cohorts[0]
        nodes = covariate_nodes(self.structure, (query, *self.assumptions), cohort.last | cohort.do)
        strata = count_strata([cohort.codes[node] for node in nodes])
        assumed, within = self.assumptions, within_strata(self.assumptions, nodes)
        found = found.saying(bias_warning(found, nodes, strata, cohort.design.effective, True))
        if many(strata) and settings.level and within is not None:
            adjusted = with_covariates(cohort, self.structure, nodes)
            scored, assumed = (adjusted, within) if adjusted else (scored, assumed)
        elif found.confidence or not settings.level:
            return found
        try:
            estimate = scored.answer(query, assumed, settings)
        except (QueryError, TooLargeError):
            return found
        found = replace(found, errors=estimate.errors, diagnostics=estimate.diagnostics)
        found = found.saying([f"For the confidence interval: {own}" for own in estimate.relaxed])
        return found.within(estimate.confidence, estimate.method).saying(estimate.thin)
