"""Fully specified structural causal models."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causalbounds.core import tensors
from causalbounds.core.arrays import Floats, Ints, log
from causalbounds.core.errors import ModelError, TooLargeError, listing
from causalbounds.core.limits import MAX_TABLE, TOTAL
from causalbounds.core.tensors import Table
from causalbounds.model.kernels import Stack, stacked_kernels
from causalbounds.model.structure import Structure, check_size

_SMALL_TABLE = 4096
"""Entries up to which a table costs about as much to handle as the smallest one."""


@dataclass(frozen=True, eq=False)
class Specified:
    """A structure with an equation for every variable and a distribution for every latent."""

    structure: Structure
    population: Mapping[str, Floats]

    @staticmethod
    def checked(structure: Structure, population: Mapping[str, Iterable[float]]) -> "Specified":
        graph = structure.graph
        for name in population:
            if name not in graph.confounders:
                raise ModelError(f'The population lists "{name}", which is no latent of the graph.')
        checked = {}
        for latent in graph.confounders:
            if latent not in population:
                raise ModelError(f'The population gives no probabilities for "{latent}".')
            checked[latent] = _probabilities(latent, population[latent], structure)
        return Specified(structure, checked)

    def sample(self, size: int, rng: np.random.Generator) -> dict[str, Ints]:
        """The indices of the endogenous states of `size` units."""
        drawn: dict[str, Ints] = {
            latent: rng.choice(len(p), size, p=p) for latent, p in self.population.items()
        }
        variables = self.structure.graph.variables
        for variable in variables:
            mechanism = self.structure.mechanisms[variable]
            codes = mechanism.codes[tuple(drawn[name] for name in mechanism.inputs)]
            drawn[variable] = np.broadcast_to(codes, size)
        return {variable: drawn[variable] for variable in variables}

    @cached_property
    def stacks(self) -> list[Stack]:
        """The kernels of its small components with one latent."""
        return stacked_kernels(self.structure, self.population)

    def marginals(self, scopes: Sequence[tuple[str, ...]]) -> list[Floats]:
        """The joint distribution of each scope of endogenous variables, an axis for each.

        P(v) is the sum over u of P(u) times, for each variable, [v_i = f_i(its inputs)]. Multiply
        it by a table of ones over a scope: the derivative of the total with respect to that table
        is the scope's marginal, so one backward pass gives them all.
        """
        structure = self.structure
        names = (*structure.graph.variables, *self.population)
        number = {name: k for k, name in enumerate(names)}
        tables = self._factors(number)
        wanted = [tuple(sorted(number[name] for name in scope)) for scope in scopes]
        probes = [Table(s, np.zeros(structure.shape(tuple(names[v] for v in s)))) for s in wanted]
        try:
            total, slopes = tensors.gradients(probes + tables)
        except tensors.TooWide as wide:
            raise TooLargeError(
                f"The population links too many variables at once: "
                f"{listing(names[v] for v in wide.scope)}. Fit a sample of it instead."
            ) from None
        return [
            np.exp(slope - total).transpose([ids.index(number[name]) for name in scope])
            for scope, ids, slope in zip(scopes, wanted, slopes, strict=False)
        ]

    def _factors(self, number: Mapping[str, int]) -> list[Table]:
        """Tables whose product sums to P(v), with the latents summed out wherever that is cheap.

        `number` counts the endogenous variables first, in the order of the graph.
        """
        structure, kernels, done = self.structure, [], set[str]()
        for sources, values in self.stacks:
            for source, logs in zip(sources, log(values), strict=True):
                kernels.append(Table(tuple([number[v] for v in source.scope]), logs))
                done.update((source.latent, *source.members))
        rest = [Table((number[u],), log(p)) for u, p in self.population.items() if u not in done]
        for variable, mechanism in structure.mechanisms.items():
            if variable not in done:
                axes = (*mechanism.inputs, variable)
                check_size(structure, axes, MAX_TABLE, f'The equation of "{variable}"')
                holds = mechanism.codes[..., None] == np.arange(len(structure.states[variable]))
                ids = [number[name] for name in axes]
                rest.append(Table(tuple(sorted(ids)), log(holds).transpose(np.argsort(ids))))
        return kernels + tensors.simplify(rest, range(len(structure.graph.variables)), _SMALL_TABLE)


def _probabilities(latent: str, given: Iterable[float], structure: Structure) -> Floats:
    size = len(structure.states[latent])
    try:
        p = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        p = np.empty(0)
    if p.shape != (size,):
        raise ModelError(f'The population of "{latent}" must list {size} numbers, one a state.')
    if not (p >= 0).all() or abs(p.sum() - 1) > TOTAL:
        raise ModelError(
            f'The probabilities of "{latent}" must be at least 0 and sum to 1; they sum to '
            f"{p.sum():.7g}, and the least is {p.min():.7g}."
        )
    normalised: Floats = p / p.sum()
    return normalised
