"""A user's estimator, fitted on each context by itself, by scikit-learn's conventions.

An estimator does not declare what input it needs, so a trial on a few rows finds out:

- One that can learn from a bare array gets standardised numbers and indicators. They come as a data
  frame with names, unless the frame changes its predictions.
- One that needs names, as a `ColumnTransformer` may, gets the covariates as the user has them.

States are numbered 0, 1, ... with no gap in each fit, and weights go in as `sample_weight`.
"""

import inspect
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import CausalBoundsError, ModelError
from causalbounds.estimate.features import named_frame, raw_frame
from causalbounds.estimate.task import Predictions, Task, constant

_FEWEST = 30  # Units of a context below which the estimator gives way to a constant.
_TRIAL_ROWS = 500  # Enough for an estimator's inner folds, and cheap beside the real fits.
_REPEATED_ROWS = 100_000  # Beyond this, and beyond `_REPEATS` for each row, counts are scaled down.
_REPEATS = 100
_ROUNDING = 1e-5  # Of single precision, where a frame's memory has another order than an array's.


class Form(Enum):
    """How the covariates are handed over. `ARRAY` and `NAMED` hold the same numbers."""

    ARRAY = auto()
    NAMED = auto()
    RAW = auto()


class Success(IntEnum):
    """`PARTIAL` is a search in which some candidates failed."""

    NONE = 0
    PARTIAL = 1
    FULL = 2


class Trial(NamedTuple):
    success: Success
    predicted: Floats | None = None
    error: Exception | None = None


