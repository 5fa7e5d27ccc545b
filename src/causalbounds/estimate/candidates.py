"""The default learners, which compete on held-out loss with a constant for each context.

- A ridge or logistic regression on the covariates, their squares, and their products with the
  context.
- The same, fitted again with each penalty set from the first coefficient (the adaptive ridge of
  Grandvalet 1998), since shrinking a strong confounder leaves confounding behind.
- Where the covariates make few strata, the means within those, shrunk towards that regression.
- Gradient boosting, which also sees the linear prediction; and the mean of those two.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.estimate.task import Predictions, Task, labels, predictions

_SIGNAL = 4.0  # Prior variance of the linear predictor, in logits or in half standard deviations.
_SECOND_ORDER = 0.4  # Prior size of a square or a product, beside that of a covariate itself.
_CONTEXT = 2.0  # Prior size of a context's own effect, which is hardly penalised.
_NEGLIGIBLE = 1.0  # A coefficient of fewer standard errors than this is left out of the refit.
_SINGLE = 2**22  # Entries from which single precision saves memory that matters.
_TAME = 3.0  # Standard deviations beyond which a square, or a logit, grows no more.
_NEWTON = 400  # Coefficients up to which Newton's method is quicker than L-BFGS.
_PRIOR_UNITS = 20  # What the regression counts for, beside a stratum's own units.
_STOPPING = 0.15  # The share of the rows that decide when boosting stops.
_BOOSTABLE = 150  # Units below which those are too few, and boosting is not tried.


class _Terms:
    """The columns of the linear model, and the prior size of each coefficient."""

    def __init__(self, task: Task) -> None:
        self._features, self._tamed, contexts = task.features, bool(task.classes), task.contexts
        probe = np.sort(task.features[:: max(len(task.features) // 2_000, 1)], axis=0)
        self._curved = np.flatnonzero((np.diff(probe, axis=0) != 0).sum(axis=0) > 1)
        levels = [own[:, None] == np.unique(own)[1:] for own in contexts.T]
        self.levels = np.hstack([np.empty((len(contexts), 0)), *levels], dtype=np.float32)
        self._centred = self.levels - self.levels.mean(axis=0)
        self._own = np.eye(len(contexts), dtype=np.float32)[:, : len(contexts) * (len(levels) > 1)]
        width, count = task.features.shape[1], self.levels.shape[1]
        size = np.sqrt(_SIGNAL / max(width, 4))
        self.prior = np.repeat(
            [_CONTEXT, _CONTEXT / 2, size, _SECOND_ORDER * size],
            [count, self._own.shape[1], width, len(self._curved) + width * count],
        )
        self.fixed = count + self._own.shape[1]

    def at(self, rows: Ints, context: Ints) -> Floats:
        own = self._features[rows]
        own = np.clip(own, -_TAME, _TAME) if self._tamed else own
        squares = (np.minimum(own[:, self._curved] ** 2, _TAME**2) - 1) / 2
        products = [own * level[:, None] for level in self._centred[context].T]
        return np.hstack([self.levels[context], self._own[context], own, squares, *products])


def candidates(kind: str, task: Task, fold: int) -> Predictions:
    """The predictions of all candidates up to this kind."""
    train, held = task.split(fold)
    if kind == "constant" or not len(train) or not np.ptp(task.target[train]):
        return {}
    terms, every = _Terms(task), range(len(task.contexts))
    known = terms.at(train, task.context[train])
    fits = list(_ridges(task, terms, train, known))
    stages = {"ridge": fits[0], "adaptive ridge": fits[-1]}
    found = {name: np.empty((len(held), len(every), task.classes or 1)) for name in stages}
    for context in every:
        columns = terms.at(held, np.full(len(held), context))
        for name, own in stages.items():
            found[name][:, context] = own.predict(columns, task.classes)
    if task.strata is not None:
        found["stratum means and ridge"] = _stratified(task, task.strata, fold, found["ridge"])
    if kind == "boosting" and len(train) >= _BOOSTABLE:
        linear = found["adaptive ridge"]
        seen = fits[-1].predict(known, task.classes)
        del known
        boosted = _boosted(task, terms, fold, seen, linear)
        found |= {"boosting": boosted, "boosting and ridge": (boosted + linear) / 2}
    return found


class _Linear(NamedTuple):
    """A fitted linear model on the unscaled terms, with a column for each state that it has seen.

    Predicting by hand saves checking the same columns again for every context.
    """

    slopes: Floats
    intercepts: Floats
    states: Ints | None

    def predict(self, columns: Floats, classes: int | None) -> Floats:
        scores: Floats = columns @ self.slopes.astype(columns.dtype) + self.intercepts
        if self.states is None:
            return scores
        if len(self.states) == 2:
            scores = np.hstack([np.zeros_like(scores), scores])
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        chances = np.zeros((len(columns), classes or 1))
        chances[:, self.states] = odds / odds.sum(axis=1, keepdims=True)
        return chances


def _ridges(task: Task, terms: _Terms, train: Ints, columns: Floats) -> Iterator[_Linear]:
    """Scaling a column by the prior size of its coefficient lets one penalty serve them all."""
    from sklearn.linear_model import LogisticRegression, Ridge

    weights, target, centre, unit = task.weights[train], labels(task, train), 0.0, 1.0
    if task.classes is None:
        centre = float(np.average(target, weights=weights))
        unit = float(np.sqrt(np.average((target - centre) ** 2, weights=weights))) / 2
        target = (target - centre) / unit
    prior, noise = terms.prior, 4.0  # The variance of the target, or that of a logit's score.
    precise: Any = np.float64 if columns.size < _SINGLE else np.float32
    for _ in range(2):
        kept = np.flatnonzero(prior > 0)
        scaled = columns[:, kept].astype(precise, copy=False)
        scaled *= prior[kept].astype(precise)
        newton = len(kept) * (task.classes or 1) <= _NEWTON
        model = LogisticRegression(solver="newton-cholesky" if newton else "lbfgs", tol=1e-3)
        model = model if task.classes else Ridge(noise, copy_X=False)
        model.fit(
            scaled, target, weights if np.ptp(weights) or abs(weights[0] - 1) > 1e-9 else None
        )
        slopes = np.zeros((len(prior), len(np.atleast_2d(model.coef_))))
        slopes[kept] = np.atleast_2d(model.coef_).T * prior[kept, None]
        intercepts = np.atleast_1d(model.intercept_).astype(np.float64)
        fitted = _Linear(
            unit * slopes, centre + unit * intercepts, getattr(model, "classes_", None)
        )
        yield fitted
        if task.classes is None:
            errors = (fitted.predict(columns, None)[:, 0] - centre) / unit - target
            noise = max(float(np.average(errors**2, weights=weights)), 1e-6)
        size = np.sqrt((slopes**2).mean(axis=1))
        useful = (size > _NEGLIGIBLE * np.sqrt(noise / weights.sum())) | (size == size.max())
        prior = np.append(terms.prior[: terms.fixed], (size * useful)[terms.fixed :])
        if not prior.any():
            return


def _stratified(task: Task, strata: Ints, fold: int, linear: Floats) -> Floats:
    """With enough units it misses no interaction, as the same covariates would not as nodes."""
    train, held = task.split(fold)
    shape = int(strata.max()) + 1, len(task.contexts), linear.shape[2]
    cell, weights, target = (
        strata[train] * shape[1] + task.context[train],
        task.weights[train],
        task.target[train],
    )
    columns = [target] if task.classes is None else [target == k for k in range(task.classes)]
    sums = np.column_stack([np.bincount(cell, weights * y, shape[0] * shape[1]) for y in columns])
    sizes = np.bincount(cell, weights, shape[0] * shape[1]).reshape(*shape[:2], 1)[strata[held]]
    shrunk: Floats = (sums.reshape(shape)[strata[held]] + _PRIOR_UNITS * linear) / (
        sizes + _PRIOR_UNITS
    )
    return shrunk


def _boosted(task: Task, terms: _Terms, fold: int, seen: Floats, linear: Floats) -> Floats:
    """`seen` and `linear` are the linear predictions for the training and the held rows."""
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    train, held = task.split(fold)
    first = int(task.classes == 2)  # One of two probabilities says all.
    known = np.hstack([task.features[train], terms.levels[task.context[train]], seen[:, first:]])
    target, weights = labels(task, train), task.weights[train]
    if task.classes is not None:
        counts = np.unique(target, return_counts=True)[1]
        if counts.min() < 2 or len(counts) > _STOPPING * len(train):
            return linear  # The rows that decide when to stop need every state.
    kind = HistGradientBoostingClassifier if task.classes else HistGradientBoostingRegressor
    unit = 1.0 if task.classes else float(target.std())
    model = kind(
        learning_rate=0.2,
        max_leaf_nodes=int(np.clip(np.sqrt(len(train)) / 6, 4, 31)),
        max_bins=63,
        l2_regularization=5.0,
        early_stopping=True,
        validation_fraction=_STOPPING,
        n_iter_no_change=4,
        random_state=task.seed % 2**32,
    )
    model.fit(
        known, target if task.classes else target / unit, weights if np.ptp(weights) else None
    )
    found = np.empty_like(linear)
    for context, level in enumerate(terms.levels):
        new = [task.features[held], np.tile(level, (len(held), 1)), linear[:, context, first:]]
        found[:, context] = unit * predictions(model, task, np.hstack(new))
    return found
