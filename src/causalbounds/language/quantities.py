"""The grammar of what is said about the population. Each method's docstring is its rule."""

import operator
from collections.abc import Iterable

from causalbounds.core.errors import CausalBoundsError, QueryError, suggestion
from causalbounds.language import tree
from causalbounds.language.events import CLOSING, EventParser
from causalbounds.language.hints import hint
from causalbounds.language.shorthands import NAMED, SHORTHANDS
from causalbounds.language.tokens import Token
from causalbounds.language.tree import Expression
from causalbounds.language.walking import walk

_FALLING = {"falling": True, "decreasing": True, "rising": False, "increasing": False}
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_QUOTED = 200  # The longest query that a hint repeats.
QUERY_WORDS = (*SHORTHANDS, "quantile")

Conditions = tuple[tuple[Expression, ...], tuple[tree.Setting, ...]]
"""The `given` and the `do` of a measure."""


class Parser(EventParser):
    """`heads` are the words met before a bracket. `parameters` are the names that took `value`."""

    def __init__(
        self, text: str, what: str, error: type[CausalBoundsError], value: float | None = None
    ) -> None:
        super().__init__(text, what, error)
        self.heads: set[str] = set()
        self.parameters: set[str] = set()
        self._text, self._varied = text, value
        self._is_query = what == "query"

    def statement(self) -> tuple[tree.Comparison, ...] | tree.Named:
        """statement: named | quantity (SIGN quantity)+"""
        if self.tokens.at(*NAMED) and self.tokens.at("(", ahead=1):
            return self._named()
        found = self._comparisons(self.quantity)
        comparisons = tuple(item for item in found if isinstance(item, tree.Comparison))
        if not comparisons:
            raise self.tokens.expected("a comparison, such as <= 0.05")
        return comparisons

    def _named(self) -> tree.Named:
        """named: NAME "(" names ("," DIRECTION)? ("|" names)? ")" ("<=" factor)?"""
        tokens, head = self.tokens, self.tokens.next()
        self.heads.add(head.text)
        tokens.expect("(")
        names, roles = self._several(self._name, ","), NAMED[head.text]
        within = self._several(self._name, ",") if tokens.take("|") else ()
        tokens.expect(")")
        form = f"{head.text}({', '.join(roles)})"
        if head.text == "confounding":
            if len(names) != len(roles) or not tokens.take("<=", "<"):
                raise tokens.fail(f"write {form} <= factor", head)
            return tree.Named(head.text, names, within, factor=self._factor())
        *variables, direction = names if len(names) > len(roles) else (*names, "rising")
        if len(variables) != len(roles) or direction not in _FALLING:
            raise tokens.fail(f"write {form}, or {form[:-1]}, falling)", head)
        return tree.Named(head.text, tuple(variables), within, _FALLING[direction])

    def _factor(self) -> float:
        """factor: a quantity of numbers alone, such as 1 + d"""

        def value(expression: Expression) -> float:
            if isinstance(expression, tree.Number):
                return expression.value
            if not isinstance(expression, tree.Arithmetic):
                raise self.tokens.fail("the factor must be a number", start)
            total = value(expression.first)
            for sign, operand in expression.rest:
                if (other := value(operand)) == 0 and sign == "/":
                    raise self.tokens.fail("the factor divides by zero", start)
                total = _OPERATIONS[sign](total, other)
            return total

        start = self.tokens.peek()
        if start.kind == "word" and self._varied is None and not self.tokens.at(*CLOSING, ahead=1):
            raise self.tokens.expected("a number", " Only a sweep can give a name its values.")
        return value(self.quantity())

    def law(self) -> tuple[tree.Comparison, ...]:
        """law: events"""
        law = self.events()
        parts = law.events if isinstance(law, tree.All) else (law,)
        breaches = (tree.Measure("P", tree.Not(part)) for part in parts)
        return tuple(tree.Comparison(breach, "<=", tree.Number(0)) for breach in breaches)

    def quantity(self) -> Expression:
        """quantity: sum of (NUMBER | "(" quantity ")" | measure | quantile | shorthand)"""
        return self._arithmetic(self._quantity_atom)

    def _quantity_atom(self) -> Expression:
        tokens, token = self.tokens, self.tokens.peek()
        if token.kind == "number":
            return self._number()
        if tokens.at("("):
            return self._inside(self.quantity)
        if token.kind == "word" and tokens.at(*CLOSING, ahead=1):
            self.heads.add(token.text)
            usual = token.text + tokens.peek(1).text in ("P(", "E[")
            # In an assumption, E(X=1) is the variable E.
            if usual or (self._is_query and token.text in ("P", "E")):
                tokens.next()
                return self._inside(lambda: self._measure(token.text))
            if tokens.take("quantile"):
                return self._inside(self._quantile)
            if tokens.take(*SHORTHANDS):
                return self._inside(lambda: self._shorthand(token))
        elif token.kind == "word" and self._varied is not None:
            self.parameters.add(tokens.next().text)
            return tree.Number(self._varied)
        raise tokens.expected("P(...), E[...], a number or a shorthand", self._instead(token))

    def _instead(self, token: Token) -> str:
        """What may have been meant by a word that starts no quantity."""
        if token.text in NAMED and token.kind == "word":
            return f" {token.text} is an assumption, and must stand by itself."
        if token.text in SHORTHANDS and token.kind == "word":
            return f" Write {token.text}({', '.join(SHORTHANDS[token.text])})."
        if known := hint(self._text, token.place):
            return known
        offer = suggestion(token.text, QUERY_WORDS) if token.kind == "word" else ""
        if not self._is_query:
            return offer
        parser = EventParser(self._text, "query", QueryError)
        try:
            unit = parser.whole(parser.events)
        except QueryError:
            return offer
        if offer and bare_settings(terms_in(unit)[:1]) != {False}:
            return offer
        if any(term.variable in ("P", "E", *QUERY_WORDS) for term in terms_in(unit)):
            return offer
        text = " ".join(self._text.split()) if len(self._text) < _QUOTED else "..."
        if isinstance(unit, tree.Arithmetic | tree.Term | tree.Name):
            return f" That is a value for one unit. For its mean, write E[{text}]."
        return f" That is an event for one unit. For its probability, write P({text})."

    def _measure(self, kind: str) -> tree.Measure:
        """measure: events conditions"""
        return tree.Measure(kind, self.events(), *self._conditions())

    def _conditions(self) -> Conditions:
        """conditions: ("|" condition ("," condition)*)?
        condition: "do" "(" settings ")" | "likelihood" "(" term "," "[" numbers "]" ")" | event
        """
        tokens = self.tokens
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
        return tuple(given), tuple(do)

    def _likelihood(self) -> tree.Likelihood:
        term = self._term(self._name())
        self.tokens.expect(",")
        numbers = self._inside(lambda: self._several(self._number, ","))
        return tree.Likelihood(term, tuple(number.value for number in numbers))

    def _quantile(self) -> tree.Quantile:
        """quantile: sum of values "," level conditions"""
        body = self._arithmetic(self._value)
        if not self.tokens.take(","):
            form = " Write the level before any condition, as in quantile(Y(X=1), 0.5 | W=1)."
            raise self.tokens.expected("a comma and a level", form)
        return tree.Quantile(body, self._level(), *self._conditions())

    def _level(self) -> float:
        token = self.tokens.peek()
        if not 0 < (level := self._number().value) < 1:
            raise self.tokens.fail("the level must lie between 0 and 1; 0.5 is the median", token)
        return level

    def _shorthand(self, head: Token) -> tree.Shorthand:
        """shorthand: argument ("," argument)* ("," level)? conditions"""
        tokens, roles = self.tokens, SHORTHANDS[head.text]
        arguments, level = [self._argument()], None
        while level is None and tokens.take(","):
            if head.text == "QTE" and len(arguments) == len(roles):
                level = self._level()
            else:
                arguments.append(self._argument())
        if not tokens.at("|", *CLOSING.values()):
            raise tokens.expected('",", "|" or the closing bracket')
        if len(arguments) != len(roles) or (head.text == "QTE" and level is None):
            wanted = (*roles, "level") if head.text == "QTE" else roles
            raise tokens.fail(f"write {head.text}({', '.join(wanted)})", head)
        return tree.Shorthand(head.text, tuple(arguments), *self._conditions(), level)

    def _argument(self) -> tree.Argument:
        """argument: NAME ("=" state ("vs" state)?)?"""
        variable = self._name()
        if not self.tokens.take("="):
            return variable, None
        state = self._state()
        if self.tokens.take("vs", "vs.", "versus"):
            return variable, tree.Versus(state, self._state())
        return variable, state


def terms_in(root: object) -> list[tree.Term]:
    return [node for node in walk(root) if isinstance(node, tree.Term)]


def bare_settings(terms: Iterable[tree.Term]) -> set[bool]:
    """For each of the terms' settings, whether it only names a variable, as in ATE(X, Y)."""
    return {each.value == tree.Term(each.variable) for term in terms for each in term.settings}
