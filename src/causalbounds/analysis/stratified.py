"""Covariates that are nodes of the graph, treated as covariates where their strata are small.

Each end of a bound is a maximum or a minimum of terms, taken within each stratum. Noise pushes a
maximum up and a minimum down, and over S strata that bias is about sqrt(S) standard errors where
terms tie. An interval built around such bounds misses. Scores choose each term on other folds, and
have no such bias.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from causalbounds.analysis.base import Found, Settings
from causalbounds.core.arrays import Floats, Ints, distinct_rows
from causalbounds.core.errors import QueryError, TooLargeError, listing
from causalbounds.core.limits import SHARP
from causalbounds.data.samples import Sample
from causalbounds.language import tree
from causalbounds.language.tree import Assumption, Expression
from causalbounds.language.walking import walk
from causalbounds.model.structure import Structure

_STRATA = 4  # From so many on, tied terms make the usual intervals too narrow at any size.
_SMALL = 100  # Units in a stratum, on average, below which the bias is worth a warning.
_FEWEST = 40  # Units below which a mean score is too far from normal to be the better choice.


def covariate_nodes(
    structure: Structure, asked: object, excluded: Collection[str]
) -> tuple[str, ...]:
    """The causes that come before all that is set in what is `asked`, and that are no instruments.

    None of them shares a latent with another variable, so the rest of the graph holds within each
    of their strata.
    """
    graph, nodes = structure.graph, list(walk(asked))
    barred = {node.variable for node in nodes if isinstance(node, tree.Setting)}
    if not barred:
        return ()
    named = {v for own in nodes if isinstance(own, tree.Named) for v in own.variables}
    potential = {own.variable for own in nodes if isinstance(own, tree.Term) and own.settings}
    read = potential | {own.text for own in nodes if isinstance(own, tree.Name)}
    barred |= {*excluded, *named, *potential, *structure.mechanisms}
    while True:
        before = len(barred)
        for component in structure.components:
            members = component.members
            if any(v in barred or not barred.isdisjoint(graph.causes[v]) for v in members):
                barred.update(members)
                earlier = {cause for v in members[:-1] for cause in graph.causes[v]}
                barred |= earlier - set(graph.causes[members[-1]])
        if len(barred) == before:
            break
    reach = graph.ancestors((v for v in read if v in graph.rank), graph.rank)
    free = [v for v in graph.variables if v not in barred]
    return tuple(free) if any(v in reach for v in free) else ()


def is_law(assumption: Assumption) -> bool:
    """Whether it is about every unit, and so says the same in strata as overall."""
    if assumption.named:
        return assumption.named.name == "monotone_response"
    return all(
        isinstance(own.left, tree.Measure) and own.left.kind == "P" and own.right == tree.Number(0)
        for own in assumption.comparisons
    )


def within_strata(
    assumptions: Sequence[Assumption], nodes: Sequence[str]
) -> list[Assumption] | None:
    """The assumptions as they read within a stratum of `nodes`; None if one holds only overall."""
    found = []
    for own in assumptions:
        if own.named and set(nodes) <= set(own.named.within):
            rest = tuple(v for v in own.named.within if v not in nodes)
            found.append(replace(own, named=replace(own.named, within=rest), comparisons=()))
        elif is_law(own):
            found.append(own)
        else:
            return None
    return found


def count_strata(codes: Sequence[Ints]) -> int:
    return len(distinct_rows(np.array(codes).T)[0]) if codes else 1


def many(strata: int) -> bool:
    return strata >= _STRATA


def bias_warning(
    found: Found, nodes: Sequence[str], strata: int, units: float, allowed: bool
) -> list[str]:
    """`allowed` says whether a confidence interval allows for the bias."""
    if not many(strata) or units / strata >= _SMALL or found.outer[1] - found.outer[0] <= SHARP:
        return []
    remedy = "Report a confidence interval, which allows for that; or"
    remedy = remedy if allowed else "So is a confidence interval under these assumptions. Better,"
    return [
        f"The {strata:,} strata of {listing(nodes)} hold {units / strata:.3g} units on average. "
        "Noise in small strata pushes each maximum and minimum inwards, so the bounds are biased "
        f"inwards. {remedy} give these variables as covariates= instead of as nodes."
    ]


def pushed_inwards(found: Found, estimate: Found, where: str) -> list[str]:
    """A warning if an end is over a standard error inside its `estimate` on other folds."""
    (lower, upper), (low, high) = found.outer, estimate.outer
    errors = estimate.errors or (0.0, 0.0)
    if estimate.relaxed or not (
        lower - low > errors[0] + SHARP or high - upper > errors[1] + SHARP
    ):
        return []
    return [
        f"Noise in {where} may have pushed these bounds inwards. With each "
        f"term chosen on other folds they are [{low:z.3g}, {high:z.3g}]."
    ]


def stratified_table(
    found: Found,
    sample: Sample,
    structure: Structure,
    query: Expression,
    assumptions: Sequence[Assumption],
    settings: Settings,
) -> Found:
    """With the warning, and with an interval by scores, where the strata call for them."""
    counts: Floats = sample.counts.weights
    identified = found.outer[1] - found.outer[0] <= SHARP
    wanted = settings.level is not None and not settings.conservative
    if len(counts) < _STRATA or counts.sum() < _FEWEST or (identified and not wanted):
        return found
    gappy = {v for v in structure.graph.variables if v not in sample.complete}
    nodes = covariate_nodes(structure, (query, *assumptions), {*gappy, *sample.do})
    strata, units = count_strata([sample.counts.codes[v] for v in nodes]), float(counts.sum())
    assumed = within_strata(assumptions, nodes)
    found = found.saying(bias_warning(found, nodes, strata, units, assumed is not None))
    small = units / strata < _SMALL
    if assumed is None or not wanted or not many(strata) or (identified and not small):
        return found
    from causalbounds.analysis.conversion import as_cohort, with_covariates

    if (scored := with_covariates(as_cohort(sample), structure, nodes)) is None:
        return found
    try:
        estimate = scored.answer(query, assumed, replace(settings, workers=1))
    except (QueryError, TooLargeError):
        return found
    if estimate.relaxed and not small:
        return found
    found = replace(found, errors=estimate.errors, diagnostics=estimate.diagnostics)
    if not identified:
        found = found.saying(pushed_inwards(found, estimate, f"the strata of {listing(nodes)}"))
    return found.within(estimate.confidence, estimate.method).saying(estimate.thin)
