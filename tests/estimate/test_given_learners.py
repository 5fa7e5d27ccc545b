"""Other people's estimators get the columns, the labels and the weights that they expect."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

import causalbounds as cb
from causalbounds.estimate import features
from causalbounds.estimate.cohort import Covariate
from causalbounds.estimate.learners import cross_fit
from causalbounds.estimate.task import Task
from causalbounds.model.states import States

SIZE = 120
RNG = np.random.default_rng(0)
AGE = np.where(np.arange(SIZE) % 17, RNG.normal(50, 10, SIZE), np.nan)
REGION = RNG.integers(3, size=SIZE)
LABELS = ("<5", ">5", 'a, "b": {c}')
COVARIATES = {
    "age [y]": Covariate(AGE),
    "region": Covariate(1.0 * REGION, States(LABELS, ordered=False)),
}
TARGET = np.nan_to_num(AGE) / 10 + REGION + RNG.normal(size=SIZE)
SURVEY = RNG.uniform(0.5, 1.5, SIZE)


def task(**changes):
    matrix, sources = features.as_features(COVARIATES, SIZE, [])
    one, folds = np.zeros(SIZE, dtype=np.int64), np.arange(SIZE) % 2
    plain = Task("Y", matrix, one[:1, None], one, TARGET, None, np.ones(SIZE), folds, 0)
    return replace(plain, sources=sources, covariates=COVARIATES, **changes)


def by_hand(estimator, columns, weights=None):
    """The first fold's predictions."""
    keywords = {} if weights is None else {"sample_weight": weights[1::2]}
    return estimator.fit(columns[1::2], TARGET[1::2], **keywords).predict(columns[::2])


def first_fold(learnt):
    return learnt.predicted[::2, 0, 0]


@pytest.fixture(params=["pandas", "polars"])
def library(request, monkeypatch):
    if request.param == "polars":
        monkeypatch.setattr(features, "_pandas", lambda: None)
    return request.param


def selecting(numbers, labels):
    encoder = OneHotEncoder(drop="first")
    columns = make_column_transformer((SimpleImputer(), numbers), (encoder, labels))
    return make_pipeline(columns, KNeighborsRegressor())  # Neighbours depend on the units.


def as_the_user_has_them():
    frame = pd.DataFrame({"age [y]": AGE, "region": np.array(LABELS)[REGION]})
    return by_hand(selecting(["age [y]"], ["region"]), frame)


def test_selection_by_name_within_a_search(library):
    search = GridSearchCV(selecting(["age [y]"], ["region"]), {}, cv=2)
    learnt = cross_fit(task(), search, 1)
    assert first_fold(learnt) == pytest.approx(as_the_user_has_them())
    assert learnt.notes == ()


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_selection_by_type(dtype):
    numbers, labels = (make_column_selector(dtype_include=kind) for kind in ("number", dtype))
    learnt = cross_fit(task(), selecting(numbers, labels), 1)
    assert first_fold(learnt) == pytest.approx(as_the_user_has_them())


def test_a_search_in_which_only_some_candidates_need_names():
    steps = selecting(["age [y]"], ["region"]).steps
    blind = FunctionTransformer(lambda columns: np.zeros((len(columns), 1)))
    search = GridSearchCV(Pipeline(steps), {steps[0][0]: [blind, steps[0][1]]}, cv=2)
    assert first_fold(cross_fit(task(), search, 1)) == pytest.approx(as_the_user_has_them())


def test_a_name_that_is_no_covariate():
    with pytest.raises(cb.ModelError, match=r'Pipeline failed on "Y".*as a data frame'):
        cross_fit(task(), selecting(["height"], ["region"]), 1)


class Indexes:
    def fit(self, X, y):
        self.line = np.polyfit(X[:, 1], y, 1)
        return self

    def predict(self, X):
        return np.polyval(self.line, X[:, 1])


class MeansSomethingElse(Indexes):
    """It runs on a data frame too, whose `std` has another divisor."""

    def fit(self, X, y):
        self.spread = np.sum(X.std(axis=0))
        return self

    def predict(self, X):
        return np.full(len(X), self.spread)


