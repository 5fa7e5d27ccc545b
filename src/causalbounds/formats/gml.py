"""The Graph Modelling Language, as networkx and DoWhy write it.

pairs: (KEY (NUMBER | TEXT | "[" pairs "]"))*
"""

import html
import re
from typing import NamedTuple

from causalbounds.core.errors import ModelError
from causalbounds.formats.attributes import edge_arrow, node_roles
from causalbounds.language.tokens import Token, Tokens
from causalbounds.model.graph import Graph
from causalbounds.model.sketch import Sketch

_PATTERN = re.compile(
    r'(?P<space>[\s\ufeff]+|#[^\n]*)|(?P<text>"[^"]*")'
    # DoWhy leaves no space after a number: "directed 1node[".
    r'|(?P<word>[0-9]+(?=(?:node|edge)\s*\[)|[^\s\[\]"]+)|(?P<sign>.)'
)


class _Block(NamedTuple):
    key: Token
    values: dict[str, str]
    blocks: "list[_Block]"


def parse_gml(text: str) -> Graph:
    """A node's name is its label, or else its id."""
    tokens = Tokens(text, _PATTERN, "GML graph", ModelError)
    top = _block(tokens, tokens.peek())
    tokens.finish()
    graphs = [block for block in top.blocks if block.key.text == "graph"]
    if len(graphs) != 1:
        raise ModelError(f"The GML text holds {len(graphs)} graphs. Give exactly one.")
    (graph,) = graphs
    if graph.values.get("directed") != "1":
        raise tokens.fail('an undirected graph has no causal meaning; add "directed 1"', graph.key)
    sketch = Sketch()
    names: dict[str, str] = {}
    taken: set[str] = set()
    for key, node, _ in graph.blocks:
        if key.text == "node":
            name = node.get("label", node.get("id", ""))
            if "id" not in node or node["id"] in names or name in taken:
                raise tokens.fail("each node needs an id and a label of its own", key)
            names[node["id"]] = name
            taken.add(name)
            sketch.add(name, *node_roles(name, node))
    for key, edge, _ in graph.blocks:
        if key.text == "edge":
            for end in ("source", "target"):
                if edge.get(end) not in names:
                    raise tokens.fail(f"the {end} of this edge is not the id of a node", key)
            a, b = names[edge["source"]], names[edge["target"]]
            sketch.connect([a], edge_arrow(f"{a} -> {b}", edge), [b])
    return sketch.finish()


def _block(tokens: Tokens, key: Token) -> _Block:
    block = _Block(key, {}, [])
    while tokens.peek().kind == "word":
        key = tokens.next()
        if tokens.take("["):
            with tokens.nested():
                block.blocks.append(_block(tokens, key))
            tokens.expect("]")
        elif tokens.peek().kind not in ("word", "text"):
            raise tokens.expected(f"the value of {key.text}")
        elif key.text in ("id", "source", "target") and key.text in block.values:
            raise tokens.fail(f"this is a second {key.text}; keep one", key)
        else:
            try:
                block.values[key.text] = html.unescape(tokens.next().text.strip('"'))
            except ValueError:
                raise tokens.fail("this value has a character code that is too long", key) from None
    return block
