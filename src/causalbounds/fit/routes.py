"""The choice of a way to fit one group. Each route is tried where the one before does not apply.

| route | when | how |
|---|---|---|
| frequencies | Some model gives complete rows their frequencies | Nothing to solve |
| concave | Each row is linear in one component | An interior-point method (`concave`) |
| concave in strata | Assumptions compare strata | The same (`strata`) |
| conditionals | Missing values join components | EM on their conditionals (`conditionals`) |
| polynomial | Anything else joins them, such as selection | Local search (`joint`) |
| merged | A component with several latents is too large for that | Concave, as if it had one |

In strata, each stratum's probability is fixed at its frequency, which makes the assumption linear.
"""

from collections.abc import Collection
from dataclasses import replace

from causalbounds.core.errors import TooLargeError
from causalbounds.core.run import checkpoint
from causalbounds.fit import overlap
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.concave import fit_concave
from causalbounds.fit.groups import Group, GroupFit, Route
from causalbounds.fit.strata import fit_within_strata


def fit_group(
    group: Group, assumptions: Assumptions, sources: Collection[str] | None = None
) -> GroupFit:
    """The fit under the assumptions, or under those among `sources`."""
    checkpoint("fitting")
    rules = [rule for rule in group.rules if sources is None or rule.source in sources]
    concave = None if rules else fit_concave(group, assumptions, sources)
    if concave and (fit := _with_equalities(concave)):
        return fit
    if rules and (fit := fit_within_strata(group, assumptions, sources, rules)):
        return fit
    if group.blocks and not rules:
        from causalbounds.fit.conditionals import fit_conditionals

        priors = {k: assumptions.prior(k, sources) for k in group.tallies}
        if fit := fit_conditionals(group, priors, lambda g: fit_group(g, assumptions, sources)):
            return fit
    from causalbounds.fit.joint import fit_jointly

    try:
        return fit_jointly(group, assumptions.priors(sources), rules)
    except TooLargeError:
        if concave is None:
            raise
    return replace(concave, route=Route.MERGED)


def _with_equalities(fit: GroupFit) -> GroupFit | None:
    """A concave fit merges a component's latents. It stands if it meets what they imply apart."""
    merged = {k: own for k, own in fit.credal.items() if own.responses.component.overlapping}
    if not merged:
        return fit
    if fit.group.blocks or not all(map(overlap.checkable, merged.values())):
        return None
    kept = {k: credal for k, own in merged.items() if (credal := overlap.keep_identified(own))}
    return replace(fit, credal={**fit.credal, **kept}) if len(kept) == len(merged) else None
