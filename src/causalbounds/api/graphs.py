"""One graph from several sources."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import TypeVar

from causalbounds.core.errors import ModelError
from causalbounds.formats.sources import Drawn, graph_file, read_graph

T = TypeVar("T")

_WRAPPER = re.compile(r"\b(?:p?[dm]?ag|(?:di)?graph)\b[^;\n>-]*[{\[]", re.IGNORECASE)


def read_graphs(sources: Sequence[object]) -> Drawn:
    """Every node, edge and mark of any of the sources."""
    if not sources:
        raise ModelError('There is no graph. Give one, such as "X -> Y".')
    if any(isinstance(source, list | tuple) for source in sources):
        raise ModelError('A list holds graphs, not edges. Write each edge as in "X -> Y".')
    if len(sources) == 1:
        return read_graph(sources[0])
    # Bare statements are read as one text, since one such as "U [latent]" is no graph alone.
    statements = [str(source) for source in sources if _is_statements(source)]
    parts = [read_graph(source) for source in sources if not _is_statements(source)]
    if statements:
        parts.append(read_graph("\n".join(statements) + "\n"))
    graphs = [part.graph for part in parts]
    nodes = _union(graph.parents for graph in graphs)
    pairs = {frozenset(pair): pair for graph in graphs for pair in graph.bidirected}
    graph = replace(
        graphs[0],
        parents={v: _union(graph.parents.get(v, ()) for graph in graphs) for v in nodes},
        latents=frozenset(_union(graph.latents for graph in graphs)),
        bidirected=tuple(pairs.values()),
        exposures=_union(graph.exposures for graph in graphs),
        outcomes=_union(graph.outcomes for graph in graphs),
        selected=_union(graph.selected for graph in graphs),
    )
    known = [part for part in parts if part.states or part.equations]
    if len(known) > 1:
        raise ModelError("Only one of several graphs may have states and equations of its own.")
    return replace((known or parts)[0], graph=graph, notes=_union(part.notes for part in parts))


def _is_statements(source: object) -> bool:
    return isinstance(source, str) and not graph_file(source) and not _WRAPPER.search(source)


def _union(groups: Iterable[Iterable[T]]) -> tuple[T, ...]:
    return tuple(dict.fromkeys(chain.from_iterable(groups)))
