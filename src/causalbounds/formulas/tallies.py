"""Tables, or a fitted model, as the counts that formulas are evaluated on."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.credal.responses import grid
from causalbounds.data.samples import Sample, population_tables
from causalbounds.fit.network import Fitted
from causalbounds.formulas.evaluation import Counts
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure

MAX_COUNTS = 2**28  # Of one table for all groups together: two gigabytes.


def plain(sample: Sample, structure: Structure) -> bool:
    """Whether it records every variable of every unit."""
    return sample.given is None and sample.complete >= {*structure.graph.variables}


def of_samples(
    structure: Structure,
    tables: Sequence[frozenset[str]],
    samples: Sequence[Sample],
    groups: Sequence[Ints | int],
    count: int,
) -> Counts:
    """`groups` gives the group of each row of each sample. Those with one `do` are pooled."""

    @cache
    def counts(table: int, variables: tuple[str, ...]) -> Floats:
        shape = *structure.shape(variables), count
        if (size := math.prod(shape)) > MAX_COUNTS:
            raise TooLargeError(
                f"{count:,} groups need {size:,} counts of {listing(variables)}; the limit is "
                f"{MAX_COUNTS:,}. Take fewer groups at a time."
            )
        total = np.zeros(size)
        for sample, group in zip(samples, groups, strict=True):
            if sample.do == tables[table]:
                place = sample.index(structure, variables) * count + group
                total += np.bincount(place, sample.counts.weights, size)
        return total.reshape(shape)

    return counts


def of_population(structure: Structure, population: Specified) -> Counts:
    @cache
    def counts(_: int, variables: tuple[str, ...]) -> Floats:
        scope = structure.graph.sort(variables)
        (table,) = population_tables(population, structure, [scope])
        return table.transpose([scope.index(v) for v in variables])[..., None]

    return counts


def of_data(fitted: Fitted) -> tuple[list[frozenset[str]], Counts] | None:
    """What was set in each table of a fit, and their counts; None unless all are `plain`."""
    structure, data, _ = fitted.inputs
    if isinstance(data, Specified):
        return [frozenset()], of_population(structure, data)
    if not all(plain(sample, structure) for sample in data):
        return None
    tables = sorted({sample.do for sample in data}, key=lambda do: (len(do), sorted(do)))
    return tables, of_samples(structure, tables, data, [0] * len(data), 1)


def of_fit(fitted: Fitted, tables: Sequence[frozenset[str]], observed: Counts) -> Counts:
    """Weights with the fit's conditionals, in the contexts that the data have.

    They differ from the data's own where those break an inequality of the model.
    """
    structure, graph = fitted.structure, fitted.structure.graph

    @cache
    def counts(table: int, variables: tuple[str, ...]) -> Floats:
        credal = fitted.credal[structure.component_of[variables[-1]]]
        members = [
            v for v in credal.responses.component.members if v in {*variables} - tables[table]
        ]
        shape = structure.shape(variables)
        codes = dict(zip(variables, grid(shape), strict=True))
        kernel = credal.member(credal.responses.observed(members, codes)).values.reshape(shape)
        # The last run: the members that come after every cause that is not one of them.
        causes = {cause for v in members for cause in graph.causes[v]} - {*members}
        run = [v for k, v in enumerate(members) if causes <= {*graph.family(members[: k + 1])}]
        axes = tuple(variables.index(v) for v in run)
        seen = observed(table, variables).sum(axis=axes, keepdims=True) > 0
        return np.asarray(kernel[..., None] * seen)

    return counts
