"""One table, kept unit by unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from causalbounds.continuous.grid import Outcome
from causalbounds.core.arrays import Floats, Ints
from causalbounds.data.counts import MISSING
from causalbounds.estimate.design import Design
from causalbounds.language.tree import Expression
from causalbounds.model.states import States


@dataclass(frozen=True, eq=False)
class Covariate:
    """A number for each row, or NaN. With `labels`, the numbers index those.

    The `states` of a node, or of the clusters, are categories, though a query may read numbers.
    """

    numbers: Floats
    labels: States | None = None
    states: bool = False

    @property
    def categorical(self) -> bool:
        return self.states or self.labels is not None

    @cached_property
    def ranks(self) -> Ints:
        """The place of each row's value among those that occur."""
        return np.unique(self.numbers, return_inverse=True)[1].astype(np.int32)


@dataclass(frozen=True, eq=False)
class Cohort:
    """For each row, the `codes` of the discrete variables and the `numbers` of continuous ones.

    `features` are the covariates as the learners see them, a column for each of `sources`.
    `stated` holds probabilities that the design fixes: a row for each row, or one for all.
    `do`, `missing`, `given` and `counted` are as for a `Sample`. `overlap` and `repeats` are the
    user's `overlap` and `n_repeats`. The folds keep clusters whole, unless it `splits_clusters`.
    """

    name: str
    codes: Mapping[str, Ints]
    numbers: Mapping[str, Floats]
    design: Design
    outcomes: Mapping[str, Outcome] = field(default_factory=dict)
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    features: Floats | None = None
    sources: tuple[str, ...] = ()
    stated: Mapping[str, Floats] = field(default_factory=dict)
    do: frozenset[str] = frozenset()
    missing: str | None = None
    given: Expression | None = None
    counted: bool = True
    overlap: str = "bound"
    repeats: int | None = None
    splits_clusters: bool = False

    def __len__(self) -> int:
        return len(self.design.counts)

    @cached_property
    def recorded(self) -> dict[str, Floats]:
        """For each variable with missing values, one where it has a value and zero where not."""
        every = {v: codes != MISSING for v, codes in self.codes.items()}
        every |= {v: ~np.isnan(numbers) for v, numbers in self.numbers.items()}
        return {v: 1.0 * present for v, present in every.items() if not present.all()}

    @cached_property
    def last(self) -> frozenset[str]:
        """The variables that no other can be conditioned on: continuous, or at times missing."""
        return frozenset((*self.numbers, *self.recorded))

    def folded(self, seed: int) -> tuple["Cohort", Ints, Ints]:
        """The same units, in rows that each lie in one fold; the fold of each, and its old row."""
        rows, folds, design = self.design.folded(seed, self.splits_clusters)
        if design is self.design:
            return self, folds, rows
        covariates = {k: replace(c, numbers=c.numbers[rows]) for k, c in self.covariates.items()}
        cohort = replace(
            self,
            codes={v: codes[rows] for v, codes in self.codes.items()},
            numbers={v: numbers[rows] for v, numbers in self.numbers.items()},
            design=design,
            covariates=covariates,
            features=None if self.features is None else self.features[rows],
            stated={v: own[rows] if len(own) > 1 else own for v, own in self.stated.items()},
        )
        return cohort, folds, rows
