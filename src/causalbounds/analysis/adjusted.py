"""Units with covariates: the graph holds within each stratum, and the bounds are estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from causalbounds.analysis.base import Found, Settings
from causalbounds.analysis.scored import Scored, refutation
from causalbounds.analysis.stratified import is_law
from causalbounds.compile.named import implied_by_graph
from causalbounds.continuous.grid import Outcome
from causalbounds.core.errors import ModelError, QueryError, listing
from causalbounds.core.limits import LEVEL
from causalbounds.core.parallel import Workers
from causalbounds.diagnostics.findings import Finding
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Assumption, Expression
from causalbounds.model.structure import Structure


@dataclass(frozen=True, eq=False)
class Adjusted:
    """`cautions` and `remarks` are the warnings and the notes from reading the data."""

    scored: Scored
    assumptions: Sequence[Assumption]
    cautions: tuple[str, ...]
    remarks: tuple[str, ...]
    workers: Workers = None
    portable = False

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"workers": None}

    @property
    def structure(self) -> Structure:
        return self.scored.structure

    @cached_property
    def _findings(self) -> tuple[Finding, ...]:
        return self.scored.findings(self.assumptions, LEVEL, self.workers)

    @property
    def outcomes(self) -> Mapping[str, Outcome]:
        return self.scored.cohort.outcomes

    @property
    def compatible(self) -> bool:
        return not any(test.refuted for test in self._findings)

    @property
    def warnings(self) -> tuple[str, ...]:
        refuted = refutation(self._findings)  # First, since it refuses unknown variables.
        return *self.cautions, *implied_by_graph(self.assumptions, self.structure.graph), *refuted

    @property
    def notes(self) -> tuple[str, ...]:
        texts = [assumption.text for assumption in self.assumptions if not is_law(assumption)]
        within = f"Assumed within each stratum of the covariates: {listing(texts, 8, '; ')}."
        return *self.remarks, *[within] * bool(texts)

    @property
    def fitted(self) -> Fitted:
        raise ModelError(
            "With covariates each stratum has credal sets of its own, so there are none to show or "
            "to export. Fit the model without covariates=."
        )

    def assuming(self, assumptions: Sequence[Assumption]) -> "Adjusted":
        return replace(self, assumptions=assumptions, workers=None)

    def answer(self, query: Expression, settings: Settings) -> Found:
        if settings.method != "auto":
            raise QueryError(f'With covariates the method must be "auto", not "{settings.method}".')
        return self.scored.answer(query, self.assumptions, settings)

    def findings(self, level: float) -> tuple[Finding, ...]:
        return self._findings if level == LEVEL else self.scored.findings(self.assumptions, level)
