"""What has to be scored: each row, or without covariates each kind of row."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from causalbounds.core.arrays import Floats, Ints, distinct_rows
from causalbounds.estimate.cohort import Cohort


@dataclass(frozen=True, eq=False)
class Cases:
    """What is scored: `rows` of the cohort, with the `states` of the variables that come last.

    Such a variable is in its state with one minus its share, and otherwise in the next.

    A case is only imagined if `instead` gives it another state, plus a share, of some variable;
    and not -1. Its score is then corrected for that state alone; see `rare`.
    """

    rows: Ints
    states: Mapping[str, tuple[Ints, Floats]]
    instead: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Ints | slice) -> "Cases":
        states = {v: (state[chosen], share[chosen]) for v, (state, share) in self.states.items()}
        return Cases(self.rows[chosen], states, {v: s[chosen] for v, s in self.instead.items()})

    def followed_by(self, imagined: "Cases") -> "Cases":
        """These must all be real."""
        if not len(imagined):
            return self
        states = {
            v: (np.append(state, imagined.states[v][0]), np.append(share, imagined.states[v][1]))
            for v, (state, share) in self.states.items()
        }
        instead = {v: np.append(np.full(len(self), -1), s) for v, s in imagined.instead.items()}
        return Cases(np.append(self.rows, imagined.rows), states, instead)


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
