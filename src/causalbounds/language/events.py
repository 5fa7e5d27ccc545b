"""The grammar of what is said about one unit. Each method's docstring is its rule."""

import math
import re
from collections.abc import Callable
from itertools import pairwise
from typing import TypeVar

from causalbounds.core.errors import CausalBoundsError
from causalbounds.language import tree
from causalbounds.language.hints import hint
from causalbounds.language.tokens import LETTER, QUOTED, Tokens
from causalbounds.language.tree import Expression

# Text that is pasted from a paper brings spaces of no width along.
_PATTERN = re.compile(
    rf"(?P<space>[\s\u200b\u2060\ufeff]+)|(?P<quoted>{QUOTED})"
    rf"|(?P<number>(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?!{LETTER}))"
    rf"|(?P<word>{LETTER}(?:{LETTER}|\.)*+)|(?P<sign>[<>=!]=|<>|&&|\|\||.)",
    re.DOTALL,
)
_SPELLINGS = {
    spelling: sign
    for sign, spellings in {
        "=": ["=="],
        "!=": ["<>", "\N{NOT EQUAL TO}"],
        "<=": "\N{LESS-THAN OR EQUAL TO}\N{LESS-THAN OR SLANTED EQUAL TO}",
        ">=": "\N{GREATER-THAN OR EQUAL TO}\N{GREATER-THAN OR SLANTED EQUAL TO}",
        "-": "\N{MINUS SIGN}\N{EN DASH}",
        "*": "\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}",
        "|": "\N{DIVIDES}",
        "and": ["&", "&&", "\N{LOGICAL AND}"],
        "or": ["||", "\N{LOGICAL OR}"],
        "not": "!\N{NOT SIGN}",
    }.items()
    for spelling in spellings
}
SIGNS = ("=", "!=", "<", "<=", ">", ">=")
CLOSING = {"(": ")", "[": "]"}

T = TypeVar("T")


class EventParser:
    """Recursive descent over `text`, which is a `what`: a query, a condition or an assumption."""

    def __init__(self, text: str, what: str, error: type[CausalBoundsError]) -> None:
        self.tokens = Tokens(text, _PATTERN, what, error, _SPELLINGS, hint)

    def whole(self, rule: Callable[[], T]) -> T:
        """Read all of the text by `rule`."""
        self.tokens.position = 0
        result = rule()
        self.tokens.finish()
        return result

    def _several(self, rule: Callable[[], T], *separators: str) -> tuple[T, ...]:
        items = [rule()]
        while self.tokens.take(*separators):
            items.append(rule())
        return tuple(items)

    def _inside(self, rule: Callable[[], T]) -> T:
        closing = CLOSING[self.tokens.expect(*CLOSING)]
        with self.tokens.nested():
            result = rule()
        self.tokens.expect(closing)
        return result

    def _arithmetic(self, atom: Callable[[], Expression]) -> Expression:
        """sum: product (("+" | "-") product)*;  product: signed (("*" | "/") signed)*"""

        def chain(rule: Callable[[], Expression], *signs: str) -> Expression:
            first, rest = rule(), []
            while sign := self.tokens.take(*signs):
                rest.append((sign, rule()))
            return tree.Arithmetic(first, tuple(rest)) if rest else first

        def signed() -> Expression:
            if self.tokens.take("+", "-") != "-":
                return atom()
            operand = atom()
            if isinstance(operand, tree.Number):
                return tree.Number(-operand.value)
            return tree.Arithmetic(tree.Number(-1), (("*", operand),))

        return chain(lambda: chain(signed, "*", "/"), "+", "-")

    def _comparisons(self, rule: Callable[[], Expression]) -> tuple[Expression, ...]:
        """comparisons: rule (SIGN rule)*"""
        sides, signs = [rule()], []
        while sign := self.tokens.take(*SIGNS):
            signs.append(sign)
            sides.append(rule())
        pairs = zip(pairwise(sides), signs, strict=True)
        return tuple(tree.Comparison(a, sign, b) for (a, b), sign in pairs) or (sides[0],)

    def _number(self) -> tree.Number:
        token = self.tokens.peek()
        if token.kind != "number":
            raise self.tokens.expected("a number")
        if len(token.text) > 300 or not math.isfinite(float(token.text)):
            raise self.tokens.fail("this number is too large")
        self.tokens.next()
        return tree.Number(int(token.text) if token.text.isdigit() else float(token.text))

    def _name(self, wanted: str = "a variable") -> str:
        if self.tokens.peek().kind not in ("word", "quoted"):
            raise self.tokens.expected(wanted)
        return self.tokens.next().text

    def _state(self) -> tree.Number | tree.Name:
        if self.tokens.take("-"):
            return tree.Number(-self._number().value)
        if self.tokens.peek().kind == "number":
            return self._number()
        return tree.Name(self._name("a state"))

    # Events and terms

    def events(self) -> Expression:
        """events: event ("," event)*"""
        return _joined(tree.All, self._several(self._event, ","))

    def _event(self) -> Expression:
        """event: both ("or" both)*;  both: negated ("and" negated)*"""

        def both() -> Expression:
            items = [self._negated()]
            while not self.tokens.at("do", ahead=1) and self.tokens.take("and"):
                items.append(self._negated())
            return _joined(tree.All, tuple(items))

        return _joined(tree.Either, self._several(both, "or"))

    def _negated(self) -> Expression:
        """negated: "not" negated | comparisons of sums of values"""
        if not self.tokens.at(*SIGNS, ")", "]", ahead=1) and self.tokens.take("not", "~"):
            with self.tokens.nested():
                return tree.Not(self._negated())
        return _joined(tree.All, self._comparisons(lambda: self._arithmetic(self._value)))

    def _value(self) -> Expression:
        """value: NUMBER | "(" events ")" | NAME | term"""
        if self.tokens.peek().kind == "number":
            return self._number()
        if self.tokens.at("("):
            return self._inside(self.events)
        name = self._name("a variable or a state")
        return self._term(name) if self.tokens.at(*CLOSING) else tree.Name(name)

    def _term(self, variable: str) -> tree.Term:
        """term: NAME ("(" settings ")" | "[" settings "]")?"""
        if not self.tokens.at(*CLOSING):
            return tree.Term(variable)
        return tree.Term(variable, self._inside(self._settings))

    def _settings(self) -> tuple[tree.Setting, ...]:
        """settings: (setting ("," setting)*)?;  setting: NAME ("=" | "~") rule | term"""

        def setting() -> tree.Setting:
            name = self._name()
            value = self._rule() if self.tokens.take("=", "~") else self._term(name)
            return tree.Setting(name, value)

        return () if self.tokens.at(")", "]") else self._several(setting, ",")

    def _rule(self) -> Expression:
        """rule: (sum of values | "{" state ":" NUMBER, ... "}") ("if" event "else" rule)?"""

        def chance() -> tuple[tree.Number | tree.Name, float]:
            state = self._state()
            self.tokens.expect(":")
            return state, self._number().value

        then: Expression
        if self.tokens.take("{"):
            then = tree.Draw(self._several(chance, ","))
            self.tokens.expect("}")
        else:
            then = self._arithmetic(self._value)
        if not self.tokens.take("if"):
            return then
        test = self._event()
        self.tokens.expect("else")
        with self.tokens.nested():
            return tree.Choice(then, test, self._rule())


def _joined(kind: type[tree.All | tree.Either], items: tuple[Expression, ...]) -> Expression:
    return items[0] if len(items) == 1 else kind(items)
