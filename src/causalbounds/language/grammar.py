"""Texts to trees. Each method's docstring is its rule of the grammar."""

import math
import re
from collections.abc import Callable, Collection
from itertools import pairwise
from typing import TypeVar

from causalbounds.core.errors import CausalBoundsError, ModelError, QueryError, suggestion
from causalbounds.language import tree
from causalbounds.language.shorthands import SHORTHANDS
from causalbounds.language.tokens import LETTER, QUOTED, Tokens
from causalbounds.language.tree import Expression

_PATTERN = re.compile(
    rf"(?P<space>\s+)|(?P<quoted>{QUOTED})"
    rf"|(?P<number>(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)(?!{LETTER}))"
    rf"|(?P<word>{LETTER}(?:{LETTER}|\.)*+)|(?P<sign>[<>=!]=|.)",
    re.DOTALL,
)
_SIGNS = {"==": "=", "≤": "<=", "≥": ">=", "≠": "!="} | {
    sign: sign for sign in ("=", "!=", "<", "<=", ">", ">=")
}
_CLOSING = {"(": ")", "[": "]"}

T = TypeVar("T")


def parse_query(text: str) -> Expression:
    parser = _Parser(text, "query", QueryError)
    return parser.whole(parser.quantity)


def parse_event(text: str) -> Expression:
    parser = _Parser(text, "condition", ModelError)
    return parser.whole(parser.events)


def parse_varied(text: str, value: float) -> tree.Assumption:
    """An assumption about the population in which one name stands for a number, here `value`."""
    parser = _Parser(text, "assumption", ModelError, value)
    comparisons = parser.whole(parser.judgement)
    if len(parser.parameters) != 1:
        raise ModelError(
            f"Exactly one name in {text} must stand for the number to vary, as d does in "
            "P(X(Z=1) < X(Z=0)) <= d."
        )
    return tree.Assumption(f"{text} at {parser.parameters.pop()}={value:g}", comparisons)


def parse_assumption(text: str, variables: Collection[str]) -> tree.Assumption:
    """A statement about the population; or about every unit, which no unit may then break."""
    parser = _Parser(text, "assumption", ModelError)
    readings, failures = [], []
    for rule in (parser.judgement, parser.law):
        parser.tokens.position = 0
        try:
            readings.append(parser.whole(rule))
        except ModelError as error:
            failures.append((parser.tokens.position, error))
    if not readings:
        raise max(failures, key=lambda failure: failure[0])[1]
    if len(readings) == 2 and (shared := sorted(parser.heads & set(variables))):
        raise ModelError(
            f"The assumption {text} can be read in two ways, because a variable is called "
            f'{shared[0]}. Quote the name, as in "{shared[0]}"(X=1), to mean the variable, or '
            f"double the brackets, as in P((X=1)), to mean a probability or an expectation."
        )
    return tree.Assumption(text, readings[0])


