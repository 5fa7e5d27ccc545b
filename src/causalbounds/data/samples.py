"""Tables and populations, in the model's own variables and states."""

import contextlib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import DataError, TooLargeError, listing
from causalbounds.core.limits import TOTAL
from causalbounds.core.run import checkpoint
from causalbounds.data.counts import MISSING, Counts
from causalbounds.language.tree import Expression
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified
from causalbounds.model.states import States
from causalbounds.model.structure import Structure

MISSING_POLICIES = ("drop", "ignorable", "any")
HOW_TO_TREAT = (
    'Say how to treat them: missing="drop" leaves those rows out, "ignorable" takes them as '
    'missing at random, and "any" allows every reason.'
)


@dataclass(frozen=True, eq=False)
class Sample:
    """A table and how it came about: what was set, why values are missing, what was recorded."""

    counts: Counts
    do: frozenset[str] = frozenset()
    missing: str | None = None
    given: Expression | None = None
    sized: bool = False

    def of_size(self, size: float) -> "Sample":
        """With its weights rescaled to stand for the counts of so many units."""
        weights = self.counts.weights * (size / self.counts.weights.sum())
        return replace(self, counts=replace(self.counts, weights=weights), sized=True)

    @cached_property
    def complete(self) -> frozenset[str]:
        """The variables that every row records."""
        return frozenset(v for v, codes in self.counts.codes.items() if codes.min() != MISSING)

    @cached_property
    def counted(self) -> bool:
        """Whether the weights count units, or have been rescaled to."""
        weights = self.counts.weights
        whole = np.maximum(np.round(weights), 1)
        return self.sized or bool((np.abs(weights - whole) <= TOTAL).all())

    @cached_property
    def exact(self) -> bool:
        """Whether the weights are probabilities, and so say nothing of sampling noise."""
        weights = self.counts.weights
        return not self.counted and weights.sum() < max(len(weights), 1.5)

    def table(self, structure: Structure, scope: tuple[str, ...]) -> Floats:
        """The weights on variables that are all complete, an axis for each."""
        shape = structure.shape(scope)
        sums = np.bincount(self.index(structure, scope), self.counts.weights, math.prod(shape))
        return sums.astype(np.float64, copy=False).reshape(shape)

    def index(self, structure: Structure, scope: tuple[str, ...]) -> Ints:
        """The place of each row in the flattened table over `scope`."""
        index = np.zeros(len(self.counts.weights), dtype=np.int64)
        for variable, size in zip(scope, structure.shape(scope), strict=True):
            index = index * size + self.counts.codes[variable]
        return index


def require_counts(data: Sequence[Sample] | Specified, purpose: str) -> None:
    for sample in () if isinstance(data, Specified) else data:
        if not sample.counted:
            raise DataError(
                f"{purpose} needs to know how many units are behind {sample.counts.name}, whose "
                "weights are not counts. State it with sample_size (--sample-size)."
            )


def settle_missing(sample: Sample, notes: list[str]) -> Sample:
    """Refuse missing values that have no policy, and apply "drop"."""
    counts = sample.counts
    absent = {v: codes == MISSING for v, codes in counts.codes.items() if v not in sample.complete}
    if not absent:
        return replace(sample, missing=None)
    lost = np.logical_or.reduce(list(absent.values()))
    share = f"{counts.weights[lost].sum():,.10g} of {counts.weights.sum():,.10g} rows"
    where = listing(f'{counts.weights[own].sum():,.10g} in "{v}"' for v, own in absent.items())
    if sample.missing is None:
        raise DataError(f"{counts.name} has missing values in {share}: {where}. {HOW_TO_TREAT}")
    if sample.missing != "drop":
        if unset := sorted(sample.do & absent.keys()):
            raise DataError(f"{counts.name} sets {listing(unset)}, which cannot then be missing.")
        return sample
    if lost.all():
        raise DataError(f"{counts.name} has no row without missing values: {where}.")
    notes.append(f"{counts.name}: dropped {share} for missing values ({where}).")
    codes = {variable: column[~lost] for variable, column in counts.codes.items()}
    kept = replace(counts, codes=codes, weights=counts.weights[~lost])
    return replace(sample, counts=kept, missing=None)