@dataclass(frozen=True)
class Given:
    """`config` is scikit-learn's, which other threads and processes would not inherit."""

    estimator: Any
    config: Mapping[str, Any]
    form: Form = Form.ARRAY
    notes: tuple[str, ...] = ()

    @staticmethod
    def of(estimator: Any, task: Task) -> "Given":
        """The estimator, with the form of input that it needs."""
        import sklearn

        given = Given(estimator, sklearn.get_config())
        if not len(rows := _trial_rows(task)):
            return given
        if len(rows) > _TRIAL_ROWS:
            # Even steps through the sorted target keep the share of each state.
            steps = np.linspace(0, len(rows) - 1, _TRIAL_ROWS).astype(np.int64)
            few = rows[np.sort(np.argsort(task.target[rows], kind="stable")[steps])]
            try:
                return given._with_form(task, few)
            except ModelError:
                pass  # It may need more rows.
        return given._with_form(task, rows)

    @property
    def name(self) -> str:
        return type(self.estimator).__name__

    def learn(self, task: Task, fold: int) -> tuple[Predictions, list[str]]:
        """One fold's predictions, and notes on whatever was not done as the user would expect."""
        train, held = task.split(fold)
        predicted, notes = constant(task, fold).copy(), list(self.notes)
        for context in range(len(task.contexts)):
            rows = train[task.context[train] == context]
            if task.weights[rows].sum() < _FEWEST:
                notes.append(
                    f'Where a context of "{task.name}" had under {_FEWEST} units to learn from, a '
                    f"constant took the place of {self.name}, and ignores the covariates."
                )
            elif np.ptp(task.target[rows]):
                try:
                    predicted[:, context] = self._weighted(task, rows, held, notes)
                except CausalBoundsError:
                    raise
                except Exception as error:  # A learner may raise anything.
                    raise self._failure(task, str(error)) from error
        if not np.isfinite(predicted).all() or (task.classes is not None and predicted.min() < 0):
            what = "finite numbers" if task.classes is None else "probabilities"
            raise ModelError(f'The learner {self.name} did not give {what} for "{task.name}".')
        return {self.name: predicted}, notes

    def _failure(self, task: Task, reason: str) -> ModelError:
        return ModelError(f'The learner {self.name} failed on "{task.name}": {reason}')

    def _with_form(self, task: Task, rows: Ints) -> "Given":
        from sklearn.compose import ColumnTransformer

        named, raw = replace(self, form=Form.NAMED), replace(self, form=Form.RAW)
        on_array = self._trial(task, rows)
        on_raw = Trial(Success.NONE)
        if on_array.success < Success.FULL:
            on_raw = raw._trial(task, rows)
        if on_raw.success > on_array.success:
            return raw
        if on_array.predicted is not None:
            # Code that was written for an array may fail on a frame, or mean something else.
            on_named = named._trial(task, rows).predicted
            slack = _ROUNDING * np.ptp(on_array.predicted)
            same = on_named is not None and np.abs(on_named - on_array.predicted).max() <= slack
            return named if same else self
        selects = any(isinstance(part, ColumnTransformer) for part in _parts(self.estimator))
        if not selects and named._trial(task, rows).success:
            note = (
                f"{self.name} failed on the covariates as they are ({_gist(on_raw.error)}), so it "
                "got standardised numbers and indicators."
            )
            return replace(named, notes=(note,))
        reason = _gist(on_raw.error)
        if reason != _gist(on_array.error):
            reason = (
                f'on the covariates as a data frame it said "{reason}", and on an array of '
                f'standardised numbers "{_gist(on_array.error)}".'
            )
        raise self._failure(task, reason) from on_raw.error

    def _trial(self, task: Task, rows: Ints) -> Trial:
        from sklearn.exceptions import FitFailedWarning

        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                predicted = self._predict(task, rows, rows[:_TRIAL_ROWS], {})
            except CausalBoundsError:
                raise
            except Exception as error:  # A learner may raise anything.
                return Trial(Success.NONE, error=error)
        if any(issubclass(warning.category, FitFailedWarning) for warning in caught):
            return Trial(Success.PARTIAL, predicted)
        return Trial(Success.FULL, predicted)

    def _weighted(self, task: Task, rows: Ints, held: Ints, notes: list[str]) -> Floats:
        """`_predict`, with the weights if the estimator has a way to take them."""
        weights, refusal = task.weights[rows], ""
        if not np.ptp(weights):
            return self._predict(task, rows, held, {})
        for given, keyword in self._ways_to_weigh():
            try:
                return given._predict(task, rows, held, {keyword: weights})
            except CausalBoundsError:
                raise
            except Exception as error:  # If the weights are not to blame, it recurs below.
                refusal = f" ({_gist(error)})"
        if _are_counts(task.weights):
            rows = _repeated(task, rows)
            instead = "rows were repeated in proportion to their counts."
        else:
            instead = (
                "it was fitted without the weights. The estimate still uses them, but the learner "
                "may fit the population less well."
            )
        notes.append(f'{self.name} took no sample_weight for "{task.name}"{refusal}, so {instead}')
        return self._predict(task, rows, held, {})

    def _ways_to_weigh(self) -> Iterator[tuple["Given", str]]:
        """Keywords of `fit` to try, each with the configuration under which it has a meaning."""
        keyword = _weight_keyword(self.estimator)
        if self.config["enable_metadata_routing"] and _is_router(self.estimator):
            yield self, "sample_weight"
            if _declines_weights(self.estimator):
                return
        if keyword is not None:
            # Routing refuses weights unless every step has said whether it wants them.
            yield replace(self, config={**self.config, "enable_metadata_routing": False}), keyword

    def _predict(self, task: Task, rows: Ints, held: Ints, keywords: dict[str, Floats]) -> Floats:
        """Fit a copy on `rows`, and give an array (held row, state)."""
        import sklearn

        with sklearn.config_context(**self.config):
            model = _seeded_copy(self.estimator, task.seed)
            seen, new = self._covariates(task, rows), self._covariates(task, held)
            if task.classes is None:
                model.fit(seen, task.target[rows], **keywords)
                return np.asarray(model.predict(new), dtype=np.float64).reshape(len(held), 1)
            states, labels = np.unique(task.target[rows].astype(np.int64), return_inverse=True)
            model.fit(seen, labels, **keywords)
            if hasattr(model, "classes_"):
                states = states[np.asarray(model.classes_, dtype=np.int64)]
            chances = np.zeros((len(held), task.classes))
            chances[:, states] = model.predict_proba(new)
            return chances

    def _covariates(self, task: Task, rows: Ints) -> Any:
        from sklearn.compose import make_column_selector

        if self.form is Form.ARRAY:
            return task.features[rows]
        if self.form is Form.NAMED:
            return named_frame(task.features[rows], task.sources, task.covariates)
        selectors = [p for p in _parts(self.estimator) if isinstance(p, make_column_selector)]
        return raw_frame(task.covariates, rows, selectors)


