"""The fit of a whole model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causalbounds.credal.likelihood import Tally, fit_component
from causalbounds.credal.responses import Responses
from causalbounds.credal.sets import Credal
from causalbounds.errors import DataError
from causalbounds.fit import sources
from causalbounds.fit.misfit import Misfit, independences, saturated
from causalbounds.fit.sources import Sample
from causalbounds.language.tree import Assumption
from causalbounds.limits import MAX_CELLS
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure, check_size


@dataclass(frozen=True, eq=False)
class Fitted:
    """A credal set for each component of `structure`, and what there is to say about the fit."""

    structure: Structure
    credal: Sequence[Credal]
    compatible: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def fit(
    structure: Structure, data: Sequence[Sample] | Specified, assumptions: Sequence[Assumption]
) -> Fitted:
    graph = structure.graph
    notes: list[str] = []
    for component in structure.components:
        check_size(structure, graph.family(component.members), MAX_CELLS, f"Fitting {component}")
    responses = [Responses(structure, component) for component in structure.components]
    tallies: list[list[Tally]] = [[] for _ in responses]
    misfits: list[Misfit] = []
    trusted, exact = False, True
    if isinstance(data, Specified):
        scopes = [graph.family(component.members) for component in structure.components]
        for k, table in enumerate(sources.population_tables(data, structure, scopes)):
            tallies[k].append(Tally(responses[k], structure.components[k].members, table))
        trusted = graph.allows(data.structure.graph) and all(
            np.array_equal(m.codes, data.structure.mechanisms[v].codes)
            and m.inputs == data.structure.mechanisms[v].inputs
            for v, m in structure.mechanisms.items()
        )
    else:
        exact = all(sample.exact for sample in data)
        for sample in data:
            for k, component in enumerate(structure.components):
                if members := tuple(v for v in component.members if v not in sample.do):
                    table = sample.table(structure, graph.family(members))
                    tallies[k].append(Tally(responses[k], members, table))
            misfits += independences(structure, sample)
    credal = []
    for own, seen in zip(responses, tallies, strict=True):
        result = fit_component(own, seen, trusted=trusted)
        credal.append(result.credal)
        if result.fitted is not None:
            counts = np.concatenate([t.weights[t.seen] for t in seen])
            if (result.fitted <= 0).any():
                raise DataError("The equations cannot produce an observed row.")
            best, freedom = map(sum, zip(*map(saturated, seen), strict=True))
            deviance = 2 * (best - counts @ np.log(result.fitted))
            misfits.append(
                Misfit(f"the model of {own.component}", deviance, freedom, counts.sum(), exact)
            )
    refuted = [m for m in misfits if m.refutes(len(misfits))]
    warnings = tuple(f"The data refute {m}." for m in refuted)
    return Fitted(structure, credal, not refuted, warnings, tuple(notes))
