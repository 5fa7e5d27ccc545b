"""What a fit says of itself, for the audit to hold it to."""

from collections.abc import Sequence

import numpy as np

from causalbounds.audit.checks import RESOLVED, Claim
from causalbounds.core.arrays import log
from causalbounds.data.samples import Sample
from causalbounds.fit.network import Fitted
from causalbounds.fit.worst_case import with_patterns
from causalbounds.model.scm import Specified


def claims(fitted: Fitted) -> list[Claim]:
    found = []
    for group, fit in fitted.evidence.fits.items():
        if fit.values is None:
            tallies = (tally for own in group.tallies.values() for tally in own)
            total = sum(t.weights[t.seen] @ log(t.kernel.values[t.seen]) for t in tallies)
            exact = True
        else:
            blocks = group.as_blocks()
            total = np.concatenate([[], *(block.counts for block in blocks)]) @ log(fit.values)
            best = np.concatenate([[], *(block.saturated.values for block in blocks)])
            exact = bool((np.abs(fit.values - best) <= RESOLVED).all())
        found.append(Claim(frozenset(group.tallies), float(total), exact))
    return found


def fitted_data(fitted: Fitted) -> Sequence[Sample] | Specified:
    """The data as given, with a column for the pattern of values missing for any reason."""
    structure, data, _ = fitted.inputs
    return data if isinstance(data, Specified) else with_patterns(structure, data)[1]