def _seeded_copy(estimator: Any, seed: int) -> Any:
    from sklearn.base import clone

    model = clone(estimator, safe=False)
    settings = model.get_params() if hasattr(model, "get_params") else {}
    for key, value in settings.items():
        if key.endswith("random_state") and value is None:
            model.set_params(**{key: seed % 2**32})
    return model


def _parts(thing: Any) -> Iterator[Any]:
    """An estimator and all that its parameters hold, down to the candidates of a search."""
    yield thing
    if hasattr(thing, "get_params") and not isinstance(thing, type):
        thing = thing.get_params(deep=False) if _takes(thing.get_params, "deep") else {}
    if isinstance(thing, Mapping):
        thing = list(thing.values())
    if isinstance(thing, list | tuple):
        for item in thing:
            yield from _parts(item)


def _takes(method: Any, keyword: str) -> bool:
    return keyword in inspect.signature(method).parameters


def _weight_keyword(estimator: Any) -> str | None:
    """The keyword by which weights reach the final estimator, without metadata routing."""
    if not hasattr(estimator, "fit"):
        return None
    if _takes(estimator.fit, "sample_weight"):
        return "sample_weight"
    parameters = inspect.signature(estimator.fit).parameters.values()
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters):
        return None
    if steps := getattr(estimator, "steps", None):
        name, last = steps[-1]
        keyword = _weight_keyword(last)
        return keyword and f"{name}__{keyword}"
    for attribute in ("estimator", "regressor"):
        if (wrapped := getattr(estimator, attribute, None)) is not None:
            return _weight_keyword(wrapped)
    # Ensembles pass their keywords on. Any other class might swallow them unread.
    return "sample_weight" if hasattr(estimator, "estimators") else None


def _routing(estimator: Any) -> Any:
    try:
        return estimator.get_metadata_routing()
    except (AttributeError, NotImplementedError):
        return None


def _is_router(estimator: Any) -> bool:
    from sklearn.utils.metadata_routing import MetadataRouter

    return isinstance(_routing(estimator), MetadataRouter)


def _declines_weights(estimator: Any) -> bool:
    """Whether a predictor within it has `set_fit_request(sample_weight=False)`."""
    predictors = (part for part in _parts(estimator) if hasattr(part, "predict"))
    requests = (getattr(_routing(part), "fit", None) for part in predictors)
    return any(fit is not None and fit.requests.get("sample_weight") is False for fit in requests)


def _are_counts(weights: Floats) -> bool:
    """Survey weights are scaled to the effective size of the sample, and so are not whole."""
    return bool(np.allclose(weights, np.round(weights), rtol=1e-9, atol=0))


def _repeated(task: Task, rows: Ints) -> Ints:
    """A row for each unit, in no order.

    Nothing leaks across an estimator's inner folds: the copies are different units that happen to
    be alike, and the table of those units would have the same rows.
    """
    counts = np.round(task.weights[rows])
    scale = min(1.0, max(_REPEATED_ROWS, _REPEATS * len(rows)) / counts.sum())
    repeated = np.repeat(rows, np.ceil(counts * scale).astype(np.int64))
    return np.random.default_rng(task.seed).permutation(repeated)


def _trial_rows(task: Task) -> Ints:
    """Those of the largest context that the estimator could be fitted on, if there is one."""
    sizes = np.bincount(task.context, task.weights, len(task.contexts))
    for context in np.argsort(-sizes)[: np.count_nonzero(sizes >= _FEWEST)]:
        rows = np.flatnonzero((task.context == context) & (task.weights > 0))
        if np.ptp(task.target[rows]):
            short = len(rows) < _TRIAL_ROWS and _are_counts(task.weights)
            return _repeated(task, rows) if short else rows
    return np.empty(0, dtype=np.int64)


def _gist(error: Exception | None) -> str:
    """The first line of a message; or the last of a search's, which quotes whole tracebacks."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    if any(line.startswith("Traceback") for line in lines):
        causes = [line for line in lines if line.partition(":")[0].endswith("Error")]
        return (causes or lines)[-1].rstrip(".")
    return lines[0].rstrip(".")
