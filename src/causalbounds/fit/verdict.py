"""What there is to say about a fit: whether the data refute it, and who is to blame."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from causalbounds.core.errors import DataError, listing
from causalbounds.core.limits import FREEDOM_PROBES, LEVEL, SHARP
from causalbounds.data.samples import Sample
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.groups import Group, GroupFit, fit_group
from causalbounds.fit.misfit import Misfit, despite_gaps, independences, selected
from causalbounds.model.structure import Structure


@dataclass(frozen=True)
class Verdict:
    compatible: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Evidence:
    """The fits of a model's groups to `samples`, of which a population has none."""

    structure: Structure
    samples: Sequence[Sample]
    assumptions: Assumptions
    fits: Mapping[Group, GroupFit]

    @cached_property
    def exact(self) -> bool:
        return all(sample.exact for sample in self.samples)

    @cached_property
    def models(self) -> dict[Group, Misfit]:
        """A test of each group that some data could refute."""
        return {
            group: self._misfit(group, fit)
            for group, fit in self.fits.items()
            if fit.values is not None or self._testable(group)
        }

    @cached_property
    def independences(self) -> list[Misfit]:
        tests = [test for sample in self.samples for test in independences(self.structure, sample)]
        return tests + [beyond for _, beyond in self.complete_rows]

    @cached_property
    def complete_rows(self) -> list[tuple[Misfit, Misfit]]:
        return [pair for sample in self.samples for pair in despite_gaps(self.structure, sample)]

    def share(self, level: float) -> float:
        """The level of each test that makes `level` that of them all."""
        return level / max(len(self.models) + len(self.independences), 1)

    def blame(self, group: Group, level: float) -> list[Misfit]:
        """The model itself if it fails alone, and the assumptions that make the fit worse."""
        assumptions, misfit = self.assumptions, self.models[group]
        own = [part.source for k in group.tallies for part in assumptions.linear.get(k, ())]
        sources = list(dict.fromkeys([*own, *(rule.source for rule in group.rules)]))
        bare_fit = fit_group(group, assumptions, ()) if sources else self.fits[group]
        bare = self._misfit(group, bare_fit, ()) if sources else misfit
        if bare_fit.values is not None and math.isinf(bare.deviance):
            raise _impossible(group, int(bare_fit.values.argmin()))
        found = [bare] if bare.refutes(level) else []
        worse = bare.deviance + SHARP * misfit.size
        if misfit.deviance > worse:
            guilty = []
            for source in sources if len(sources) > 1 else ():
                alone = self._misfit(group, fit_group(group, assumptions, [source]), [source])
                if alone.deviance > worse and alone.refutes(level):
                    guilty.append(source)
            texts = [str(source) for source in guilty or sources]
            claim = f"the assumption{'s' * (len(texts) > 1)} {' and '.join(texts)}"
            found.insert(0, replace(misfit, claim=claim))
        return found or [misfit]

    def _testable(self, group: Group) -> bool:
        if group.blocks or group.rules:
            return True
        return any(
            own[1:]
            or k in self.assumptions.linear
            or not tally.saturated
            or tally.responses.component.overlapping
            for k, own in group.tallies.items()
            for tally in own
        )

    def _misfit(
        self, group: Group, fit: GroupFit, sources: Sequence[str | None] | None = None
    ) -> Misfit:
        claim, values = f"the model of {_names(fit)}", fit.values
        if values is None or not (blocks := group.as_blocks()):
            return Misfit(claim, 0.0, 0, 1.0, self.exact)
        most = sum(block.saturated.freedom for block in blocks)
        size = max(float(block.counts.sum()) for block in blocks)
        if (values <= 0).any():
            return Misfit(claim, math.inf, most, size, self.exact)
        counts = np.concatenate([block.counts for block in blocks])
        best = np.concatenate([block.saturated.values for block in blocks])
        deviance = 2 * float(counts @ np.log(best / values))
        if deviance <= SHARP * min(size, 1) and not self.exact:
            return Misfit(claim, 0.0, 0, size, self.exact)
        from causalbounds.fit.freedom import face_dimension

        refit = partial(fit_group, assumptions=self.assumptions, sources=sources)
        face = (
            None if self.exact else fit.dimension or partial(face_dimension, group, values, refit)
        )
        many = not fit.dimension and len(counts) > 4 * FREEDOM_PROBES
        rough = partial(face_dimension, group, values, refit, 1) if many else None
        return Misfit(claim, deviance, most, size, self.exact, face, rough)


