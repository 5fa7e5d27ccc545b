"""Between a table of counts and a cohort of units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from causalbounds.analysis.scored import Scored
from causalbounds.continuous.grid import Grid
from causalbounds.core.arrays import distinct_rows
from causalbounds.data.counts import MISSING, Counts, merge_rows
from causalbounds.data.samples import Sample
from causalbounds.estimate.categories import arranged
from causalbounds.estimate.cohort import Cohort, Covariate
from causalbounds.estimate.design import Design
from causalbounds.estimate.features import as_features
from causalbounds.estimate.setting import obstacle
from causalbounds.model.graph import Graph
from causalbounds.model.structure import Structure


def as_cohort(sample: Sample) -> Cohort:
    counts = sample.counts
    design = Design(counts.weights, np.ones(len(counts.weights)))
    cohort = Cohort(counts.name, counts.codes, {}, design, do=sample.do, given=sample.given)
    return replace(cohort, missing=sample.missing)


def as_sample(cohort: Cohort, structure: Structure, grids: Mapping[str, Grid]) -> Sample:
    """Its weighted counts with the outcomes on grids. A design makes it count for fewer units."""
    design, codes = cohort.design, dict(cohort.codes)
    size = design.units
    if not design.plain:
        columns = np.array([*codes.values(), np.zeros(len(cohort), dtype=np.int64)])
        size = design.least_size(distinct_rows(columns.T)[1])
    weights = design.counts if design.plain else design.shares * size
    rows = np.arange(len(cohort))
    for variable, numbers in cohort.numbers.items():
        missing = np.isnan(numbers[rows])
        state, share = grids[variable].split(np.where(missing, -np.inf, numbers[rows]))
        state[missing], moved = MISSING, np.flatnonzero(share > 0)
        codes = {v: np.append(own, own[moved]) for v, own in codes.items()}
        codes[variable] = np.append(state, state[moved] + 1)
        weights = np.append(weights * (1 - share), (weights * share)[moved])
        rows = np.append(rows, rows[moved])
    counts = Counts(cohort.name, structure.states, *merge_rows(codes, structure.states, weights))
    missing_policy = cohort.missing if cohort.recorded else None
    return Sample(counts, cohort.do, missing_policy, cohort.given, sized=cohort.counted)


def with_covariates(cohort: Cohort, structure: Structure, nodes: Sequence[str]) -> Scored | None:
    """Its scores with some nodes of the graph as covariates; None if it cannot be scored."""
    if obstacle(cohort, structure):
        return None
    graph, covariates = structure.graph, {}
    for node in nodes:
        states, codes = structure.states[node], cohort.codes[node]
        numbers = (
            np.array(states.values, dtype=np.float64)[codes]
            if states.numeric
            else codes.astype(np.float64)
        )
        covariates[node] = Covariate(numbers, None if states.numeric else states, states=True)
    # The learners see each state by itself, since the graph says nothing of their order.
    seen = {v: Covariate(cohort.codes[v].astype(np.float64), structure.states[v]) for v in nodes}
    features, sources = as_features(seen, len(cohort), [])
    gone = {*nodes, *(u for u in graph.latents if graph.confounders.get(u, set()) <= set(nodes))}
    parents = {
        v: tuple(p for p in own if p not in gone)
        for v, own in graph.parents.items()
        if v not in gone
    }
    if any(not gone.isdisjoint(own.inputs) for own in structure.mechanisms.values()):
        return None
    edges = tuple(edge for edge in graph.bidirected if gone.isdisjoint(edge))
    states_left = {v: own for v, own in structure.states.items() if v not in gone}
    rest = Structure(Graph(parents, graph.latents - gone, edges), states_left, structure.mechanisms)
    codes_left = {v: own for v, own in cohort.codes.items() if v not in gone}
    adjusted = replace(
        cohort, codes=codes_left, covariates=covariates, features=features, sources=sources
    )
    return Scored(arranged(adjusted, rest), rest)
