"""The degrees of freedom of a misfit: how many constraints bind at the fit.

A model is mostly inequalities, and only the binding ones add to the deviance. So the reference is
a chi-square on the saturated model's parameters less those of the face on which the fit lies. That
face's dimension is the sum of the rows' leverages, d log(fitted) / d log(count), which refits with
nudged counts give for any kind of model.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.limits import FREEDOM_PROBES
from causalbounds.fit.groups import Group, GroupFit

_NUDGE = 0.02  # In standard errors.


def face_dimension(
    group: Group, values: Floats, refit: Callable[[Group], GroupFit], probes: int = FREEDOM_PROBES
) -> float:
    """`values` are the group's fitted probabilities, all positive.

    With more rows than probes, several rows are nudged at once with random signs.
    """
    counts = np.concatenate([block.counts for block in group.as_blocks()])
    rng, root = np.random.default_rng(0), np.sqrt(np.maximum(counts, 1))
    signs, probe = rng.choice([-1.0, 1.0], len(counts)), rng.permutation(len(counts))
    total = 0.0
    for turn in range(min(probes, len(counts))):
        direction = signs * (probe % probes == turn)
        nudged = _with_counts(group, counts * np.exp(_NUDGE * direction / root))
        if (moved := refit(nudged).values) is None:
            moved = np.concatenate([block.saturated.values for block in nudged.as_blocks()])
        total += float((direction * root) @ (moved / values - 1)) / _NUDGE
    return total


def _with_counts(group: Group, counts: Floats) -> Group:
    sizes = [len(block.counts) for block in group.as_blocks()]
    parts = iter(np.split(counts, np.cumsum(sizes)))
    tallies = {k: list(own) for k, own in group.tallies.items()}
    for own in tallies.values():
        for place, tally in enumerate(own):
            weights = np.zeros(tally.weights.shape)
            weights[tally.seen] = next(parts)
            own[place] = replace(tally, weights=weights)
    blocks = [replace(block, counts=next(parts)) for block in group.blocks]
    return replace(group, tallies=tallies, blocks=blocks)
