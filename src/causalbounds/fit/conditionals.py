"""The fit of components that missing values join, by EM on their conditionals.

Every model of the graph has P(v) = prod_i P(v_i | context_i), where a context is the earlier
members of the variable's component and the causes of them all (Tian and Pearl 2002). So:

1. Maximise the likelihood over free conditionals (`fit.missing`).
2. If no model of some component has those conditionals, as when an instrument's inequality or an
   assumption binds, go on with EM. Its M-step for that component is the fit of a complete table.
3. Find the contexts whose conditionals the rows determine, and put those into the credal sets.
   With a few values missing here and there that is all of them, and a query then costs what it
   does on a complete table.
4. Each row that reads another context keeps its probability by a rule.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from causalbounds.compile.links import Rule, keeps
from causalbounds.core.arrays import Bools, Floats
from causalbounds.core.limits import FEASIBLE, LINKED
from causalbounds.credal import kernels
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.independence import family_grid
from causalbounds.credal.kernels import Kernel
from causalbounds.credal.likelihood import Tally, kernel_constraints
from causalbounds.credal.likelihood import saturated as any_kernel_fits
from causalbounds.credal.points import Point
from causalbounds.credal.projection import find_member
from causalbounds.credal.sets import Credal
from causalbounds.fit import overlap
from causalbounds.fit.groups import Group, GroupFit, Maximum, Refit, Route
from causalbounds.fit.missing import em
from causalbounds.fit.missing.information import FLOOR, Determined, determined
from causalbounds.fit.missing.likelihood import Contexts, Likelihood, likelihood_of
from causalbounds.fit.saturated import graph_contexts, observed, saturated

_ROUNDS = 200  # Of EM under constraints, each of which fits a component.
_FEW_ROWS = 256  # Up to so many, a rule for every row is affordable.


def fit_conditionals(
    group: Group, priors: Mapping[int, Credal], fit_complete: Refit
) -> GroupFit | None:
    """None where the route does not apply, or would leave most rows to rules."""
    if (contexts := _shared_contexts(group, priors)) is None:
        return None
    likelihood, estimate, agreed = _free_fit(group, contexts)
    if not estimate.converged:
        return None
    parts = {
        k: _Component(prior, tuple(v for v in contexts if v in prior.responses.span), likelihood)
        for k, prior in priors.items()
    }
    if (found := _constrained(likelihood, estimate.theta, parts, fit_complete)) is None:
        return None
    theta, members, within = found
    known, logs = determined(likelihood, theta), likelihood.log_rows(theta)
    loose = _loose_rows(likelihood, known)
    shortfall = group.counts @ (group.saturated_logs - logs) / group.counts.sum()
    matched = shortfall <= LINKED and all(saturated(block).proven for block in group.blocks)
    # The rank shows only that no model nearby fits as well. A fit that is not proved the best says
    # as much in a warning; one that is, and rests on entries that no row records, gets rules.
    unrecorded = (known.reached & ~known.zero & (likelihood.entry_counts == 0)).any()
    if loose.mean() > 0.5 or (matched and unrecorded and len(logs) <= _FEW_ROWS):
        return None
    rules = list(_rules(group, logs, loose))
    credal = {k: part.fitted(theta, known, members.get(k)) for k, part in parts.items()}
    counted = known.rank - sum(parts[k].parameters(known) for k in within)
    return GroupFit(
        group,
        Route.CONDITIONALS,
        credal,
        logs - group.saturated_logs,
        rules,
        Maximum.GLOBAL if matched else Maximum.AGREED if agreed else Maximum.DISPUTED,
        dimension=lambda: counted,
        within=[(fit, fit_complete) for fit in within.values()],
    )


def _shared_contexts(group: Group, priors: Mapping[int, Credal]) -> Contexts | None:
    """The conditionals, if all tables follow the same ones and each is recorded in some row."""
    if any(block.given for block in group.blocks) or not all(
        map(overlap.checkable, priors.values())
    ):
        return None
    found: dict[str, tuple[str, ...]] = {}
    recorded = set()
    for part in group.parts:
        for k in part.components:  # An experiment on a member changes the later ones' contexts.
            own = tuple(v for v in part.members if part.structure.component_of[v] == k)
            if own != priors[k].responses.component.members[: len(own)]:
                return None
        present = dict(zip(part.scope, (part.rows >= 0).T, strict=True))
        for member, context in graph_contexts(part).items():
            found[member], family = context, (member, *context)
            if present.keys() >= set(family) and np.all([present[v] for v in family], axis=0).any():
                recorded.add(member)
    ordered = {v: found[v] for v in group.blocks[0].structure.graph.sort(found)}
    return ordered if recorded == found.keys() else None


def _free_fit(group: Group, contexts: Contexts) -> tuple[Likelihood, em.Estimate, bool]:
    """The likelihood, its maximum over free conditionals, and whether all starts agreed."""
    if len(group.parts) == 1 and (own := saturated(group.parts[0])).contexts == contexts:
        return own.likelihood, own.estimate, own.agreed
    likelihood = likelihood_of(group.parts[0].structure, contexts, [*map(observed, group.parts)])
    return likelihood, *em.best_of_starts(likelihood)


def _loose_rows(likelihood: Likelihood, known: Determined) -> Bools:
    """The rows whose probability reads an entry that is not fixed."""
    unknown, zero = (own.astype(np.float64) for own in (~known.fixed, known.zero & known.fixed))
    reading = np.where(likelihood.completions.dot(zero) > 0, 0, likelihood.completions.dot(unknown))
    events = np.bincount(likelihood.event, reading, len(likelihood.event_counts))
    return likelihood.recorded.dot(unknown) + likelihood.events.dot(events.astype(np.float64)) > 0


def _rules(group: Group, logs: Floats, chosen: Bools) -> Iterator[Rule]:
    """That the `chosen` rows keep their probabilities."""
    for part, values in zip(
        group.parts, group.by_part(np.where(chosen, logs, np.nan)), strict=True
    ):
        for row in np.flatnonzero(~np.isnan(values)):
            yield keeps(part.measure(part.rows[row]), math.exp(values[row]))


@dataclass(frozen=True, eq=False)
class _Component:
    """Translates between the entries of a likelihood and the credal set of one component.

    `members` are its first few, which are those that the tables need.
    """

    prior: Credal
    members: tuple[str, ...]
    likelihood: Likelihood

    @property
    def unconstrained(self) -> bool:
        responses = self.prior.responses
        simple = not len(self.prior.constraints) and not responses.component.overlapping
        return simple and any_kernel_fits(responses, self.members)

    def parameters(self, known: Determined) -> int:
        """Of its free conditionals."""
        entries = (self.likelihood.entries(member) for member in self.members)
        contexts = [self.likelihood.context[own][known.reached[own]] for own in entries]
        return sum(len(own) - len(np.unique(own)) for own in contexts)

    def holding(self, values: Floats, member: Point | None = None) -> Credal:
        """The models whose conditionals have these `values`, where those are not NaN."""
        found = self._kernels(values)

        def constraints() -> Constraints:
            fixed = (kernel_constraints(self.prior.responses, kernel) for kernel in found)
            return Constraints.stack([self.prior.constraints, *fixed])

        return Credal(self.prior.responses, constraints, found, member)

    def member(self, theta: Floats) -> Point | None:
        """A model with the conditionals `theta` in every context that holds units, if any."""
        units = self.likelihood.totals(self.likelihood.expectation(theta).counts)
        held = units > FEASIBLE * self.likelihood.counts.min()
        credal: Credal | None = self.holding(np.where(held, theta * (theta > FLOOR), np.nan))
        if credal and self.prior.responses.component.overlapping:
            credal = overlap.keep_identified(credal)
        return find_member(credal.responses, credal.constraints) if credal else None

    def fitted(self, theta: Floats, known: Determined, member: Point | None) -> Credal:
        """The models that have the conditionals that the rows determine."""
        own = np.r_[tuple(map(self.likelihood.entries, self.members))]
        if member is None and (known.reached & ~known.fixed)[own].any():
            member = self.member(theta)  # It has to meet the rules, too.
        positive = theta * ~known.zero
        values = np.where(known.fixed, positive / self.likelihood.totals(positive), np.nan)
        credal = self.holding(values, member)
        return overlap.keep_fitted(credal) if credal.responses.component.overlapping else credal

    def tallies(self, counts: Floats) -> list[Tally]:
        """Expected counts as complete tables: of the units that stop at each member."""
        responses, found = self.prior.responses, []
        scopes = [responses.structure.graph.family(self.members[:stop]) for stop in self._stops]
        tables = [self._table(stop, counts, 0.0) for stop in self._stops]
        for stop, scope, weights in zip(self._stops, scopes, tables, strict=True):
            if stop < len(tables):
                weights = weights - tables[stop].sum(axis=_added(scope, scopes[stop]))
            if (kept := weights > LINKED * self.likelihood.counts.min()).any():
                found.append(Tally(responses, self.members[:stop], weights * kept))
        return found

    def adopt(self, credal: Credal, theta: Floats) -> Point:
        """Put the conditionals of the set's own member into `theta`, and return that member."""
        responses, likelihood = credal.responses, self.likelihood
        structure = responses.structure
        point = credal.member(
            responses.observed(self.members, family_grid(responses, self.members))
        )
        kernel = point.values.reshape(structure.shape(structure.graph.family(self.members)))
        tables = kernels.conditionals(structure.graph, self.members, kernel)
        for member, table in zip(self.members, tables, strict=True):
            own = likelihood.entries(member)
            values = table.ravel()[likelihood.place[own] - likelihood.span[member].start]
            theta[own] = np.where(np.isnan(values), theta[own], np.maximum(values, FLOOR))
        return point

    @property
    def _stops(self) -> range:
        return range(1, len(self.members) + 1)

    def _table(self, stop: int, values: Floats, elsewhere: float) -> Floats:
        """The entries of the last of the first `stop` members, on the family of those."""
        structure = self.prior.responses.structure
        shape = structure.shape(structure.graph.family(self.members[:stop]))
        return self.likelihood.table(self.members[stop - 1], values, elsewhere).reshape(shape)

    def _kernels(self, values: Floats) -> list[Kernel]:
        """The products of the first few conditionals; only that of all, if it is known in full."""
        graph, found = self.prior.responses.structure.graph, list[Kernel]()
        for stop in self._stops:
            scope, product = graph.family(self.members[:stop]), self._table(stop, values, np.nan)
            if found:
                before = np.expand_dims(found[-1].values, _added(found[-1].scope, scope))
                product = np.where(before == 0, 0.0, before * product)
            found.append(Kernel(self.members[:stop], scope, product))
        return found if np.isnan(found[-1].values).any() else found[-1:]


