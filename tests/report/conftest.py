import matplotlib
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
