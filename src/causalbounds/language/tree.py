"""The trees of queries and assumptions.

An expression is read on one of two levels. Inside `P(...)` and `E[...]` it is about one unit, and
holds terms and events. Outside it is about the population, and holds measures and shorthands.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Number:
    value: int | float


@dataclass(frozen=True)
class Name:
    """A state or a variable: only the model can tell which."""

    text: str


@dataclass(frozen=True)
class Setting:
    """One variable of an intervention and what it is set to."""

    variable: str
    value: Expression


@dataclass(frozen=True)
class Term:
    """A variable in the world that its settings define."""

    variable: str
    settings: tuple[Setting, ...] = ()


@dataclass(frozen=True)
class Draw:
    """A state drawn at random: `{0: 0.3, 1: 0.7}`."""

    chances: tuple[tuple[Number | Name, float], ...]


@dataclass(frozen=True)
class Choice:
    """`then if test else otherwise`, the rule of a policy."""

    then: Expression
    test: Expression
    otherwise: Expression


@dataclass(frozen=True)
class Arithmetic:
    """`first`, then each operation in turn from left to right."""

    first: Expression
    rest: tuple[tuple[str, Expression], ...]


@dataclass(frozen=True)
class Comparison:
    left: Expression
    sign: str
    right: Expression


@dataclass(frozen=True)
class All:
    events: tuple[Expression, ...]


@dataclass(frozen=True)
class Either:
    events: tuple[Expression, ...]


@dataclass(frozen=True)
class Not:
    event: Expression


@dataclass(frozen=True)
class Likelihood:
    """Virtual evidence: how likely a report is under each state of a term."""

    term: Term
    weights: tuple[float, ...]


@dataclass(frozen=True)
class Lookup:
    """The number listed for the state that `term` has. No text gives this node."""

    term: Term
    numbers: tuple[float, ...]


@dataclass(frozen=True)
class Measure:
    """The mean of `body` among the units that meet `given`, everything read under `do`.

    `kind` is "P", whose body must be an event, or "E".
    """

    kind: str
    body: Expression
    given: tuple[Expression, ...] = ()
    do: tuple[Setting, ...] = ()


@dataclass(frozen=True)
class Quantile:
    """The least y with P(`body` <= y | `given`) >= `level`, everything read under `do`."""

    body: Expression
    level: float
    given: tuple[Expression, ...] = ()
    do: tuple[Setting, ...] = ()


@dataclass(frozen=True)
class Versus:
    """Two states of several, as in `arm=surgery vs physio`: those that count as 1 and as 0."""

    one: Number | Name
    zero: Number | Name


Argument = tuple[str, Number | Name | Versus | None]
"""A variable of a shorthand and, if stated, which of its states are meant."""


@dataclass(frozen=True)
class Shorthand:
    """A named query. `given` and `do` are as in a `Measure`; only a quantile has a `level`."""

    name: str
    arguments: tuple[Argument, ...]
    given: tuple[Expression, ...] = ()
    do: tuple[Setting, ...] = ()
    level: float | None = None


@dataclass(frozen=True)
class Named:
    """A named assumption, which holds within each stratum of the variables `within`.

    A monotone one may be `falling`. `confounding` has a `factor`.
    """

    name: str
    variables: tuple[str, ...]
    within: tuple[str, ...] = ()
    falling: bool = False
    factor: float | None = None


Expression = (
    Number
    | Name
    | Term
    | Draw
    | Choice
    | Arithmetic
    | Comparison
    | All
    | Either
    | Not
    | Likelihood
    | Lookup
    | Measure
    | Quantile
    | Shorthand
    | Named
)


@dataclass(frozen=True)
class Assumption:
    """What the analyst typed, and the comparisons between measures that it stands for.

    Those of a `named` one depend on the states, so `compile.named` writes them. Until then there
    is one, that the `Named` node is true, which no compiler accepts: it cannot be dropped unseen.
    """

    text: str
    comparisons: tuple[Comparison, ...]
    named: Named | None = None


def literal(state: int | float | str) -> Number | Name:
    return Name(state) if isinstance(state, str) else Number(state)
