"""Trees to texts that parse back to them."""

import re
from collections.abc import Iterable

from causalbounds.language import tree
from causalbounds.language.tokens import quote

_KEYWORDS = {"and", "or", "not", "do", "if", "else", "likelihood"}
_COMPOUND = (tree.Arithmetic, tree.Comparison, tree.All, tree.Either, tree.Not)


def name(text: str) -> str:
    """A name, quoted only where it must be."""
    return text if re.fullmatch(r"[^\W\d]\w*", text) and text not in _KEYWORDS else quote(text)


def show(expression: tree.Expression) -> str:
    match expression:
        case tree.Number(value):
            return repr(value)
        case tree.Name(text):
            return name(text)
        case tree.Term(variable, settings):
            return f"{name(variable)}({_settings(settings)})"
        case tree.Draw(chances):
            return "{" + ", ".join(f"{show(state)}: {p!r}" for state, p in chances) + "}"
        case tree.Choice(then, test, otherwise):
            return f"{show(then)} if {_part(test, tree.All)} else {show(otherwise)}"
        case tree.Arithmetic(first, rest):
            return _part(first) + "".join(f" {sign} {_part(item)}" for sign, item in rest)
        case tree.Comparison(left, sign, right):
            return _part(left) + (sign if sign == "=" else f" {sign} ") + _part(right)
        case tree.All(events):
            return ", ".join(_part(event, tree.All) for event in events)
        case tree.Either(events):
            return " or ".join(_part(event, (tree.All, tree.Either)) for event in events)
        case tree.Not(event):
            return f"not {_part(event)}"
        case tree.Likelihood(term, weights):
            return f"likelihood({show(term)}, {list(weights)})"
        case tree.Lookup(term):
            return show(term)
        case tree.Measure(kind, body, given, do):
            inside = show(body) + _conditions(given, do)
            return f"P({inside})" if kind == "P" else f"E[{inside}]"
        case tree.Quantile(body, level, given, do):
            return f"quantile({_part(body, _COMPOUND[1:])}, {level!r}{_conditions(given, do)})"
        case tree.Shorthand(head, arguments, given, do, level):
            parts = [*map(_argument, arguments), *([] if level is None else [repr(level)])]
            return f"{head}({', '.join(parts)}{_conditions(given, do)})"
        case tree.Named(head, variables, within, falling, factor):
            inside = ", ".join([*map(name, variables), *["falling"] * falling])
            inside += f" | {', '.join(map(name, within))}" if within else ""
            return f"{head}({inside})" + ("" if factor is None else f" <= {factor!r}")


def show_comparison(comparison: tree.Comparison) -> str:
    """A comparison between measures, as an assumption is written."""
    return f"{show(comparison.left)} {comparison.sign} {show(comparison.right)}"


def _conditions(given: Iterable[tree.Expression], do: tuple[tree.Setting, ...]) -> str:
    conditions = [f"do({_settings(do)})"] if do else []
    conditions += [_part(event, tree.All) for event in given]
    return f" | {', '.join(conditions)}" if conditions else ""


def _argument(argument: tree.Argument) -> str:
    variable, state = argument
    if isinstance(state, tree.Versus):
        return f"{name(variable)}={show(state.one)} vs {show(state.zero)}"
    return name(variable) + (f"={show(state)}" if state else "")


def _part(expression: tree.Expression, enclose: type | tuple[type, ...] = _COMPOUND) -> str:
    return f"({show(expression)})" if isinstance(expression, enclose) else show(expression)


def _settings(settings: Iterable[tree.Setting]) -> str:
    def one(setting: tree.Setting) -> str:
        if isinstance(setting.value, tree.Term) and setting.value.variable == setting.variable:
            return show(setting.value)
        return f"{name(setting.variable)}={_part(setting.value, _COMPOUND[1:])}"

    return ", ".join(map(one, settings))
