"""Cross-fitted predictions of one variable from its context and the covariates.

Each fold is predicted by what was learnt on the others (Chernozhukov et al. 2018), for every
context and not only the unit's own. By default three kinds of learner compete on held-out loss:

- a constant for each context;
- a ridge or logistic regression on the covariates, their squares, and their products with the
  context. It is fitted again with each penalty set from the last coefficient (the adaptive ridge
  of Grandvalet 1998), since shrinking a strong confounder leaves confounding behind;
- gradient boosting, which also sees the linear prediction. It costs the most, so it runs on the
  other folds only if it wins on the first.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import CausalBoundsError, ModelError
from causalbounds.core.parallel import Workers, spread
from causalbounds.core.run import Progress, checkpoint, report

LEARNERS = {"auto": "", "constant": "constant", "linear": "ridge", "boosting": "boosting"}
"""The names that users can give, and what the names of their candidates contain."""

_SIGNAL = 4.0  # Prior variance of the linear predictor, in logits or in half standard deviations.
_SECOND_ORDER = 0.4  # Prior size of a square or a product, beside that of a covariate itself.
_CONTEXT = 2.0  # Prior size of a context's own effect, which is hardly penalised.
_REFITS = 2  # Of the adaptive ridge. More of them change little.
_NEGLIGIBLE = 0.15  # A coefficient of fewer standard errors than this is left out of a refit.
_TAME = 3.0  # Standard deviations beyond which a square, or a logit, grows no more.
_NEWTON = 400  # Coefficients up to which Newton's method is quicker than L-BFGS.
_FEWEST = 30  # Units of a context below which the user's learner gives way to a constant.
_BOOSTABLE = 150  # Units below which boosting is not tried: a tenth of them decide when it stops.


@dataclass(frozen=True, eq=False)
class Task:
    """Predict `target`, a state below `classes` or else a number, for each row in each context.

    `contexts` has a row for each context, with the states of its variables, and `context` gives
    each unit's own. Rows with no weight are predicted, but nothing is learnt from them.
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


class Learnt(NamedTuple):
    """`predicted[row, context]` holds probabilities, or one mean. `losses` are per unit."""

    predicted: Floats
    learner: str
    losses: dict[str, float]
    complaints: tuple[str, ...]


Predictions = dict[str, Floats]


def cross_fit(task: Task, learner: Any, workers: Workers) -> Learnt:
    """`learner` is an estimator, or one of `LEARNERS`."""
    folds = np.unique(task.folds).tolist()

    def run(learn: Callable[[Task, int], Predictions], chosen: list[int]) -> list[Any]:
        def count(done: int, _: int) -> None:
            report(Progress(f"learning {task.name}", folds.index(chosen[0]) + done, len(folds)))
            checkpoint(f"learning {task.name}")

        return spread(partial(_guarded, learn, task), chosen, workers, count)

    with _one_thread(), warnings.catch_warnings():
        if not isinstance(learner, str):
            found = run(partial(_given, learner), folds)
        elif learner != "auto":
            found = run(partial(_default, learner), folds)
        else:
            found = run(partial(_default, "boosting"), folds[:1])
            first = {k: task.loss(task.split(folds[0])[1], own) for k, own in found[0][0].items()}
            boost = "boosting" in min(first, key=first.__getitem__)
            found += run(partial(_default, "boosting" if boost else "linear"), folds[1:])
    held = [np.flatnonzero(task.folds == fold) for fold in folds]
    losses = {
        name: sum(task.loss(rows, own[name]) for rows, (own, _) in zip(held, found, strict=True))
        / float(task.weights.sum())
        for name in found[0][0]
        if all(name in own for own, _ in found)
    }
    wanted = LEARNERS[learner] if isinstance(learner, str) else type(learner).__name__
    best = min([name for name in losses if wanted in name] or losses, key=losses.__getitem__)
    predicted = np.empty((len(task.folds), *found[0][0][best].shape[1:]))
    for rows, (own, _) in zip(held, found, strict=True):
        predicted[rows] = own[best]
    said = dict.fromkeys(
        text for _, texts in found for text in texts if not isinstance(learner, str)
    )
    return Learnt(predicted, best, losses, tuple(said))