@pytest.mark.parametrize(
    "estimator",
    [
        LinearRegression(),
        make_pipeline(make_column_transformer(("passthrough", [1, 3])), KNeighborsRegressor()),
        make_pipeline(FunctionTransformer(lambda X: X[:, :2]), KNeighborsRegressor()),
        Indexes(),
        MeansSomethingElse(),
    ],
    ids=["plain", "positions", "function", "indexes", "std"],
)
def test_what_works_on_an_array_gives_the_same_answer(estimator):
    learnt = cross_fit(task(), estimator, 1)
    assert (first_fold(learnt) == by_hand(estimator, task().features)).all()


def test_the_rules_of_xgboost_and_lightgbm(library):
    seen = []

    class Strict(LogisticRegression):
        def fit(self, X, y):
            seen.append(names := list(getattr(X, "columns", ())))
            assert not any(re.search(r'[][<{}":,\s]', name) for name in names)
            assert len(set(names)) == len(names)
            assert np.unique(y).tolist() == [0, 1]
            return super().fit(X, y)

    states = np.where(REGION == 0, 3.0, 1.0)
    chances = cross_fit(task(target=states, classes=4), Strict(), 1).predicted[:, 0]
    assert (chances.argmax(axis=1) == states).all()
    assert not chances[:, [0, 2]].any()
    assert seen[-1] == ["age_y_=missing", "age_y_", "region=_5", "region=_5_2", "region=a_b_c_"]


def test_an_estimator_that_needs_names_and_numbers():
    first = FunctionTransformer(lambda frame: frame[list(frame.columns)])
    learnt = cross_fit(task(), make_pipeline(first, LinearRegression()), 1)
    assert "so it got standardised numbers" in learnt.notes[0]


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: model,
        lambda model: make_pipeline(FunctionTransformer(), make_pipeline(model)),
        lambda model: GridSearchCV(model, {}, cv=2),
        lambda model: GridSearchCV(make_pipeline(model), {}, cv=2),
    ],
    ids=["plain", "pipeline", "search", "both"],
)
def test_weights_reach_the_final_estimator(wrap, routing):
    with sklearn.config_context(enable_metadata_routing=routing):
        learnt = cross_fit(task(weights=SURVEY), wrap(LinearRegression()), 1)
    expected = by_hand(LinearRegression(), task().features, SURVEY)
    assert (first_fold(learnt), learnt.notes) == (pytest.approx(expected, rel=1e-4), ())


@pytest.mark.parametrize("wanted", [True, False])
def test_requests_for_weights_hold_in_other_threads(wanted):
    seen = []

    class Scaler(StandardScaler):
        def fit(self, X, y=None, sample_weight=None):
            seen.append(sample_weight is not None)
            return super().fit(X, y, sample_weight)

    with sklearn.config_context(enable_metadata_routing=True), ThreadPoolExecutor(1) as threads:
        steps = (
            step.set_fit_request(sample_weight=wanted) for step in (Scaler(), LinearRegression())
        )
        learnt = cross_fit(task(weights=SURVEY), make_pipeline(*steps), threads)
    assert (seen[-1], not learnt.notes) == (wanted, wanted)


def test_survey_weights_never_resample_the_rows():
    learnt = cross_fit(task(weights=SURVEY), GridSearchCV(KNeighborsRegressor(), {}, cv=2), 1)
    assert first_fold(learnt) == pytest.approx(by_hand(KNeighborsRegressor(), task().features))
    (note,) = learnt.notes
    assert "fitted without the weights" in note


def test_counts_become_their_units():
    counts = 1.0 + np.arange(SIZE) % 3
    learnt = cross_fit(task(weights=counts), Indexes(), 1)
    expected = by_hand(LinearRegression(), task().features[:, 1:2], counts)
    assert first_fold(learnt) == pytest.approx(expected, rel=1e-4)
    assert "rows were repeated" in learnt.notes[0]


def test_a_small_context_has_a_note():
    contexts = {"contexts": np.arange(2)[:, None], "context": 1 * (np.arange(SIZE) < 20)}
    (note,) = cross_fit(task(**contexts), LinearRegression(), 1).notes
    assert "under 30 units" in note
