"""Rules put into credal sets where they are linear, and kept as ties where they are not."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from causalbounds.compile.links import Rule, Tie, as_forms, linear_sum
from causalbounds.compile.program import Link
from causalbounds.compile.query import Compilation
from causalbounds.core.arrays import connected
from causalbounds.core.errors import QueryError
from causalbounds.core.limits import FIT_SECONDS, LINKED
from causalbounds.core.run import Clock
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.projection import Projection
from causalbounds.credal.sets import Credal
from causalbounds.model.structure import Structure
from causalbounds.solve.polynomial.program import PolynomialProgram


class Unmet(Exception):
    """No model was found that meets the rules; `proven` if there is none."""

    def __init__(self, proven: bool) -> None:
        self.proven = proven


class Sorted:
    """Rules by what they come to on some credal sets."""

    def __init__(
        self, structure: Structure, credal: Sequence[Credal], rules: Sequence[Rule]
    ) -> None:
        self.compiled = Compilation.of(structure, credal, (rule.expression for rule in rules))
        self.linear: dict[int, dict[Rule, Link]] = {}
        self.polynomial: dict[Rule, Link] = {}
        self.broken: list[Rule] = []
        self.vacuous: list[Rule] = []
        for rule in rules:
            try:
                link = self.compiled.link(rule)
            except QueryError:
                (self.broken if rule.positive else self.vacuous).append(rule)
                continue
            own = link.polynomial.components
            if (
                not own
                and not link.lower - LINKED <= link.polynomial.value({}) <= link.upper + LINKED
            ):
                self.broken.append(rule)
            elif own and linear_sum(link.polynomial):
                self.linear.setdefault(own[0], {})[rule] = link
            if link.scale or (own and not linear_sum(link.polynomial)):
                self.polynomial[rule] = link

    def constraints(self, component: int, links: Sequence[Link]) -> Constraints:
        totals = [total for link in links if (total := linear_sum(link.polynomial))]
        forms, offsets = as_forms(totals, component, self.compiled.sets, self.compiled.start)
        lower, upper = np.array([(link.lower, link.upper) for link in links]).T - offsets
        # Rows of like size make one tolerance mean the same for all.
        size = np.zeros(len(links))
        np.maximum.at(size, forms.matrix.row, np.abs(forms.matrix.value))
        return Constraints(forms, lower, upper).scaled(1 / np.where(size > 0, size, 1))


@dataclass
class Settled:
    """Credal sets whose own members, taken together, also meet the ties."""

    credal: list[Credal]
    ties: list[Tie] = field(default_factory=list)


def settle(
    structure: Structure, credal: Sequence[Credal], rules: Sequence[Rule], met: bool = False
) -> Settled:
    """Impose `rules`, or raise `Unmet`. `met` says that the sets' own members meet them already."""
    result = Settled(list(credal))
    done: set[Rule] = set()
    while rules:
        found = Sorted(structure, result.credal, rules)
        if found.broken and not met:
            raise Unmet(proven=True)
        before = len(done)
        for k, linear in found.linear.items():
            if new := [link for rule, link in linear.items() if rule not in done]:
                result.credal[k] = narrow(result.credal[k], found.constraints(k, new), met)
                done.update(linear)
        rules = list(found.polynomial)
        if len(done) == before:  # Else a factor may now be constant, and another rule linear.
            for links in _clusters(found.polynomial, len(credal)):
                components = frozenset(k for link in links.values() for k in link.components)
                result.ties.append(Tie(components, tuple(links)))
                if not met:
                    _find(result.credal, found.compiled, components, list(links.values()))
            break
    return result


def narrow(credal: Credal, more: Constraints, met: bool) -> Credal:
    if not len(more.forms.cells):
        if not met and ((more.lower > LINKED) | (more.upper < -LINKED)).any():
            raise Unmet(proven=True)
        return credal
    if met:  # The member is right only to a tolerance, so it gets the last word.
        member = credal.member(more.forms.cells)
        values, equal = more.forms.matrix.dot(member.values), more.lower == more.upper
        lower = np.where(equal, values, np.minimum(more.lower, values))
        upper = np.where(equal, values, np.maximum(more.upper, values))
        return credal.narrowed(Constraints(more.forms, lower, upper), member)
    narrowed = credal.narrowed(more)
    if Projection(credal.responses, narrowed.constraints, more.forms.cells).feasible() is None:
        raise Unmet(proven=True)
    return narrowed


def _clusters(links: dict[Rule, Link], count: int) -> list[dict[Rule, Link]]:
    pairs = [(link.components[0], k) for link in links.values() for k in link.components]
    label = connected(count, *np.array(pairs, dtype=np.int64).reshape(-1, 2).T)
    clusters: dict[int, dict[Rule, Link]] = {}
    for rule, link in links.items():
        clusters.setdefault(label[link.components[0]], {})[rule] = link
    return list(clusters.values())


def _find(
    credal: list[Credal], compiled: Compilation, components: frozenset[int], links: list[Link]
) -> None:
    """Give these components members that meet the links."""
    sets = {k: compiled.sets[k] for k in sorted(components)}
    program = PolynomialProgram(sets, links, Clock(FIT_SECONDS), merged=True)
    points, bound = program.find([{k: credal[k].member(sets[k].cells) for k in sets}])
    if points is None:
        program.refuse()
        raise Unmet(proven=bound < 0)
    for k in sets:
        credal[k] = credal[k].narrowed(member=points[k])
