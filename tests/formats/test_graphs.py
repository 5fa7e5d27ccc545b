import random
import re
from itertools import combinations

import networkx as nx
import pytest

import causalbounds as cb
from causalbounds.formats.sources import graph_text, read_graph
from causalbounds.model.sketch import Sketch, roles_of
from tests.formats import samples

NAMES = ["X", "a b", "é", 'q"', "\\", "a\\nb", "node", "graph", "dag", "bb", "1", "<b>", "#", "&"]
NAMES += ["edge", "node_", "two\nlines", "a-b"]


def content(source):
    graph = read_graph(source).graph
    parents = {node: set(parents) for node, parents in graph.parents.items()}
    roles = {role: set(nodes) for role, nodes in roles_of(graph).items()}
    return parents, set(map(frozenset, graph.bidirected)), roles


@pytest.mark.parametrize("text", [samples.DOT, samples.GML, samples.DAGITTY], ids=str.__len__)
def test_every_syntax_gives_one_graph(text, save):
    path = save("graph.txt", text)
    assert content(text) == content(path) == content(str(path)) == content(samples.DAGITTY)


@pytest.mark.parametrize("seed", range(20))
def test_random_graphs_come_back(seed):
    rng, sketch, peer = random.Random(seed), Sketch(), nx.MultiDiGraph()
    names = rng.sample(NAMES, 7)
    for k, name in enumerate(names):
        roles = rng.sample(["latent", "exposure", "outcome", "selected"], k % 3)
        sketch.add(name, *roles)
        peer.add_node(name, **dict.fromkeys(roles, True))
    for a, b in combinations(names, 2):
        for arrow in rng.sample(["->", "<->"], rng.randrange(3)):
            sketch.connect([a], arrow, [b])
            peer.add_edge(a, b, dir="forward" if arrow == "->" else "both")
    graph = sketch.finish()
    texts = graph_text(graph, "dagitty"), graph_text(graph, "dot"), "\n".join(nx.generate_gml(peer))
    for source in (*texts, peer):
        assert content(source) == content(graph)


def test_dot_defaults_hold_from_where_they_are_set():
    graph = read_graph("digraph { A; { node [observed=no] A B; C } D; A, D -> E }").graph
    assert (graph.latents, graph.parents["E"]) == ({"B", "C"}, ("A", "D"))


def test_dowhys_label_for_a_latent():
    assert read_graph('digraph {U[label="Unobserved Confounders"]; U->X}').graph.latents == {"U"}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("graph { A -- B }", "undirected"),
        ("digraph { A -> B [dir=none] }", "A -> B has dir=none"),
        ("digraph { edge [dir=back]; A -> B }", "dir=back"),
        ("digraph { A -> B [style=invis] }", "invis"),
        ("digraph { A [observed=maybe] }", "Write yes or no"),
        ("digraph { subgraph s {A} B -> subgraph s {C} }", "opened before"),
        ("digraph { A <-> B }", "dir=both"),
        ("digraph {\n A -> }", "line 2, column 7"),
        ("digraph " + "{" * 5000, "nest more than"),
        ("digraph { blood-pressure -> Y }", 'needs quotes: "blood-pressure"'),
        ("digraph { dose-1 -> Y }", 'needs quotes: "dose-1"'),
        ("graph [ node [ id 0 ] ]", "directed 1"),
        ("graph [ directed 1 node [ id 0 ] edge [ source 0 target 1 ] ]", "the target"),
        ("graph [ directed 1 node [ id 0 label 1 ] node [ id 1 ] ]", "label of its own"),
        ("graph [ directed 1 " + "a [" * 5000, "nest more than"),
        (nx.Graph([(0, 1)]), "undirected"),
        (nx.DiGraph([(0, "0")]), "same name"),
        (nx.DiGraph([(0, 1), (1, 0)]), "cycle"),
        (3, "must be a text, a path"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_refusals(source, message):
    with pytest.raises(cb.ModelError, match=message):
        cb.Model(source)


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "g.dot").write_text("digraph { größe -> Y }", "cp1252")
    with pytest.raises(cb.ModelError, match="Save it as UTF-8"):
        cb.Model(tmp_path / "g.dot")


@pytest.mark.parametrize(
    "text",
    [
        'dag { graph [bb="0,0,1,1"] X -> Y }',
        "dag { node [shape=box] edge [color=red] X -> Y }",
        "DAG { X -> Y }",
        "strict Dag my-graph { subgraph s { X } X -> Y }",
        "dag { X } dag { X -> Y }",
        "X\xa0->\u200bY",
        r'digraph "my \"big\" dag" { X -> Y }',
        'DiGraph "a" + "b" { X\u200b -> Y [weight=1e-3] }',
        "digraph my-graph { X\xa0-> Y }",
        'graph[directed 1node[ id "Y" label "Y"]node[ id "X" label "X"]'
        'edge[source "X" target "Y"]]',
    ],
)
def test_no_phantom_nodes(text):
    assert content(text) == content("X -> Y")


def test_dagitty_can_read_every_name_that_is_exported():
    sketch = Sketch()
    for name in NAMES:
        sketch.add(name)
    # What dagitty's grammar allows: a backslash only before a quote, and two names not at all.
    name = r"""(?!"?(?:graph|node)"?(?: |$))(?:[0-9a-zA-Z_.]+|"(?:[^"\\\0-\x1f]|\\")+")"""
    _, *lines, _ = graph_text(sketch.finish(), "dagitty").split("\n")
    assert len(lines) == len(NAMES)
    for line in lines:
        assert re.fullmatch(rf'{name}(?: \[\w+="[^"\\]+"\])?', line), line
