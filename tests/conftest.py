import pytest

from causalbounds.intervals import interval


@pytest.fixture
def no_profile(monkeypatch):
    """Confidence intervals come from the fallback, by resampling."""
    monkeypatch.setattr(interval, "profile_interval", lambda *_: None)
