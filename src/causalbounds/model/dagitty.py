"""Graphs in dagitty's syntax.

graph:     ("dag" NAME? "{" statement* "}") | statement*
statement: NAME "=" NAME | group (ARROW group)* attributes?
group:     NAME attributes? | "{" statement* "}"
"""

import re

from causalbounds.core.errors import ModelError, suggestion
from causalbounds.core.garbage import building
from causalbounds.language.tokens import LETTER, QUOTED, Tokens, quote
from causalbounds.model.graph import Graph
from causalbounds.model.sketch import Sketch, roles_of

_PATTERN = re.compile(
    rf"(?P<space>[\s\ufeff]+|(?:#|//)[^\n]*)|(?P<quoted>{QUOTED})"
    rf"|(?P<word>(?:{LETTER}|\.)++)|(?P<sign><->|[<@]-@|@->?|-@|<-|->|--@?|.)",
    re.DOTALL,
)
_ARROWS = ("->", "<-", "<->")
_UNDIRECTED = ("--", "--@", "-@", "@-", "@->", "<-@", "@-@")
_OTHER_KINDS = ("pag", "mag", "pdag", "graph")
_FLAGS = {
    **dict.fromkeys(("latent", "unobserved", "l", "u"), "latent"),
    **dict.fromkeys(("exposure", "source", "e"), "exposure"),
    **dict.fromkeys(("outcome", "target", "o"), "outcome"),
    **dict.fromkeys(("adjusted", "a"), "adjusted"),
    **dict.fromkeys(("selected", "s"), "selected"),
}


@building()
def parse_graph(text: str) -> Graph:
    return _Parser(text).graph()


def write_graph(graph: Graph) -> str:
    """A text that `parse_graph` reads back as `graph`."""

    def name(node: str) -> str:
        return node if re.fullmatch(r"[A-Za-z_]\w*", node, re.ASCII) else quote(node)

    roles = roles_of(graph)
    lines = []
    for node in graph.parents:
        flags = ",".join(role for role, nodes in roles.items() if node in nodes)
        lines.append(name(node) + (f" [{flags}]" if flags else ""))
    lines += [f"{name(a)} -> {name(b)}" for b, parents in graph.parents.items() for a in parents]
    lines += [f"{name(a)} <-> {name(b)}" for a, b in graph.bidirected]
    return "\n".join(["dag {", *lines, "}"])


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = Tokens(text, _PATTERN, "graph", ModelError)
        self._sketch = Sketch()

    def graph(self) -> Graph:
        tokens = self._tokens
        named = tokens.peek(1).kind in ("word", "quoted")
        if tokens.at("dag", *_OTHER_KINDS) and tokens.at("{", ahead=1 + named):
            if tokens.at(*_OTHER_KINDS):
                raise tokens.fail(f'a "{tokens.peek().text}" is not one causal graph; use a "dag"')
            tokens.position += 1 + named
        self._statements()
        tokens.finish()
        return self._sketch.finish()

    def _statements(self) -> list[str]:
        tokens = self._tokens
        nodes: list[str] = []
        while tokens.peek().kind != "end" and not tokens.at("}"):
            if tokens.take(";", ","):
                continue
            if tokens.at("=", ahead=1) and tokens.at("bb", "rankdir", "label"):
                tokens.position += 2
                self._name("a value")
            else:
                nodes += self._chain()
        return list(dict.fromkeys(nodes))

    def _chain(self) -> list[str]:
        tokens = self._tokens
        left = self._group()
        nodes = list(left)
        self._attributes(left)
        while tokens.at(*_ARROWS, *_UNDIRECTED):
            if tokens.at(*_UNDIRECTED):
                sign = tokens.peek().text
                raise tokens.fail(f'the edge "{sign}" has no causal meaning; use ->, <- or <->')
            arrow, right = tokens.next().text, self._group()
            self._sketch.connect(left, arrow, right)
            self._attributes(None)
            nodes += right
            left = right
        return nodes

    def _group(self) -> list[str]:
        if self._tokens.take("{"):
            with self._tokens.nested():
                nodes = self._statements()
            self._tokens.expect("}")
            return nodes
        node = self._name()
        self._sketch.add(node)
        return [node]

    def _attributes(self, nodes: list[str] | None) -> None:
        """Flags go to `nodes`; there are none after an edge. `pos=...` and the like are drawing."""
        tokens = self._tokens
        if not tokens.take("["):
            return
        while not tokens.take("]"):
            token, key = tokens.peek(), self._name('an attribute or "]"').casefold()
            if tokens.take("="):
                tokens.take("-")
                value = self._name("a value").casefold()
                if (key, value) == ("observed", "no"):
                    key = "latent"
                elif key not in _FLAGS or value in ("0", "false", "no"):
                    key = ""
            if key and key not in _FLAGS:
                raise tokens.fail(f'there is no flag "{key}"', token, suggestion(key, _FLAGS))
            if key and nodes is None:
                raise tokens.fail(f"an edge cannot be {key}; write NAME [{key}] by itself", token)
            for node in nodes if key and nodes else ():
                self._sketch.add(node, _FLAGS[key])
            tokens.take(",", ";")

    def _name(self, wanted: str = "a name") -> str:
        token = self._tokens.peek()
        if token.kind not in ("word", "quoted") or (wanted == "a name" and not token.text):
            raise self._tokens.expected(wanted)
        return self._tokens.next().text
