"""A table reduced to its distinct rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.model.states import States

MISSING = -1

_LARGEST_KEY = 2**62
"""A row's codes are the digits of one 64-bit number, which is renumbered before it passes this."""

_SPARE_KEYS = 1024
"""Unused keys that cost less than the sort which would remove them."""


@dataclass(frozen=True, eq=False)
class Counts:
    """The distinct rows of a table that have positive weight.

    `codes[variable][row]` indexes `states[variable]`, or is `MISSING`. `notes` say what the
    reader decided on the user's behalf. `unused` are the headings that no variable or weight took,
    and `rows` is how many the source had.
    """

    name: str
    states: Mapping[str, States]
    codes: Mapping[str, Ints]
    weights: Floats
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    rows: int = 0


def merge_rows(
    codes: Mapping[str, Ints], states: Mapping[str, States], weights: Floats
) -> tuple[dict[str, Ints], Floats]:
    """Each combination of `codes` that has weight, in sorted order, and its total weight."""
    key, size = np.zeros(len(weights), dtype=np.int64), 1
    for variable, column in codes.items():
        base = len(states[variable]) + 1
        if size * base >= _LARGEST_KEY:
            distinct, key = np.unique(key, return_inverse=True)
            size = len(distinct)
        key *= base
        key += column - MISSING
        size *= base
    if size > len(weights) + _SPARE_KEYS:
        distinct, key = np.unique(key, return_inverse=True)
        size = len(distinct)
    totals = np.bincount(key, weights, size).astype(np.float64, copy=False)
    rows = np.empty(size, dtype=np.int64)
    rows[key] = np.arange(len(key))
    rows = rows[totals > 0]
    return {v: column[rows].astype(np.int64) for v, column in codes.items()}, totals[totals > 0]
