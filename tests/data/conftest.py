import pytest

from causalbounds.data.counts import MISSING


@pytest.fixture
def cells():
    """Counts as a dict from rows of states, with None for a missing value, to weights."""

    def convert(counts):
        columns = [
            [None if code == MISSING else counts.states[name].values[code] for code in codes]
            for name, codes in counts.codes.items()
        ]
        table = dict(zip(zip(*columns, strict=True), counts.weights.tolist(), strict=True))
        assert len(table) == len(counts.weights)
        return table

    return convert


@pytest.fixture
def save(tmp_path):
    def write(text, name="trial.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture(params=["csv module", "polars"])
def route(request, monkeypatch):
    """Run a test twice, the second time as if its files were large."""
    if request.param == "polars":
        monkeypatch.setattr("causalbounds.data.readers.text.SMALL_FILE", 0)
