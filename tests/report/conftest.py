import math

import matplotlib
import numpy as np
import pytest

import causalbounds as cb
from tests.cli.conftest import run as run

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def trial():
    return cb.example("vitamin_a").fit()


@pytest.fixture
def results_of():
    """Results that hold any bounds, such as a time limit could leave."""

    def make(*bounds, compatible=True):
        return cb.Results(bounds, compatible, (), (), (), cb.__version__, 0, "")

    return make


@pytest.fixture
def without_matplotlib(monkeypatch):
    def refuse(module):
        raise ImportError(module)

    monkeypatch.setattr("causalbounds.core.errors.import_module", refuse)


@pytest.fixture(scope="session")
def survey():
    """A simulated study with covariates, a continuous outcome and a design; and its rows."""
    rng, size = np.random.default_rng(0), 600
    age, treated = rng.normal(40, 10, size), rng.integers(2, size=size)
    rows = {
        "X": treated,
        "wage": rng.gamma(4, 5, size) + 5 * treated + age / 4,
        "age": age,
        "region": rng.choice(["north", "south"], size),
        "village": np.arange(size) % 30,
        "w": rng.uniform(1, 3, size),
    }
    model = cb.Model("X -> wage", covariates=["age", "region"], continuous={"wage": (0, math.inf)})
    data = cb.Data(rows, clusters="village", survey_weights="w", learner="linear")
    return cb.Study(model, data, "ATE(X, wage)"), rows
