"""What has to be scored: each row, or without covariates each kind of row."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats, Ints, distinct_rows
from causalbounds.estimate.cohort import Cohort


@dataclass(frozen=True, eq=False)
class Cases:
    """What is scored: `rows` of the cohort, with the `states` of the variables that come last.

    Such a variable is in its state with one minus its share, and otherwise in the next.
    """

    rows: Ints
    states: Mapping[str, tuple[Ints, Floats]]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Ints | slice) -> "Cases":
        own = {v: (state[chosen], share[chosen]) for v, (state, share) in self.states.items()}
        return Cases(self.rows[chosen], own)


class Kinds:
    """Without covariates, rows of one fold and the same states have the same score.

    That is linear in each share, so each of the `cases` is listed again with one share set to one.
    `sizes` are the numbers of states.
    """

    def __init__(self, rows: Cases, cohort: Cohort, folds: Ints, sizes: Mapping[str, int]) -> None:
        columns = [folds, *cohort.codes.values(), *cohort.recorded.values()]
        columns += [state for state, _ in rows.states.values()]
        kinds, self._kind = distinct_rows(np.array(columns, dtype=np.int32).T)
        self._shares = [share for _, share in rows.states.values()]
        first = np.empty(len(kinds), dtype=np.int64)
        first[self._kind] = rows.rows
        copies = len(self._shares) + 1
        copy, listed = np.repeat(np.arange(copies), len(first)), np.tile(first, copies)
        states = {}
        for k, (variable, (state, _)) in enumerate(rows.states.items()):
            moved = (copy == k + 1) & (state[listed] + 1 < sizes[variable])
            states[variable] = state[listed], moved.astype(np.float64)
        self.cases = Cases(listed, states)

    def by_row(self, values: Floats) -> Floats:
        plain, *moved = values.reshape(len(self._shares) + 1, -1)
        result: Floats = plain[self._kind]
        for own, share in zip(moved, self._shares, strict=True):
            result += share * (own - plain)[self._kind]
        return result
