"""The Bayesian Interchange Format. Commas and bars only separate, like spaces.

block: "network" NAME* "{" "}"
     | "variable" NAME "{" "type" "discrete" "[" COUNT "]" "{" NAME* "}" ";" "}"
     | "probability" "(" NAME NAME* ")" "{" (("table" | "default" | "(" NAME* ")") NUMBER* ";")* "}"

A "property ...;" may stand wherever an entry may.
"""

import re

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import ModelError, listing, suggestion
from causalbounds.formats.bayes import BayesianNetwork, Budget
from causalbounds.language.tokens import Token, Tokens

_PATTERN = re.compile(
    r"(?P<space>[\s,|\ufeff]+|//[^\n]*|/\*.*?(?:\*/|\Z))"
    r'|(?P<quoted>"[^"]*")|(?P<word>(?:(?!//|/\*)[^\s,|;"(){}\[\]])++)|(?P<sign>.)',
    re.DOTALL,
)


def parse_bif(name: str, text: str) -> BayesianNetwork:
    return _Parser(name, text).network()


class _Parser:
    def __init__(self, name: str, text: str) -> None:
        self._name, self._budget = name, Budget(name)
        self._tokens = Tokens(text, _PATTERN, f"network {name}", ModelError)
        self._states: dict[str, dict[str, int]] = {}
        self._parents: dict[str, tuple[str, ...]] = {}
        self._tables: dict[str, Floats] = {}

    def network(self) -> BayesianNetwork:
        tokens = self._tokens
        blocks = {"network": self._head, "variable": self._variable, "probability": self._table}
        while tokens.peek().kind != "end":
            blocks[tokens.expect(*blocks)]()
        if bare := [variable for variable in self._states if variable not in self._tables]:
            raise ModelError(f"{self._name} has no probability block for {listing(bare)}. Add one.")
        labels = {variable: list(states) for variable, states in self._states.items()}
        parents = {variable: self._parents[variable] for variable in labels}
        return BayesianNetwork(self._name, labels, parents, self._tables)

    def _head(self) -> None:
        self._names("{")
        if self._more():
            raise self._tokens.expected('"property" or "}"')

    def _variable(self) -> None:
        tokens, first = self._tokens, self._tokens.peek()
        if len(self._names("{")) != 1 or first.text in self._states:
            raise tokens.fail("each variable needs one name of its own", first)
        self._more()
        for word in ("type", "discrete", "["):
            tokens.expect(word)
        count = tokens.next()
        tokens.expect("]")
        tokens.expect("{")
        labels = [token.text for token in self._names("}")]
        if count.text != str(len(labels)) or not 0 < len(labels) == len(set(labels)):
            problem = f'"{first.text}" lists {len(set(labels))} different states'
            raise tokens.fail(f"{problem}; quote a label that holds a space", count)
        self._states[first.text] = {label: place for place, label in enumerate(labels)}
        tokens.take(";")
        if self._more():
            raise tokens.expected('"property" or "}"')

    def _table(self) -> None:
        tokens, start = self._tokens, self._tokens.peek()
        tokens.expect("(")
        scope = self._names(")")
        for token in scope:
            if token.text not in self._states:
                hint = suggestion(token.text, self._states)
                raise tokens.fail(f'no variable "{token.text}" is declared above', token, hint)
        names = [token.text for token in scope]
        if not 0 < len(names) == len(set(names)) or names[0] in self._tables:
            raise tokens.fail("each variable needs one block, which lists each parent once", start)
        child, parents = names[0], tuple(names[1:])
        shape = [len(self._states[name]) for name in (*parents, child)]
        self._budget.spend(child, shape)
        table, given = np.zeros(shape), np.zeros(shape[:-1], dtype=bool)
        default = None
        tokens.expect("{")
        while self._more():
            entry, kind = tokens.peek(), tokens.expect("(", "table", "default")
            if kind == "default":
                repeated, default = default is not None, self._numbers(shape[-1])
            elif kind == "table":  # The child changes slowest, and the last parent fastest.
                table[...] = self._numbers(table.size).reshape(shape[-1], -1).T.reshape(shape)
                repeated, given[...] = bool(given.any()), True
            else:
                row = self._row(parents, entry)
                table[row] = self._numbers(shape[-1])
                repeated, given[row] = bool(given[row]), True
            if repeated:
                raise tokens.fail("these probabilities were given before; keep one entry", entry)
        if default is not None:
            table[~given] = default
        elif not given.all():
            gap = np.unravel_index(given.argmin(), given.shape)
            labels = (list(self._states[v])[k] for v, k in zip(parents, gap, strict=True))
            raise tokens.fail(f'"{child}" has no row ({listing(labels)}); add it', start)
        self._parents[child], self._tables[child] = parents, table

    def _row(self, parents: tuple[str, ...], start: Token) -> tuple[int, ...]:
        labels = self._names(")")
        if len(labels) != len(parents):
            raise self._tokens.fail(f"a row needs a state for each of ({listing(parents)})", start)
        for parent, label in zip(parents, labels, strict=True):
            if label.text not in self._states[parent]:
                hint = suggestion(label.text, self._states[parent])
                raise self._tokens.fail(f'"{parent}" has no state "{label.text}"', label, hint)
        return tuple(self._states[v][s.text] for v, s in zip(parents, labels, strict=True))

    def _numbers(self, count: int) -> Floats:
        start, numbers = self._tokens.peek(), []
        for token in self._names(";"):
            try:
                numbers.append(float(token.text))
            except ValueError:
                raise self._tokens.fail("expected a probability", token) from None
        if len(numbers) != count:
            raise self._tokens.fail(f"expected {count} probabilities, found {len(numbers)}", start)
        return np.array(numbers)

    def _names(self, closing: str) -> list[Token]:
        names = []
        while self._tokens.peek().kind in ("word", "quoted"):
            names.append(self._tokens.next())
        self._tokens.expect(closing)
        return names

    def _more(self) -> bool:
        """Skip properties, and say whether an entry follows or the block has closed."""
        tokens = self._tokens
        while tokens.take("property"):
            while not tokens.take(";"):
                if tokens.next().kind == "end":
                    raise tokens.expected('";"')
        return not tokens.take("}")
