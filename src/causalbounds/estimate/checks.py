"""Tests of what the model claims within strata, by the same scores as the bounds.

An inequality: each unit takes the one that its learnt probabilities break the most, if any. That
choice comes from other folds, so under the model the mean score is not negative.

An independence of V and an earlier U, given V's context: the residuals of the two have no
covariance (the generalised covariance measure of Shah and Peters 2020). That is tested for the
trend of their states and for each pair of states, with Bonferroni's correction.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from causalbounds.compile.linear import Batch
from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.estimate.duals import Search
from causalbounds.estimate.nuisances import Target
from causalbounds.estimate.programs import Dual, Programs
from causalbounds.estimate.routes import restricts
from causalbounds.estimate.scores import Group, Scorer
from causalbounds.estimate.strata import Strata, score
from causalbounds.language.tree import Assumption
from causalbounds.lp.highs import Unsolved

_NOISE = 1e-9  # A mean score smaller than this is rounding.
_STATES = 12  # Of one variable, that are each tested for a dependence.
_TOGETHER = 10.0  # Units that two states should share, for the test of that pair to be near normal.


class Test(NamedTuple):
    """`excess` standard errors speak against the `claim`; infinitely many if it cannot hold.

    It is the worst of so many `tails` that were looked at.
    """

    claim: str
    excess: float
    tails: int
    remedy: str


def tests(scorer: Scorer, assumptions: Sequence[Assumption], search: Search) -> list[Test]:
    """`scorer` must have been made for these assumptions, and for no query."""
    return [*_inequalities(scorer, assumptions, search), *_independences(scorer)]


def _excess(scorer: Scorer, scores: Floats) -> float:
    design, scores = scorer.population.cohort.design, scorer.population.by_row(scores)
    mean, error = design.mean(scores), design.error(scores).size
    return 0.0 if abs(mean) < _NOISE else mean / max(error, _NOISE)


def _inequalities(
    scorer: Scorer, assumptions: Sequence[Assumption], search: Search
) -> Iterator[Test]:
    structure, count = scorer.population.structure, len(scorer.population.cases)
    within = "" if scorer.population.pooled else " within strata of the covariates"
    slack: dict[int | str, Floats] = {}
    sources: dict[int, dict[str, None]] = {}
    impossible: set[int] = set()
    for group in scorer.groups():
        rows = group.scoring.rows(assumptions)
        guesses = group.choosing.rows(assumptions)
        for (text, form, applies), (_, guess, _) in zip(rows, guesses, strict=True):
            for k in form.components:
                sources.setdefault(k, {})[text] = None
            if not form.components:
                broken = applies & (guess.offset.real < 0)
                slack.setdefault(text, np.zeros(count))[group.places] += score(form.offset * broken)
        for k, component in enumerate(structure.components):
            if k in sources or restricts(structure, component):
                try:
                    own, ruled_out = _slack(scorer, group, k, assumptions, search)
                except TooLargeError:
                    continue
                slack.setdefault(k, np.zeros(count))[group.places] = score(own)
                impossible |= {k} if ruled_out else set()
    for key, scores in slack.items():
        texts = [key] if isinstance(key, str) else list(sources.get(key, ()))
        parts = [f"the assumption {text}" for text in texts]
        if isinstance(key, int) and restricts(structure, structure.components[key]):
            parts.insert(0, f"the graph's inequalities for {structure.components[key]}")
        excess = np.inf if key in impossible else -_excess(scorer, scores)
        why = "It rules out rows that occur." if key in impossible else "Reconsider or weaken it."
        yield Test(" and ".join(parts) + within, excess, 1, why)


def _slack(
    scorer: Scorer,
    group: Group,
    component: int,
    assumptions: Sequence[Assumption],
    search: Search,
) -> tuple[Batch, bool]:
    """The slack of each case's inequality; and whether rows occur that no model can give."""
    programs, guessed = (own.programs(component, assumptions) for own in group[1:])
    if guessed.limits.shape != programs.limits.shape:
        guessed = programs
    programs, limits = _fixed_rows(programs, programs), _fixed_rows(programs, guessed).limits.real
    solver, data = scorer.solver(group.scoring.route, component, programs), programs.template.data
    pool = search.pool(solver)
    pool.duals = pool.duals or [Dual(0.0, np.zeros(len(limits)), np.empty(0))]
    size, units = np.ones(limits.shape[1]), scorer.population.cohort.design.units

    def broken(stratum: int) -> Dual:
        try:
            return solver.shortfall(limits[:, stratum])
        except Unsolved:
            return pool.duals[0]  # The inequality that cannot fail.

    slack, _ = pool.bounds(broken, programs, limits, size, units, search)
    empty = data.dot(programs.allowed.astype(np.float64)) == 0
    members = scorer.population.structure.components[component].members
    counted = not any(len(scorer.population.grids.get(v) or [0]) > 1 for v in members)
    return slack, counted and bool((programs.limits[: len(empty)][empty].real > 0).any())


