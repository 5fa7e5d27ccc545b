import numpy as np
import pytest

from causalbounds.intervals import interval
from causalbounds.solve.search import Context


@pytest.fixture(autouse=True)
def _no_beaten_bound(monkeypatch):
    """A user gets a warning and wider bounds. Here it is an error, even where warnings are not."""

    def fail(_, method, excess):
        pytest.fail(f"A model passed a bound from {method} by {excess:.2g}.")

    monkeypatch.setattr(Context, "distrust", fail)


@pytest.fixture
def no_profile(monkeypatch):
    """Confidence intervals come from the fallback, by resampling."""
    monkeypatch.setattr(interval, "profile_interval", lambda *_: None)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
