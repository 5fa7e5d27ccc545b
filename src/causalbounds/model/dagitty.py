"""Graphs in dagitty's syntax.

graph:     statement*
statement: "strict"? ("dag" | "subgraph") NAME? "{" statement* "}"
         | NAME "=" NAME | ("graph" | "node" | "edge") attributes | group (ARROW group)* attributes?
group:     NAME attributes? | "{" statement* "}"
"""

import re
from urllib.parse import quote as percent_encoded
from urllib.parse import unquote

from causalbounds.core.errors import ModelError, suggestion
from causalbounds.core.garbage import building
from causalbounds.language.tokens import LETTER, QUOTED, Tokens, quote
from causalbounds.model.graph import Graph
from causalbounds.model.sketch import HYPHEN, SPACE, Sketch, roles_of

_WORD = rf"(?:{LETTER}|\.)++"
_PATTERN = re.compile(
    rf"(?P<space>{SPACE}+|(?:#|//)[^\n]*)|(?P<quoted>{QUOTED})"
    rf"|(?P<word>{_WORD})(?P<hyphenated>(?!{HYPHEN}\.)(?:{HYPHEN}{_WORD})++)?"
    r"|(?P<sign><->|[<@]-@|@->?|-@|<-|->|--@?|.)",
    re.DOTALL,
)
_ARROWS = ("->", "<-", "<->")
_UNDIRECTED = ("--", "--@", "-@", "@-", "@->", "<-@", "@-@")
_NEAR_ARROWS = "-<>=~\u2010\u2011\u2012\u2013\u2014\u2212\u2190\u2192\u2194\u21d2\u27f6"
_OTHER_KINDS = ("pag", "mag", "pdag", "cpdag", "graph", "digraph")
_KINDS = ("dag", "subgraph", *_OTHER_KINDS)
_DEFAULTS = ("graph", "node", "edge")
_NOT_IN_DAGITTY = re.compile(r"^(?:graph|node)\Z|[\\\0-\x1f\x7f]")
_TRUE_NAME = "encoded_name"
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
    """A text that `parse_graph` reads back as `graph`, and that dagitty reads too.

    dagitty has no way to write some names. Such a node gets a stand-in, and an attribute from
    which `parse_graph` restores its name.
    """
    stand_ins: dict[str, str] = {}
    for node in filter(_NOT_IN_DAGITTY.search, graph.parents):
        stand_ins[node] = graph.unused_name(re.sub(r"\W", "_", node), set(stand_ins.values()))

    def name(node: str) -> str:
        node = stand_ins.get(node, node)
        plain = re.fullmatch(r"[A-Za-z_]\w*", node, re.ASCII) and node != "edge"
        return node if plain else quote(node)

    roles = roles_of(graph)
    lines = []
    for node in graph.parents:
        flags = [role for role, nodes in roles.items() if node in nodes]
        if node in stand_ins:
            flags.append(f"{_TRUE_NAME}={quote(percent_encoded(node, errors='replace'))}")
        lines.append(name(node) + (f" [{','.join(flags)}]" if flags else ""))
    lines += [f"{name(a)} -> {name(b)}" for b, parents in graph.parents.items() for a in parents]
    lines += [f"{name(a)} <-> {name(b)}" for a, b in graph.bidirected]
    return "\n".join(["dag {", *lines, "}"])


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = Tokens(text, _PATTERN, "graph", ModelError)
        self._sketch = Sketch()
        self._true_names: dict[str, str] = {}

    def graph(self) -> Graph:
        tokens = self._tokens
        if tokens.peek().kind == "word" and tokens.at("{", ahead=1) and not self._heading():
            first = tokens.next()
            self._group()
            if tokens.peek().kind == "end":  # Most likely a misspelt "dag", and not a variable.
                raise tokens.fail(f'a graph starts with "dag {{", not "{first.text} {{"', first)
            tokens.position, self._sketch = 0, Sketch()
        self._statements()
        tokens.finish()
        return self._sketch.finish(self._true_names)

    def _heading(self) -> int:
        """The number of tokens in a heading such as `strict dag G`, if one opens a block here."""
        tokens = self._tokens
        if start := int((kind := tokens.peek()).text.lower() == "strict"):
            kind = tokens.peek(start)
        if kind.kind != "word" or kind.text.lower() not in _KINDS:
            return 0
        length = start + 1 + (tokens.peek(start + 1).kind not in ("sign", "end"))
        if not tokens.at("{", ahead=length):
            return 0
        if kind.text.lower() in _OTHER_KINDS:
            raise tokens.fail(f'a "{kind.text}" is not one causal graph; use a "dag"', kind)
        return length

    def _statements(self) -> list[str]:
        tokens = self._tokens
        nodes: list[str] = []
        while (token := tokens.peek()).kind != "end":
            word = "" if token.kind == "quoted" else token.text
            if word == "}":
                break
            if word in (";", ","):
                tokens.next()
            elif word in ("bb", "rankdir", "label") and tokens.at("=", ahead=1):
                tokens.position += 2
                self._name("a value")
            elif not (word in _DEFAULTS and self._drawing_defaults()):
                tokens.position += self._heading()
                nodes += self._chain()
        return list(dict.fromkeys(nodes))

    def _drawing_defaults(self) -> bool:
        """Skip a statement like `graph [bb="0,0,1,1"]`, unless it describes a node of that name."""
        tokens, start = self._tokens, self._tokens.position
        tokens.next()
        keys = self._attributes([])
        if keys and not keys & {*_FLAGS, "pos"} and not tokens.at(*_ARROWS):
            return True
        tokens.position = start
        return False

    def _chain(self) -> list[str]:
        tokens = self._tokens
        left = self._group()
        nodes = list(left)
        self._attributes(left)
        while (token := tokens.peek()).kind == "sign" and token.text in _ARROWS:
            arrow, right = tokens.next().text, self._group()
            self._sketch.connect(left, arrow, right)
            self._attributes(None)
            nodes += right
            left = right
        if token.kind == "sign" and token.text in _UNDIRECTED:
            raise tokens.fail(f'the edge "{token.text}" has no causal meaning; use ->, <- or <->')
        if token.kind == "sign" and token.text in _NEAR_ARROWS:
            raise tokens.expected("an edge", " Type it as ->, <- or <->, with no space inside.")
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

    def _attributes(self, nodes: list[str] | None) -> set[str]:
        """Their keys. Flags go to `nodes`, and an edge has none. `pos=...` and such are drawing."""
        tokens, keys = self._tokens, set[str]()
        if not tokens.take("["):
            return keys
        while not tokens.take("]"):
            token, key = tokens.peek(), self._name('an attribute or "]"').casefold()
            keys.add(key)
            if tokens.take("="):
                tokens.take("-")
                value = self._name("a value")
                if key == _TRUE_NAME and nodes:
                    self._true_names[nodes[0]] = unquote(value)
                if (key, value.casefold()) == ("observed", "no"):
                    keys.add(key := "latent")
                elif key not in _FLAGS or value.casefold() in ("0", "false", "no"):
                    key = ""
            if key and key not in _FLAGS:
                raise tokens.fail(f'there is no flag "{key}"', token, suggestion(key, _FLAGS))
            if key and nodes is None:
                raise tokens.fail(f"an edge cannot be {key}; write NAME [{key}] by itself", token)
            for node in nodes if key and nodes else ():
                self._sketch.add(node, _FLAGS[key])
            tokens.take(",", ";")
        return keys

    def _name(self, wanted: str = "a name") -> str:
        token = self._tokens.peek()
        if token.kind == "hyphenated" and wanted == "a name":
            raise self._tokens.fail(
                f"a name with a hyphen needs quotes, here and in queries: {quote(token.text)}",
                hint=" An edge is written ->.",
            )
        if token.kind in ("sign", "end") or (wanted == "a name" and not token.text):
            raise self._tokens.expected(wanted)
        return self._tokens.next().text
