"""Queries that carry their text and, separately, their meaning as a function of units."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .problems import pick, shuffled

COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def everyone(w):
    return True


@dataclass(frozen=True)
class Query:
    """E[numerator(w)] / E[denominator(w)], for `w` a `Units`. No denominator may be negative."""

    text: str
    numerator: Callable = field(repr=False)
    denominator: Callable = field(default=everyone, repr=False)
    kind: str = ""

    def evaluate(self, mean):
        return mean(self.numerator) / mean(self.denominator)


@dataclass(frozen=True)
class Composite:
    """`combine` applied to the values of the queries in `parts`."""

    text: str
    parts: tuple = field(repr=False)
    combine: Callable = field(repr=False)

    def evaluate(self, mean):
        return self.combine(*(part.evaluate(mean) for part in self.parts))


class Piece(NamedTuple):
    """An event or a quantity."""

    text: str
    of: Callable


def both(a, b, word=", "):
    return Piece(f"{a.text}{word}{b.text}", lambda w: a.of(w) & b.of(w))


def either(a, b):
    return Piece(f"{a.text} or {b.text}", lambda w: a.of(w) | b.of(w))


def negated(a):
    return Piece(f"not {a.text}", lambda w: ~a.of(w))


def bracketed(a):
    return Piece(f"({a.text})", a.of)


def minus(a, b):
    return Piece(f"{a.text} - {b.text}", lambda w: a.of(w) - b.of(w))


def conditional(text, quantity, condition=everyone):
    return Query(text, lambda w: 1.0 * quantity(w) * condition(w), condition)


def probability(event, given=None):
    if given is None:
        return conditional(f"P({event.text})", event.of)
    return conditional(f"P({event.text} | {given.text})", event.of, given.of)


def expectation(quantity, given=None):
    if given is None:
        return conditional(f"E[{quantity.text}]", quantity.of)
    return conditional(f"E[{quantity.text} | {given.text}]", quantity.of, given.of)


class Draw:
    """Random queries about the effect of `x` on `y`, with one method for each of `KINDS`.

    A world is a dict from names to positions of states, or to the world in which the variable
    takes its value. A method returns None where its kind does not apply.
    """

    def __init__(self, rng, problem):
        self.rng, self.problem, self.states = rng, problem, problem.states
        pairs = [(x, y) for y in problem.variables for x in problem.ancestors(y)]
        if pairs and rng.random() < 0.94:
            # Repeats favour long paths, on which several components stay unidentified.
            pairs = [(x, y) for x, y in pairs for _ in range(1 + 6 * len(self.between(x, y)))]
            self.x, self.y = pick(rng, pairs)
        else:
            self.x, self.y = shuffled(rng, problem.variables)[:2]
        self.others = [v for v in shuffled(rng, problem.variables) if v not in (self.x, self.y)]
        self.mediators = shuffled(rng, self.between(self.x, self.y)) or self.others
        self.treated, self.control = (
            {self.x: i} for i in shuffled(rng, range(len(self.states[self.x])))[:2]
        )

    def between(self, x, y):
        return [m for m in self.problem.ancestors(y) if x in self.problem.ancestors(m)]

    def chance(self, p):
        return self.rng.random() < p

    def state(self, name):
        return int(self.rng.integers(len(self.states[name])))

    def label(self, name, position):
        state = self.states[name][position]
        if isinstance(state, str) and (not state.isidentifier() or self.chance(0.3)):
            return f'"{state}"'
        return str(state)

    def settings(self, world):
        return ", ".join(
            f"{v}({self.settings(to)})" if isinstance(to, dict) else f"{v}={self.label(v, to)}"
            for v, to in world.items()
        )

    def term(self, name, world=None, *, numeric=False, bare=False):
        """A variable in a world. A `bare` one leaves its world to a do(...) in the text."""

        def do(w, world):
            return {v: w(v, **do(w, to)) if isinstance(to, dict) else to for v, to in world.items()}

        text = name
        if world and not bare:
            text += ("[{}]" if self.chance(0.1) else "({})").format(self.settings(world))
        return Piece(text, lambda w: (w.number if numeric else w)(name, **do(w, world or {})))

    def event(self, name, world=None, *, bare=False):
        term, state = self.term(name, world, bare=bare), self.state(name)
        sign = "="
        if self.chance(0.25):
            last = len(self.states[name]) - 1
            sign = pick(self.rng, ["!="] + ["<", ">="] * (state > 0) + [">", "<="] * (state < last))
        text = term.text + ("=" if sign == "=" else f" {sign} ") + self.label(name, state)
        return Piece(text, lambda w: COMPARISONS[sign](term.of(w), state))

    def compare(self, name, first, second):
        a, b, sign = self.term(name, first), self.term(name, second), pick(self.rng, COMPARISONS)
        return Piece(f"{a.text} {sign} {b.text}", lambda w: COMPARISONS[sign](a.of(w), b.of(w)))

    def evidence(self, names, world=None):
        events = [self.event(v, world, bare=True) for v in shuffled(self.rng, names)[:2]]
        return both(*events) if len(events) == 2 and self.chance(0.4) else events[0]

    def maybe_evidence(self):
        return self.evidence(self.problem.variables) if self.chance(0.35) else None

    def arms(self):
        return self.event(self.y, self.treated), self.event(self.y, self.control)

    def third_world(self):
        if not self.mediators or self.chance(0.3):
            return {}
        m = self.mediators[0]
        return {m: self.state(m)} | (self.treated if self.chance(0.4) else {})

    def after_do(self, world, evidence=()):
        event = self.event(self.y, world, bare=True)
        given = Piece(f"do({self.settings(world)})", everyone)
        return probability(
            event, both(given, self.evidence(evidence, world)) if evidence else given
        )

    def observational(self):
        given = self.evidence([self.x, *self.others]) if self.chance(0.7) else None
        return probability(self.event(self.y), given)

    def do(self):
        world, rest = self.treated, self.others
        if rest and self.chance(0.3):
            world, rest = world | {rest[0]: self.state(rest[0])}, rest[1:]
        return self.after_do(world, rest if self.chance(0.6) else ())

    def counterfactual(self):
        given = both(self.event(self.x), self.event(self.y))
        if self.others and self.chance(0.3):
            given = both(given, self.event(self.others[0]))
        return probability(self.event(self.y, self.treated), given)

    def two_worlds(self):
        a, b = self.arms()
        if self.chance(0.3):
            return probability(a, b)
        return probability(both(a, b, pick(self.rng, [", ", " and "])), self.maybe_evidence())

    def three_worlds(self):
        arms, third = both(*self.arms()), self.event(self.y, self.third_world())
        return probability(arms, third) if self.chance(0.5) else probability(both(arms, third))

    def nested(self):
        if not self.mediators:
            return None
        m, *rest = self.mediators
        inner = self.control
        if rest and self.chance(0.3):
            inner = inner | {rest[0]: self.treated}
        world = (self.treated if self.chance(0.85) else {}) | {m: inner}
        if self.chance(0.3):
            return probability(self.compare(self.y, world, self.control))
        return probability(self.event(self.y, world), self.maybe_evidence())

    def comparison(self):
        other = self.control if self.chance(0.6) else self.third_world()
        return probability(self.compare(self.y, self.treated, other), self.maybe_evidence())

    def logic(self):
        a, b = self.arms()
        c = self.event(pick(self.rng, self.problem.variables))
        forms = [
            (either(a, b), self.maybe_evidence()),
            (both(negated(a), b, " and "), self.maybe_evidence()),
            (either(negated(a), b), None),
            (either(a, both(b, c, " and ")), None),
            (both(bracketed(either(a, b)), c), None),
            (negated(bracketed(both(a, b, " and "))), None),
            (a, either(b, c)),
        ]
        return probability(*pick(self.rng, forms))

    def expectation(self):
        if isinstance(self.states[self.y][0], str):
            return None
        quantity = self.term(self.y, self.treated, numeric=True)
        if self.chance(0.7):
            other = self.control if self.chance(0.7) else self.third_world()
            quantity = minus(quantity, self.term(self.y, other, numeric=True))
        if self.mediators and self.chance(0.3):
            stratum = self.compare(self.mediators[0], self.treated, self.control)
            return expectation(quantity, stratum)
        return expectation(quantity, self.maybe_evidence())

    def pair(self):
        """Two probabilities with the same condition, so that they combine into one ratio."""
        if self.chance(0.3):
            return self.after_do(self.treated), self.after_do(self.control)
        a, b = self.arms()
        if self.chance(0.5):
            a = self.compare(self.y, self.treated, self.control)
        given = self.maybe_evidence()
        return [probability(event, given) for event in shuffled(self.rng, [a, b])]

    def difference(self):
        a, b = self.pair()
        return Query(
            f"{a.text} - {b.text}", lambda w: a.numerator(w) - b.numerator(w), a.denominator
        )

    def multiple(self):
        (a, b), k = self.pair(), pick(self.rng, [2, 3, 0.5])
        if self.chance(0.5):
            return Query(f"{k} * {a.text}", lambda w: k * a.numerator(w), a.denominator)
        text = f"{a.text} + {k} * {b.text}"
        return Query(text, lambda w: a.numerator(w) + k * b.numerator(w), a.denominator)

    def ratio(self):
        a, b = self.pair()
        return Query(f"{a.text} / {b.text}", a.numerator, b.numerator)

    def shorthand(self):
        x, y = self.x, self.y
        binary = [v for v in self.problem.variables if len(self.states[v]) == 2]
        if x not in binary or y not in binary:
            return None

        def at(w, name, state):
            return w(name, **{x: state})

        def effect(w):
            return at(w, y, 1) - at(w, y, 0)

        def seen(state):
            return lambda w: (w(x) == state) & (w(y) == state)

        forms = [
            (f"ATE({x}, {y})", effect),
            (f"ATT({x}, {y})", effect, lambda w: w(x) == 1),
            (f"PN({x}, {y})", lambda w: at(w, y, 0) == 0, seen(1)),
            (f"PS({x}, {y})", lambda w: at(w, y, 1) == 1, seen(0)),
            (f"PNS({x}, {y})", lambda w: effect(w) == 1),
        ]
        if z := next((v for v in self.problem.ancestors(x) if v in binary and v != y), None):
            late = (f"LATE({z}, {x}, {y})", effect, lambda w: w(x, **{z: 1}) > w(x, **{z: 0}))
            forms += [late, late]
        if m := next((v for v in self.mediators if v in binary), None):
            names = f"({x}, {m}, {y})"
            forms += [
                (f"NDE{names}", lambda w: w(y, **{x: 1, m: at(w, m, 0)}) - at(w, y, 0)),
                (f"NIE{names}", lambda w: w(y, **{x: 0, m: at(w, m, 1)}) - at(w, y, 0)),
            ]
        return conditional(*pick(self.rng, forms))

    def latent(self):
        if not self.problem.given:
            return None
        u = pick(self.rng, self.problem.given)
        return probability(self.event(u), self.maybe_evidence())


# Each kind of query, with its relative frequency.
KINDS = {
    "observational": 1,
    "do": 3,
    "counterfactual": 2,
    "two_worlds": 2,
    "three_worlds": 2,
    "nested": 2,
    "comparison": 2,
    "logic": 2,
    "expectation": 3,
    "difference": 2,
    "multiple": 1,
    "ratio": 2,
    "shorthand": 6,
    "latent": 2,
}


def random_query(rng, problem, kind=None):
    """Draw a query, of the given kind if any. None if that kind does not suit the problem."""
    kinds = [kind] if kind else [name for name, count in KINDS.items() for _ in range(count)]
    for _ in range(100):
        name = pick(rng, kinds)
        if query := getattr(Draw(rng, problem), name)():
            return replace(query, kind=name)
    return None


def random_composite(rng, problem):
    """Draw arithmetic on probabilities that have different conditions."""
    draw = Draw(rng, problem)
    a, b = pick(
        rng,
        [
            [draw.after_do(world, draw.others) for world in (draw.treated, draw.control)],
            [probability(arm, draw.evidence(problem.variables)) for arm in draw.arms()],
            [draw.two_worlds(), draw.counterfactual()],
            [draw.counterfactual(), draw.observational()],
        ],
    )
    form, combine = pick(
        rng,
        [
            ("{} - {}", operator.sub),
            ("{} - {}", operator.sub),
            ("{} / {}", operator.truediv),
            ("{} * {}", operator.mul),
            ("{} + 2 * {}", lambda p, q: p + 2 * q),
        ],
    )
    return Composite(form.format(a.text, b.text), (a, b), combine)
