"""Covariates with many categories, such as clinics: units are compared within their own.

A learner shrinks each of L categories towards the rest. If both the propensity and the outcome are
learnt so, the product of their errors is of order L / n, and a standard error only of 1 / sqrt(n).
So for a variable that has no cause in the graph, such as the treatment or the instrument,

- its propensities are `matched` to its frequencies in each category, as with a fixed effect, so
  that whatever the category does to the outcome cancels between the arms;
- those frequencies are covariates of the later variables (Mundlak 1978), so that an effect is
  learnt from differences within categories, and can stand in where a category lacks an arm.

Both look at the whole sample, but at no outcome. A variable that an experiment set is not matched.
"""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Bools, Floats, crossed
from causalbounds.estimate.cohort import Cohort
from causalbounds.estimate.design import Design, lies_within
from causalbounds.estimate.unseen import scarce
from causalbounds.model.structure import Structure

_FEWEST = 5  # Categories below which even a small sample learns each by itself.
_SMALL = 20  # Units in a typical unit's category, below which the category is one draw.
_PASSES = 25  # Of iterative proportional fitting, for each covariate.
_STAND_IN = 0.5  # The units that a category is taken to have in an arm that it lacks.

# The share of the units, in categories that lack an arm, up to which the others stand in for them.
# See the sites in benchmarks/calibration.py.
_BORROWED = 0.125


class Matched(NamedTuple):
    """`chances[row, state]`; and by covariate, the share of units whose category borrows an arm."""

    chances: Floats
    borrowed: dict[str, float]


def with_many_categories(cohort: Cohort) -> list[str]:
    """The covariates whose shrinkage could matter beside a standard error; the finest last."""
    design = cohort.design
    least = max(math.sqrt(design.stratum_sizes.sum()) / 2, _FEWEST)
    counts = {
        name: int(covariate.ranks.max()) + 1
        for name, covariate in cohort.covariates.items()
        if covariate.categorical
    }
    return sorted((name for name in counts if counts[name] >= least), key=counts.__getitem__)


def is_small(cohort: Cohort, name: str) -> bool:
    sizes = np.bincount(cohort.covariates[name].ranks, cohort.design.counts)
    return float(sizes @ sizes) < _SMALL * cohort.design.units


def arranged(cohort: Cohort, structure: Structure) -> Cohort:
    """With the folds and the draws that its categories call for.

    A category within a cluster can be learnt only if the folds split that cluster. But what is
    learnt of a small category from a few neighbours is mostly noise, which their scores then share.
    So where matching suffices, small categories stay whole, and count as clusters.
    """
    names, graph = with_many_categories(cohort), structure.graph
    roots = {c for v in graph.variables for c in graph.causes[v] if not graph.causes[c]}
    shares = [0.0]
    for name, root in product(names, roots - {*cohort.stated, *cohort.last, *cohort.do}):
        table = crossed(cohort.covariates[name].ranks, cohort.codes[root], cohort.design.shares)
        shares.append(float((table.sum(axis=1) @ _borrows(table)).max()))
    design = borrowing(cohort.design, max(shares))
    cohort, whole = replace(cohort, design=design), []
    if _matching_suffices(cohort, structure):
        whole = [name for name in names if is_small(cohort, name)]
    if whole and design.clusters is None:
        finest = cohort.covariates[whole[-1]].ranks
        if design.strata is None or lies_within(finest, design.strata):
            return replace(cohort, design=replace(design, clusters=finest, idle=None))
    others = (v for v, c in cohort.covariates.items() if c.categorical and v not in whole)
    return replace(
        cohort, splits_clusters=any(design.nests(cohort.covariates[v].ranks) for v in others)
    )


def borrowing(design: Design, share: float) -> Design:
    """Where a `share` of the units borrows an arm, the others' errors count for them too."""
    return replace(design, inflation=max(design.inflation, 1 / max(1 - share, _BORROWED)))


def _matching_suffices(cohort: Cohort, structure: Structure) -> bool:
    """Whether every propensity that could be needed is that of a variable with no cause."""
    graph, component = structure.graph, structure.component_of
    outside = {c for v in graph.variables for c in graph.causes[v] if component[c] != component[v]}
    first = {part.members[0] for part in structure.components}
    ignorable = cohort.missing == "ignorable" and cohort.recorded
    if outside and outside <= {*cohort.stated, *cohort.do}:
        return False  # Nothing is matched, so only the learners can make use of a category.
    return not ignorable and all(v in first and not graph.causes[v] for v in outside)


def frequencies(cohort: Cohort, name: str, variable: str) -> Floats:
    """Standardised columns with the share of each state but the first in each row's category."""
    category = cohort.covariates[name].ranks
    table = crossed(category, cohort.codes[variable], cohort.design.shares)
    shares = (table / table.sum(axis=1, keepdims=True))[category, 1:]
    spread = shares.std(axis=0)
    columns: Floats = (shares - shares.mean(axis=0))[:, spread > 1e-9] / spread[spread > 1e-9]
    return columns


def matched(cohort: Cohort, names: list[str], variable: str, learnt: Floats) -> Matched:
    """The `learnt` chances (row, state), with their odds scaled to fit each category's frequencies.

    A state that a category lacks gets no chance there, and so is unseen; unless few units are in
    such categories. Nor does the scaling alone make a unit's chance scarce, if its category's is
    not.
    """
    design, codes, states = cohort.design, cohort.codes[variable], learnt.shape[1]
    chances, borrowed = np.maximum(learnt, 1e-7), {}
    units, shares = (
        np.bincount(codes, x, states).astype(np.float64) for x in (design.counts, design.shares)
    )
    ample = 2 * scarce(shares, units)
    for name in names:
        category = cohort.covariates[name].ranks
        table = crossed(category, codes, design.shares, states)
        mass, before = table.sum(axis=1, keepdims=True), chances
        stand_in = _borrows(table)
        sizes = np.bincount(category, design.counts)[:, None]
        wanted = table / mass + stand_in * np.minimum(_STAND_IN / sizes, ample)
        wanted /= wanted.sum(axis=1, keepdims=True)
        for _ in range(_PASSES):
            totals = [np.bincount(category, design.shares * column) for column in chances.T]
            chances = chances * (wanted * mass / np.maximum(np.array(totals).T, 1e-300))[category]
            chances /= chances.sum(axis=1, keepdims=True)
        chances = np.maximum(chances, np.minimum(np.minimum(wanted, ample)[category], before))
        chances /= chances.sum(axis=1, keepdims=True)
        borrowed[name] = float(mass[:, 0] @ stand_in.any(axis=1))
    return Matched(chances, borrowed)


def _borrows(table: Floats) -> Bools:
    """Where a category lacks a state, and few enough do for the others to stand in."""
    lacking = table == 0
    return np.asarray(lacking & (table.sum(axis=1) @ lacking <= _BORROWED))