def _guarded(
    learn: Callable[[Task, int], Predictions], task: Task, fold: int
) -> tuple[Predictions, list[str]]:
    """One fold's predictions, and the first line of each warning that the learner gave."""
    import sklearn

    fast = sklearn.config_context(assume_finite=True)
    with _one_thread(), fast, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = {"constant": _constant(task, fold)} | learn(task, fold)
    return found, [str(warning.message).strip().partition("\n")[0] for warning in caught]


@cache
def _thread_pools() -> Any:
    import sklearn.ensemble
    import sklearn.linear_model  # noqa: F401 (Only libraries that are loaded can be limited.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Threads add in varying order, and the answer must not depend on the number of cores."""
    with _thread_pools().limit(limits=1):
        yield


def _constant(task: Task, fold: int) -> Floats:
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


def _predict(model: Any, task: Task, features: Floats) -> Floats:
    if task.classes is None:
        return np.asarray(model.predict(features), dtype=np.float64).reshape(len(features), 1)
    chances = np.zeros((len(features), task.classes))
    chances[:, np.asarray(model.classes_, dtype=np.int64)] = model.predict_proba(features)
    return chances


def _labels(task: Task, rows: Ints) -> Any:
    return task.target[rows] if task.classes is None else task.target[rows].astype(np.int64)


def _given(learner: Any, task: Task, fold: int) -> Predictions:
    """The user's learner, on each context by itself."""
    from sklearn.base import clone

    train, held = task.split(fold)
    predicted, name, features = _constant(task, fold).copy(), type(learner).__name__, task.features
    for context in range(len(task.contexts)):
        rows = train[task.context[train] == context]
        if task.weights[rows].sum() < _FEWEST or not np.ptp(task.target[rows]):
            continue
        try:
            model = clone(learner, safe=False)
            settings = model.get_params() if hasattr(model, "get_params") else {}
            for key in (k for k, v in settings.items() if k.endswith("random_state") and v is None):
                model.set_params(**{key: task.seed % 2**32})
            weights, more = task.weights[rows], {}
            if np.ptp(weights) and "sample_weight" in inspect.signature(model.fit).parameters:
                more = {"sample_weight": weights}
            elif np.ptp(weights):
                rng = np.random.default_rng([task.seed, fold, context])
                size = max(len(rows), min(round(weights.sum()), 100 * len(rows)))
                rows = rng.choice(rows, size, p=weights / weights.sum())
            model.fit(features[rows], _labels(task, rows), **more)
            if task.classes is not None and not hasattr(model, "classes_"):
                model.classes_ = np.unique(_labels(task, rows))
            predicted[:, context] = _predict(model, task, features[held])
        except CausalBoundsError:
            raise
        except Exception as error:  # A learner may raise anything.
            raise ModelError(f'The learner {name} failed on "{task.name}": {error}') from error
    if not np.isfinite(predicted).all() or (task.classes is not None and predicted.min() < 0):
        what = "finite numbers" if task.classes is None else "probabilities"
        raise ModelError(f'The learner {name} did not give {what} for "{task.name}".')
    return {name: predicted}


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


def _default(kind: str, task: Task, fold: int) -> Predictions:
    """The predictions of all candidates up to this kind."""
    train, held = task.split(fold)
    if kind == "constant" or not len(train) or not np.ptp(task.target[train]):
        return {}
    terms, every = _Terms(task), range(len(task.contexts))
    fits = list(_ridges(task, terms, train))
    stages = {"ridge": fits[0], "adaptive ridge": fits[-1]}
    found = {name: np.empty((len(held), len(every), task.classes or 1)) for name in stages}
    for context in every:
        columns = terms.at(held, np.full(len(held), context))
        for name, predict in stages.items():
            found[name][:, context] = predict(columns)
    if kind == "boosting" and len(train) >= _BOOSTABLE:
        linear = found["adaptive ridge"]
        seen = fits[-1](terms.at(train, task.context[train]))
        boosted = _boosted(task, terms, fold, seen, linear)
        found |= {"boosting": boosted, "boosting and ridge": (boosted + linear) / 2}
    return found


