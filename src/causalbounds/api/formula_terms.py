"""The parts that formulas are made of."""

from collections.abc import Sequence
from typing import overload

from causalbounds.formulas.ends import End, Guards
from causalbounds.formulas.notation import Latex, Text
from causalbounds.formulas.symbols import Polynomial
from causalbounds.model.structure import Structure


class Inequality:
    """Something that a model implies for every table. `Model.inequalities` makes it.

    Its `str` is a comparison in the language of assumptions.

    Examples:
        >>> print(cb.Model("Z -> X -> Y; X <-> Y").inequalities()[0])
        P(X=0, Y=0 | Z=0) + P(X=0, Y=1 | Z=1) <= 1
    """

    def __init__(self, slack: Polynomial, equal: bool, structure: Structure) -> None:
        self._slack, self._equal, self._structure = slack, equal, structure

    @property
    def left(self) -> "Term":
        """The side that is at most the other."""
        return Term(Text.sides(self._slack, self._equal)[0], (), self._structure)

    @property
    def sign(self) -> str:
        """Either "<=", or "=" for an equality."""
        return "=" if self._equal else "<="

    @property
    def right(self) -> "Term":
        """The side that is at least the other."""
        return Term(Text.sides(self._slack, self._equal)[1], (), self._structure)

    def to_latex(self) -> str:
        r"""It in LaTeX.

        Returns:
            A text for math mode, with amsmath.

        Examples:
            >>> print(cb.Model("Z -> X -> Y; X <-> Y").inequalities()[0].to_latex())
            P(X{=}0, Y{=}0 \mid Z{=}0) + P(X{=}0, Y{=}1 \mid Z{=}1) \le 1
        """
        return Latex(self._structure).comparison(self._slack, self._equal)

    def __repr__(self) -> str:
        return Text(self._structure).comparison(self._slack, self._equal)


class Term:
    """One bound on a query, in the probabilities of a table. Its `str` is itself a query.

    Examples:
        >>> print(cb.Model("X -> Y").formula("PNS(X, Y)").lower[1])
        P(Y=1 | X=1) - P(Y=1 | X=0)
    """

    def __init__(self, expression: Polynomial, guards: Guards, structure: Structure) -> None:
        self._expression, self._guards, self._structure = expression, guards, structure

    @property
    def when(self) -> tuple[Inequality, ...]:
        """What a table must meet for a binding term to be a bound on it. Mostly nothing."""
        return tuple(Inequality(guard, False, self._structure) for guard in self._guards)

    def to_latex(self) -> str:
        r"""It in LaTeX.

        Returns:
            A text for math mode, with amsmath.

        Examples:
            >>> print(cb.Model("X -> Y").formula("PNS(X, Y)").lower[1].to_latex())
            P(Y{=}1 \mid X{=}1) - P(Y{=}1 \mid X{=}0)
        """
        return Latex(self._structure).expression(self._expression)

    def __repr__(self) -> str:
        return Text(self._structure).expression(self._expression)


class Terms(Sequence[Term]):
    """The terms of an end. A sum of maxima has very many, so each is written on demand."""

    def __init__(self, end: End, side: int, structure: Structure) -> None:
        self._end, self._side, self._structure = end, side, structure

    def __len__(self) -> int:
        return self._end.count

    @overload
    def __getitem__(self, place: int) -> Term: ...

    @overload
    def __getitem__(self, place: slice) -> list[Term]: ...

    def __getitem__(self, place: int | slice) -> Term | list[Term]:
        numbers = range(self._end.count)
        if isinstance(place, slice):
            return [self[number] for number in numbers[place]]
        expression, guards = self._end.term(numbers[place])
        return Term(expression * self._side, guards, self._structure)

    def __repr__(self) -> str:
        shown = [*map(repr, self[:SHOWN])]
        more = [f"... and {self._end.count - SHOWN:,} more"] * (self._end.count > SHOWN)
        return "[" + ",\n ".join(shown + more) + "]"


SHOWN = 24
"""Terms of one list that are displayed unasked. Printing a formula gives them all."""
