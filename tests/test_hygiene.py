"""No test can pass without checking: one that has nothing to check is skipped, and so is seen."""

import ast
from pathlib import Path

TESTS = Path(__file__).parent


def own_nodes(function):
    """The nodes of a function, without those of the functions that it defines."""
    for child in ast.iter_child_nodes(function):
        if not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
            yield child
            yield from own_nodes(child)


def returns(source):
    """The name and the line of each `return` in a test function."""
    functions = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))
    tests = (function for function in functions if function.name.startswith("test"))
    return [(t.name, n.lineno) for t in tests for n in own_nodes(t) if isinstance(n, ast.Return)]


def test_no_test_returns_early():
    found = [
        f"{path.relative_to(TESTS)}:{line} {name}"
        for path in sorted(TESTS.rglob("test_*.py"))
        for name, line in returns(path.read_text(encoding="utf-8"))
    ]
    assert not found, "Assert what holds in that case, draw another case, or call pytest.skip."


def test_the_guard_sees_a_return_in_a_test_but_not_in_its_helper():
    source = "def test_a(x):\n  def helper():\n    return 1\n  for y in x:\n    if y:\n      return"
    assert returns(source) == [("test_a", 6)]