def found_states(tables: Iterable[Mapping[str, States]]) -> dict[str, States]:
    """The states that any table has; in a table's own order where that covers them all."""
    found: dict[str, States] = {}
    for table in tables:
        for variable, states in table.items():
            first, second = sorted((found.get(variable, states), states), key=_breadth)
            new = [state for state in first.values if second.find(state) is None]
            found[variable] = States.found([*second.values, *new]) if new else second
    return found


def _breadth(states: States) -> tuple[int, bool]:
    return len(states), states.ordered


def recode(sample: Sample, structure: Structure) -> Sample:
    """The sample with the indices of the model's states."""
    counts, codes = sample.counts, {}
    for variable, column in counts.codes.items():
        own, states = counts.states[variable], structure.states[variable]
        if own.values != states.values:
            column = np.append(_places(variable, own, states, counts.name), MISSING)[column]
        codes[variable] = column
    return replace(sample, counts=replace(counts, states=structure.states, codes=codes))


def _places(variable: str, own: States, states: States, source: str) -> Ints:
    places = [states.find(state) for state in own.values]
    if None in places:
        problem = states.unknown(variable, own.values[places.index(None)])
        raise DataError(f"{source} does not go with the model. {problem}")
    return np.array(places)


def joint_counts(population: Specified, variables: Collection[str]) -> Counts:
    """The exact joint distribution of those of `variables` that the population has."""
    scope = tuple(v for v in population.structure.graph.variables if v in variables)
    (joint,) = population.marginals([scope])
    codes = dict(zip(scope, np.nonzero(joint), strict=True))
    return Counts("the population", population.structure.states, codes, joint[joint > 0])


def population_tables(
    population: Specified, structure: Structure, scopes: Sequence[tuple[str, ...]]
) -> list[Floats]:
    """The population's distribution on each scope, with the indices of the model's states."""
    own, tables = population.structure.states, _marginals(population, scopes)
    for k, scope in enumerate(scopes):
        if any(own[v].values != structure.states[v].values for v in scope):
            places = [_places(v, own[v], structure.states[v], "The population") for v in scope]
            table = np.zeros(structure.shape(scope))
            table[np.ix_(*places)] = tables[k]
            tables[k] = table
    return tables


def _marginals(population: Specified, scopes: Sequence[tuple[str, ...]]) -> list[Floats]:
    """In one pass if that is affordable, and else in one for each set of ancestors.

    A marginal depends only on its ancestors, which in a diagnostic network are few even where the
    whole graph is far too wide to sum.
    """
    graph, found = population.structure.graph, dict[tuple[str, ...], Floats]()
    with contextlib.suppress(TooLargeError):
        return _ancestral(population, {v for scope in scopes for v in scope}).marginals(scopes)
    for scope in sorted(scopes, key=lambda own: -max(map(graph.rank.__getitem__, own))):
        if scope not in found:
            checkpoint("fitting")
            part = _ancestral(population, scope)
            within = [
                s for s in scopes if s not in found and part.structure.graph.rank.keys() >= {*s}
            ]
            found |= zip(within, part.marginals(within), strict=True)
    return [found[scope] for scope in scopes]


def _ancestral(population: Specified, variables: Collection[str]) -> Specified:
    """The model of these variables and their ancestors alone."""
    structure, graph = population.structure, population.structure.graph
    kept = graph.ancestors(variables, graph.rank)
    if len(kept) == len(graph.variables):
        return population
    mechanisms = {variable: structure.mechanisms[variable] for variable in kept}
    read = {name for mechanism in mechanisms.values() for name in mechanism.inputs}
    latents = {name: chances for name, chances in population.population.items() if name in read}
    parents = dict.fromkeys(latents, ()) | {v: own.inputs for v, own in mechanisms.items()}
    part = Structure(Graph(parents, frozenset(latents)), structure.states, mechanisms)
    return Specified(part, latents)
