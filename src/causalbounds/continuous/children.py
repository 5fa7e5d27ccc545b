"""A continuous outcome may cause only what records or selects it.

Such a child depends on the real value, and not on the state that stands for it on a grid. So the
real value becomes a latent, with that state and the child as its children.
"""

from collections.abc import Collection
from dataclasses import replace

from causalbounds.core.errors import ModelError, listing
from causalbounds.model.graph import Graph


def check_children(
    graph: Graph, outcomes: Collection[str], allowed: Collection[tuple[str, str]]
) -> None:
    """`allowed` are pairs of an outcome and a child."""
    for outcome in outcomes:
        children = (v for v in graph.variables if outcome in graph.causes[v])
        if others := [child for child in children if (outcome, child) not in allowed]:
            raise ModelError(
                f'"{outcome}" is continuous and has children in the graph ({listing(others)}), but '
                "only an outcome can be continuous. You can cut it into states with cuts=, which "
                f'assumes that {listing(others)} respond to "{outcome}" only through the interval '
                "that it falls in. If it comes before the treatment, list it in covariates=."
            )


def without_children(
    graph: Graph, outcomes: Collection[str], recording: Collection[tuple[str, str]]
) -> Graph:
    check_children(graph, outcomes, recording)
    for outcome in sorted({outcome for outcome, _ in recording}):
        real = graph.unused_name(f"{outcome}_real")
        name = {node: node for node in graph.parents} | {outcome: real}
        parents = {name[v]: tuple(name[p] for p in own) for v, own in graph.parents.items()}
        graph = replace(
            graph,
            parents=parents | {outcome: (real,)},
            latents=graph.latents | {real},
            bidirected=tuple((name[a], name[b]) for a, b in graph.bidirected),
        )
    return graph
