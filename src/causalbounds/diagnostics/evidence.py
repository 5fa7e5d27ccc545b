"""All the tests of a fitted model, and who is to blame for a failure.

The fit treats each group by itself, so there are two kinds: the deviance of each group from its
saturated model, and the claims of the graph that the fit takes for granted. The level is shared
equally among them all (Bonferroni).
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from causalbounds.core.errors import DataError, listing
from causalbounds.core.limits import EXACT_MISFIT, LINKED, SHARP
from causalbounds.credal.likelihood import saturated as any_kernel_fits
from causalbounds.diagnostics.finner import triangles
from causalbounds.diagnostics.freedom import PROBES, free_parameters
from causalbounds.diagnostics.independence import independences, on_complete_rows, selected
from causalbounds.diagnostics.misfit import Misfit
from causalbounds.fit.groups import Group, GroupFit, Maximum, Route
from causalbounds.fit.network import Fitted
from causalbounds.fit.routes import fit_group
from causalbounds.fit.saturated import saturated


@dataclass(frozen=True, eq=False)
class Evidence:
    fitted: Fitted

    @cached_property
    def models(self) -> dict[GroupFit, Misfit]:
        """A test of each group that some data could refute."""
        return {fit: self._misfit(fit) for fit in self.fitted.groups if self._testable(fit)}

    @cached_property
    def independences(self) -> list[Misfit]:
        """The tests of the graph."""
        structure, tests = self.fitted.structure, list[Misfit]()
        for sample in self.fitted.samples:
            tests += independences(structure, sample)
            size = float(sample.counts.weights.sum())
            for test in triangles(structure, sample, selected(structure, sample)):
                tests.append(Misfit(test.claim, test.deviance, test.freedom, size, sample.exact))
        return tests + [beyond for _, beyond in self.complete_rows]

    @cached_property
    def complete_rows(self) -> list[tuple[Misfit, Misfit]]:
        structure, samples = self.fitted.structure, self.fitted.samples
        return [pair for sample in samples for pair in on_complete_rows(structure, sample)]

    def share(self, level: float) -> float:
        """The level of each test that makes `level` that of them all."""
        return level / max(len(self.models) + len(self.independences), 1)

    def blame(self, fit: GroupFit, level: float) -> list[Misfit]:
        """The model itself if it fails alone, and the assumptions that make the fit worse."""
        assumptions, group, misfit = self.fitted.assumptions, fit.group, self.models[fit]
        own = [part.source for k in group.tallies for part in assumptions.linear.get(k, ())]
        sources = [str(s) for s in dict.fromkeys([*own, *(rule.source for rule in group.rules)])]
        bare_fit = fit_group(group, assumptions, ()) if sources else fit
        if bare_fit.loses_rows:
            raise _impossible(group, int(bare_fit.logs.argmin()))
        bare = self._misfit(bare_fit, ()) if sources else misfit
        found = [bare] if bare.refutes(level) else []
        worse = bare.deviance + SHARP * misfit.size
        if misfit.deviance > worse:
            guilty = []
            for source in sources if len(sources) > 1 else ():
                alone = self._misfit(fit_group(group, assumptions, [source]), [source])
                if alone.deviance > worse and alone.refutes(level):
                    guilty.append(source)
            texts = guilty or sources
            claim = f"the assumption{'s' * (len(texts) > 1)} {' and '.join(texts)}"
            found.insert(0, replace(misfit, claim=claim))
        return found or [misfit]

    def _testable(self, fit: GroupFit) -> bool:
        return fit.route is not Route.FREQUENCIES or any(
            own[1:]
            or k in self.fitted.assumptions.linear
            or not any_kernel_fits(tally.responses, tally.members)
            or tally.responses.component.overlapping
            for k, own in fit.group.tallies.items()
            for tally in own
        )

    def _misfit(self, fit: GroupFit, sources: Collection[str] | None = None) -> Misfit:
        claim, group, exact = f"the model of {names(fit)}", fit.group, self._exact
        if not np.any(fit.adjustment):
            return Misfit(claim, 0.0, 0, 1.0, exact)
        most = sum(saturated(part).likelihood.parameters for part in group.parts)
        size = max(float(part.counts.sum()) for part in group.parts)
        if fit.loses_rows:
            return Misfit(claim, math.inf, most, size, exact)
        deviance = -2 * float((group.counts * fit.adjustment).sum())
        # A fit has its log-likelihood only to LINKED a unit, which many units magnify. Searches
        # that ended apart have it no better than exact probabilities are trusted.
        resolved = EXACT_MISFIT if fit.maximum is Maximum.DISPUTED else LINKED
        if deviance <= max(SHARP * min(size, 1), 2 * resolved * size) and not exact:
            return Misfit(claim, 0.0, 0, size, exact)
        refit = partial(fit_group, assumptions=self.fitted.assumptions, sources=sources)
        free = None if exact else partial(free_parameters, fit, refit)
        many = not fit.dimension and len(group.counts) > 4 * PROBES
        rough = partial(free_parameters, fit, refit, 1) if many else None
        return Misfit(claim, deviance, most, size, exact, free, rough)

    @cached_property
    def _exact(self) -> bool:
        return self.fitted.exact


def names(fit: GroupFit) -> str:
    """The variables of a group."""
    own = [credal.responses for credal in fit.credal.values()]
    return listing(own[0].structure.graph.sort(v for each in own for v in each.component.members))


def _impossible(group: Group, place: int) -> DataError:
    """The error for the row at `place`, which no model can produce."""
    block, row = [(part, row) for part in group.parts for row in part.rows][place]
    resolved = group.counts[place] >= LINKED * block.counts.sum()
    structure = block.structure
    seen = [(v, int(code)) for v, code in zip(block.scope, row, strict=True) if code >= 0]
    text = f"The data have a row with {structure.describe(*zip(*seen, strict=True))}"
    if resolved and block.given:
        return DataError(f"{text}, which `given` or an equation rules out.")
    if resolved and (fixed := [v for v in block.members if v in structure.mechanisms]):
        return DataError(
            f"{text}, which the equations of {listing(fixed)} cannot produce. Correct the row or "
            "the equations."
        )
    return DataError(
        f"{text}, which is too rare beside the others for the fit to resolve. Leave it out, or fit "
        "the rare group by itself."
    )