class _Parser:
    def __init__(
        self,
        text: str,
        what: str,
        error: type[CausalBoundsError],
        value: float | None = None,
    ) -> None:
        self.tokens = Tokens(text, _PATTERN, what, error)
        self.heads: set[str] = set()
        self.parameters: set[str] = set()
        self._varied = value
        self._any_bracket = what == "query"  # In an assumption, E(X=1) is the variable E.

    def whole(self, rule: Callable[[], T]) -> T:
        result = rule()
        self.tokens.finish()
        return result

    def _several(self, rule: Callable[[], T], *separators: str) -> tuple[T, ...]:
        items = [rule()]
        while self.tokens.take(*separators):
            items.append(rule())
        return tuple(items)

    def _inside(self, rule: Callable[[], T]) -> T:
        closing = _CLOSING[self.tokens.expect(*_CLOSING)]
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
        while sign := self.tokens.take(*_SIGNS):
            signs.append(_SIGNS[sign])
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

    # About the population

    def judgement(self) -> tuple[tree.Comparison, ...]:
        """judgement: quantity (SIGN quantity)+"""
        found = self._comparisons(self.quantity)
        comparisons = tuple(item for item in found if isinstance(item, tree.Comparison))
        if not comparisons:
            raise self.tokens.expected("a comparison, such as <= 0.05")
        return comparisons

    def law(self) -> tuple[tree.Comparison, ...]:
        """law: events"""
        law = self.events()
        parts = law.events if isinstance(law, tree.All) else (law,)
        breaches = (tree.Measure("P", tree.Not(part)) for part in parts)
        return tuple(tree.Comparison(breach, "<=", tree.Number(0)) for breach in breaches)

    def quantity(self) -> Expression:
        """quantity: sum of (NUMBER | "(" quantity ")" | measure | shorthand)"""
        return self._arithmetic(self._quantity_atom)

    def _quantity_atom(self) -> Expression:
        tokens, token = self.tokens, self.tokens.peek()
        if token.kind == "number":
            return self._number()
        if tokens.at("("):
            return self._inside(self.quantity)
        if token.kind == "word" and tokens.at(*_CLOSING, ahead=1):
            self.heads.add(token.text)
            usual = token.text + tokens.peek(1).text in ("P(", "E[")
            if usual or (self._any_bracket and token.text in ("P", "E")):
                tokens.next()
                return self._inside(lambda: self._measure(token.text))
            if token.text in SHORTHANDS:
                return self._shorthand()
        elif token.kind == "word" and self._varied is not None:
            self.parameters.add(tokens.next().text)
            return tree.Number(self._varied)
        hint = suggestion(token.text, SHORTHANDS) if token.kind == "word" else ""
        raise tokens.expected("P(...), E[...], a number or a shorthand", hint)

    def _measure(self, kind: str) -> tree.Measure:
        """measure: events ("|" condition ("," condition)*)?
        condition: "do" "(" settings ")" | "likelihood" "(" term "," "[" numbers "]" ")" | event
        """
        tokens, body = self.tokens, self.events()
        given: list[Expression] = []
        do: list[tree.Setting] = []
        more = tokens.take("|")
        while more:
            if tokens.at("(", ahead=1) and tokens.take("do"):
                do += self._inside(self._settings)
            elif tokens.at("(", ahead=1) and tokens.take("likelihood"):
                given.append(self._inside(self._likelihood))
            else:
                given.append(self._event())
            more = tokens.take(",", "and")
        return tree.Measure(kind, body, tuple(given), tuple(do))

    def _likelihood(self) -> tree.Likelihood:
        term = self._term(self._name())
        self.tokens.expect(",")
        numbers = self._inside(lambda: self._several(self._number, ","))
        return tree.Likelihood(term, tuple(number.value for number in numbers))

    def _shorthand(self) -> tree.Shorthand:
        """shorthand: NAME "(" argument ("," argument)* ")";  argument: NAME ("=" state)?"""

        def argument() -> tuple[str, tree.Number | tree.Name | None]:
            return self._name(), self._state() if self.tokens.take("=") else None

        token = self.tokens.next()
        arguments = self._inside(lambda: self._several(argument, ","))
        roles = SHORTHANDS[token.text].roles
        if len(arguments) != len(roles):
            raise self.tokens.fail(f"write {token.text}({', '.join(roles)})", token)
        return tree.Shorthand(token.text, arguments)

    # About one unit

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
        if not self.tokens.at(*_SIGNS, ")", "]", ahead=1) and self.tokens.take("not"):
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
        return self._term(name) if self.tokens.at(*_CLOSING) else tree.Name(name)

    def _term(self, variable: str) -> tree.Term:
        """term: NAME ("(" settings ")" | "[" settings "]")?"""
        if not self.tokens.at(*_CLOSING):
            return tree.Term(variable)
        return tree.Term(variable, self._inside(self._settings))

    def _settings(self) -> tuple[tree.Setting, ...]:
        """settings: (setting ("," setting)*)?;  setting: NAME ("=" | "~") rule | term"""

        def setting() -> tree.Setting:
            name = self._name()
            value = self._rule() if self.tokens.take("=", "==", "~") else self._term(name)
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
