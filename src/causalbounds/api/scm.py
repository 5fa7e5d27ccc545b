"""The fully specified structural causal model."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from causalbounds.compile.evaluate import evaluate
from causalbounds.core.errors import CausalBoundsWarning, ModelError, listing
from causalbounds.formats.sources import graph_file, read_graph, read_population
from causalbounds.language.grammar import parse_query
from causalbounds.model.dagitty import write_graph
from causalbounds.model.description import Description
from causalbounds.model.equations import Equation, EquationLike
from causalbounds.model.scm import Specified
from causalbounds.model.states import State

if TYPE_CHECKING:
    import polars


class SCM:
    """One model: an equation for each variable, and a distribution for each latent.

    Args:
        graph: Anything that `Model` takes as one graph.
        equations: A function or an `Equation` for each endogenous variable.
        population: The probabilities of each latent's states.
        states: A variable's states in order, where the equations should not decide them.

    Raises:
        ModelError: If an equation or a distribution is missing or malformed.

    Examples:
        >>> equations = {"X": lambda U: U, "Y": lambda X: 1 - X}
        >>> cb.SCM("U [latent]; U -> X -> Y", equations=equations, population={"U": [0.25, 0.75]})
        <SCM of X, Y; exogenous U (2 states)>
    """

    _files: tuple[Path, ...] = ()
    _notes: tuple[str, ...] = ()

    def __init__(
        self,
        graph: object,
        *,
        equations: Mapping[str, EquationLike],
        population: Mapping[str, Iterable[float]],
        states: Mapping[str, Iterable[object]] | None = None,
    ) -> None:
        described = Description.parse(read_graph(graph).graph, states, equations, population)
        self._specified = described.specify(population)

    @classmethod
    def _of(cls, specified: Specified) -> "SCM":
        scm = cls.__new__(cls)
        scm._specified = specified
        return scm

    @classmethod
    def _read(
        cls, network: object, uai_order: str | None = None, described: Description | None = None
    ) -> "SCM":
        """A model with the distribution of a network file or object."""
        notes: list[str] = []
        scm = cls._of(read_population(network, notes, uai_order, described))
        scm._notes = tuple(notes)
        scm._files = (path.absolute(),) if (path := graph_file(network)) else ()
        return scm

    @property
    def graph(self) -> str:
        """The graph in dagitty's syntax."""
        return write_graph(self._specified.structure.graph)

    @cached_property
    def states(self) -> dict[str, tuple[State, ...]]:
        """The states of each variable and each latent, in order."""
        return {name: states.values for name, states in self._specified.structure.states.items()}

    @cached_property
    def equations(self) -> dict[str, Equation]:
        """The equation of each endogenous variable, as a table."""
        structure = self._specified.structure
        return {v: m.equation(structure.states[v]) for v, m in structure.mechanisms.items()}

    @cached_property
    def population(self) -> dict[str, tuple[float, ...]]:
        """The probabilities of each latent's states."""
        return {latent: tuple(p.tolist()) for latent, p in self._specified.population.items()}

    def __repr__(self) -> str:
        latents = (f"{u} ({len(p)} states)" for u, p in self._specified.population.items())
        variables = self._specified.structure.graph.variables
        return f"<SCM of {listing(variables)}; exogenous {listing(latents)}>"

    def evaluate(self, query: str) -> float:
        """The value of a query in this model.

        Args:
            query: A text in the query language.

        Returns:
            The value. A number other than zero, over zero, is infinite.

        Raises:
            QueryError: If the query is malformed, or its condition has probability zero.

        Examples:
            >>> equations, population = {"X": lambda U: U}, {"U": [0.25, 0.75]}
            >>> coin = cb.SCM("U [latent]; U -> X", equations=equations, population=population)
            >>> round(coin.evaluate("P(X=1)"), 6)
            0.75
        """
        value, caveats = evaluate(self._specified, parse_query(query))
        for message in caveats:
            warnings.warn(message, CausalBoundsWarning, stacklevel=2)
        return value

    def sample(self, size: int, *, seed: int | None = None) -> "polars.DataFrame":
        """Simulate units.

        Args:
            size: The number of units.
            seed: Fixes the draw.

        Returns:
            A polars frame with a column for each endogenous variable.

        Raises:
            ModelError: If `size` or `seed` is not a whole number from 0 up.

        Examples:
            >>> equations, population = {"X": lambda U: U}, {"U": [0.25, 0.75]}
            >>> coin = cb.SCM("U [latent]; U -> X", equations=equations, population=population)
            >>> coin.sample(100, seed=0).shape
            (100, 1)
        """
        import polars

        if not isinstance(size, int | np.integer) or size < 0:
            raise ModelError(f"The size of a sample must be a whole number, not {size!r}.")
        if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
            raise ModelError(f"seed must be a whole number from 0 up, not {seed!r}.")
        columns = []
        for name, codes in self._specified.sample(size, np.random.default_rng(seed)).items():
            states = self._specified.structure.states[name]
            if states.numeric:
                labels = polars.Series(name, np.array(states.values))
            else:
                texts = [str(state) for state in states.values]
                labels = polars.Series(name, texts, polars.Enum(texts) if states.ordered else None)
            columns.append(labels.gather(np.ascontiguousarray(codes)))
        return polars.DataFrame(columns)