def _ridges(task: Task, terms: _Terms, train: Ints) -> Iterator[Callable[[Floats], Floats]]:
    """Scaling a column by the prior size of its coefficient lets one penalty serve them all."""
    from sklearn.linear_model import LogisticRegression, Ridge

    columns, weights = terms.at(train, task.context[train]), task.weights[train]
    target, centre, unit = _labels(task, train), 0.0, 1.0
    if task.classes is None:
        centre = float(np.average(target, weights=weights))
        unit = float(np.sqrt(np.average((target - centre) ** 2, weights=weights))) / 2
        target = (target - centre) / unit
    prior, noise = terms.prior, 4.0  # The variance of the target, or that of a logit's score.
    precise: Any = np.float64 if columns.size < 2**22 else np.float32

    def predict(model: Any, kept: Ints, scale: Floats, new: Floats) -> Floats:
        return centre + unit * _predict(model, task, new[:, kept] * scale)

    for _ in range(1 + _REFITS):
        kept = np.flatnonzero(prior > 0)
        scale: Floats = prior[kept].astype(precise)
        scaled = columns[:, kept] * scale
        newton = len(kept) * (task.classes or 1) <= _NEWTON
        model = LogisticRegression(solver="newton-cholesky" if newton else "lbfgs", tol=1e-3)
        model = (model if task.classes else Ridge(noise)).fit(scaled, target, weights)
        yield partial(predict, model, kept, scale)
        if task.classes is None:
            errors = model.predict(scaled) - target
            noise = max(float(np.average(errors**2, weights=weights)), 1e-6)
        size = np.zeros(len(prior))
        size[kept] = np.sqrt((np.atleast_2d(model.coef_) ** 2).mean(axis=0)) * scale
        useful = (size > _NEGLIGIBLE * np.sqrt(noise / weights.sum())) | (size == size.max())
        prior = np.append(terms.prior[: terms.fixed], (size * useful)[terms.fixed :])
        if not prior.any():
            return


def _boosted(task: Task, terms: _Terms, fold: int, seen: Floats, linear: Floats) -> Floats:
    """`seen` and `linear` are the linear predictions for the training and the held rows."""
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    train, held = task.split(fold)
    first = int(task.classes == 2)  # One of two probabilities says all.
    known = np.hstack([task.features[train], terms.levels[task.context[train]], seen[:, first:]])
    target, weights = _labels(task, train), task.weights[train]
    if task.classes is not None and np.unique(target, return_counts=True)[1].min() < 2:
        return linear  # The rows that decide when to stop need every state.
    kind = HistGradientBoostingClassifier if task.classes else HistGradientBoostingRegressor
    unit = 1.0 if task.classes else float(target.std())
    model = kind(
        learning_rate=0.2,
        max_leaf_nodes=int(np.clip(np.sqrt(len(train)) / 6, 4, 31)),
        max_bins=63,
        l2_regularization=5.0,
        early_stopping=True,
        validation_fraction=0.15,
        n_iter_no_change=4,
        random_state=task.seed % 2**32,
    )
    model.fit(
        known, target if task.classes else target / unit, weights if np.ptp(weights) else None
    )
    found = np.empty_like(linear)
    for context, level in enumerate(terms.levels):
        new = [task.features[held], np.tile(level, (len(held), 1)), linear[:, context, first:]]
        found[:, context] = unit * _predict(model, task, np.hstack(new))
    return found
