"""The degrees of freedom of a misfit: how many constraints bind at the fit.

A model is mostly inequalities, and only the binding ones add to the deviance. So the reference is
a chi-square on the saturated model's parameters less those that are free at the fit. Their number
is the sum of the rows' leverages,

    sum_rows d log(fitted probability) / d log(count),

the generalised degrees of freedom (Ye 1998). Refits with nudged counts give it for any kind of
model. Where a route has the Jacobian of the rows, it gives the number itself.
"""

from dataclasses import replace

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.credal.likelihood import Tally
from causalbounds.fit.groups import Group, GroupFit, Refit

PROBES = 16
"""The refits of one count, which is exact up to so many rows."""

_NUDGE = 0.02  # In standard errors: small enough to stay on the face, and large beside rounding.


def free_parameters(fit: GroupFit, refit: Refit, probes: int = PROBES) -> float:
    """`fit` must make every row possible.

    With more rows than probes, several rows are nudged at once with random signs, so that their
    effects on one another cancel on average (Hutchinson 1989).
    """
    if fit.dimension:
        return fit.dimension() + sum(free_parameters(*own, probes) for own in fit.within)
    counts = fit.group.counts
    rng, root = np.random.default_rng(0), np.sqrt(np.maximum(counts, 1))
    signs, probe = rng.choice([-1.0, 1.0], len(counts)), rng.permutation(len(counts))
    total = 0.0
    for turn in range(min(probes, len(counts))):
        direction = signs * (probe % probes == turn)
        moved = refit(_with_counts(fit.group, counts * np.exp(_NUDGE * direction / root)))
        total += float((direction * root) @ np.expm1(moved.logs - fit.logs)) / _NUDGE
    return total


def _with_counts(group: Group, counts: Floats) -> Group:
    parts = iter(group.by_part(counts))
    tallies = {k: list(own) for k, own in group.tallies.items()}
    for own in tallies.values():
        for place, tally in enumerate(own):
            weights = np.zeros(tally.weights.shape)
            weights[tally.seen] = next(parts)
            own[place] = Tally(tally.responses, tally.members, weights, tally.table)
    blocks = [replace(block, counts=next(parts)) for block in group.blocks]
    return replace(group, tallies=tallies, blocks=blocks)
