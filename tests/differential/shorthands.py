"""Named queries and assumptions, each with the meaning that the manual gives it."""

import itertools
import math

from .expressions import (
    Arithmetic,
    Binary,
    Judgement,
    Law,
    Likelihood,
    Measure,
    NamedAssumption,
    Number,
    Shorthand,
    Term,
    equals,
    under,
)


def query(questions):
    """A shorthand, with a condition as often as any other query has one."""
    dice, model, (x, y) = questions.dice, questions.model, questions.pair()
    given = tuple(own for own in questions.conditions() if not isinstance(own, Likelihood))
    one, zero = (1, 0) if model.size[x] == 2 else dice.sample(range(3), 2)
    arms = x if model.size[x] == 2 else f"{x}={one} vs {zero}"
    treated, control = under(y, **{x: one}), under(y, **{x: zero})

    def mean(body, *among):
        return Measure("E", body, (*among, *given))

    def effect(a, b, *among):
        return mean(Binary(a, "-", b), *among)

    forms = {
        f"ATE({arms}, {y}": effect(treated, control),
        f"ATT({arms}, {y}": effect(treated, control, equals(Term(x), one)),
        f"RR({arms}, {y}": Arithmetic(mean(treated), "/", mean(control)),
    }
    if model.size[y] == 2:
        odds = [Arithmetic(mean(t), "/", mean(equals(t, 0))) for t in (treated, control)]
        forms |= {
            f"OR({arms}, {y}": Arithmetic(odds[0], "/", odds[1]),
            f"PN({arms}, {y}": mean(equals(control, 0), equals(Term(x), one), equals(Term(y), 1)),
            f"PS({arms}, {y}": mean(equals(treated, 1), equals(Term(x), zero), equals(Term(y), 0)),
            f"PNS({arms}, {y}": mean(Binary(treated, ">", control)),
        }
    for z in (v for v in model.ancestors(x) if model.size[v] == 2):
        compliers = equals(under(x, **{z: 1}), one), equals(under(x, **{z: 0}), zero)
        forms[f"LATE({z}, {arms}, {y}"] = effect(treated, control, *compliers)
    for m in (v for v in model.ancestors(y) if x in model.ancestors(v)):
        direct = Term(y, (*treated.settings, (m, under(m, **{x: zero}))))
        indirect = Term(y, (*control.settings, (m, under(m, **{x: one}))))
        held = [under(y, **{x: arm, m: 0}) for arm in (one, zero)]
        forms[f"NDE({arms}, {m}, {y}"] = effect(direct, control)
        forms[f"NIE({arms}, {m}, {y}"] = effect(indirect, control)
        forms[f"CDE({arms}, {m}=0, {y}"] = effect(*held)
    head, meaning = dice.choice(list(forms.items()))
    return Shorthand(f"{head}{' | ' * bool(given)}{', '.join(map(str, given))})", meaning)


def assumption(questions):
    """A named assumption, or a limit on a shorthand, if the one that is drawn is true."""
    draw = questions.dice.choice([_limit, _response, _rising_means, _rising_means, _confounding])
    found = draw(questions)
    return found if found and found.breach(questions.model.truth) <= 1e-14 else None


def _limit(questions):
    found = query(questions)
    value = found.value(questions.model.truth)
    sign = questions.dice.choice(["<=", ">="])
    return Judgement(found, sign, Number(value)) if abs(value) < 1e6 else None


def _outcomes(model, x, y):
    return [under(y, **{x: state}) for state in range(model.size[x])]


def _direction(dice):
    return dice.choice([("", "<="), (", falling", ">=")])


def _strata(questions, *taken):
    """Seldom, a variable within whose states an assumption holds: the text, and the conditions."""
    model = questions.model
    others = [v for v in model.variables if v not in taken]
    if not others or not questions.dice.chance(0.25):
        return "", [()]
    w = questions.dice.choice(others)
    return f" | {w}", [(equals(Term(w), state),) for state in range(model.size[w])]


def _response(questions):
    (x, y), (word, sign) = questions.pair(), _direction(questions.dice)
    pairs = itertools.combinations(_outcomes(questions.model, x, y), 2)
    laws = tuple(Law(Binary(low, sign, high)) for low, high in pairs)
    return NamedAssumption(f"monotone_response({x}, {y}{word})", laws)


def _rising_means(questions):
    """Monotone selection is a monotone instrument that is the treatment itself."""
    model, (x, y), (word, sign) = questions.model, questions.pair(), _direction(questions.dice)
    z = questions.dice.choice([x, *(v for v in model.variables if v < y)])
    bar, strata = _strata(questions, z, x, y)
    judgements = []
    for outcome, stratum in itertools.product(_outcomes(model, x, y), strata):
        groups = [(equals(Term(z), state), *stratum) for state in range(model.size[z])]
        means = [Measure("E", outcome, group) for group in groups]
        judgements += [Judgement(a, sign, b) for a, b in itertools.combinations(means, 2)]
    head = f"monotone_selection({x}" if z == x else f"monotone_instrument({z}, {x}"
    return NamedAssumption(f"{head}, {y}{word}{bar})", tuple(judgements))


def _confounding(questions):
    """With the least factor that the truth allows, or a looser one."""
    model, (x, y) = questions.model, questions.pair()
    bar, strata = _strata(questions, x, y)
    pairs = []
    for outcome, state, stratum in itertools.product(
        _outcomes(model, x, y), range(model.size[y]), strata
    ):
        ((_, arm),) = outcome.settings
        groups = ((Binary(Term(x), sign, arm), *stratum) for sign in ("=", "!="))
        pairs += itertools.permutations(Measure("P", equals(outcome, state), g) for g in groups)
    values = [(a.value(model.truth), b.value(model.truth)) for a, b in pairs]
    least = max([1.0, *(a / b if b else math.inf for a, b in values if a > b)])
    if least > 1e3:
        return None
    factor = least * questions.dice.choice([1, 1, 1.5])
    limits = (Judgement(a, "<=", Arithmetic(Number(factor), "*", b)) for a, b in pairs)
    return NamedAssumption(f"confounding({x}, {y}{bar}) <= {factor!r}", tuple(limits))