def judge(evidence: Evidence) -> Verdict:
    fits, level = evidence.fits, evidence.share(LEVEL)
    refuted = [test for test in evidence.independences if test.refutes(level)]
    refuted.sort(key=lambda test: test.freedom - test.deviance)
    warnings, notes, adjusted = [], [], []
    for group, misfit in evidence.models.items():
        if misfit.refutes(level):
            refuted[:0] = evidence.blame(group, level)
        elif misfit.deviance > SHARP * min(misfit.size, 1):
            adjusted.append(f"{{{_names(fits[group])}}}")
    if evidence.models or evidence.independences:
        notes += [
            f"The weights of {sample.counts.name} are not whole numbers, and the tests of the "
            "model take them as counts. State sample_size if they are not."
            for sample in evidence.samples
            if not (sample.counted or evidence.exact)
        ]
    if refuted:
        claims = "; ".join(map(str, refuted[:4]))
        more = f"; and {len(refuted) - 4:,} more such claims" if len(refuted) > 4 else ""
        warnings.append(f"The data refute {claims}{more}. The bounds are those of the closest fit.")
    doubts = [
        seen
        for seen, beyond in evidence.complete_rows
        if seen.refutes(level) and not beyond.refutes(level)
    ]
    if doubts:
        warnings.append(
            f"The rows without gaps contradict {listing(doubts, 4)}. Unless the reasons for the "
            "gaps explain this, the graph is wrong."
        )
    notes += [
        f"Selection can link the causes of what it reads, so the graph's independences among "
        f"them are not tested on {sample.counts.name}."
        for sample in evidence.samples
        if len(selected(evidence.structure, sample) & sample.counts.codes.keys()) > 2
    ]
    if adjusted:
        notes.append(
            f"The data miss the model of {listing(adjusted)} by no more than noise, so the bounds "
            "are those of its maximum-likelihood fit."
        )
    for group, fit in fits.items():
        if not fit.proven:
            outcome = "which all agreed" if fit.agreed else "which did not all agree"
            (notes if fit.agreed and not group.blocks else warnings).append(
                f"The likelihood of {_names(fit)} may have several maxima. The bounds are those "
                f"of the best fit from several starts, {outcome}; another fit may give others."
            )
        if fit.unchecked:
            warnings.append(
                f"The component of {_names(fit)} is too large to fit with its latents kept apart, "
                "so they were merged for the fit, which is then neither exact nor tested."
            )
    return Verdict(not refuted, tuple(warnings), tuple(notes))


def _names(fit: GroupFit) -> str:
    own = [credal.responses for credal in fit.credal.values()]
    return listing(own[0].structure.graph.sort(v for each in own for v in each.component.members))


def _impossible(group: Group, place: int) -> DataError:
    rows = [(block, row) for block in group.as_blocks() for row in block.rows]
    block, row = rows[place]
    seen = [(v, int(code)) for v, code in zip(block.scope, row, strict=True) if code >= 0]
    text = block.structure.describe(*zip(*seen, strict=True))
    if block.given:
        return DataError(
            f"The data have a row with {text}, which `given` or an equation rules out."
        )
    return DataError(
        f"The data have a row with {text}, which the equations of {listing(block.members)} cannot "
        "produce. Correct the row or the equations."
    )
