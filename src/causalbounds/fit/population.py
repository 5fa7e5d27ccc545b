"""A fully specified model in place of data: its exact distribution stands for a table."""

from collections.abc import Sequence

import numpy as np

from causalbounds.credal.likelihood import Tally, as_they_are
from causalbounds.credal.responses import Responses
from causalbounds.data.samples import population_tables
from causalbounds.fit import overlap, routes
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.groups import Group, GroupFit, Route
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure


def groups(responses: Sequence[Responses], population: Specified) -> list[Group]:
    """A group for each component, whose tally is the distribution of its family."""
    structure = responses[0].structure
    scopes = [structure.graph.family(component.members) for component in structure.components]
    tables = population_tables(population, structure, scopes)
    return [
        Group({k: [Tally(each, each.component.members, table)]})
        for k, (each, table) in enumerate(zip(responses, tables, strict=True))
    ]


def is_model_of(structure: Structure, population: Specified) -> bool:
    """Whether the population plainly has the graph and the equations of `structure`."""
    own = population.structure
    return own is structure or (
        structure.graph.allows(own.graph)
        and all(
            mechanism.inputs == own.mechanisms[v].inputs
            and all(structure.states[name] == own.states[name] for name in (v, *mechanism.inputs))
            and np.array_equal(mechanism.codes, own.mechanisms[v].codes)
            for v, mechanism in structure.mechanisms.items()
        )
    )


def fit_group(group: Group, assumptions: Assumptions) -> GroupFit:
    """The fit to such a population, which matches itself unless an assumption forbids."""
    ((k, (tally,)),) = group.tallies.items()
    if k in assumptions.linear:
        return routes.fit_group(group, assumptions)
    fit = as_they_are(tally.responses, tally)
    merged = tally.responses.component.overlapping
    credal = overlap.keep_population(fit.credal) if merged else fit.credal
    return GroupFit(group, Route.FREQUENCIES, {k: credal}, linear={k: fit.rows})
