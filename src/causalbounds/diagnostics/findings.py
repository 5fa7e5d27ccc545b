"""Every test of a model, with what an analyst needs to act on a failure."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import listing
from causalbounds.core.limits import SHARP
from causalbounds.credal.responses import stack_cells
from causalbounds.data.samples import require_counts
from causalbounds.diagnostics.evidence import Evidence
from causalbounds.diagnostics.independence import among_covariates
from causalbounds.diagnostics.misfit import Misfit
from causalbounds.diagnostics.verdict import covariate_remedy
from causalbounds.fit.blocks import Block
from causalbounds.fit.groups import Group, GroupFit, Route
from causalbounds.fit.network import Fitted
from causalbounds.language.printing import show

_ROWS = 4  # Of the worst rows, and of the terms of an inequality worth reading.


class Finding(NamedTuple):
    """A likelihood-ratio test. Exact probabilities have a `p_value` of zero or one."""

    claim: str
    deviance: float
    freedom: int
    p_value: float
    refuted: bool
    details: tuple[str, ...]


def findings(fitted: Fitted, level: float) -> tuple[Finding, ...]:
    """The tests, worst first."""
    if not fitted.exact:
        require_counts(fitted.samples, "A test of the model")
    evidence = Evidence(fitted)
    share, found = evidence.share(level), []
    for fit, misfit in evidence.models.items():
        details = list(_faults(evidence, fit, share)) if misfit.refutes(share) else []
        if fit.route is Route.MERGED:
            details.append("Its latents were merged for the fit, so their equalities are untested.")
        found.append(_finding(misfit, share, details))
    for misfit in evidence.independences:
        remedies = ["The graph lacks an edge or a common cause that would link the two."]
        if among_covariates(fitted.structure, misfit):
            remedies.append(covariate_remedy(misfit.between))
        found.append(_finding(misfit, share, remedies * misfit.refutes(share)))
    return tuple(sorted(found, key=lambda test: (test.p_value, -test.deviance)))


def _finding(misfit: Misfit, share: float, details: list[str]) -> Finding:
    claim, refuted = misfit.claim.removeprefix("that "), misfit.refutes(share)
    deviance = max(misfit.deviance, 0.0)
    return Finding(claim, deviance, misfit.freedom, misfit.p_value, refuted, tuple(details))


def _faults(evidence: Evidence, fit: GroupFit, share: float) -> Iterator[str]:
    yield f"Reconsider {' and '.join(each.claim for each in evidence.blame(fit, share))}."
    group = fit.group
    rows = [(part, row) for part in group.parts for row in part.rows]
    values, best, counts = np.exp(fit.logs), np.exp(group.saturated_logs), group.counts
    excess = np.sqrt(counts) * (1 - np.exp(fit.adjustment / 2))  # Half the Freeman-Tukey residual.
    if len(group.tallies) == 1 and not group.blocks:
        yield from _inequality(evidence.fitted, group, rows, best, excess)
    for k in np.argsort(-np.abs(excess), kind="stable")[:_ROWS]:
        if abs(best[k] - values[k]) > SHARP:
            text = _text(*rows[k])
            yield f"{text} is {best[k]:.4f} in the data, and {values[k]:.4f} in the closest model."


def _inequality(
    fitted: Fitted, group: Group, rows: list[tuple[Block, Ints]], best: Floats, excess: Floats
) -> Iterator[str]:
    """The shortest sum of the rows most in excess that no model can make as large."""
    ((k, tallies),) = group.tallies.items()
    cells = stack_cells([tally.cells for tally in tallies])
    order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)]
    for size in sorted({*range(1, _ROWS + 1), len(order)} & {*range(1, len(order) + 1)}):
        chosen = np.sort(order[:size])
        most = fitted.assumptions.prior(k).project(cells[chosen]).maximise(np.ones(size)).bound
        if best[chosen].sum() > most + SHARP:
            terms = [_text(*rows[place]) for place in chosen]
            total = " + ".join(terms) if size <= _ROWS else f"the sum of {listing(terms, _ROWS)}"
            yield f"The model needs {total} <= {most:z.4g}; the data give {best[chosen].sum():.4f}."
            return


def _text(block: Block, row: Ints) -> str:
    return show(block.measure(np.asarray(row))).replace("()", "")
