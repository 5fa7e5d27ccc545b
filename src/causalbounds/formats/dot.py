"""Graphviz's DOT.

graph:     "strict"? "digraph" ID? "{" statement* "}"
statement: ("graph" | "node" | "edge") attributes | ID "=" ID | end ("->" end)* attributes
end:       ID (":" ID)* ("," end)? | ("subgraph" ID?)? "{" statement* "}"
"""

import re
from itertools import pairwise

from causalbounds.core.errors import ModelError
from causalbounds.formats.attributes import edge_arrow, node_roles
from causalbounds.language.tokens import Tokens, quote
from causalbounds.model.graph import Graph
from causalbounds.model.sketch import ROLES, SPACE, Sketch, roles_of

_WORD = rf"(?:[\w.]|(?!{SPACE})[^\0-\x7f])++"
_PATTERN = re.compile(
    rf"(?P<space>{SPACE}+|(?:#|//)[^\n]*|/\*.*?(?:\*/|\Z))"
    r'|(?P<quoted>"(?:[^"\\]|\\.)*+")|(?P<html><(?!->)(?:[^<>]|<[^<>]*+>)*+>)'
    rf"|(?P<hyphenated>{_WORD}(?:-{_WORD})++)|(?P<word>(?:-(?=[\d.]))?{_WORD})"
    r"|(?P<sign><->|->|--|.)",
    re.DOTALL,
)
_KEYWORDS = ("strict", "digraph", "graph", "subgraph", "node", "edge")
_MEANINGFUL = {*ROLES, "observed", "label", "dir", "style", "arrowhead", "type"}

Attributes = dict[str, str]


def parse_dot(text: str) -> Graph:
    return _Parser(text).graph()


def write_dot(graph: Graph) -> str:
    """Latents are dashed, and marked as DoWhy marks them."""
    lines, roles = [], roles_of(graph)
    for node in graph.parents:
        marks = [
            'observed="no", style=dashed' if role == "latent" else f'{role}="yes"'
            for role, nodes in roles.items()
            if node in nodes
        ]
        lines.append(quote(node) + (f" [{', '.join(marks)}]" if marks else ""))
    lines += [f"{quote(a)} -> {quote(b)}" for b, parents in graph.parents.items() for a in parents]
    lines += [f"{quote(a)} -> {quote(b)} [dir=both, style=dashed]" for a, b in graph.bidirected]
    return "\n".join(["digraph {", *(f"  {line};" for line in lines), "}"])


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = Tokens(text, _PATTERN, "DOT graph", ModelError)
        self._sketch = Sketch()
        self._nodes: dict[str, Attributes] = {}
        self._subgraphs: set[str] = set()

    def graph(self) -> Graph:
        tokens = self._tokens
        self._take("strict")
        if not self._take("digraph"):
            raise tokens.fail('an undirected graph has no causal meaning; use a "digraph"')
        if not tokens.at("{"):
            self._id()
        self._block({"node": {}, "edge": {}, "graph": {}})
        tokens.take(";")
        tokens.finish()
        for node, attributes in self._nodes.items():
            self._sketch.add(node, *node_roles(node, attributes))
        return self._sketch.finish()

    def _block(self, inherited: dict[str, Attributes]) -> dict[str, None]:
        """The nodes between braces. Defaults set inside end with the block."""
        tokens, defaults = self._tokens, dict(inherited)
        nodes: dict[str, None] = {}
        tokens.expect("{")
        with tokens.nested():
            while not tokens.take("}"):
                if tokens.take(";"):
                    continue
                if kind := self._take(*defaults):
                    if not tokens.at("["):
                        raise tokens.expected('"["', f' To name a node {kind}, write "{kind}".')
                    defaults[kind] = defaults[kind] | self._attributes()
                elif tokens.at("=", ahead=1):
                    tokens.position += 2
                    self._id()
                else:
                    nodes |= self._chain(defaults)
        return nodes

    def _chain(self, defaults: dict[str, Attributes]) -> dict[str, None]:
        tokens = self._tokens
        ends = [self._end(defaults)]
        while tokens.take("->"):
            ends.append(self._end(defaults))
        if tokens.at("--", "<->"):
            raise tokens.fail("an edge is A -> B, or A -> B [dir=both] for confounding")
        attributes = self._attributes()
        for node in ends[0] if len(ends) == 1 else ():
            self._nodes[node] = self._nodes[node] | attributes
        for left, right in pairwise(ends):
            edge = f"{next(iter(left), '{}')} -> {next(iter(right), '{}')}"
            self._sketch.connect(left, edge_arrow(edge, defaults["edge"] | attributes), right)
        return {node: None for end in ends for node in end}

    def _end(self, defaults: dict[str, Attributes]) -> dict[str, None]:
        tokens = self._tokens
        if self._take("subgraph") and not tokens.at("{"):
            token, name = tokens.peek(), self._id()
            if name in self._subgraphs:  # It would bring along its earlier nodes and defaults.
                raise tokens.fail("this subgraph was opened before; merge or rename it", token)
            self._subgraphs.add(name)
            return self._block(defaults)
        if tokens.at("{"):
            return self._block(defaults)
        nodes: dict[str, None] = {}
        while not nodes or tokens.take(","):
            if tokens.peek().kind == "hyphenated":
                raise tokens.fail(f"a name with a hyphen needs quotes: {quote(tokens.peek().text)}")
            node = self._id()
            while tokens.take(":"):
                self._id()
            nodes[node] = None
            self._sketch.add(node)
            self._nodes.setdefault(node, defaults["node"])
        return nodes

    def _attributes(self) -> Attributes:
        tokens, found = self._tokens, {}
        while tokens.take("["):
            while not tokens.take("]"):
                key = self._id().casefold()
                value = self._id() if tokens.take("=") else "true"
                if key in _MEANINGFUL:
                    found[key] = value
                tokens.take(",", ";")
        return found

    def _take(self, *keywords: str) -> str | None:
        token = self._tokens.peek()
        if token.kind == "word" and token.text.lower() in keywords:
            return self._tokens.next().text.lower()
        return None

    def _id(self) -> str:
        tokens, token = self._tokens, self._tokens.peek()
        if token.kind in ("sign", "end") or tokens.at(*_KEYWORDS):
            raise tokens.expected("a name")
        parts = [tokens.next().text]
        while tokens.at("+") and tokens.peek(1).kind == "quoted":
            tokens.next()
            parts.append(tokens.next().text)
        return "".join(parts).replace("\\\n", "")
