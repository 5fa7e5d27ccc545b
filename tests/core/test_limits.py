"""core/limits.py holds what the source uses and docs/limits.md promises, and nothing else."""

import ast
import re
from pathlib import Path

from causalbounds.core import limits

ROOT = Path(__file__).parents[2]
CONSTANTS = {name: value for name, value in vars(limits).items() if name.isupper()}


def test_every_limit_is_used():
    imported = {
        alias.name
        for path in ROOT.glob("src/**/*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ImportFrom) and node.module == limits.__name__
        for alias in node.names
    }
    assert CONSTANTS.keys() - imported == set()


def test_the_manual_states_every_value():
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    numbers = re.findall(r"(\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?)( MB)?", page)
    stated = {float(text.replace(",", "")) * (2**20 if mega else 1) for text, mega in numbers}
    assert {name: value for name, value in CONSTANTS.items() if value not in stated} == {}
