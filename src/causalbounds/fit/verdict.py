"""What there is to say about a fit: whether the data refute it, and who is to blame."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from causalbounds.errors import DataError, listing
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.groups import Group, GroupFit, fit_group
from causalbounds.fit.misfit import Misfit
from causalbounds.limits import SHARP


@dataclass(frozen=True)
class Verdict:
    compatible: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def judge(
    fits: Mapping[Group, GroupFit], assumptions: Assumptions, tests: Sequence[Misfit], exact: bool
) -> Verdict:
    """`tests` are those that the fit itself does not make."""
    moved = {g: _misfit(g, fit, exact) for g, fit in fits.items() if fit.values is not None}
    count = len(tests) + len(moved)
    refuted = [test for test in tests if test.refutes(count)]
    refuted.sort(key=lambda test: test.freedom - test.deviance)
    warnings, notes, adjusted = [], [], []
    for group, misfit in moved.items():
        if misfit.refutes(count):
            refuted[:0] = _blame(group, fits[group], misfit, assumptions, count)
        elif misfit.deviance > SHARP * min(misfit.size, 1):
            adjusted.append(f"{{{_names(fits[group])}}}")
    if refuted:
        claims = "; ".join(map(str, refuted[:4]))
        more = f"; and {len(refuted) - 4:,} more such claims" if len(refuted) > 4 else ""
        warnings.append(f"The data refute {claims}{more}. The bounds are those of the closest fit.")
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


def _misfit(group: Group, fit: GroupFit, exact: bool) -> Misfit:
    blocks = group.as_blocks()
    counts = np.concatenate([[], *(block.counts for block in blocks)])
    deviance = 0.0
    if fit.values is not None and (fit.values <= 0).any():
        deviance = math.inf
    elif fit.values is not None and blocks:
        best = np.concatenate([block.saturated.values for block in blocks])
        deviance = 2 * float(counts @ np.log(best / fit.values))
    freedom = sum(block.saturated.freedom for block in blocks)
    size = max((float(block.counts.sum()) for block in blocks), default=1.0)
    return Misfit(f"the model of {_names(fit)}", deviance, freedom, size, exact)


def _blame(
    group: Group, fit: GroupFit, misfit: Misfit, assumptions: Assumptions, count: int
) -> list[Misfit]:
    """The model itself if it fails alone, and the assumptions that make the fit worse."""
    own = [part.source for k in group.tallies for part in assumptions.linear.get(k, ())]
    sources = list(dict.fromkeys([*own, *(rule.source for rule in group.rules)]))
    bare_fit = fit_group(group, assumptions, ()) if sources else fit
    bare = _misfit(group, bare_fit, misfit.exact)
    if bare_fit.values is not None and math.isinf(bare.deviance):
        raise _impossible(group, int(bare_fit.values.argmin()))
    found = [bare] if bare.refutes(count) else []
    worse = bare.deviance + SHARP * misfit.size
    if misfit.deviance > worse:
        alone = (fit_group(group, assumptions, [s]) if len(sources) > 1 else fit for s in sources)
        tests = [_misfit(group, each, misfit.exact) for each in alone]
        guilty = [
            s
            for s, t in zip(sources, tests, strict=True)
            if t.deviance > worse and t.refutes(count)
        ]
        texts = [str(source) for source in guilty or sources]
        claim = f"the assumption{'s' * (len(texts) > 1)} {' and '.join(texts)}"
        found.insert(0, replace(misfit, claim=claim))
    return found or [misfit]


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
