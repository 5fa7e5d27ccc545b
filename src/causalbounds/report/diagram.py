"""What a picture of a graph or of a twin network holds."""

from collections import Counter
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from causalbounds.compile.worlds import Place, Worlds
from causalbounds.core.errors import QueryError
from causalbounds.core.tensors import Table
from causalbounds.language import tree
from causalbounds.language.printing import name, show
from causalbounds.model.graph import Graph
from causalbounds.model.structure import Structure
from causalbounds.report.outcomes import label, potential_outcomes

Kind = Literal["variable", "latent", "set", "read"]


class Node(NamedTuple):
    """A "set" node is held by an intervention, and a "read" one is read by the query.

    Copies of one variable have the same `depth`, so that they line up.
    """

    label: str
    kind: Kind
    depth: int | None = None


@dataclass(frozen=True)
class Diagram:
    """Each edge is the index of a parent and that of its child."""

    nodes: list[Node]
    edges: list[tuple[int, int]]

    @staticmethod
    def of(nodes: dict[Hashable, Node], edges: list[tuple[Hashable, Hashable]]) -> "Diagram":
        index = {key: k for k, key in enumerate(nodes)}
        pairs = dict.fromkeys((index[a], index[b]) for a, b in edges)
        return Diagram(list(nodes.values()), list(pairs))


def graph_diagram(graph: Graph) -> Diagram:
    """The graph as written, with a nameless latent for each `<->`."""
    nodes: dict[Hashable, Node] = {
        v: Node(v, "latent" if v in graph.latents else "variable") for v in graph.order
    }
    nodes |= {pair: Node("", "latent") for pair in graph.bidirected}
    edges: list[tuple[Hashable, Hashable]] = [(a, b) for b in graph.order for a in graph.parents[b]]
    return Diagram.of(nodes, edges + [(pair, end) for pair in graph.bidirected for end in pair])


def twin_diagram(structure: Structure, query: tree.Expression, covariates: str = "") -> Diagram:
    """The copies that a query reads and their ancestors, beside the same in the actual world.

    `covariates` labels the one node for all of those, which every world shares.
    """
    graph, worlds = structure.graph, Worlds(structure)
    terms = potential_outcomes(structure, query)
    read = {node for term in terms for node in _scope(worlds, term)}
    actual = {node for term in terms for node in _scope(worlds, tree.Term(term.variable))}
    probes = [Table((n,), np.zeros(worlds.nodes.sizes[n])) for n in sorted(read | actual)]
    network = worlds.nodes.network(probes)
    assert network is not None
    copies = {copy.output: copy for copy in network.copies}
    counts = Counter(copy.variable for copy in network.copies)
    depth: dict[str, int] = {}
    for variable in graph.variables:
        depth[variable] = max((depth[cause] + 1 for cause in graph.causes[variable]), default=0)
    nodes: dict[Hashable, Node] = {}
    edges: list[tuple[Hashable, Hashable]] = []

    def key(node: int) -> Hashable:
        """A latent is the same in every world, so it goes by its name."""
        latent = node in copies and copies[node].variable in graph.latents
        return copies[node].variable if latent else node

    for node, (variable, _, inputs) in copies.items():
        if variable in graph.latents:
            nodes[variable] = Node(variable, "latent")
            continue
        kind: Kind = "read" if node in read else "variable"
        nodes[node] = Node(_copy_label(worlds, variable, node), kind, depth[variable])
        for cause, source in zip(graph.causes[variable], inputs, strict=True):
            if source < 0:
                state = show(tree.literal(structure.states[cause].values[~source]))
                nodes[cause, source] = Node(f"{name(cause)}={state}", "set")
            edges.append((key(source) if source >= 0 else (cause, source), node))
        latents: list[Hashable] = [*graph.confounders_of[variable]]
        if not latents and counts[variable] > 1 and variable not in structure.mechanisms:
            latents = [(variable,)]  # Its own noise, which its copies share.
        for latent in latents:
            nodes[latent] = Node(str(latent) if latent in graph.latents else "", "latent")
            edges.append((latent, node))
    for table in network.tables:
        if table.scope and (gate := table.scope[-1]) not in copies:
            nodes[gate] = Node(_policy_label(worlds, gate), "set")
            edges += [(key(source), gate) for source in table.scope[:-1]]
    if not nodes:
        raise QueryError(f"{show(query)} reads no variable that can vary, so nothing can be drawn.")
    if covariates:
        nodes[covariates, "covariates"] = Node(covariates, "variable")
        caused = (node for node, copy in copies.items() if copy.variable not in graph.latents)
        edges += [((covariates, "covariates"), node) for node in caused]
    return Diagram.of(nodes, edges)


def _scope(worlds: Worlds, term: tree.Term) -> tuple[int, ...]:
    return worlds.value(term, Place(worlds.actual, worlds.actual)).scope


def _copy_label(worlds: Worlds, variable: str, node: int) -> str:
    """The copy's name in some world, without the settings that do not reach it."""
    known = {(): worlds.actual, **worlds.actual.inner}
    found = (s for s, w in known.items() if w.references.get(variable) == node)
    settings = min(found, key=lambda s: (variable in known[s].rules, len(s)), default=())
    for setting in settings:
        fewer = tuple(other for other in settings if other != setting)
        with suppress(QueryError):  # A policy may make sense only together with the setting.
            settings = fewer if _scope(worlds, tree.Term(variable, fewer)) == (node,) else settings
    return label(tree.Term(variable, settings))


def _policy_label(worlds: Worlds, gate: int) -> str:
    for world in worlds.actual.inner.values():
        for variable, (rule, _) in world.rules.items():
            if world.references.get(variable) == gate:
                return f"{name(variable)} = {show(rule)}"
    return "(part of a policy)"
