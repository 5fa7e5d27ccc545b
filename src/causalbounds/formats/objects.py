"""Objects of networkx, pgmpy and pyAgrum, known by their methods so that none is imported."""

from typing import Any

import numpy as np

from causalbounds.core.errors import ModelError, listing
from causalbounds.formats.attributes import edge_arrow, node_roles
from causalbounds.formats.bayes import BayesianNetwork
from causalbounds.model.graph import Graph
from causalbounds.model.sketch import Sketch

_PGMPY_ROLES = {"latents": "latent", "exposures": "exposure", "outcomes": "outcome"}


def graph_of(source: Any) -> Graph:
    if hasattr(type(source), "cpt"):
        return Graph(_from_pyagrum(source).parents)
    if not hasattr(source, "is_directed"):
        raise ModelError(
            "The graph must be a text, a path, or a networkx, pgmpy or pyAgrum object, not "
            f"{source!r:.60}."
        )
    if not source.is_directed() or getattr(source, "undirected_edges", None):
        raise ModelError(
            f"This {type(source).__name__} has undirected edges, which have no causal meaning. "
            "Give a directed graph."
        )
    if len(set(map(str, source.nodes))) < len(source.nodes):
        raise ModelError("Two nodes of the graph have the same name as text. Rename one.")
    sketch = Sketch()
    for node, attributes in source.nodes(data=True):
        sketch.add(str(node), *node_roles(str(node), attributes))
    for attribute, role in _PGMPY_ROLES.items():
        for node in sorted(map(str, getattr(source, attribute, ()))):
            sketch.add(node, role)
    for a, b, attributes in source.edges(data=True):
        sketch.connect([str(a)], edge_arrow(f"{a} -> {b}", attributes), [str(b)])
    return sketch.finish()


def network_of(source: Any) -> BayesianNetwork:
    return _from_pyagrum(source) if hasattr(source, "cpt") else _from_pgmpy(source)


def _from_pyagrum(network: Any) -> BayesianNetwork:
    if hasattr(network, "utility"):
        raise ModelError("An influence diagram has decisions and utilities. Give a BayesNet.")
    labels, parents, tables = {}, {}, {}
    for node in sorted(network.nodes()):
        variable, table = network.variable(node), network.cpt(node)
        name = variable.name()
        labels[name] = variable.labels()
        parents[name] = tuple(reversed(table.names[1:]))  # as the axes of its array are
        tables[name] = np.array(table.toarray(), dtype=np.float64)
    return BayesianNetwork("the pyAgrum network", labels, parents, tables)


def _from_pgmpy(network: Any) -> BayesianNetwork:
    graph = graph_of(network)
    cpds = {str(cpd.variable): cpd for cpd in network.get_cpds() if hasattr(cpd, "state_names")}
    if bare := [node for node in graph.parents if node not in cpds]:
        raise ModelError(f"The pgmpy network has no table for {listing(bare)}. Add a TabularCPD.")
    labels = {name: cpd.state_names[cpd.variable] for name, cpd in cpds.items()}
    parents, tables = {}, {}
    for name in graph.parents:
        cpd = cpds[name]
        parents[name] = tuple(map(str, cpd.variables[1:]))
        if set(parents[name]) != set(graph.parents[name]):
            raise ModelError(f'The table of "{name}" does not have its parents in the graph.')
        places = []
        for variable in cpd.variables:  # A table may list a parent's states in its own order.
            own, known = list(cpd.state_names[variable]), labels[str(variable)]
            if set(own) != set(known):
                raise ModelError(
                    f'The table of "{name}" gives "{variable}" the states {listing(own)}, but its '
                    f"own table has {listing(known)}. Make their state_names agree."
                )
            places.append([own.index(state) for state in known])
        table = np.asarray(cpd.values, dtype=np.float64)[np.ix_(*places)]
        tables[name] = np.moveaxis(table, 0, -1)
    return BayesianNetwork("the pgmpy network", labels, parents, tables)
