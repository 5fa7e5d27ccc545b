"""Named queries and assumptions, each with the meaning that the manual gives it."""

from .expressions import Binary, Judgement, Measure, Number, Shorthand, Term, equals, under


def query(questions):
    """A shorthand that suits the model, if any does."""
    dice, model, (x, y) = questions.dice, questions.model, questions.pair()
    if (model.size[x], model.size[y]) != (2, 2):
        return None
    treated, control = under(y, **{x: 1}), under(y, **{x: 0})

    def seen(state):
        return equals(Term(x), state), equals(Term(y), state)

    def effect(a, b, *given):
        return Measure("E", Binary(a, "-", b), given)

    forms = {
        f"ATE({x}, {y})": effect(treated, control),
        f"ATT({x}, {y})": effect(treated, control, equals(Term(x), 1)),
        f"PN({x}, {y})": Measure("P", equals(control, 0), seen(1)),
        f"PS({x}, {y})": Measure("P", equals(treated, 1), seen(0)),
        f"PNS({x}, {y})": Measure("P", Binary(treated, ">", control)),
    }
    for z in (v for v in model.ancestors(x) if model.size[v] == 2):
        compliers = Binary(under(x, **{z: 1}), ">", under(x, **{z: 0}))
        forms[f"LATE({z}, {x}, {y})"] = effect(treated, control, compliers)
    for m in (v for v in model.ancestors(y) if x in model.ancestors(v)):
        direct = Term(y, (*treated.settings, (m, under(m, **{x: 0}))))
        indirect = Term(y, (*control.settings, (m, under(m, **{x: 1}))))
        forms[f"NDE({x}, {m}, {y})"] = effect(direct, control)
        forms[f"NIE({x}, {m}, {y})"] = effect(indirect, control)
    return Shorthand(*dice.choice(list(forms.items())))


def assumption(questions):
    """A limit on a shorthand that the truth just meets."""
    found = query(questions)
    if not found or not abs(value := found.value(questions.model.truth)) < 1e6:
        return None
    return Judgement(found, questions.dice.choice(["<=", ">="]), Number(value))
