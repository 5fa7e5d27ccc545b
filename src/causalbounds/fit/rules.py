"""Rules put into credal sets where they are linear, and kept as ties where they are not.

`compile.links` defines the words. A rule that is polynomial now may be linear once other rules have
made some of its factors constant, so they are imposed in rounds.

A constraint always comes from its rule. The member that a credal set carries is only a model that
is known to fit: it is kept if it meets the new constraints, and else another is sought.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from causalbounds.compile.links import Rule, Tie, as_forms, linear_sum
from causalbounds.compile.plan import plan_of
from causalbounds.compile.program import Link, Points
from causalbounds.compile.query import Compilation
from causalbounds.core.arrays import Floats, connected
from causalbounds.core.errors import QueryError
from causalbounds.core.limits import FEASIBLE, FIT_SECONDS, LINKED
from causalbounds.core.run import Clock, checkpoint
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.projection import find_member
from causalbounds.credal.sets import Credal
from causalbounds.model.structure import Structure

_MET = 10 * LINKED  # How far rounding in a local search can leave a fitted model from its rules.


class Unmet(Exception):
    """No model was found that meets the rules; `proven` if there is none."""

    def __init__(self, proven: bool) -> None:
        self.proven = proven


class Sorted:
    """Rules by what they come to on some credal sets.

    They are `linear` in one component, or `polynomial`. One whose condition must stay positive is
    among both. `broken` ones hold in no member, and `vacuous` ones have a condition that cannot.
    """

    def __init__(
        self, structure: Structure, credal: Sequence[Credal], rules: Sequence[Rule]
    ) -> None:
        plan = plan_of(structure, tuple(rule.expression for rule in rules))
        self.compiled = Compilation(plan, credal, Clock())
        self.linear: dict[int, dict[Rule, Link]] = {}
        self.polynomial: dict[Rule, Link] = {}
        self.broken: list[Rule] = []
        self.vacuous: list[Rule] = []
        for rule in rules:
            checkpoint("fitting")
            try:
                link = self.compiled.link(rule)
            except QueryError:
                (self.broken if rule.positive else self.vacuous).append(rule)
                continue
            own = link.polynomial.components
            if not own and not _within(link, {}):
                self.broken.append(rule)
            elif own and linear_sum(link.polynomial):
                self.linear.setdefault(own[0], {})[rule] = link
            if link.scale or (own and not linear_sum(link.polynomial)):
                self.polynomial[rule] = link

    def constraints(self, component: int, links: Sequence[Link]) -> Constraints:
        """Links that are linear in `component`, as constraints on its cells."""
        totals = [total for link in links if (total := linear_sum(link.polynomial))]
        forms, offsets = as_forms(totals, component, self.compiled.sets, self.compiled.start)
        lower, upper = np.array([(link.lower, link.upper) for link in links]).T - offsets
        # Rows of like size make one tolerance mean the same for all.
        size = np.zeros(len(links))
        np.maximum.at(size, forms.matrix.row, np.abs(forms.matrix.value))
        return Constraints(forms, lower, upper).scaled(1 / np.where(size > 0, size, 1))


class Settled(NamedTuple):
    """Credal sets whose own members, taken together, also meet the ties."""

    credal: list[Credal]
    ties: list[Tie]


def impose(structure: Structure, credal: Sequence[Credal], rules: Sequence[Rule]) -> Settled:
    """The models within `credal` that meet `rules`. Raises `Unmet` if none is found."""
    result = Settled(list(credal), [])
    done: set[Rule] = set()
    while rules:
        found = Sorted(structure, result.credal, rules)
        if found.broken:
            raise Unmet(proven=True)
        before = len(done)
        for k, linear in found.linear.items():
            if new := [link for rule, link in linear.items() if rule not in done]:
                result.credal[k] = narrow(result.credal[k], found.constraints(k, new))
                done.update(linear)
        rules = list(found.polynomial)
        if len(done) == before:
            for links in _clusters(found.polynomial, len(credal)):
                components = frozenset(k for link in links.values() for k in link.components)
                result.ties.append(Tie(components, tuple(links)))
                _meet(result.credal, found.compiled, components, list(links.values()))
            break
    return result


def narrow(credal: Credal, more: Constraints) -> Credal:
    """The set under more constraints. Raises `Unmet` if that is empty."""
    if len(more.forms.cells):
        member = credal.member(more.forms.cells)
        values = more.forms.matrix.dot(member.values)
        if np.maximum(more.lower - values, values - more.upper).max() <= _MET:
            return credal.narrowed(admitting(more, values), member)
    narrowed = credal.narrowed(more)
    if find_member(credal.responses, narrowed.constraints, more) is None:
        raise Unmet(proven=True)
    return narrowed if len(more.forms.cells) else credal


def admitting(constraints: Constraints, values: Floats) -> Constraints:
    """Limits that rounding alone keeps a member's `values` from are widened, and never moved."""
    forms, lower, upper = constraints.forms, constraints.lower, constraints.upper
    rounded = np.where(np.maximum(lower - values, values - upper) > FEASIBLE / 10, values, np.nan)
    return Constraints(forms, np.fmin(lower, rounded), np.fmax(upper, rounded))


def _within(link: Link, points: Points) -> bool:
    return link.lower - _MET <= link.polynomial.value(points) <= link.upper + _MET


def _clusters(links: dict[Rule, Link], count: int) -> list[dict[Rule, Link]]:
    """The links, parted so that no two parts share one of the `count` components."""
    pairs = [(link.components[0], k) for link in links.values() for k in link.components]
    label = connected(count, *np.array(pairs, dtype=np.int64).reshape(-1, 2).T)
    clusters: dict[int, dict[Rule, Link]] = {}
    for rule, link in links.items():
        clusters.setdefault(label[link.components[0]], {})[rule] = link
    return list(clusters.values())


def _meet(
    credal: list[Credal], compiled: Compilation, components: frozenset[int], links: list[Link]
) -> None:
    """Give these components members that meet the links, unless their own do."""
    sets = {k: compiled.sets[k] for k in sorted(components)}
    own = {k: credal[k].member(sets[k].cells) for k in sets}
    if all(_within(link, own) and link.holds(own) for link in links):
        return
    from causalbounds.solve.polynomial.program import PolynomialProgram

    program = PolynomialProgram(sets, links, Clock(FIT_SECONDS), merged=True)
    points, bound = program.find([own])[:2]
    if points is None:
        checkpoint("fitting")
        program.refuse()
        raise Unmet(proven=bound < 0)
    for k in sets:
        credal[k] = credal[k].narrowed(member=points[k])
