"""Cross-fitted predictions of one variable from its context and the covariates.

Each fold is predicted by what was learnt on the others (Chernozhukov et al. 2018), for every
context and not only the unit's own. Of the default `candidates` the one with the least held-out
loss is taken. Boosting costs the most, so it runs on the other folds only if it wins on the first.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.parallel import Workers, spread
from causalbounds.core.run import Progress, checkpoint, report
from causalbounds.estimate.candidates import candidates
from causalbounds.estimate.given import Given
from causalbounds.estimate.task import Predictions, Task, constant

LEARNERS = {"auto": "", "constant": "constant", "linear": "ridge", "boosting": "boosting"}
"""The names that users can give, and what the names of their candidates contain."""

Learn = Callable[[Task, int], tuple[Predictions, list[str]]]
"""From a task and a fold to that fold's predictions, and notes for the user."""


class Learnt(NamedTuple):
    """`predicted[row, context]` holds probabilities, or one mean. `losses` are per unit.

    `complaints` are the warnings of a user's estimator, and `notes` whole sentences on its use.
    """

    predicted: Floats
    learner: str
    losses: dict[str, float]
    complaints: tuple[str, ...]
    notes: tuple[str, ...] = ()


class _Fold(NamedTuple):
    predictions: Predictions
    complaints: list[str]
    notes: list[str]


def cross_fit(task: Task, learner: Any, workers: Workers) -> Learnt:
    """`learner` is an estimator, or one of `LEARNERS`."""
    folds = np.unique(task.folds).tolist()
    held = [np.flatnonzero(task.folds == fold) for fold in folds]

    def run(learn: Learn, chosen: list[int]) -> list[_Fold]:
        def count(done: int, _: int) -> None:
            report(Progress(f"learning {task.name}", folds.index(chosen[0]) + done, len(folds)))
            checkpoint(f"learning {task.name}")

        return spread(partial(_guarded, learn, task), chosen, workers, count)

    with _one_thread(), warnings.catch_warnings():
        if not isinstance(learner, str):
            found = run(Given.of(learner, task).learn, folds)
        elif learner != "auto":
            found = run(partial(_default, learner), folds)
        else:
            found = run(partial(_default, "boosting"), folds[:1])
            first = found[0].predictions
            boost = "boosting" in min(first, key=lambda name: task.loss(held[0], first[name]))
            found += run(partial(_default, "boosting" if boost else "linear"), folds[1:])
    pairs = list(zip(held, found, strict=True))
    losses = {
        name: sum(task.loss(rows, fold.predictions[name]) for rows, fold in pairs)
        / float(task.weights.sum())
        for name in found[0].predictions
        if all(name in fold.predictions for fold in found)
    }
    wanted = LEARNERS[learner] if isinstance(learner, str) else type(learner).__name__
    best = min([name for name in losses if wanted in name] or losses, key=losses.__getitem__)
    predicted = np.empty((len(task.folds), *found[0].predictions[best].shape[1:]))
    for rows, fold in pairs:
        predicted[rows] = fold.predictions[best]
    if isinstance(learner, str):
        return Learnt(predicted, best, losses, ())
    complaints = dict.fromkeys(text for fold in found for text in fold.complaints)
    notes = dict.fromkeys(text for fold in found for text in fold.notes)
    return Learnt(predicted, best, losses, tuple(complaints), tuple(notes))


def _default(kind: str, task: Task, fold: int) -> tuple[Predictions, list[str]]:
    import sklearn

    with sklearn.config_context(assume_finite=True):
        return candidates(kind, task, fold), []


def _guarded(learn: Learn, task: Task, fold: int) -> _Fold:
    """One fold's predictions, with the first line of each warning that the learner gave."""
    with _one_thread(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        predictions, notes = learn(task, fold)
        predictions = {"constant": constant(task, fold)} | predictions
    complaints = [str(warning.message).strip().partition("\n")[0] for warning in caught]
    return _Fold(predictions, complaints, notes)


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
