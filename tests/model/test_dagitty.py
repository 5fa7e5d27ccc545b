import pytest

import causalbounds as cb
from causalbounds.model.dagitty import parse_graph


def edges(text):
    graph = parse_graph(text)
    directed = {f"{a}>{b}" for b, parents in graph.parents.items() for a in parents}
    return directed | {"~".join(sorted(edge)) for edge in graph.bidirected}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A -> B <- C", {"A>B", "C>B"}),
        ("A->B\nA<->B; B <-> A", {"A>B", "A~B"}),
        ("dag G { A -> {B -> C} }", {"A>B", "A>C", "B>C"}),
        ("{A B C} <-> {A B C}", {"A~B", "A~C", "B~C"}),
        ('"a b" -> é.1 # -> C', {"a b>é.1"}),
        ("A {B C} -> D", {"B>D", "C>D"}),
        ("node [exposure] node -> edge [beta=1e-5]", {"node>edge"}),
        ("dag -> bb -> graph", {"dag>bb", "bb>graph"}),
        ('dag {\nbb="-3,0,2,1"\nA [pos="1,-1"]\nA -> B [pos="0,0", beta=-.5]\n}', {"A>B"}),
    ],
)
def test_edges(text, expected):
    assert edges(text) == expected


def test_roles():
    graph = parse_graph("X [e] Y [outcome,adjusted] {U V} [unobserved] S [selected] X -> U -> Y")
    assert (graph.exposures, graph.outcomes, graph.selected) == (("X",), ("Y",), ("S",))
    assert graph.latents == {"U", "V"}
    assert graph.causes["Y"] == ("X",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A -> B -> C -> A", "cycle: .*B -> C"),
        ("A -- B", 'column 3: the edge "--"'),
        ("A @-> B", '"@->" has no causal meaning'),
        ("pag { A -> B }", '"pag" is not one causal graph'),
        ("U [latnet]; U -> A", 'Did you mean "latent"'),
        ("A -> U [latent]", "an edge cannot be latent"),
        ("blood-pressure -> Y", 'needs quotes, here and in queries: "blood-pressure"'),
        ("X -> follow\u2011up", "needs quotes"),
        ("X \u2192 Y", "Type it as ->"),
        ("X - > Y", "Type it as ->"),
        ("X \u2013> Y", "Type it as ->"),
        ("dga { X -> Y }", 'starts with "dag {", not "dga {"'),
        ("A ->", "expected a name, found the end"),
        ("U [latent]", "no variable"),
        ("{" * 5000, "nest more than"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(cb.ModelError, match=message):
        parse_graph(text)


def test_a_short_text_cannot_ask_for_too_many_edges():
    left, right = (" ".join(f"{side}{k}" for k in range(1100)) for side in "ab")
    with pytest.raises(cb.TooLargeError, match="edges"):
        parse_graph(f"{{{left}}} -> {{{right}}}")
