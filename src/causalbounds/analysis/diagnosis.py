"""What is said of an estimate: its plan, its learners, its overlap, and what it leans on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from causalbounds.analysis.base import Found
from causalbounds.analysis.splits import Average, Split
from causalbounds.compile.named import explained
from causalbounds.core.arrays import Bools
from causalbounds.core.errors import listing
from causalbounds.estimate.categories import is_small
from causalbounds.estimate.design import FOLDS
from causalbounds.estimate.ends import End
from causalbounds.estimate.estimator import Estimation
from causalbounds.estimate.nuisances import Target
from causalbounds.estimate.overlap import learner_lines, overlap
from causalbounds.estimate.scores import Scorer
from causalbounds.estimate.strata import Population

_NOTABLE = 0.02  # The share of an interval's width, or of the units, that earns a warning.


def relaxations(scorers: Sequence[Scorer]) -> list[str]:
    """Why an estimate may be wider than sharp."""
    routes = [scorer.route() for scorer in scorers]
    merged = {route.merged[-1]: route.joined for route in routes if route.merged}
    found = []
    for members, joined in sorted(merged.items()):
        why = f"The query multiplies unidentified factors of {listing(members)}"
        if joined:
            why = (
                f"The sharp bounds depend on the direction of an effect among {listing(members)}, "
                "which differs between units or is too weak to learn"
            )
        found.append(
            f"{why}, so the estimate allows these a common cause. It is valid, but may be wider "
            "than sharp."
        )
    for text in dict.fromkeys(text for scorer in scorers for text in scorer.left_out):
        found.append(
            f"The assumption {text} is not linear in one component, so the estimate does without "
            "it. It is valid, but may be wider than sharp."
        )
    return found


def percent(share: float) -> str:
    return f"{share:.{0 if 0.1 < share < 0.9 else 2}%}"


class Cost(NamedTuple):
    """How much `wider` thin rows make the bounds; and that as a `share` of the interval's width."""

    wider: float
    share: float


def cost_of_overlap(split: Split, thin: Bools) -> Cost:
    (low, high), design = split.ends, split.estimation.design
    width = abs(high.value - low.value)
    if not thin.any():
        return Cost(0.0, 0.0)
    if thin.all() or math.isinf(width):
        return Cost(width, math.inf)
    others = design.among(np.where(thin, 0.0, 1.0))

    def shift(end: End) -> float:
        scores = end.influence
        return design.mean(scores) - others.mean(scores) if isinstance(scores, np.ndarray) else 0.0

    wider = min(max(shift(high) - shift(low), 0.0), width)
    return Cost(wider, wider / (width + 4 * max(low.error, high.error)) if wider else 0.0)


def diagnosed(found: Found, average: Average, thin: Bools, cost: Cost) -> Found:
    """For an estimate with covariates, whose `thin` rows lack overlap on its first split."""
    estimation = average.splits[0].estimation
    if not estimation.scorers:
        return found
    setting, population = estimation.setting, estimation.scorers[0].population
    seen, learnt = overlap(population, thin), setting.nuisances.found
    lines = [*learner_lines(setting.nuisances, population), *seen.lines]
    said = [
        f'The learner of "{target}" warned: {text}'
        for target, known in learnt.items()
        for text in known.complaints[:1]
    ]
    said += _of_categories(population)
    if any(scorer.regret.possible for scorer in estimation.scorers):
        said.append(
            "These bounds depend on the direction of an effect that is learnt. It seems to be the "
            "same for all units; if it differs in a way that the learners missed, they are too "
            "narrow. Draw <-> between the variables of that effect for bounds that hold either way."
        )
    notes = [text for known in learnt.values() for text in known.notes]
    if thin.any():
        share = percent(setting.design.mean(thin.astype(np.float64)))
        text = f"{share} of the units had almost no chance of a context that is needed{seen.worst}."
        lines.append(text := f"{text} {_consequence(setting.cohort.overlap, cost)}")
        if setting.cohort.overlap != "bound" or cost.share > _NOTABLE:
            said.append(text)
    elif seen.lines:
        lines.append("no unit has a context that counts as unseen")
    if average.count > 1:
        noise = average.noise()
        steady = f"; another seed moves an end by about {noise:.1g} standard errors"
        lines.append(f"averaged over {len(average.splits)} splits{steady if noise < 10 else ''}")
    return replace(found, diagnostics=tuple(lines)).saying(said, notes)


def _consequence(policy: str, cost: Cost) -> str:
    if policy == "trim":
        return "They are left out, so the answer is about the others alone."
    if policy == "assume":
        return "The learners extrapolate to them, and the interval holds only if they are right."
    effect = f"about {cost.wider:.2g} wider" if math.isfinite(cost.wider) else "wider"
    return (
        f"It counts as unseen for them, which makes the bounds {effect}. "
        'Give overlap="trim" to leave them out, overlap="assume" to extrapolate, or '
        "propensities= if a design fixed them."
    )


def _of_categories(population: Population) -> Iterator[str]:
    nuisances, cohort = population.nuisances, population.cohort
    deciding = dict.fromkeys(v for used in population.used for v in population.upstream(used))
    targets = [Target(v) for v in nuisances.graph.sort(deciding)]
    if cohort.missing == "ignorable":
        targets += [Target(v, True) for v in population.used if v in cohort.recorded]
    small = [name for name in nuisances.many_categories if is_small(cohort, name)]
    for target in targets if nuisances.many_categories else ():
        known = nuisances[target]
        for name, share in known.borrowed.items():
            if share > _NOTABLE:
                yield (
                    f'{percent(share)} of the units are in a category of "{name}" that lacks a '
                    f"state of {target}. The effect there is taken from the other categories; if "
                    f"it is off by d, the answer is off by {share:.2g} d."
                )
        if small and known.losses and target.variable in cohort.do:
            yield (
                f"{target} is taken to have been set with much the same chances in every category "
                f'of "{small[-1]}". If they differed, state them in propensities=.'
            )
        elif small and known.losses and not known.borrowed:
            yield _unmatched(small[-1], str(target), population)


def _unmatched(name: str, what: str, population: Population) -> str:
    cohort = population.cohort
    count = int(cohort.covariates[name].ranks.max()) + 1
    return (
        f'The {count:,} categories of "{name}" hold {cohort.design.units / count:.2g} units on '
        f"average, too few to learn {what} in each. Up to all of the confounding by them "
        "may remain, and the interval does not allow for that. Group the categories."
    )


def plan(estimation: Estimation, splits: int) -> str:
    setting = estimation.setting
    learnt = "frequencies" if setting.pooled else f"{len(setting.cohort.covariates)} covariates"
    how = "on the whole sample" if estimation.plug_in else f"cross-fitted in {FOLDS} folds"
    if splits > 1:
        how = f"averaged over {splits} splits, each {how}"
    lines = [f"estimate    one-step scores on {learnt}, {how}"]
    for scorer in estimation.scorers[-1:]:
        route = scorer.route()
        for k in sorted(route.free):
            template = route.template(k)
            lines.append(
                f"free        {route.structure.components[k]}: duals of a linear program with "
                f"{template.width:,} columns and {template.data.shape[0]:,} rows of data"
            )
        if not route.free:
            lines.append("free        nothing: the doubly robust estimator")
        lines += explained(setting.expanded)
    return "\n".join(lines)