def _fixed_rows(pattern: Programs, programs: Programs) -> Programs:
    """Without the rows that differ between strata, for which no one inequality serves all."""
    fixed = [row.fixed for row in pattern.assumed]
    kept = np.array([True] * pattern.template.data.shape[0] + fixed, dtype=bool)
    rows = [row for row in pattern.assumed if row.fixed]
    return replace(pattern, assumed=rows, limits=programs.limits[kept], tight=programs.tight[kept])


def _independences(scorer: Scorer) -> Iterator[Test]:
    population = scorer.population
    nuisances, cohort = population.nuisances, population.cohort
    varying = [v for v in nuisances.graph.variables if v not in population.trivial]
    strata = Strata(population, population.cases, False)
    rows = population.cases.rows
    for k, variable in enumerate(varying):
        if variable in cohort.recorded and cohort.missing == "any":
            continue  # The values that are missing may hide any dependence.
        context, place = nuisances.context[variable], nuisances.place(variable)[rows]
        recorded = cohort.recorded[variable][rows] if variable in cohort.recorded else 1.0
        state = population.cases.states.get(variable) or (cohort.codes[variable][rows], 0.0)
        for other in (v for v in varying[:k] if v not in context and v not in cohort.last):
            joint = strata.joint(variable, (other,))
            given = joint / np.maximum(joint.sum(axis=1, keepdims=True), 1e-300)
            firsts = _contrasts(strata, given, place, cohort.codes[other][rows], 0.0)
            seconds = _contrasts(strata, strata.chances(Target(variable)), place, *state)
            excesses = []
            for pair, (first, second) in enumerate(product(firsts, seconds)):
                together = cohort.design.counts @ population.by_row(
                    first.variance * second.variance * recorded
                )
                if not pair or together >= _TOGETHER:
                    scores = first.residuals * second.residuals * recorded
                    excesses.append(abs(_excess(scorer, scores)))
            known = context if population.pooled else (*context, "the covariates")
            claim = f"{variable} is independent of {other}"
            claim += f" given {listing(known)}" if known else ""
            remedy = "The graph lacks an edge or a common cause that would link the two."
            yield Test(claim, max(excesses), 2 * len(excesses), remedy)


class _Contrast(NamedTuple):
    """For each case, a function of its state less the expectation; and the expected square."""

    residuals: Floats
    variance: Floats


def _contrasts(
    strata: Strata, chances: Floats, place: Ints, state: Ints, share: Floats | float
) -> list[_Contrast]:
    """The trend along a variable's states, from 0 to 1; and each of its commonest states alone."""
    size = chances.shape[1]
    functions = [np.linspace(0, 1, size)]
    if size > 2:
        functions += list(np.eye(size)[np.argsort(-chances.sum(axis=(0, 2)))[:_STATES]])
    found = []
    for values in functions:
        mean, square = (strata.own(values**power @ chances, place) for power in (1, 2))
        seen = values[state] * (1 - share) + values[np.minimum(state + 1, size - 1)] * share
        found.append(_Contrast(seen - mean, square - mean**2))
    return found
