"""The fit of a group in which each row's probability is linear in one component.

The likelihood then has one concave part for each component, which `credal.likelihood` maximises.
That is so for complete rows, and for missing values whose sums stay within a component. It is also
so where equations or assumptions make the other factors of a row constant, as known error rates do
for a proxy.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from causalbounds.compile.links import as_forms, linear_sum
from causalbounds.compile.query import Compilation
from causalbounds.core.arrays import Floats, Ints, log
from causalbounds.credal.likelihood import Rows, fit_component
from causalbounds.credal.points import summed
from causalbounds.credal.sets import Credal
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.blocks import Block
from causalbounds.fit.groups import Group, GroupFit, Route
from causalbounds.fit.saturated import saturated


def fit_concave(
    group: Group, assumptions: Assumptions, sources: Collection[str] | None
) -> GroupFit | None:
    """None if some row is not linear in one component.

    The maximum is over the *priors*: the credal sets under the assumptions alone, before any data.
    """
    priors = {k: assumptions.prior(k, sources) for k in group.tallies}
    rows: dict[int, list[Rows]] = {}
    owner, values = np.empty(0, dtype=np.int64), np.empty(0)
    if group.blocks:
        if any(block.given or _inseparable(block, priors) for block in group.blocks):
            return None
        if (found := _linear_rows(group.blocks, assumptions.priors(sources))) is None:
            return None
        rows, owner, values = found
    fits = {
        k: fit_component(prior.responses, group.tallies[k], rows.get(k, ()), prior.constraints)
        for k, prior in priors.items()
    }
    credal = {k: fit.credal for k, fit in fits.items()}
    linear = {k: fit.rows for k, fit in fits.items()}
    if not group.blocks and not any(fit.adjusted for fit in fits.values()):
        return GroupFit(group, Route.FREQUENCIES, credal, linear=linear)
    tallied = []
    for k, fit in fits.items():
        count = sum(int(tally.seen.sum()) for tally in group.tallies[k])
        first, values[owner == k] = np.split(fit.rows().best, [count])
        tallied.append(first)
    logs = log(np.maximum(np.concatenate([*tallied, values]), 0))
    # The faces of a merged component know nothing of the equalities that its latents imply.
    merged = any(prior.responses.component.overlapping for prior in priors.values())
    dimension = None if merged else summed([fit.dimension for fit in fits.values()])
    adjustment = logs - group.saturated_logs
    return GroupFit(group, Route.CONCAVE, credal, adjustment, linear=linear, dimension=dimension)


def _inseparable(block: Block, priors: Mapping[int, Credal]) -> bool:
    """Whether it has two components that no equation or assumption could make constant."""
    own = (priors[k] for k in block.components)
    return sum(not (len(p.constraints) or p.responses.component.has_equations) for p in own) > 1


def _linear_rows(
    blocks: Sequence[Block], priors: Sequence[Credal]
) -> tuple[dict[int, list[Rows]], Ints, Floats] | None:
    """The rows of each component; each row's component, or -1; and the value of a constant row."""
    measures = [measure for block in blocks for measure in block.measures]
    compiled = Compilation.of(blocks[0].structure, priors, measures)
    totals = [total for m in measures if (total := linear_sum(compiled.quantity(m)))]
    if len(totals) < len(measures):
        return None
    owner = np.array([(*total.components, -1)[0] for total in totals])
    counts = np.concatenate([block.counts for block in blocks])
    # A model that matches a yardstick is the best only if nothing beats the yardstick.
    best = np.concatenate(
        [np.exp(own.logs) * (1 if own.proven else np.nan) for own in map(saturated, blocks)]
    )
    rows = {}
    for k in np.unique(owner[owner >= 0]).tolist():
        own = np.flatnonzero(owner == k)
        forms, _ = as_forms([totals[i] for i in own], k, compiled.sets, compiled.start)
        rows[k] = [Rows(forms, counts[own], best[own])]
    return rows, owner, np.array([total.value(compiled.start) for total in totals])
