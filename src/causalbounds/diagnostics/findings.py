"""Every test of a model, with what an analyst needs to act on a failure."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import listing
from causalbounds.core.limits import SHARP
from causalbounds.credal.responses import stack_cells
from causalbounds.data.samples import require_counts
from causalbounds.fit.blocks import Block
from causalbounds.fit.groups import Group
from causalbounds.fit.misfit import Misfit
from causalbounds.fit.network import Fitted
from causalbounds.fit.verdict import Evidence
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
    evidence = fitted.evidence
    if not evidence.exact:
        require_counts(evidence.samples, "A test of the model")
    share, found = evidence.share(level), []
    for group, misfit in evidence.models.items():
        details = list(_faults(evidence, group, share)) if misfit.refutes(share) else []
        if evidence.fits[group].unchecked:
            details.append("Its latents were merged for the fit, so their equalities are untested.")
        found.append(_finding(misfit, share, details))
    for misfit in evidence.independences:
        remedy = "The graph lacks an edge or a common cause that would link the two."
        found.append(_finding(misfit, share, [remedy] * misfit.refutes(share)))
    return tuple(sorted(found, key=lambda test: (test.p_value, -test.deviance)))


def _finding(misfit: Misfit, share: float, details: list[str]) -> Finding:
    claim, refuted = misfit.claim.removeprefix("that "), misfit.refutes(share)
    deviance = max(misfit.deviance, 0.0)
    return Finding(claim, deviance, misfit.freedom, misfit.p_value, refuted, tuple(details))


def _faults(evidence: Evidence, group: Group, share: float) -> Iterator[str]:
    yield f"Reconsider {' and '.join(each.claim for each in evidence.blame(group, share))}."
    values, blocks = evidence.fits[group].values, group.as_blocks()
    assert values is not None
    rows = [(block, row) for block in blocks for row in block.rows]
    best = np.concatenate([block.saturated.values for block in blocks])
    counts = np.concatenate([block.counts for block in blocks])
    excess = np.sqrt(counts) * (1 - np.sqrt(values / best))  # Half the Freeman-Tukey residual.
    if len(group.tallies) == 1 and not group.blocks:
        yield from _inequality(evidence, group, rows, best, excess)
    for k in np.argsort(-np.abs(excess), kind="stable")[:_ROWS]:
        if abs(best[k] - values[k]) > SHARP:
            text = _text(*rows[k])
            yield f"{text} is {best[k]:.4f} in the data, and {values[k]:.4f} in the closest model."


def _inequality(
    evidence: Evidence, group: Group, rows: list[tuple[Block, Ints]], best: Floats, excess: Floats
) -> Iterator[str]:
    """The shortest sum of the rows most in excess that no model can make as large."""
    ((k, tallies),) = group.tallies.items()
    cells = stack_cells([tally.cells for tally in tallies])
    order = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess > 0)]
    for size in sorted({*range(1, _ROWS + 1), len(order)} & {*range(1, len(order) + 1)}):
        chosen = np.sort(order[:size])
        most = evidence.assumptions.prior(k).project(cells[chosen]).maximise(np.ones(size)).bound
        if best[chosen].sum() > most + SHARP:
            terms = [_text(*rows[place]) for place in chosen]
            total = " + ".join(terms) if size <= _ROWS else f"the sum of {listing(terms, _ROWS)}"
            yield f"The model needs {total} <= {most:z.4g}; the data give {best[chosen].sum():.4f}."
            return


def _text(block: Block, row: Ints) -> str:
    return show(block.measure(np.asarray(row))).replace("()", "")
