"""What an estimate rests on: how well the learners did, and how well the groups overlap."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Bools, Floats
from causalbounds.estimate.nuisances import Nuisances, Target
from causalbounds.estimate.strata import Population, Strata

_CHUNK = 2**16  # Rows whose propensities are worked out at once.
_TELLING = 1.0  # Standard deviations between unseen and other units at which a column is named.


class Overlap(NamedTuple):
    """`worst` says, in brackets, which context the most units lack, and why."""

    lines: list[str]
    worst: str


def overlap(population: Population, thin: Bools) -> Overlap:
    """The blame is sought among the `thin` rows."""
    cohort, nuisances = population.cohort, population.nuisances
    lines, worst = [], (0.0, "")
    for variable in population.structure.graph.sort(population.used):
        occurring = np.flatnonzero(nuisances[Target(variable)].counts.any(axis=1))
        ignorable = variable in cohort.recorded and cohort.missing == "ignorable"
        if not population.upstream(variable) and not ignorable:
            continue
        least, lacking = np.empty(len(cohort)), np.empty((len(occurring), len(cohort)), dtype=bool)
        for start in range(0, len(cohort), _CHUNK):
            rows = slice(start, start + _CHUNK)
            strata = Strata(population, population.every[rows], False)
            least[rows] = strata.propensity(variable)[occurring].min(axis=0)
            lacking[:, rows] = strata.thin(variable)[occurring] & thin[rows]
        low, middle = np.quantile(least, [0.01, 0.5])
        outside = [v for v in nuisances.context[variable] if v not in nuisances.peers[variable]]
        given = ", ".join(outside + ["being recorded"] * ignorable)
        lines.append(
            f"overlap for {variable}: a unit's least likely context ({given}) has a chance of "
            f"{middle:.2g} at the median, {low:.2g} at the 1st percentile and {least.min():.2g} "
            "at worst"
        )
        shares = lacking @ cohort.design.shares
        if shares.max(initial=0) > worst[0]:
            place = int(shares.argmax())
            blame = _blame(population, variable, occurring[place], lacking[place])
            worst = shares[place], f" (most of all, {blame})"
    return Overlap(lines, worst[1])


def _blame(population: Population, variable: str, context: int, lacking: Bools) -> str:
    nuisances, cohort = population.nuisances, population.cohort
    codes = np.unravel_index(context, nuisances.shape(variable))
    where = population.structure.describe(nuisances.context[variable], tuple(map(int, codes)))
    text = f"{variable} at {where}" if where else variable
    assert cohort.features is not None
    if lacking.all() or not cohort.sources:
        return text
    spread: Floats = cohort.features.std(axis=0) + 1e-12
    apart = np.abs(cohort.features[lacking].mean(axis=0) - cohort.features[~lacking].mean(axis=0))
    column = int((apart / spread).argmax())
    if apart[column] < _TELLING * spread[column]:
        return text
    return f'{text}, which "{cohort.sources[column]}" predicts all but perfectly'


def learner_lines(nuisances: Nuisances, population: Population) -> Iterator[str]:
    """One for each conditional that the query rests on."""
    read = {*population.used, *(v for own in population.used for v in population.upstream(own))}
    for variable in nuisances.graph.sort(read):
        for target in (Target(variable), Target(variable, True)):
            if (known := nuisances.found.get(target)) is None:
                continue
            if known.learner == "stated":
                yield f"{target}: as stated, with no learner"
            elif known.losses:
                own, plain = known.losses[known.learner], known.losses["constant"]
                numeric = variable in nuisances.cohort.numbers and not target.recorded
                loss = "squared error" if numeric else "log loss"
                change = f"{abs(1 - own / plain):.1%} {'less' if own <= plain else 'more'}"
                beside = "" if known.learner == "constant" else f", {change} than a constant's"
                yield f"{target}: learnt by {known.learner}, held-out {loss} {own:.4g}{beside}"
