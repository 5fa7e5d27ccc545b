"""The analyst's assumptions, sorted by how they can enter the fit.

One that is linear in a single component, whatever the others do, narrows that component's *prior*:
its credal set before any data. The fit then maximises over the priors. Any other is *pending*
until a first fit shows what it comes to.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

from causalbounds.compile.links import Rule, linear_sum
from causalbounds.compile.means import Means
from causalbounds.compile.program import Link
from causalbounds.compile.query import Compilation
from causalbounds.core.errors import ModelError, QueryError
from causalbounds.credal.constraints import UNCONSTRAINED, Constraints
from causalbounds.credal.projection import find_member
from causalbounds.credal.responses import Responses
from causalbounds.credal.sets import Credal
from causalbounds.fit.rules import Sorted, Unmet
from causalbounds.language.tree import All, Assumption, Likelihood, Measure
from causalbounds.model.structure import Structure


class Linear(NamedTuple):
    """Part of the assumption `source`, as a constraint on one component."""

    source: str | None
    constraints: Constraints


@dataclass(frozen=True, eq=False)
class Assumptions:
    """Each comparison in an assumption is one of the `rules`.

    `reach` has the components that a rule reads, and `conditions` the probability of each event
    that it conditions on. `linear` has the constraints on each prior, and `pending` the rest.
    """

    responses: Sequence[Responses]
    rules: Sequence[Rule] = ()
    reach: Mapping[Rule, frozenset[int]] = field(default_factory=dict)
    conditions: Mapping[Rule, Sequence[Measure]] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    linear: Mapping[int, Sequence[Linear]] = field(default_factory=dict)
    pending: Sequence[Rule] = ()

    @staticmethod
    def read(responses: Sequence[Responses], assumptions: Sequence[Assumption]) -> "Assumptions":
        """The rules, not yet `sorted`."""
        reach, conditions, warnings = {}, {}, list[str]()
        for assumption in assumptions:
            for each in assumption.comparisons:
                rule = Rule(each.left, each.sign, each.right, source=assumption.text)
                means = _means(responses[0].structure, rule)
                reach[rule], conditions[rule] = frozenset(means.components), _conditions(means)
                warnings += means.warnings
        return Assumptions(responses, list(reach), reach, conditions, warnings)

    @property
    def structure(self) -> Structure:
        return self.responses[0].structure

    def sorted(self) -> "Assumptions":
        """With `linear` and `pending` filled in. Raises `Unmet` if a prior is empty."""
        if not self.rules:
            return self
        found = Sorted(self.structure, self.priors(), self.rules)
        for rule in found.vacuous:
            raise ModelError(f"The assumption {rule.source} has a condition that cannot hold.")
        if found.broken:
            raise Unmet(proven=True)
        linear = {
            rule: (k, found.constraints(k, [link]))
            for k, links in found.linear.items()
            for rule, link in links.items()
        }
        return replace(self, pending=list(found.polynomial))._with_linear(linear)

    def constraints(self, component: int, sources: Collection[str] | None = None) -> Constraints:
        """What the assumptions, or those among `sources`, say of one component."""
        own = self.linear.get(component, ())
        parts = [part for source, part in own if sources is None or source in sources]
        return Constraints.stack(parts) if parts else UNCONSTRAINED

    def prior(self, component: int, sources: Collection[str] | None = None) -> Credal:
        return Credal(self.responses[component], lambda: self.constraints(component, sources))

    def priors(self, sources: Collection[str] | None = None) -> list[Credal]:
        """The credal sets before any data."""
        return [self.prior(k, sources) for k in range(len(self.responses))]

    def chances(self, rules: Sequence[Rule]) -> list[Measure]:
        """The distinct `conditions` of some rules."""
        return list(dict.fromkeys(chance for rule in rules for chance in self.conditions[rule]))

    def given(self, credal: Sequence[Credal]) -> tuple["Assumptions", set[int]]:
        """With those pending rules made linear that the sets of a first fit show to be.

        Also the components that have to be fitted again. A refit keeps positive what was seen, so
        it cannot undo either reason:

        - A rule only forbids cells, as a law for every unit does. It then holds in each stratum
          that occurs, whatever that stratum's share.
        - A rule's conditions occur, and dividing by them leaves one component.

        A refit can undo what another component's constraints pin down, such as its share of
        compliers, since no row shows that to be positive. A rule that reads it stays pending.
        """
        found = Sorted(self.structure, credal, self.pending)
        pinned = found.compiled.binding.pinned
        linear = {
            rule: (k, own)
            for k, links in found.linear.items()
            for rule, link in links.items()
            if pinned.isdisjoint(self.reach[rule] - {k})
            and _only_forbids(link, own := found.constraints(k, [link]))
        }
        if conditional := [r for r in self.pending if self.conditions[r] and r not in linear]:
            linear |= self._without_conditions(conditional, credal)
        left = [rule for rule in self.pending if rule not in linear]
        return replace(self, pending=left)._with_linear(linear), {k for k, _ in linear.values()}

    def _without_conditions(
        self, rules: Sequence[Rule], credal: Sequence[Credal]
    ) -> dict[Rule, tuple[int, Constraints]]:
        before, found = Sorted(self.structure, self.priors(), rules), {}
        chances = self.chances(rules)
        certain = cache(Compilation.of(self.structure, credal, chances).certain)
        for rule in (rule for rule in rules if rule not in before.vacuous):
            link = before.compiled.link(rule, occurring=True)
            linear = link.polynomial.components and linear_sum(link.polynomial)
            if linear and all(map(certain, self.conditions[rule])):
                (k,) = link.polynomial.components
                found[rule] = k, before.constraints(k, [link])
        return found

    def _with_linear(self, more: Mapping[Rule, tuple[int, Constraints]]) -> "Assumptions":
        linear = {k: list(own) for k, own in self.linear.items()}
        for rule, (k, constraints) in more.items():
            linear.setdefault(k, []).append(Linear(rule.source, constraints))
        result = replace(self, linear=linear)
        for k in {k for k, _ in more.values()}:
            if find_member(self.responses[k], result.constraints(k)) is None:
                raise Unmet(proven=True)
        return result


def _means(structure: Structure, rule: Rule) -> Means:
    means = Means(structure)
    try:
        if rule.sign == "!=":
            raise QueryError("!= rules out a single value, which cannot narrow any bound.")
        means.read(rule.expression)
    except QueryError as error:
        raise ModelError(f"In the assumption {rule.source}: {error}") from None
    return means


def _conditions(means: Means) -> list[Measure]:
    found = []
    for measure in means.measures:
        if events := tuple(event for event in measure.given if not isinstance(event, Likelihood)):
            found.append(Measure("P", All(events), do=measure.do))
    return found


def _only_forbids(link: Link, constraints: Constraints) -> bool:
    """Whether its one constraint says that a sum of cells with positive weights is zero."""
    at_most = link.lower == -math.inf
    weights = constraints.forms.matrix.value * (1 if at_most else -1)
    limit = constraints.upper if at_most else constraints.lower
    one_sign = (weights > 0).all() or (link.lower == link.upper and (weights < 0).all())
    return bool((limit == 0).all() and one_sign)
