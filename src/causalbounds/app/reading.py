"""What the page has to know of a table or a graph before there is a model.

This is the one module of the workbench that uses private parts of the library, so that a file
looks here just as it will to the fit.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from causalbounds.core.errors import DataError, ModelError, TooLargeError
from causalbounds.core.limits import MAX_DRAWN
from causalbounds.data.cells import CellReader
from causalbounds.data.coding import as_found, cut
from causalbounds.data.column import Column
from causalbounds.data.counts import MISSING
from causalbounds.data.options import ReadOptions
from causalbounds.data.readers.files import open_file
from causalbounds.data.table import Wanted, reading
from causalbounds.data.values import as_values
from causalbounds.formats.files import read_text
from causalbounds.formats.sources import graph_file, read_graph
from causalbounds.model.sketch import roles_of

__all__ = ["columns", "drawing", "names_a_file", "read_text"]

_LISTED = 30  # Values of a column past which no menu offers them.
_MAX_COLUMNS = 2_000  # Each is a row of the page.


def names_a_file(graph: str) -> bool:
    """Whether `Model` would take this text for a path."""
    if not isinstance(graph, str):
        raise ModelError(f"The graph must be a text, not {graph!r:.60}.")
    return graph_file(graph) is not None


def drawing(text: str) -> dict[str, Any]:
    """The nodes and edges of a graph's text."""
    if names_a_file(text):
        raise ModelError(f'"{text}" names a file. Drop that file on the page instead.')
    if not text.strip():
        return {"nodes": [], "edges": []}
    graph = read_graph(text).graph
    edges = [(a, "->", b) for b, parents in graph.parents.items() for a in parents]
    edges += [(a, "<->", b) for a, b in graph.bidirected]
    if len(graph.parents) + len(edges) > MAX_DRAWN:
        raise TooLargeError(
            f"The workbench draws up to {MAX_DRAWN} nodes and edges. Use the command line."
        )
    roles = roles_of(graph)
    return {
        "nodes": [
            {"name": node, "marks": [role for role, nodes in roles.items() if node in nodes]}
            for node in graph.order
        ],
        "edges": [{"from": a, "arrow": arrow, "to": b} for a, arrow, b in edges],
    }


def columns(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    """The number of rows and a summary of each column. `table` is a study's `[[data]]`."""
    stated = (table.get(key) for key in ("encoding", "separator", "decimal", "sheet"))
    options = ReadOptions({}, *stated)
    source = open_file(str(path), [], [], options)
    places = [place for place, heading in enumerate(source.header) if heading]
    if len(places) > _MAX_COLUMNS:
        raise TooLargeError(
            f"{path.name} has {len(places):,} columns, and the workbench lists up to "
            f"{_MAX_COLUMNS:,}. Leave out those that you do not need."
        )
    with reading(path.name):
        fetched = source.fetch(Wanted(places, merged=False))
    if not fetched.rows:
        raise DataError(f"{path.name} has no rows.")
    summaries = []
    for place in places:
        name = source.header[place]
        where = f'Column "{name}" of {path.name}'
        reader = CellReader(where, options.decimal, source.separator, [], fetched.positions)
        try:
            with reading(path.name):
                summary = _summary(name, fetched.column(place), table.get("cuts", {}), reader)
        except DataError as error:  # It matters only if the column is used.
            summary = {"error": str(error)}
        summaries.append({"name": name, **summary})
    return {"rows": fetched.rows, "columns": summaries}


def _summary(name: str, column: Column, cuts: dict[str, Any], reader: CellReader) -> dict[str, Any]:
    """`values` are the states that the column would have as a variable, if they are few."""
    read = as_values(name, column, None, reader)
    gaps = np.isnan(read.numbers)
    distinct = np.unique(read.numbers[~gaps]).tolist()
    values = distinct if read.labels is None else list(read.labels)
    if len(values) <= _LISTED:
        with suppress(DataError):  # Then it can be no variable, but it may have another role.
            levels = column.distinct()
            states, codes = as_found(name, levels, len(gaps), reader)
            values, gaps = list(states.values), levels.by_row(codes) == MISSING
    summary = {
        "distinct": len(values),
        "missing": int(gaps.sum()),
        "range": [distinct[0], distinct[-1]] if distinct and read.labels is None else None,
        "values": values if len(values) <= _LISTED else None,
    }
    if name in cuts:
        try:
            points = ReadOptions({name: cuts[name]}).cuts[name]
            summary["intervals"] = cut(column, points, None, reader)[0].values
        except DataError as error:
            summary["error"] = str(error)
    return summary
