"""The Bayesian Interchange Format. Commas and bars only separate, like spaces.

block: "network" NAME* "{" "}"
     | "variable" NAME "{" "type" "discrete" "[" COUNT "]" "{" NAME* "}" ";" "}"
     | "probability" "(" NAME NAME* ")" "{" (("table" | "default" | "(" NAME* ")") NUMBER* ";")* "}"

A "property ...;" may stand wherever an entry may.

pgmpy and pyAgrum write names and labels without quotes, whatever they hold: `old age`, `(0, 40]`,
`[0;1[`. So a list has several readings, of which the first that fits the network is taken.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import ModelError, listing, suggestion
from causalbounds.formats.bayes import BayesianNetwork, Budget
from causalbounds.language.tokens import Token, Tokens

_COMMENT = r"//[^\n]*|/\*.*?(?:\*/|\Z)"
_PATTERN = re.compile(
    rf"(?P<space>[\s,|\ufeff]+|{_COMMENT})"
    r'|(?P<quoted>"[^"]*")|(?P<word>(?:(?!//|/\*)[^\s,|;"(){}\[\]])++)|(?P<sign>.)',
    re.DOTALL,
)


def parse_bif(name: str, text: str) -> BayesianNetwork:
    return _Parser(name, text).network()


class _List(NamedTuple):
    """The tokens of a list of names, and its text."""

    tokens: list[Token]
    text: str

    def readings(self) -> Iterator[list[str]]:
        """As words; then split at bars and commas, but not at those in an interval or a number."""
        if not any(token.kind == "sign" for token in self.tokens):
            yield [token.text for token in self.tokens]
        text = re.sub(_COMMENT, "", self.text, flags=re.DOTALL)
        for whole in ("", r"|[(\[][^()\[\]]*+[)\]]"):
            for comma in ("", r"|,(?=\S)"):
                parts = re.findall(rf'(?:"[^"]*"{whole}{comma}|[^,|])++', text)
                yield [name for part in parts if (name := part.strip().strip('"'))]

    def first(self, fits: Callable[[list[str]], bool]) -> list[str] | None:
        return next(filter(fits, self.readings()), None)


class _Parser:
    def __init__(self, name: str, text: str) -> None:
        self._name, self._text, self._budget = name, text, Budget(name)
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
        self._list("{")
        if self._more():
            raise self._tokens.expected('"property" or "}"')

    def _variable(self) -> None:
        tokens, first = self._tokens, self._tokens.peek()
        heading = self._list("{")
        name = first.text if len(heading.tokens) == 1 else heading.text.strip()
        if not heading.tokens or name in self._states:
            raise tokens.fail("each variable needs one name of its own", first)
        self._more()
        for word in ("type", "discrete", "["):
            tokens.expect(word)
        count = tokens.next()
        tokens.expect("]")
        tokens.expect("{")
        listed = self._list("}")
        labels = listed.first(lambda own: str(len(own)) == count.text and len(set(own)) == len(own))
        if not labels:
            problem = f'"{name}" lists {len(set(next(listed.readings())))} different states'
            raise tokens.fail(f"{problem}; quote a label that holds a comma", count)
        self._states[name] = {label: place for place, label in enumerate(labels)}
        tokens.take(";")
        if self._more():
            raise tokens.expected('"property" or "}"')

    def _table(self) -> None:
        tokens, start = self._tokens, self._tokens.peek()
        tokens.expect("(")
        scope = self._list(")", lambda: tokens.at("{", ahead=1))
        names = scope.first(lambda own: all(name in self._states for name in own))
        if names is None:
            unknown = next(name for name in next(scope.readings()) if name not in self._states)
            hint = suggestion(unknown, self._states)
            raise tokens.fail(f'no variable "{unknown:.60}" is declared above', start, hint)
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
        listed, states = self._list(")", self._numbers_follow), [self._states[v] for v in parents]
        problem, hint = f"a row needs a state for each of ({listing(parents)})", ""
        for labels in listed.readings():
            if len(labels) != len(parents):
                continue
            row = [own.get(label, -1) for own, label in zip(states, labels, strict=True)]
            if -1 not in row:
                return tuple(row)
            k = row.index(-1)
            problem = f'"{parents[k]}" has no state "{labels[k]:.60}"'
            hint = suggestion(labels[k], states[k])
        raise self._tokens.fail(problem, start, hint)

    def _numbers_follow(self) -> bool:
        """Whether the next token is followed by nothing but words up to a semicolon."""
        ahead = 1
        while self._tokens.peek(ahead).kind == "word":
            ahead += 1
        return self._tokens.at(";", "}", "", ahead=ahead)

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

    def _list(self, closing: str, is_last: Callable[[], bool] = lambda: True) -> _List:
        """Everything up to a `closing` sign that `is_last`, short of any other brace."""
        tokens, found = self._tokens, []
        start = tokens.peek().place
        while not (tokens.at(closing) and is_last()):
            if tokens.peek().kind == "end" or tokens.at("{", "}"):
                raise tokens.expected(f'"{closing}"')
            found.append(tokens.next())
        return _List(found, self._text[start : tokens.next().place])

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
