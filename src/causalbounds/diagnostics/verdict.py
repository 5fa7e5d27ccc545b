"""What there is to say about a fit: whether the data refute it, and how far to rely on it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from causalbounds.core.errors import listing
from causalbounds.core.limits import LEVEL, SHARP
from causalbounds.diagnostics.evidence import Evidence, names
from causalbounds.diagnostics.independence import among_covariates, selected
from causalbounds.diagnostics.misfit import Misfit
from causalbounds.fit.groups import GroupFit, Maximum, Route
from causalbounds.fit.network import Fitted

_SHOWN = 4  # Claims that one warning spells out.


def judged(fitted: Fitted) -> Fitted:
    """The same fit, with the outcome of its tests."""
    if not fitted.samples and all(fit.route is Route.FREQUENCIES for fit in fitted.groups):
        return fitted  # A population that is matched as it is leaves nothing to test.
    evidence = Evidence(fitted)
    level = evidence.share(LEVEL)
    refuted = [test for test in evidence.independences if test.refutes(level)]
    refuted.sort(key=lambda test: test.freedom - test.deviance)
    adjusted = []
    for fit, misfit in evidence.models.items():
        if misfit.refutes(level):
            refuted[:0] = evidence.blame(fit, level)
        elif misfit.deviance > SHARP * min(misfit.size, 1):
            adjusted.append(fit)
    warnings = [_refutation(fitted, refuted)] if refuted else []
    pairs = evidence.complete_rows
    if doubts := [seen for seen, sure in pairs if seen.refutes(level) and not sure.refutes(level)]:
        warnings.append(
            f"The complete rows contradict {listing(doubts, _SHOWN)}. Unless the reasons for the "
            f"missing values explain this, the graph is wrong.{_covariates(fitted, doubts)}"
        )
    notes = [*_untested(evidence), *([_noise(adjusted)] if adjusted else [])]
    for fit in fitted.groups:
        if fit.maximum is Maximum.CONDITIONAL:
            notes.append(
                f"The assumptions on {names(fit)} were fitted within the strata that they compare, "
                "whose shares were kept as the data have them."
            )
        elif fit.maximum is not Maximum.GLOBAL:
            agreed = fit.maximum is Maximum.AGREED
            outcome = "all agreed" if agreed else "did not all agree"
            (notes if agreed and not fit.group.blocks else warnings).append(
                f"The likelihood of {names(fit)} may have several maxima. The bounds are those of "
                f"the best fit from several starts, which {outcome}; another fit may give others."
            )
        if fit.route is Route.MERGED:
            warnings.append(
                f"The component of {names(fit)} is too large to fit with its latents kept apart, "
                "so they were merged for the fit, which is then neither exact nor tested."
            )
    return replace(
        fitted,
        compatible=not refuted,
        warnings=tuple(dict.fromkeys((*fitted.warnings, *warnings))),
        notes=tuple(dict.fromkeys((*fitted.notes, *notes))),
    )


def _refutation(fitted: Fitted, refuted: Sequence[Misfit]) -> str:
    claims = "; ".join(map(str, refuted[:_SHOWN]))
    more = f"; and {len(refuted) - _SHOWN:,} more such claims" if refuted[_SHOWN:] else ""
    return (
        f"The data refute {claims}{more}. The bounds are those of the closest fit."
        f"{_covariates(fitted, refuted)}"
    )


def _covariates(fitted: Fitted, failed: Sequence[Misfit]) -> str:
    """The remedy for those of the tests that only find covariates to be related, if any do."""
    structure = fitted.structure
    found = {v for test in failed if among_covariates(structure, test) for v in test.between}
    return f" {covariate_remedy(structure.graph.sort(found))}" if found else ""


def covariate_remedy(variables: Sequence[str]) -> str:
    return (
        f"The graph leaves {listing(variables)} independent, by having no edges among them. If "
        "they are covariates, take them out of the graph and list them in covariates=, which "
        "lets them be related in any way."
    )


def _untested(evidence: Evidence) -> Iterator[str]:
    fitted = evidence.fitted
    for sample in fitted.samples if evidence.models or evidence.independences else ():
        if not (sample.counted or fitted.exact):
            yield (
                f"The weights of {sample.counts.name} are not whole numbers, and the tests of the "
                "model take them as counts. State sample_size if they are not."
            )
    for sample in fitted.samples:
        if len(selected(fitted.structure, sample) & sample.counts.codes.keys()) > 2:
            yield (
                "Selection can link the causes of what it reads, so the graph's independences "
                f"among them are not tested on {sample.counts.name}."
            )


def _noise(adjusted: Sequence[GroupFit]) -> str:
    """The share that is moved is the total variation between the data and the fit."""
    moved = 0.0
    for fit in adjusted:
        lost = fit.group.by_part(fit.group.counts * -np.expm1(np.minimum(fit.adjustment, 0)))
        parts = zip(lost, fit.group.parts, strict=True)
        moved = max(moved, *(float(own.sum() / part.counts.sum()) for own, part in parts))
    groups = listing(f"{{{names(fit)}}}" for fit in adjusted)
    return (
        f"The data miss the model of {groups} by no more than noise, so the bounds are those of "
        f"its maximum-likelihood fit, which moves {'up to ' * (len(adjusted) > 1)}"
        f"{100 * moved:.2g}% of the units to other rows."
    )
