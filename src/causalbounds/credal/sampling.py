"""Response types that between them nearly match the data, as first columns for a master.

Types are drawn from the distribution `exp(cold * prices + rows.T @ logs)` by many Gibbs samplers
side by side. After each pass, `logs` rises for the rows that too few of them meet, as in iterative
proportional fitting. Meanwhile `cold` grows, until only types that are best at `prices` are left.

Nothing rests on these types but speed: the master weighs them, and pricing adds what they lack.
"""

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse, distinct_rows
from causalbounds.core.run import Clock
from causalbounds.credal.pricing import Pricing

_PASSES = 30  # `cold` grows during the first half of them.
_KEPT = 8  # The last passes, whose types are kept. Each has about one for each row.
_COLDEST = 400.0  # Prices are near one, so a type that loses 0.03 is then next to never drawn.
_DAMPING = 0.4  # The share of the full correction, since the samplers' counts are noisy.


def matching_types(
    pricing: Pricing,
    prices: Floats,
    rows: Sparse,
    shares: Floats,
    rng: np.random.Generator,
    clock: Clock,
) -> Ints:
    """`prices` and `rows` are over the slots. A row is left alone unless its share is positive."""
    count = len(shares)
    fitted = (shares > 0) & (np.bincount(rows.row, rows.value < 0, count) == 0)
    types, logs = pricing.random(count, rng), np.zeros(count)
    kept = [types[:0]]
    for turn in range(1, _PASSES + 1):
        if clock.expired:
            break
        cold = _COLDEST * min(2 * turn / _PASSES, 1) ** 2
        types = pricing.climb(cold * prices + rows.T.dot(logs), types, rng, heat=1.0)
        taken = np.bincount(pricing.places(types).ravel(), minlength=pricing.slots)
        met = rows.dot(taken.astype(np.float64))
        logs[fitted] += _DAMPING * np.log((shares[fitted] * count + 1) / (met[fitted] + 1))
        if turn > _PASSES - _KEPT:
            kept.append(types)
    return distinct_rows(np.concatenate(kept))[0]
