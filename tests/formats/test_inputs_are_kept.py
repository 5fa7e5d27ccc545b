"""Nothing that we write can replace a file that the work was read from."""

import ast
from pathlib import Path

import pytest

import causalbounds as cb

TABLE = "X,Y,n\n0,0,30\n0,1,10\n1,0,15\n1,1,45\n"
GRAPH = "dag { X -> Y; X <-> Y }"
VARIED = "ATE(X, Y)", "confounding(X, Y) <= g", [1, 2]

WRITERS = {
    "results": lambda network, path: network.solve(["ATE(X, Y)"]).save(path),
    "sweep": lambda network, path: network.sweep(*VARIED).save(path),
    "sweeps": lambda network, path: network.sweep(*VARIED).save(path, network.sweep(*VARIED)),
    "network": lambda network, path: network.export(path),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("target", ["table.csv", "link.csv", "graph.json"])
def test_a_writer_refuses_an_input(tmp_path, writer, target):
    (table := tmp_path / "table.csv").write_text(TABLE)
    (graph := tmp_path / "graph.dagitty").write_text(GRAPH)
    (tmp_path / "link.csv").symlink_to(table)
    (tmp_path / "graph.json").symlink_to(graph)
    network = cb.Model(graph).fit(table, weights="n")
    with pytest.raises(cb.DataError, match="is an input"):
        WRITERS[writer](network, tmp_path / target)
    assert (table.read_text(), graph.read_text()) == (TABLE, GRAPH)


def writes(node):
    """Whether a call opens a path for overwriting. Mode "x" cannot replace anything."""
    if not isinstance(node, ast.Call):
        return False
    method = node.func.attr if isinstance(node.func, ast.Attribute) else None
    words = [own.value for own in node.args if isinstance(own, ast.Constant)]
    opens = "open" in (method, getattr(node.func, "id", None))
    return method in ("write_text", "write_bytes") or (opens and bool({"w", "wb", "a"} & {*words}))


def test_every_writer_goes_through_the_guard():
    assert all(writes(ast.parse(own).body[0].value) for own in ("p.write_text(t)", "open(p, 'w')"))
    found = [
        f"{path.name}:{node.lineno}"
        for path in Path(cb.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if writes(node)
    ]
    assert not found, "Write through formats.files.write_bytes."
