"""Random queries about a model, and assumptions that its truth meets, often only just."""

import math

from . import shorthands
from .expressions import (
    Arithmetic,
    Binary,
    Choice,
    Current,
    Draw,
    Judgement,
    Law,
    Likelihood,
    Measure,
    Number,
    Term,
    equals,
    parts,
    under,
)
from .scm import Fixed

TRIES = 60
DRAWS = {2: [(0.25, 0.75), (0.5, 0.5)], 3: [(0.25, 0.25, 0.5), (0.5, 0.0, 0.5)]}


class Questions:
    def __init__(self, dice, model):
        self.dice, self.model = dice, model

    def query(self):
        """One that nearly always has a value in the truth."""
        for _ in range(6):
            query = shorthands.query(self) if self.dice.maybe("shorthand") else None
            query = query or (self.arithmetic() if self.dice.maybe("quotient") else self.measure())
            if math.isfinite(query.value(self.model.truth)) or self.dice.chance(0.05):
                break
        return query

    def assumption(self):
        dice = self.dice
        kinds = [
            (dice.has("vacuous"), self._vacuous_judgement),
            (dice.maybe("shorthand"), lambda: shorthands.assumption(self)),
            (dice.chance(0.4), self._law),
        ]
        for wanted, attempt in kinds:
            for _ in range(TRIES if wanted else 0):
                if found := attempt():
                    return found
        while not (found := self._judgement()):
            pass
        return found

    def pair(self):
        """A cause and an effect."""
        model = self.model
        y = self.dice.choice([v for v in model.variables if model.ancestors(v) and v != "S"])
        return self.dice.choice(model.ancestors(y)), y

    def state(self, variable):
        return self.dice.randrange(self.model.size[variable])

    def setting(self, x):
        dice, size = self.dice, self.model.size
        state = Fixed(self.state(x))
        if not dice.maybe("policy"):
            return x, state
        draw = Draw(x, dice.choice(DRAWS[size[x]]))
        read = dice.choice([v for v in self.model.variables if v <= x])
        copy = Current(read) if size[read] <= size[x] else state
        flipped = Binary(Fixed(size[x] - 1), "-", copy)
        test = Binary(Current(read), dice.choice(["=", ">="]), Fixed(self.state(read)))
        then, otherwise = dice.sample([draw, state, Current(x)], 2)
        return x, dice.choice([draw, copy, flipped, *[Choice(then, test, otherwise)] * 3])

    def potential_outcome(self, x, y):
        dice, settings = self.dice, [self.setting(x)]
        others = [m for m in self.model.ancestors(y) if m != x]
        if others and dice.maybe("nested"):
            m = dice.choice(others)
            z = dice.choice(self.model.ancestors(m) or [x])
            settings.append((m, under(m, **{z: self.state(z)})))
        elif others and dice.chance(0.15):
            settings.append(self.setting(dice.choice(others)))
        return Term(y, tuple(settings))

    def event(self, actual):
        """`actual` is the chance that it is about the actual world."""
        dice = self.dice
        term = Term(dice.choice(self.model.variables + self.model.declared))
        if not dice.chance(actual):
            term = self.potential_outcome(*self.pair())
        return Binary(term, dice.choice(["=", "=", "=", "!="]), Fixed(self.state(term.variable)))

    def conditions(self):
        dice, given = self.dice, []
        if dice.maybe("condition"):
            given = [self.event(actual=0.8) for _ in range(dice.choice([1, 1, 2]))]
        if dice.maybe("likelihood"):
            term = self.event(actual=0.5).left
            weights = [0.0, 1e-7 if dice.has("tiny") else 0.1, 0.5, 0.9, 1.0]
            count = self.model.size[term.variable]
            given.append(Likelihood(term, tuple(dice.choices(weights, k=count))))
        return tuple(own for own in given if any(getattr(own, "weights", [1])))

    def measure(self):
        dice, (x, y), given = self.dice, self.pair(), self.conditions()
        a, b = self.potential_outcome(x, y), self.potential_outcome(x, y)
        b = Term(y) if a == b else b
        logic = Binary(self.event(actual=0.1), dice.choice(["and", "or"]), self.event(actual=0.5))
        return dice.choice(
            [
                Measure("P", equals(Term(y), self.state(y)), given, (self.setting(x),)),
                Measure("P", equals(a, self.state(y)), given),
                Measure("P", Binary(a, dice.choice([">", "=", "<", "!="]), b), given),
                Measure("E", Binary(a, "-", b), given),
                Measure("P", logic, given),
            ]
        )

    def arithmetic(self):
        """A risk ratio, an odds ratio, or any operation on two measures."""
        dice, (x, y) = self.dice, self.pair()
        observed = dice.chance(0.3)

        def risk(arm, outcome):
            if observed:
                return Measure("P", equals(Term(y), outcome), (equals(Term(x), arm),))
            return Measure("P", equals(Term(y), outcome), (), ((x, Fixed(arm)),))

        treated, control = (Arithmetic(risk(arm, 1), "/", risk(arm, 0)) for arm in (1, 0))
        return dice.choice(
            [
                Arithmetic(risk(1, 1), "/", risk(0, 1)),
                Arithmetic(treated, "/", control),
                Arithmetic(self.measure(), dice.choice("/*-+"), self.measure()),
            ]
        )

    def _vacuous_judgement(self):
        """One about a stratum that is possible, but that the truth leaves empty."""
        dice, (x, y) = self.dice, self.pair()
        stratum = dice.choice([v for v in self.model.variables if v < y])
        given = () if stratum == x else (equals(Term(stratum), self.state(stratum)),)
        risk = Measure("P", equals(under(y, **{x: self.state(x)}), 1), given)
        empty = math.isnan(risk.value(self.model.truth))
        return Judgement(risk, dice.choice(["<=", ">="]), Number(0.5)) if empty else None

    def _law(self):
        dice, (x, y) = self.dice, self.pair()
        a, b = (under(y, **{x: k}) for k in dice.sample(range(self.model.size[x]), 2))
        law = Law(Binary(a, dice.choice([">=", ">=", "="]), b))
        return None if law.breach(self.model.truth) else law

    def _judgement(self):
        dice, left, other = self.dice, self.measure(), self.measure()
        if dice.chance(0.25):
            left = Measure("P", self.event(actual=1), self.conditions())
        if dice.chance(0.12):
            left = Arithmetic(left, dice.choice("//*-"), self.measure())
        value, others = left.value(self.model.truth), other.value(self.model.truth)
        if any(isinstance(part, Draw) for part in parts((left, other))) or not abs(value) < 1e6:
            return None
        if dice.chance(0.2) and not math.isnan(others):
            return Judgement(left, ">=" if value >= others else "<=", other)
        sign, slack = dice.choice(["<=", ">=", "<=", ">=", "="]), dice.choice([0, 0, 0.02, 0.1])
        return Judgement(left, sign, Number(value + {"<=": slack, ">=": -slack, "=": 0}[sign]))