def _added(scope: Sequence[str], wider: Sequence[str]) -> tuple[int, ...]:
    """The axes of `wider` that `scope` lacks."""
    return tuple(axis for axis, variable in enumerate(wider) if variable not in scope)


def _constrained(
    likelihood: Likelihood,
    theta: Floats,
    parts: Mapping[int, _Component],
    fit_complete: Refit,
) -> tuple[Floats, dict[int, Point], dict[int, GroupFit]] | None:
    """The maximum over conditionals that models have, from the maximum `theta` over all.

    Also a model of each component that has constraints, and the last M-step of each whose
    constraints bind. None if EM does not settle, or the constraints rule out a row.
    """
    members: dict[int, Point] = {}
    within: dict[int, GroupFit] = {}
    checked = [k for k, part in parts.items() if not part.unconstrained]
    binding: list[int] = []
    while True:
        found = {k: parts[k].member(theta) for k in checked if k not in binding}
        members |= {k: member for k, member in found.items() if member}
        if all(found.values()):
            return theta, members, within
        binding += [k for k, member in found.items() if not member]
        for _ in range(_ROUNDS):
            counts, before = likelihood.expectation(theta).counts, theta
            theta = em.frequencies(likelihood, counts, theta)
            for k in binding:
                within[k] = fit_complete(Group({k: parts[k].tallies(counts)}))
                if within[k].loses_rows or within[k].route is Route.MERGED:
                    return None
                members[k] = parts[k].adopt(within[k].credal[k], theta)
            if np.abs(likelihood.log_rows(theta) - likelihood.log_rows(before)).max() <= LINKED:
                break
        else:
            return None
