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
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from causalbounds.compile.links import Rule, keeps
from causalbounds.core.arrays import Bools, Floats
from causalbounds.core.limits import LINKED
from causalbounds.credal.points import Point
from causalbounds.credal.sets import Credal
from causalbounds.fit import overlap
from causalbounds.fit.groups import Group, GroupFit, Maximum, Refit, Route
from causalbounds.fit.missing import em
from causalbounds.fit.missing.information import Determined, determined
from causalbounds.fit.missing.likelihood import Contexts, Likelihood, likelihood_of
from causalbounds.fit.products import Conditionals
from causalbounds.fit.saturated import graph_contexts, observed, saturated

_ROUNDS = 200  # Of EM under constraints, each of which fits a component.
_RANDOM_SHARES = 0.1, 1.0  # Of its starts: one near the free maximum, and one anywhere.
_MOST_LOOSE = 0.5  # With more rows than this share left to rules, the route would gain little.
_FEW_ROWS = 256  # Up to so many, a rule for every row is affordable.


def fit_conditionals(
    group: Group, priors: Mapping[int, Credal], fit_complete: Refit
) -> GroupFit | None:
    """None where the route does not apply, or would leave most rows to rules.

    `priors` are the credal sets under the assumptions alone, before any data.
    """
    if (contexts := _shared_contexts(group, priors)) is None:
        return None
    likelihood, estimate, agreed = _free_fit(group, contexts)
    if not estimate.converged:
        return None
    parts = {
        k: Conditionals(prior, tuple(v for v in contexts if v in prior.responses.span), likelihood)
        for k, prior in priors.items()
    }
    if (found := _constrained(likelihood, estimate.theta, parts, fit_complete)) is None:
        return None
    theta, members, within, also_agreed = found
    known, logs = determined(likelihood, theta), likelihood.log_rows(theta)
    loose = _loose_rows(likelihood, known)
    shortfall = group.counts @ (group.saturated_logs - logs) / group.counts.sum()
    matched = shortfall <= LINKED and all(saturated(block).proven for block in group.blocks)
    # The rank shows only that no model nearby fits as well. A fit that is not proved the best says
    # as much in a warning. If a proved maximum rests on entries that no row records, a distant
    # model may fit as well; so it is left to `joint`, which keeps every row by a rule.
    unrecorded = (known.reached & ~known.zero & (likelihood.entry_counts == 0)).any()
    if loose.mean() > _MOST_LOOSE or (matched and unrecorded and len(logs) <= _FEW_ROWS):
        return None
    rules = list(_rules(group, logs, loose))
    credal = {k: part.fitted(theta, known, members.get(k)) for k, part in parts.items()}
    local = Maximum.AGREED if agreed and also_agreed else Maximum.DISPUTED
    counted = known.rank - sum(parts[k].parameters(known) for k in within)
    return GroupFit(
        group,
        Route.CONDITIONALS,
        credal,
        logs - group.saturated_logs,
        rules,
        Maximum.GLOBAL if matched else local,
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


class _Maximum(NamedTuple):
    """The entries, and a model of each component that has constraints.

    `within` has the last M-step of each component whose constraints bind.
    """

    theta: Floats
    members: dict[int, Point]
    within: dict[int, GroupFit]
    agreed: bool = True


def _constrained(
    likelihood: Likelihood, theta: Floats, parts: Mapping[int, Conditionals], fit_complete: Refit
) -> _Maximum | None:
    """The maximum over conditionals that models have, from the maximum `theta` over all.

    None if EM does not settle, or the constraints rule out a row.
    """
    checked = [k for k, part in parts.items() if not part.unconstrained]
    found = _Maximum(theta, {}, {})
    while True:
        members = {k: parts[k].member(found.theta) for k in checked if k not in found.within}
        found.members.update({k: member for k, member in members.items() if member})
        if not (broken := [k for k, member in members.items() if not member]):
            return found
        binding = {k: parts[k] for k in (*found.within, *broken)}
        # EM never makes a zero positive, so each start lies well inside.
        rng, ends = np.random.default_rng(0), []
        for share in _RANDOM_SHARES:
            start = (1 - share) * found.theta + share * em.random_start(likelihood, rng)
            if (end := _em(likelihood, start, binding, fit_complete)) is None:
                return None
            ends.append(end)
        values = [likelihood.expectation(end.theta).log_likelihood for end in ends]
        agreed = bool(np.ptp(values) <= em.SAME * likelihood.counts.sum())
        found = ends[int(np.argmax(values))]._replace(agreed=agreed)


def _em(
    likelihood: Likelihood, theta: Floats, binding: Mapping[int, Conditionals], fit_complete: Refit
) -> _Maximum | None:
    """EM, with the fit of a complete table as the M-step of each `binding` component."""
    logs = likelihood.log_rows(theta)
    for _ in range(_ROUNDS):
        counts, before = likelihood.expectation(theta).counts, logs
        theta, members, within = em.frequencies(likelihood, counts, theta), {}, {}
        for k, part in binding.items():
            within[k] = fit = fit_complete(Group({k: part.tallies(counts)}))
            if fit.loses_rows or fit.route is Route.MERGED:
                return None
            members[k] = part.adopt(fit.credal[k], theta)
        if np.abs((logs := likelihood.log_rows(theta)) - before).max() <= LINKED:
            return _Maximum(theta, members, within)
    return None
