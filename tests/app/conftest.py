import pytest

from causalbounds.app.folder import Folder
from tests.app.support import TRIAL, serving


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "uploads").mkdir()
    (tmp_path / "uploads" / "trial.csv").write_text(TRIAL)
    return Folder(tmp_path / "uploads")


@pytest.fixture(scope="module")
def server():
    with serving() as running:
        yield running
