"""What a fit says of itself, for the audit to hold it to."""

from collections.abc import Sequence

import numpy as np

from causalbounds.audit.checks import RESOLVED, Claim
from causalbounds.data.samples import Sample
from causalbounds.fit.network import Fitted
from causalbounds.model.scm import Specified


def claims(fitted: Fitted) -> list[Claim]:
    found = []
    for fit in fitted.groups:
        group, logs = fit.group, fit.logs
        exact = (np.abs(np.exp(logs) - np.exp(group.saturated_logs)) <= RESOLVED).all()
        found.append(Claim(frozenset(group.tallies), float(group.counts @ logs), bool(exact)))
    return found


def fitted_data(fitted: Fitted) -> Sequence[Sample] | Specified:
    """The data as given, with a column for the pattern of values missing for any reason."""
    data = fitted.inputs.data
    return data if isinstance(data, Specified) else fitted.samples
