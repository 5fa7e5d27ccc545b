from pathlib import Path

import pytest

from causalbounds.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a scratch folder, where `table` is t.csv."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, table=None):
        if table is not None:
            Path("t.csv").write_text(table, "utf-8")
        return main(list(map(str, arguments))), *capsys.readouterr()

    return command
