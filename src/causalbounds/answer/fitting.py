"""Fit a model and test it. There are two ways in: tables, or a population."""

import math
from collections.abc import Sequence
from dataclasses import replace

from causalbounds.core.errors import DataError, listing, suggestion
from causalbounds.core.garbage import building
from causalbounds.core.limits import MAX_CELLS
from causalbounds.data import samples as sources
from causalbounds.data.samples import Sample
from causalbounds.diagnostics.verdict import judged
from causalbounds.fit.blocks import selectors
from causalbounds.fit.network import Fitted, maximum_likelihood
from causalbounds.language.tree import Assumption
from causalbounds.model.description import Description
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure


@building()
def fit(
    structure: Structure,
    data: Sequence[Sample] | Specified,
    assumptions: Sequence[Assumption],
    tested: bool = True,
) -> Fitted:
    """Unless it is `tested`, the model counts as compatible whatever the data."""
    fitted = maximum_likelihood(structure, data, assumptions)
    return judged(fitted) if tested else fitted


def fit_samples(
    described: Description, samples: Sequence[Sample], assumptions: Sequence[Assumption]
) -> Fitted:
    notes = [note for sample in samples for note in sample.counts.notes]
    structure = described.resolve(sources.found_states(s.counts.states for s in samples))
    samples = [sources.recode(sources.settle_missing(s, notes), structure) for s in samples]
    warnings = []
    if unrecorded := [
        v for v in structure.graph.variables if all(v not in s.counts.codes for s in samples)
    ]:
        notes.append(f"No table has a column for {listing(unrecorded)}: taken as unrecorded.")
        spare = [heading for sample in samples for heading in sample.counts.unused]
        hints = ((variable, suggestion(variable, spare)) for variable in unrecorded)
        warnings = [
            f'"{v}" has no column, so it counts as unrecorded.{hint}' for v, hint in hints if hint
        ]
    if (shares := [s for s in samples if s.exact]) and len(shares) < len(samples):
        raise DataError(
            f"{shares[0].counts.name} holds probabilities, so it cannot be weighed against a table "
            "of counts. State its sample_size; a very large one for figures from a census."
        )
    for sample in samples:
        _check_selection(structure, sample)
    fitted = fit(structure, samples, assumptions)
    return replace(fitted, notes=(*notes, *fitted.notes), warnings=(*warnings, *fitted.warnings))


def _check_selection(structure: Structure, sample: Sample) -> None:
    """The states of a selecting variable cannot come from a table that holds only the selected."""
    read = selectors(sample.given, structure) if sample.given else set()
    if sample.given and (not read or read & sample.do):
        raise DataError(
            f"The `given` of {sample.counts.name} must read a variable, and none that was set."
        )
    for variable in read:
        if len(structure.states[variable]) == 1:
            raise DataError(
                f'{sample.counts.name} is selected on "{variable}", which has only one state. '
                "Declare its states, those of the units that were not recorded too."
            )


def fit_population(
    described: Description, population: Specified, assumptions: Sequence[Assumption]
) -> Fitted:
    """A population of another graph goes in as a table where it can, to be checked like one."""
    graph, own = described.graph, population.structure
    shared = tuple(v for v in graph.variables if v in own.graph.rank)
    if not shared:
        raise DataError("The population has none of the model's variables.")
    plain = graph.allows(own.graph)
    if not plain and (math.prod(own.shape(shared)) <= MAX_CELLS or shared != graph.variables):
        return fit_samples(
            described, [Sample(sources.joint_counts(population, shared))], assumptions
        )
    fitted = fit(described.resolve({v: own.states[v] for v in shared}), population, assumptions)
    if plain:
        return fitted
    unchecked = "The population is too large to check the graph's independences against it."
    return replace(fitted, warnings=(*fitted.warnings, unchecked))
