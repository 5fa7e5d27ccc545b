"""Cross-fitted predictions of one variable from its context and the covariates.

Each fold is predicted by what was learnt on the others (Chernozhukov et al. 2018), for every
context and not only the unit's own. Of the default `candidates` the one with the least held-out
loss is taken. Boosting costs the most, so it runs on the other folds only if it wins on the first.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import CausalBoundsError, ModelError
from causalbounds.core.parallel import Workers, spread
from causalbounds.core.run import Progress, checkpoint, report
from causalbounds.estimate.candidates import candidates
from causalbounds.estimate.task import Predictions, Task, constant, labels, predictions

LEARNERS = {"auto": "", "constant": "constant", "linear": "ridge", "boosting": "boosting"}
"""The names that users can give, and what the names of their candidates contain."""

_FEWEST = 30  # Units of a context below which the user's learner gives way to a constant.


class Learnt(NamedTuple):
    """`predicted[row, context]` holds probabilities, or one mean. `losses` are per unit."""

    predicted: Floats
    learner: str
    losses: dict[str, float]
    complaints: tuple[str, ...]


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
            found = run(partial(candidates, learner), folds)
        else:
            found = run(partial(candidates, "boosting"), folds[:1])
            first = {k: task.loss(task.split(folds[0])[1], own) for k, own in found[0][0].items()}
            boost = "boosting" in min(first, key=first.__getitem__)
            found += run(partial(candidates, "boosting" if boost else "linear"), folds[1:])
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
        found = {"constant": constant(task, fold)} | learn(task, fold)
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


def _given(learner: Any, task: Task, fold: int) -> Predictions:
    """The user's learner, on each context by itself."""
    from sklearn.base import clone

    train, held = task.split(fold)
    predicted, name, features = constant(task, fold).copy(), type(learner).__name__, task.features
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
            model.fit(features[rows], labels(task, rows), **more)
            if task.classes is not None and not hasattr(model, "classes_"):
                model.classes_ = np.unique(labels(task, rows))
            predicted[:, context] = predictions(model, task, features[held])
        except CausalBoundsError:
            raise
        except Exception as error:  # A learner may raise anything.
            raise ModelError(f'The learner {name} failed on "{task.name}": {error}') from error
    if not np.isfinite(predicted).all() or (task.classes is not None and predicted.min() < 0):
        what = "finite numbers" if task.classes is None else "probabilities"
        raise ModelError(f'The learner {name} did not give {what} for "{task.name}".')
    return {name: predicted}
