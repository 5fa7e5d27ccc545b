"""One thing to learn, in the form that every learner is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.estimate.cohort import Covariate

Predictions = dict[str, Floats]
"""For each candidate, an array (held row, context, state); a number has one state, its mean."""


@dataclass(frozen=True, eq=False)
class Task:
    """Predict `target`, a state below `classes` or else a number, for each row in each context.

    `contexts` has a row for each context, with the states of its variables, and `context` gives
    each unit's own. Rows with no weight are predicted, but nothing is learnt from them.
    `strata` numbers the distinct rows of `features`, where they are few. Each column of
    `features` comes from the one of the `covariates` that `sources` names.
    """

    name: str
    features: Floats
    contexts: Ints
    context: Ints
    target: Floats
    classes: int | None
    weights: Floats
    folds: Ints
    seed: int
    strata: Ints | None = None
    sources: tuple[str, ...] = ()
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    def split(self, fold: int) -> tuple[Ints, Ints]:
        """The rows to learn from, and the rows to predict."""
        held = self.folds == fold
        return np.flatnonzero(~held & (self.weights > 0)), np.flatnonzero(held)

    def loss(self, rows: Ints, predicted: Floats) -> float:
        """The weighted sum of squared errors, or of negative log-likelihoods."""
        used = np.flatnonzero(self.weights[rows] > 0)
        own, rows = predicted[used, self.context[rows[used]]], rows[used]
        if self.classes is None:
            return float(self.weights[rows] @ (own[:, 0] - self.target[rows]) ** 2)
        chance = own[np.arange(len(rows)), self.target[rows].astype(np.int64)]
        return float(self.weights[rows] @ -np.log(np.maximum(chance, 1e-6)))


def constant(task: Task, fold: int) -> Floats:
    """Each context's own mean, as if it had one more unit that is like the whole sample."""
    train, held = task.split(fold)
    count, weights, target = len(task.contexts), task.weights[train], task.target[train]
    columns = [target] if task.classes is None else [target == k for k in range(task.classes)]
    sums = np.column_stack([np.bincount(task.context[train], weights * y, count) for y in columns])
    sizes = np.bincount(task.context[train], weights, count)
    prior = 0.0 if task.classes is None else 0.5
    overall = (sums.sum(axis=0) + prior) / max(sizes.sum() + prior * len(columns), 1e-300)
    means = (sums + overall) / (sizes[:, None] + 1)
    return np.broadcast_to(means, (len(held), *means.shape))


def predictions(model: Any, task: Task, features: Floats) -> Floats:
    if task.classes is None:
        return np.asarray(model.predict(features), dtype=np.float64).reshape(len(features), 1)
    chances = np.zeros((len(features), task.classes))
    chances[:, np.asarray(model.classes_, dtype=np.int64)] = model.predict_proba(features)
    return chances


def labels(task: Task, rows: Ints) -> Any:
    return task.target[rows] if task.classes is None else task.target[rows].astype(np.int64)
