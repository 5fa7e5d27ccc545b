"""The potential outcomes that a query reads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from causalbounds.compile.means import Means
from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import FEASIBLE
from causalbounds.language import tree
from causalbounds.language.printing import name, show
from causalbounds.language.walking import walk
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure

_CASES = 1_000_000  # Joint states of the latents that can be listed in a fraction of a second.


def potential_outcomes(structure: Structure, query: tree.Expression) -> list[tree.Term]:
    """Each once, with any `do` written into it, so that all start from the actual world."""
    nodes = walk(Means(structure).expand(query))
    measures = [node for node in nodes if isinstance(node, tree.Measure | tree.Quantile)]
    found = (_under(t, m.do) for m in measures for t in _terms((m.given, m.body), structure))
    return list(dict.fromkeys(found))


def label(term: tree.Term) -> str:
    return show(term) if term.settings else name(term.variable)


def exogenous_cases(model: Specified, terms: Sequence[tree.Term]) -> tuple[Floats, Ints]:
    """The chance of each joint state of the latents; and by (term, state), the code that it takes.

    A witness has few such states, but an outcome may have hundreds of values. So this is far
    smaller than the joint distribution of the terms. Only states that occur are listed.
    """
    structure = model.structure
    read = {node.variable for node in walk(tuple(terms)) if isinstance(node, tree.Term)}
    for variable in reversed(structure.graph.variables):
        read.update(structure.mechanisms[variable].inputs if variable in read else ())
    occurring = {u: np.flatnonzero(p > FEASIBLE) for u, p in model.population.items() if u in read}
    if math.prod(map(len, occurring.values())) > _CASES:
        raise TooLargeError(f"They have over {_CASES:,} kinds of unit.")
    chances, latents = np.ones(1), dict[str, Ints]()
    for latent, states in occurring.items():
        latents = {u: np.repeat(own, len(states)) for u, own in latents.items()}
        latents[latent] = np.tile(states, len(chances))
        chances = np.outer(chances, model.population[latent][states]).ravel()

    def codes(term: tree.Term) -> Ints:
        world = latents | {setting.variable: held(setting) for setting in term.settings}
        for variable in (v for v in structure.graph.variables if v in read and v not in world):
            mechanism = structure.mechanisms[variable]
            world[variable] = mechanism.codes[tuple(world[name] for name in mechanism.inputs)]
        return np.broadcast_to(world[term.variable], len(chances))

    def held(setting: tree.Setting) -> Ints:
        to = setting.value
        if isinstance(to, tree.Term) and to.variable == setting.variable:
            return codes(to)
        if isinstance(to, tree.Name | tree.Number):
            state = to.text if isinstance(to, tree.Name) else to.value
            if (code := structure.states[setting.variable].find(state)) is not None:
                return np.full(len(chances), code)
        raise TooLargeError("They have an outcome of many values under a policy.")

    return chances, np.array([codes(term) for term in terms])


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
        known = structure.states.get(left[0].variable) if beside else None
        states = known.values if known else ()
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
