"""The potential outcomes that a query reads."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

from causalbounds.compile.means import Means
from causalbounds.language import tree
from causalbounds.language.printing import name, show
from causalbounds.model.structure import Structure


def terms_of(structure: Structure, query: tree.Expression) -> list[tree.Term]:
    """Each term once, with any `do` written into it, so that all start from the actual world."""
    measures: list[tree.Measure] = []
    Means(structure).fold(
        query, lambda _: None, lambda mean: measures.append(mean.measure), lambda *_: None
    )
    found = (_under(t, m.do) for m in measures for t in _terms((m.given, m.body), structure))
    return list(dict.fromkeys(found))


def label(term: tree.Term) -> str:
    return show(term) if term.settings else name(term.variable)


def _terms(node: Any, structure: Structure) -> Iterator[tree.Term]:
    if isinstance(node, tree.Term):
        yield node
    elif isinstance(node, tree.Name):
        if node.text in structure.states:
            yield tree.Term(node.text)
    elif isinstance(node, tree.Comparison):
        left = list(_terms(node.left, structure))
        yield from left
        # Beside a variable, a name means its state before it means another variable.
        beside = left and isinstance(node.left, tree.Name | tree.Term)
        states = structure.states[left[0].variable].values if beside else ()
        if not (isinstance(node.right, tree.Name) and node.right.text in states):
            yield from _terms(node.right, structure)
    elif isinstance(node, tuple):
        for part in node:
            yield from _terms(part, structure)
    elif is_dataclass(node):
        yield from _terms(tuple(getattr(node, field.name) for field in fields(node)), structure)


def _under(node: Any, do: tuple[tree.Setting, ...]) -> Any:
    if isinstance(node, tree.Term):
        own = {setting.variable for setting in node.settings}
        kept = (setting for setting in do if setting.variable not in own)
        return tree.Term(node.variable, (*kept, *_under(node.settings, do)))
    if isinstance(node, tuple):
        return tuple(_under(part, do) for part in node)
    if is_dataclass(node) and not isinstance(node, type):
        return replace(node, **{f.name: _under(getattr(node, f.name), do) for f in fields(node)})
    return node
