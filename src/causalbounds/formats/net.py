"""Hugin's NET language, as Hugin, GeNIe, bnlearn, pgmpy and pyAgrum write it.

block:      "net" attributes
          | "discrete"? "node" NAME attributes
          | "potential" "(" NAME ("|" NAME*)? ")" attributes
attributes: "{" (NAME "=" value ";")* "}"
"""

import re

from causalbounds.core.errors import ModelError
from causalbounds.formats.bayes import BayesianNetwork, Listing
from causalbounds.language.tokens import Token, Tokens

_PATTERN = re.compile(
    r'(?P<space>[\s\ufeff]+|%[^\n]*)|(?P<quoted>"(?:[^"\\]|\\.)*+")'
    r'|(?P<word>[^\s%"(){}|=;]++)|(?P<sign>.)',
    re.DOTALL,
)
_OTHER_NODES = ("continuous", "decision", "utility", "function", "instance", "temporal")


def parse_net(name: str, text: str) -> BayesianNetwork:
    tokens, network = Tokens(text, _PATTERN, f"network {name}", ModelError), Listing(name)
    while tokens.peek().kind != "end":
        tokens.take("discrete")
        if kind := tokens.take(*_OTHER_NODES):
            tokens.take("node")
            raise network.unsupported(tokens.peek().text, kind)
        kind = tokens.expect("net", "node", "potential")
        if kind == "net":
            _attributes(tokens)
        elif kind == "node":
            variable = " ".join(_names(tokens))
            network.variable(variable, _labels(text, _attributes(tokens)))
        else:
            tokens.expect("(")
            children = _names(tokens)
            if len(children) != 1:
                raise tokens.fail('a potential needs one variable before its "|"')
            parents = _names(tokens) if tokens.take("|") else []
            tokens.expect(")")
            data = _attributes(tokens).get("data", [])
            network.table(children[0], parents, [t.text for t in data if t.kind != "sign"])
    return network.finish()


def _names(tokens: Tokens) -> list[str]:
    names = []
    while tokens.peek().kind in ("word", "quoted"):
        names.append(tokens.next().text)
    return names


def _attributes(tokens: Tokens) -> dict[str, list[Token]]:
    """The tokens of each value. A list keeps its brackets, and may hold a bare ";"."""
    found = {}
    tokens.expect("{")
    while not tokens.take("}"):
        if tokens.peek().kind != "word":
            raise tokens.expected('an attribute or "}"')
        key, value = tokens.next().text, list[Token]()
        tokens.expect("=")
        listed = tokens.at("(")
        while not tokens.at(";") or (listed and not tokens.at(")", ahead=-1)):
            if tokens.peek().kind == "end" or tokens.at("{", "}"):
                raise tokens.expected('");"' if listed else '";"')
            value.append(tokens.next())
        tokens.next()
        found[key] = value
    return found


def _labels(text: str, attributes: dict[str, list[Token]]) -> list[str]:
    """Hugin leaves the labels of numbers and of intervals empty, and lists their values."""
    states = attributes.get("states", [])
    if states and not any(token.kind == "quoted" for token in states):  # as pyAgrum writes them
        return re.sub("%.*", "", text[states[0].place + 1 : states[-1].place]).split()
    labels = [token.text for token in states if token.kind != "sign" and token[:2] != ("word", ",")]
    values = [token.text for token in attributes.get("state_values", []) if token.kind == "word"]
    if any(labels):
        return labels
    if len(values) == len(labels) + 1:
        return [f"[{values[k]},{values[k + 1]})" for k in range(len(labels))]
    return values if len(values) == len(labels) else [str(k) for k in range(len(labels))]
