import pytest

from causalbounds.audit import circuit, tables


@pytest.fixture(params=["enumeration", "elimination"])
def route(request, monkeypatch):
    """Every sum is taken in one way only. Elimination also takes each row of a table by itself."""
    if request.param == "enumeration":
        monkeypatch.setattr(circuit, "FEW_UNITS", circuit.MOST_UNITS)
    else:
        monkeypatch.setattr(circuit, "FEW_UNITS", 0)
        monkeypatch.setattr(circuit, "MOST_UNITS", 0)
        monkeypatch.setattr(tables, "DENSE_CELLS", 0)
        monkeypatch.setattr(tables, "BATCH_ROWS", 3)
