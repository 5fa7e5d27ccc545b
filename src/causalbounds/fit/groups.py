"""The fit of one group of components: those that gaps in the data or assumptions join."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from causalbounds.compile.links import Rule, as_forms, linear_sum
from causalbounds.compile.query import Compilation
from causalbounds.core.arrays import Floats
from causalbounds.core.errors import TooLargeError
from causalbounds.credal.constraints import Constraints, Forms
from causalbounds.credal.likelihood import Rows, Tally, fit_component
from causalbounds.credal.sets import Credal
from causalbounds.fit import overlap
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.blocks import Block
from causalbounds.fit.joint import fit_jointly
from causalbounds.language.tree import Number


@dataclass(eq=False)
class Group:
    """Components with their data, and the `rules` among the assumptions that bind them."""

    tallies: dict[int, list[Tally]]
    blocks: list[Block] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    trusted: bool = False

    def as_blocks(self) -> list[Block]:
        """All of its data: the tallies, component by component, and then the blocks."""
        return [*(Block.of_tally(t) for own in self.tallies.values() for t in own), *self.blocks]


@dataclass(eq=False)
class GroupFit:
    """`values` are the fitted probabilities of the rows of `Group.as_blocks`; None if it is exact.

    The members of the credal sets meet `rules`, which have yet to be imposed. Where each row is
    linear in one component, `linear` gives the rows of each as they were fitted.
    """

    credal: dict[int, Credal]
    values: Floats | None = None
    rules: list[Rule] = field(default_factory=list)
    proven: bool = True
    agreed: bool = True
    dimension: Callable[[], float] | None = None
    unchecked: bool = False
    linear: dict[int, Callable[[], Rows]] | None = None


def fit_group(
    group: Group, assumptions: Assumptions, sources: Collection[str | None] | None = None
) -> GroupFit:
    """The fit under the assumptions, or under those among `sources`."""
    rules = [rule for rule in group.rules if sources is None or rule.source in sources]
    priors = {k: assumptions.prior(k, sources) for k in group.tallies}
    merged = [k for k, prior in priors.items() if prior.responses.component.overlapping]
    fit = None if rules else _separately(group, assumptions, sources, priors)
    if fit is not None and not merged:
        return fit
    plain = not any(priors[k].responses.component.has_equations for k in merged)
    trusted = group.trusted and fit is not None and fit.values is None
    if fit is not None and (trusted or (plain and not group.blocks)):
        kept = {k: overlap.keep_identified(fit.credal[k], trusted) for k in merged}
        if all(kept.values()):
            fit.credal |= {k: credal for k, credal in kept.items() if credal}
            return fit
    try:
        return _jointly(group, assumptions.priors(sources), rules)
    except TooLargeError:
        if fit is None:
            raise
    fit.unchecked = True
    return fit


def _separately(
    group: Group,
    assumptions: Assumptions,
    sources: Collection[str | None] | None,
    priors: dict[int, Credal],
) -> GroupFit | None:
    """A concave fit for each component, if each row is linear in one of them."""
    rows: dict[int, list[Rows]] = {k: [] for k in priors}
    owner, values = np.empty(0, dtype=np.int64), np.empty(0)
    if blocks := group.blocks:
        if any(block.given for block in blocks) or _inseparable(blocks, priors):
            return None
        measures = [measure for block in blocks for measure in block.measures]
        compiled = Compilation.of(blocks[0].structure, assumptions.priors(sources), measures)
        totals = [total for m in measures if (total := linear_sum(compiled.quantity(m)))]
        if len(totals) < len(measures):
            return None
        owner = np.array([(*total.components, -1)[0] for total in totals])
        values = np.array([total.value(compiled.start) for total in totals])
        counts = np.concatenate([block.counts for block in blocks])
        best = np.concatenate([block.saturated.values for block in blocks])
        for k in np.unique(owner[owner >= 0]).tolist():
            own = np.flatnonzero(owner == k)
            forms, _ = as_forms([totals[i] for i in own], k, compiled.sets, compiled.start)
            rows[k].append(Rows(forms, counts[own], best[own]))
    fits = {
        k: fit_component(
            prior.responses, group.tallies[k], rows[k], prior.constraints, group.trusted
        )
        for k, prior in priors.items()
    }
    credal = {k: fit.credal for k, fit in fits.items()}
    linear = {k: fit.rows for k, fit in fits.items()}
    if not blocks and not any(fit.adjusted for fit in fits.values()):
        return GroupFit(credal, linear=linear)
    seen = []
    for k, fit in fits.items():
        tallied = sum(int(tally.seen.sum()) for tally in group.tallies[k])
        first, values[owner == k] = np.split(fit.rows().best, [tallied])
        seen.append(first)
    return GroupFit(credal, np.concatenate([*seen, values]), linear=linear)


def _inseparable(blocks: Sequence[Block], priors: dict[int, Credal]) -> bool:
    """Whether a block has two components that no equation or assumption could make constant."""
    open_ = {
        k
        for k, p in priors.items()
        if not (len(p.constraints) or p.responses.component.has_equations)
    }
    return any(len(block.components & open_) > 1 for block in blocks)


def _jointly(group: Group, priors: list[Credal], rules: list[Rule]) -> GroupFit:
    blocks = group.as_blocks()
    joint = fit_jointly(priors, blocks, rules)
    tallies = {k: list(own) for k, own in group.tallies.items()}
    parts = np.split(joint.values, np.cumsum([len(block.rows) for block in blocks]))
    first, kept = len(blocks) - len(group.blocks), list(rules)
    for block, values in zip(group.blocks, parts[first:], strict=False):
        if block.covered(values):
            for k, tally in block.tallies([prior.responses for prior in priors]).items():
                tallies[k].append(tally)
        else:
            kept += _rules(block, values)
    credal = {}
    for k, own in tallies.items():
        credal[k] = priors[k].narrowed(
            member=joint.points.get(k, priors[k].member(np.zeros((1, 1), np.int64)))
        )
        if own:
            credal[k] = _held(credal[k], own)
    return GroupFit(credal, joint.values, kept, joint.proven, joint.agreed, joint.dimension)


def _held(credal: Credal, tallies: Sequence[Tally]) -> Credal:
    """The set in which the cells that were seen keep the probabilities of its own member."""
    forms = Forms.stack([Forms.each(tally.cells) for tally in tallies])
    member = credal.member(forms.cells)
    parts = np.split(member.values, np.cumsum([len(tally.cells) for tally in tallies]))
    kernels = [tally.with_values(part) for tally, part in zip(tallies, parts, strict=False)]
    constraints = Constraints.stack([Constraints.equal(forms, member.values), credal.constraints])
    held = Credal(credal.responses, lambda: constraints, kernels, member)
    return overlap.keep_fitted(held) if credal.responses.component.overlapping else held


def _rules(block: Block, values: Floats) -> list[Rule]:
    """That each row keeps its fitted probability."""
    pairs = zip(block.measures, values.tolist(), strict=True)
    rules = [Rule(measure, "=", Number(value), positive=True) for measure, value in pairs]
    # The rules on the rows imply those on the strata, but only while someone is selected. Solvers
    # take in that limit too, where the rows say nothing.
    for measure, same, within in block.strata() if block.filled(values) else ():
        if values[same].sum() < values[within].sum():
            share = Number(float(values[same].sum() / values[within].sum()))
            rules.append(Rule(measure, "=", share))
    return rules
