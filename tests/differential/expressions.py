"""Expressions that print in the library's language and carry their own meaning.

One about a unit has `of(w, world, policy)`, its value for all the units `w` at once. A `world` maps
each variable that is set to its rule, and to the world in which that was written. Within such a
rule, `policy` holds the variable that it sets and the settings of that variable's predecessors.

One about the population has `value(scm, floor)`, which is NaN where a condition has a probability
of at most `floor`. An assumption has `breach(scm, floor)`: by how much it fails.
"""

import dataclasses
import math
import operator
from dataclasses import dataclass

import numpy as np

from .scm import Fixed

SIGNS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "and": operator.and_,
    "or": operator.or_,
}


@dataclass(frozen=True)
class Term:
    """A variable under `settings`, which are pairs of a variable and a rule."""

    variable: str
    settings: tuple = ()

    def __str__(self):
        return f"{self.variable}({_show(self.settings)})" if self.settings else self.variable

    def of(self, w, world, policy=None):
        rules, do = _under(world, self.settings), {}
        for v in sorted(rules):  # The alphabet is a causal order.
            rule, base = rules[v]
            do[v] = rule.of(w, base, (v, dict(do)))
        return w(self.variable, **do)


@dataclass(frozen=True)
class Current:
    """In a policy: a variable as it then is, or the one being set as it would otherwise be."""

    variable: str

    def __str__(self):
        return self.variable

    def of(self, w, world, policy):
        return w(self.variable, **policy[1])


@dataclass(frozen=True)
class Draw:
    """A random state of `variable`. The same text is the same draw in every world."""

    variable: str
    chances: tuple

    def __str__(self):
        return "{" + ", ".join(f"{k}: {p}" for k, p in enumerate(self.chances)) + "}"

    def of(self, w, world, policy):
        return w.exogenous[self]


@dataclass(frozen=True)
class Choice:
    then: object
    test: object
    otherwise: object

    def __str__(self):
        return f"{self.then} if {self.test} else {self.otherwise}"

    def of(self, *where):
        return np.where(self.test.of(*where), self.then.of(*where), self.otherwise.of(*where))


@dataclass(frozen=True)
class Binary:
    """A comparison, arithmetic or logic on one unit."""

    left: object
    sign: str
    right: object

    def __str__(self):
        text = f"{self.left} {self.sign} {self.right}"
        return f"({text})" if self.sign in ("and", "or") else text

    def of(self, *where):
        return SIGNS[self.sign](self.left.of(*where), self.right.of(*where))


@dataclass(frozen=True)
class Likelihood:
    term: Term
    weights: tuple

    def __str__(self):
        return f"likelihood({self.term}, {list(self.weights)})"

    def of(self, *where):
        return np.asarray(self.weights)[self.term.of(*where)]


@dataclass(frozen=True)
class Number:
    number: float

    def __str__(self):
        return repr(self.number)

    def value(self, scm, floor=0.0):
        return self.number


@dataclass(frozen=True)
class Measure:
    """The mean of `body` under `do`, among the units that meet `given`. `kind` is P or E."""

    kind: str
    body: object
    given: tuple = ()
    do: tuple = ()

    def __str__(self):
        conditions = [f"do({_show(self.do)})"] * bool(self.do) + list(map(str, self.given))
        inside = " | ".join([str(self.body), ", ".join(conditions)]).removesuffix(" | ")
        return f"P({inside})" if self.kind == "P" else f"E[{inside}]"

    def value(self, scm, floor=0.0):
        w, weights = scm.units({own: own.chances for own in parts(self) if isinstance(own, Draw)})
        world = _under({}, self.do)
        for event in self.given:
            weights = weights * event.of(w, world)
        if weights.sum() <= floor:
            return math.nan
        terms = weights * self.body.of(w, world) / weights.sum()
        mean = float(terms.sum())
        return 0.0 if abs(mean) < 1e-15 * np.abs(terms).sum() else mean


@dataclass(frozen=True)
class Arithmetic:
    left: object
    sign: str
    right: object

    def __str__(self):
        sides = (f"({x})" if isinstance(x, Arithmetic) else str(x) for x in (self.left, self.right))
        return f" {self.sign} ".join(sides)

    def value(self, scm, floor=0.0):
        left, right = self.left.value(scm, floor), self.right.value(scm, floor)
        with np.errstate(all="ignore"):
            return float(SIGNS[self.sign](left, right))


@dataclass(frozen=True)
class Shorthand:
    """A named query, and the expression that it stands for."""

    text: str
    meaning: object

    def __str__(self):
        return self.text

    def value(self, scm, floor=0.0):
        return self.meaning.value(scm, floor)


@dataclass(frozen=True)
class Law:
    """An assumption about every unit."""

    event: Binary

    def __str__(self):
        return str(self.event)

    def breach(self, scm, floor=0.0):
        w, weights = scm.units()
        return float((weights * ~self.event.of(w, {})).sum())


@dataclass(frozen=True)
class Judgement:
    """An assumption about the population. It holds trivially where it has no value."""

    left: object
    sign: str
    right: object

    def __str__(self):
        return f"{self.left} {self.sign} {self.right}"

    def breach(self, scm, floor=0.0):
        if any(abs(below.value(scm)) < 1e-7 for below in denominators(self.left)):
            return 0.0  # Bounds include their limits.
        gap = self.left.value(scm, floor) - self.right.value(scm, floor)
        return 0.0 if math.isnan(gap) else {"<=": gap, ">=": -gap, "=": abs(gap)}[self.sign]


@dataclass(frozen=True)
class NamedAssumption:
    """A named assumption, and all those that it stands for."""

    text: str
    meaning: tuple

    def __str__(self):
        return self.text

    def breach(self, scm, floor=0.0):
        return max(own.breach(scm, floor) for own in self.meaning)


def equals(term, state):
    return Binary(term, "=", Fixed(state))


def under(variable, **states):
    """`under("Y", X=1)` is Y(X=1)."""
    return Term(variable, tuple((v, Fixed(state)) for v, state in states.items()))


def parts(expression):
    """The expression and all that it is made of."""
    yield expression
    if dataclasses.is_dataclass(expression):
        expression = tuple(vars(expression).values())
    for part in expression if isinstance(expression, tuple) else ():
        yield from parts(part)


def denominators(expression):
    quotients = (own for own in parts(expression) if isinstance(own, Arithmetic))
    return [own.right for own in quotients if own.sign == "/"]


def _under(world, settings):
    return world | {variable: (rule, world) for variable, rule in settings}


def _show(settings):
    def one(variable, rule):
        if isinstance(rule, Term) and rule.variable == variable:
            return str(rule)
        drawn = isinstance(rule.then if isinstance(rule, Choice) else rule, Draw)
        return f"{variable} {'~' if drawn else '='} {rule}"

    return ", ".join(one(*setting) for setting in settings)
