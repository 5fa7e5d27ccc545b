"""The named queries, and what each stands for."""

from collections.abc import Callable
from dataclasses import dataclass

from causalbounds.language.tree import (
    All,
    Arithmetic,
    Comparison,
    Expression,
    Measure,
    Name,
    Number,
    Setting,
    Term,
)


@dataclass(frozen=True)
class Binary:
    """A two-valued variable, with the states that count as 0 and as 1."""

    name: str
    states: tuple[Number | Name, Number | Name]

    def set(self, value: int) -> Setting:
        return Setting(self.name, self.states[value])

    def under(self, *settings: Setting) -> Setting:
        """Set to the value that it would have under `settings`."""
        return Setting(self.name, Term(self.name, settings))

    def equals(self, value: int, *settings: Setting) -> Comparison:
        return Comparison(Term(self.name, settings), "=", self.states[value])


def _difference(first: Comparison, second: Comparison, *given: Expression) -> Expression:
    return Arithmetic(Measure("P", first, given), (("-", Measure("P", second, given)),))


def _ate(x: Binary, y: Binary, *given: Expression) -> Expression:
    return _difference(y.equals(1, x.set(1)), y.equals(1, x.set(0)), *given)


def _att(x: Binary, y: Binary) -> Expression:
    return _ate(x, y, x.equals(1))


def _late(z: Binary, x: Binary, y: Binary) -> Expression:
    return _ate(x, y, x.equals(1, z.set(1)), x.equals(0, z.set(0)))


def _pn(x: Binary, y: Binary) -> Expression:
    return Measure("P", y.equals(0, x.set(0)), (x.equals(1), y.equals(1)))


def _ps(x: Binary, y: Binary) -> Expression:
    return Measure("P", y.equals(1, x.set(1)), (x.equals(0), y.equals(0)))


def _pns(x: Binary, y: Binary) -> Expression:
    return Measure("P", All((y.equals(1, x.set(1)), y.equals(0, x.set(0)))))


def _nde(x: Binary, m: Binary, y: Binary) -> Expression:
    return _difference(y.equals(1, x.set(1), m.under(x.set(0))), y.equals(1, x.set(0)))


def _nie(x: Binary, m: Binary, y: Binary) -> Expression:
    return _difference(y.equals(1, x.set(0), m.under(x.set(1))), y.equals(1, x.set(0)))


@dataclass(frozen=True)
class Definition:
    """A mediator's states are never named, so it alone may have any number of them."""

    roles: tuple[str, ...]
    expand: Callable[..., Expression]


_PAIR = ("treatment", "outcome")
_PATH = ("treatment", "mediator", "outcome")

SHORTHANDS = {
    "ATE": Definition(_PAIR, _ate),
    "ATT": Definition(_PAIR, _att),
    "LATE": Definition(("instrument", *_PAIR), _late),
    "PN": Definition(_PAIR, _pn),
    "PS": Definition(_PAIR, _ps),
    "PNS": Definition(_PAIR, _pns),
    "NDE": Definition(_PATH, _nde),
    "NIE": Definition(_PATH, _nie),
}
