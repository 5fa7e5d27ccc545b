"""Tables of counts, or a population: bounds are optima over the credal sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from causalbounds.analysis.base import Found, Settings
from causalbounds.analysis.noise import noise_warnings
from causalbounds.analysis.quantiles import attained, by_inversion
from causalbounds.answer.fitting import fit
from causalbounds.answer.query import Answer, answer
from causalbounds.compile.named import explained
from causalbounds.compile.quantiles import quantiles_of
from causalbounds.continuous.grid import Outcome
from causalbounds.continuous.question import shorthands
from causalbounds.data.samples import require_counts
from causalbounds.diagnostics.findings import Finding, findings
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Assumption, Expression
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure


@dataclass(frozen=True, eq=False)
class Tables:
    fitted: Fitted
    portable = True

    @property
    def structure(self) -> Structure:
        return self.fitted.inputs.structure

    @property
    def assumptions(self) -> Sequence[Assumption]:
        return self.fitted.inputs.assumptions

    @property
    def outcomes(self) -> Mapping[str, Outcome]:
        return {}

    @property
    def compatible(self) -> bool:
        return self.fitted.compatible

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.fitted.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        return self.fitted.notes

    def assuming(self, assumptions: Sequence[Assumption]) -> "Tables":
        return Tables(fit(self.structure, self.fitted.inputs.data, assumptions))

    def findings(self, level: float) -> tuple[Finding, ...]:
        return findings(self.fitted, level)

    def answer(self, query: Expression, settings: Settings, inner: bool = False) -> Found:
        """An `inner` query is a step towards a quantile, and not what the user asked."""
        data = self.fitted.inputs.data
        if settings.level is not None:
            require_counts(data, "A confidence interval")
        if isinstance(data, Specified) and settings.level is not None:
            found = self.answer(query, replace(settings, level=None))
            return found.within(found.outer, "population")
        reading = shorthands(self.structure, {})
        if quantiles_of(written := reading.expand(query)):
            ask = partial(self.answer, inner=True)
            found = by_inversion(written, self.structure, {}, ask, settings)
            found = attained(found, written, self.structure, ask, settings)
            return found.saying(list(reading.warnings), reading.notes)
        own = self.optima(query, settings)
        found = self.as_found(own)
        if not isinstance(data, Specified) and len(data) == 1 and data[0].counted:
            from causalbounds.analysis.stratified import stratified_table

            found = stratified_table(
                found, data[0], self.structure, written, self.assumptions, settings
            )
        if not inner:
            found = self.with_noise(found, own, query, settings)
        if settings.level is None or found.confidence:
            return found
        return self.with_interval(found, own, query, settings)

    def optima(self, query: Expression, settings: Settings) -> Answer:
        how = settings.method, settings.seed, settings.progress, settings.workers
        return answer(self.fitted, query, settings.start(), *how)

    def as_found(self, own: Answer) -> Found:
        assumed = self.assumptions

        def plan() -> str:
            return "\n".join([own.plan(), *explained(assumed)])

        return Found(own.outer, own.inner, own.warnings, own.notes, plan, own.witnesses)

    def with_noise(
        self, found: Found, answer: Answer, query: Expression, settings: Settings
    ) -> Found:
        """With a warning where thin counts may have moved its ends far."""
        return found.saying(list(noise_warnings(self.fitted, query, answer, settings)))

    def with_interval(
        self, found: Found, own: Answer, query: Expression, settings: Settings
    ) -> Found:
        from causalbounds.intervals.interval import confidence_interval
        from causalbounds.intervals.request import Request

        assert settings.level is not None
        request = Request(
            self.fitted, query, settings.level, settings.seconds, settings.seed, settings.call
        )
        ends, method, said = confidence_interval(
            request, own, settings.conservative, settings.workers, settings.counter
        )
        return found.within(ends, method).saying(said)
