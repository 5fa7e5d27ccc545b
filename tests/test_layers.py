"""Imports go one way, in the order of the table in docs/architecture.md."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src" / "causalbounds"
ROWS = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
ORDER = [name for row in ROWS for name in re.findall(r"`(\w+)`", row)]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_the_table_lists_every_part():
    parts = {path.stem for path in SOURCE.iterdir() if not path.name.startswith("_")}
    assert parts - {"py"} == set(ORDER)


@pytest.mark.parametrize("part", ORDER)
def test_a_part_imports_only_those_above_it(part):
    files = [*SOURCE.glob(f"{part}.py"), *SOURCE.glob(f"{part}/**/*.py")]
    names = (name.split(".") for path in files for name in imported(path))
    used = {name[1] for name in names if name[0] == "causalbounds" and len(name) > 1}
    assert used & set(ORDER[ORDER.index(part) + 1 :]) == set()
