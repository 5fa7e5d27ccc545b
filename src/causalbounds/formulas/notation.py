"""Formulas as text in the query language, and as LaTeX. Users' names stay text in both."""

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from causalbounds.formulas.chain_rule import laid_out
from causalbounds.formulas.ends import End, Guards
from causalbounds.formulas.layout import Factor, Probability, Product, Sum
from causalbounds.formulas.symbols import ONE, Codes, Parameter, Polynomial
from causalbounds.language import tree
from causalbounds.language.printing import name, show
from causalbounds.model.states import State
from causalbounds.model.structure import Structure

Row = tuple[Polynomial, Guards]

_LATEX = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
} | {sign: f"\\{sign}" for sign in "{}$&#_%"}


class Text:
    """The query language. Other notations change only how each kind of thing is spelt."""

    times, opening, closing = " * ", "(", ")"
    at_most, equal = "<=", "="

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    def expression(self, expression: Polynomial) -> str:
        return self._sum(laid_out(expression, self.structure))

    @staticmethod
    def sides(expression: Polynomial, equal: bool) -> tuple[Polynomial, Polynomial]:
        """`expression >= 0` as `left <= right`, with no minus sign. In an equation, 0 is last."""
        sizes = [abs(c) for m, c in expression.terms.items() if any(n > 0 for _, n in m)]
        expression *= 1 / min(sizes, default=Fraction(1))
        left = Polynomial((m, -c) for m, c in expression.terms.items() if c < 0)
        return (expression + left, left) if equal and left.constant else (left, expression + left)

    def comparison(self, expression: Polynomial, equal: bool = False) -> str:
        """That it is not negative, or that it is zero."""
        left, right = self.sides(expression, equal)
        sign = self.equal if equal else self.at_most
        return f"{self.expression(left)} {sign} {self.expression(right)}"

    def end(self, end: End, upper: bool, most: int | None = None) -> str:
        """`end` is that of minus the query if `upper`. No list shows more than `most` terms."""
        side = -1 if upper else 1

        def extremum(rows: Iterable[Row], count: int) -> str:
            own = [(self.expression(term * side), guards) for term, guards in rows]
            return self.extremum("min" if upper else "max", own, count - len(own))

        if not end.parts:
            return self.expression(end.offset * side)
        if not end.parts[1:]:
            return extremum(map(end.term, range(end.count)[:most]), end.count)
        summands = [self.expression(end.offset * side)] if end.offset else []
        for k, part in enumerate(end.parts):
            rows = ((part.term(place), part.guards[place]) for place in end.order(k)[:most])
            scale = self._factor(laid_out(part.scale, self.structure)) + self.times
            summands.append(scale * (part.scale != ONE) + extremum(rows, len(part)))
        return " + ".join(summands)

    def extremum(self, word: str, rows: Sequence[tuple[str, Guards]], left_out: int) -> str:
        lines = [
            text + (f"   if {' and '.join(map(self.comparison, guards))}" if guards else "")
            for text, guards in rows
        ]
        lines += [f"... and {left_out:,} more"] * bool(left_out)
        return f"{word}(\n" + ",\n".join(f"    {line}" for line in lines) + "\n)"

    def number(self, value: Fraction) -> str:
        """A decimal where that is exact and short."""
        if value.denominator == 1:
            return str(value.numerator)
        decimal = repr(float(value))
        exact = Fraction(decimal) == value and "e" not in decimal
        return decimal if exact else f"{value.numerator} / {value.denominator}"

    def parameter(self, parameter: Parameter) -> str:
        return parameter.name

    def probability(self, own: Probability) -> str:
        def listed(codes: Codes) -> list[str]:
            return [f"{name(v)}={show(tree.literal(state))}" for v, state in self._states(codes)]

        given = [f"do({', '.join(listed(own.do))})"] * bool(own.do) + listed(own.given)
        return f"P({', '.join(listed(own.event))}{' | ' * bool(given)}{', '.join(given)})"

    def product(self, own: Product) -> str:
        """Without its sign."""
        above = list(map(self._factor, own.above))
        if abs(own.coefficient) != 1 or not above:
            above.insert(0, self.number(abs(own.coefficient)))
        return " / ".join([self.times.join(above), *map(self._factor, own.below)])

    def _states(self, codes: Codes) -> list[tuple[str, State]]:
        """Where any state will do, the first."""
        return [(v, self.structure.states[v].values[max(k, 0)]) for v, k in codes]

    def _sum(self, total: Sum) -> str:
        parts = (f" {'+-'[own.coefficient < 0]} {self.product(own)}" for own in total.products)
        return re.sub(r"^ (?:\+|(-)) ", r"\1", "".join(parts)) or "0"

    def _factor(self, factor: Factor) -> str:
        if isinstance(factor, Sum):
            bare = factor.products == (Product(Fraction(1), factor.products[0].above[:1]),)
            return self._sum(factor) if bare else self.opening + self._sum(factor) + self.closing
        return self.parameter(factor) if isinstance(factor, Parameter) else self.probability(factor)


class Latex(Text):
    """For math mode, with amsmath."""

    times, opening, closing = r" \, ", r"\left(", r"\right)"
    at_most = r"\le"

    def extremum(self, word: str, rows: Sequence[tuple[str, Guards]], left_out: int) -> str:
        both = r" \text{ and } "
        lines = [
            text + (rf" \quad \text{{if }} {both.join(map(self.comparison, own))}" if own else "")
            for text, own in rows
        ]
        lines += [rf"\text{{and {left_out:,} more}}"] * bool(left_out)
        body = " \\\\\n".join(f"  {line}" for line in lines)
        return f"\\{word} \\left\\{{ \\begin{{array}}{{l}}\n{body}\n\\end{{array}} \\right\\}}"

    def number(self, value: Fraction) -> str:
        return re.sub(r"(\d+) / (\d+)", r"\\tfrac{\1}{\2}", super().number(value))

    def parameter(self, parameter: Parameter) -> str:
        return _latex_name(parameter.name)

    def probability(self, own: Probability) -> str:
        def listed(codes: Codes) -> list[str]:
            return [
                f"{_latex_name(v)}{{=}}{latex_text(s) if isinstance(s, str) else _latex_number(s)}"
                for v, s in self._states(codes)
            ]

        given = [rf"\mathrm{{do}}({', '.join(listed(own.do))})"] * bool(own.do) + listed(own.given)
        bar = r" \mid " * bool(given)
        return f"P({', '.join(listed(own.event))}{bar}{', '.join(given)})"

    def product(self, own: Product) -> str:
        if not own.below:
            return super().product(own)
        sides = own._replace(below=()), Product(Fraction(1), own.below)
        above, below = map(self._bare, sides)
        return rf"\dfrac{{{above}}}{{{below}}}"

    def _bare(self, own: Product) -> str:
        """One side of a fraction needs no brackets."""
        if abs(own.coefficient) == 1 and len(own.above) == 1 and isinstance(own.above[0], Sum):
            return self._sum(own.above[0])
        return super().product(own)


def latex_text(text: str) -> str:
    """`text` on one line, with nothing in it that TeX would act on."""
    plain = "".join(own if own.isprintable() else " " for own in text)
    return rf"\text{{{''.join(_LATEX.get(own, own) for own in plain)}}}"


def _latex_name(text: str) -> str:
    return text if re.fullmatch("[A-Za-z]", text) else latex_text(text)


def _latex_number(number: float) -> str:
    """Braces keep a minus sign from being set as a subtraction."""
    return f"{{{number!r}}}" if number < 0 else repr(number)
