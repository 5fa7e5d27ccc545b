"""A fully specified model in place of data: its exact distribution stands for a table."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, partial

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.credal.kernels import Kernel
from causalbounds.credal.likelihood import Tally, as_they_are
from causalbounds.credal.responses import Responses
from causalbounds.data.samples import population_tables
from causalbounds.fit import overlap, routes
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.groups import Group, GroupFit, Route
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure


class _Derived(Tally):
    """A tally whose kernel came from the equations. Its weights are summed only when read."""

    def __init__(self, responses: Responses, kernel: Kernel, weights: Callable[[], Floats]) -> None:
        vars(self).update(responses=responses, members=kernel.members, kernel=kernel, _sum=weights)

    @cached_property
    def weights(self) -> Floats:
        summed: Floats = vars(self)["_sum"]()
        return summed


def groups(responses: Sequence[Responses], population: Specified) -> list[Group]:
    """A group for each component, whose tally is the distribution of its family."""
    structure = responses[0].structure
    tables = cache(partial(population_tables, population, structure, structure.families))

    def table(k: int) -> Floats:
        return tables()[k]

    tallies: Iterator[Tally]
    if kernels := _positive_kernels(structure, population):
        tallies = (_Derived(own, kernels[k], partial(table, k)) for k, own in enumerate(responses))
    else:
        tallies = (Tally(own, own.component.members, table(k)) for k, own in enumerate(responses))
    return [Group({k: [tally]}) for k, tally in enumerate(tallies)]


def _positive_kernels(structure: Structure, population: Specified) -> list[Kernel] | None:
    """Each component's kernel, if the population has the same components and no cell is zero.

    Its distribution, the product of the kernels, is then positive. So every context occurs in it,
    and Algorithm 2 would give back just these kernels (Tian and Pearl 2002).
    """
    own, variables = population.structure, structure.graph.variables
    if len(own.graph.variables) != len(variables) or not all(
        v in own.graph.rank and own.states[v].values == structure.states[v].values
        for v in variables
    ):
        return None
    found = {
        (source.members, source.scope): Kernel(source.members, source.scope, values)
        for sources, stack in population.stacks
        if stack.min() > 0
        for source, values in zip(sources, stack, strict=True)
    }
    wanted = [
        (c.members, scope)
        for c, scope in zip(structure.components, structure.families, strict=True)
    ]
    return [found[key] for key in wanted] if all(key in found for key in wanted) else None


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
