"""The best that any distribution can do for some rows: the yardstick of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats, Ints, distinct_rows, groups
from causalbounds.core.limits import ROUNDING
from causalbounds.data.counts import MISSING

_ROUNDS = 5_000


@dataclass(frozen=True, eq=False)
class Saturated:
    """The probability of each row at the maximum, and the number of free parameters."""

    values: Floats
    freedom: int


def saturate(
    shape: tuple[int, ...],
    factors: Sequence[tuple[int, frozenset[int]]],
    rows: Ints,
    counts: Floats,
) -> Saturated:
    """Fit a product of conditionals to rows with missing values, by EM.

    Each factor is an axis of `shape` and the axes that it is conditioned on. The other axes are
    contexts; where one is missing, so is everything that reads it.
    """
    patterns, pattern_of = distinct_rows((rows == MISSING).astype(np.int64))
    heads = {axis for axis, _ in factors}
    parts = []
    for pattern, own in zip(patterns, groups(pattern_of, len(patterns)), strict=True):
        hidden = tuple(np.flatnonzero(pattern).tolist())
        spread = np.prod([shape[axis] for axis in hidden if axis not in heads])
        parts.append((own, hidden, tuple(np.maximum(rows[own], 0).T), spread))
    table = np.full(shape, 1 / np.prod([shape[axis] for axis in heads]))
    values, freedom = np.zeros(len(rows)), 0
    for _ in range(_ROUNDS):
        expected, before = np.zeros(shape), values.copy()
        for own, hidden, index, spread in parts:
            margin = table.sum(axis=hidden, keepdims=True)
            values[own] = margin[index] / spread
            share = np.zeros(margin.shape)
            share[index] = counts[own] / margin[index]
            expected += table * share
        table, freedom = np.ones(shape), 0
        for axis, given in factors:
            others = tuple(a for a in range(len(shape)) if a != axis and a not in given)
            margin = expected.sum(axis=others, keepdims=True)
            total = margin.sum(axis=axis, keepdims=True)
            even = np.full(margin.shape, 1 / shape[axis])
            table = table * np.divide(margin, total, out=even, where=total > 0)
            freedom += int(np.count_nonzero(total)) * (shape[axis] - 1)
        if np.abs(values - before).max() < ROUNDING / 100:
            break
    return Saturated(values, freedom)
