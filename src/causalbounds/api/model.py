"""A causal model before the data."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Unpack

from causalbounds.api.data import Data, DataOptions
from causalbounds.api.network import CredalNetwork
from causalbounds.api.scm import SCM
from causalbounds.errors import CausalBoundsWarning, DataError, ModelError, listing
from causalbounds.fit.entry import fit_population, fit_samples
from causalbounds.fit.network import Fitted
from causalbounds.language.grammar import parse_assumption
from causalbounds.language.tree import Assumption
from causalbounds.model.description import Description
from causalbounds.model.equations import EquationLike
from causalbounds.model.graph import Graph


class Model:
    """A causal graph, and whatever else is known before the data.

    `graph` is in dagitty's syntax. `states` lists a variable's states in order, where the data
    should not decide them. `equations` gives a function or an `Equation` for those variables
    whose mechanism is known. `assume` lists assumptions in the query language.

    >>> network = Model("X -> Y; X <-> Y").fit({"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]})
    >>> print(network.bounds("ATE(X, Y)"))
    ATE(X, Y)   [-0.2500, 0.7500]   sharp
    """

    def __init__(
        self,
        graph: str | Graph,
        *,
        states: Mapping[str, Iterable[object]] | None = None,
        equations: Mapping[str, EquationLike] | None = None,
        assume: str | Sequence[str] = (),
    ) -> None:
        self._described = Description.parse(graph, states, equations)
        texts = [assume] if isinstance(assume, str) else assume
        if not isinstance(texts, Sequence):
            raise ModelError(f"assume must be a list of texts, not {assume!r}.")
        self._assumptions = self._parse(texts)

    def _parse(self, texts: Iterable[str]) -> tuple[Assumption, ...]:
        return tuple(parse_assumption(text, self._described.graph.parents, {}) for text in texts)

    def assuming(self, *assumptions: str) -> "Model":
        """This model with more assumptions."""
        model = copy.copy(self)
        model._assumptions += self._parse(assumptions)
        return model

    @property
    def variables(self) -> tuple[str, ...]:
        """The endogenous variables, causes first."""
        return self._described.graph.variables

    def __repr__(self) -> str:
        assumed = f"; assuming {listing(a.text for a in self._assumptions)}"
        return f"<Model of {listing(self.variables)}{assumed if self._assumptions else ''}>"

    def fit(self, data: object, **options: Unpack[DataOptions]) -> CredalNetwork:
        """The models that fit `data` best.

        `data` is a table with the keywords of `Data`, a `Data` or a list of them, or an `SCM`,
        whose exact distribution then stands in for a table.
        """
        if options and isinstance(data, SCM | Data | list | tuple):
            raise DataError(
                f"{listing(options)} can go only with a single path or frame. For several "
                "tables, wrap each in Data(table, ...)."
            )
        if isinstance(data, SCM):
            fitted = fit_population(self._described, data._specified, self._assumptions)
        else:
            items = data if isinstance(data, list | tuple) else [data]
            fitted = self._fit_tables(
                [d if isinstance(d, Data) else Data(d, **options) for d in items]
            )
        for message in fitted.warnings:
            warnings.warn(message, CausalBoundsWarning, stacklevel=2)
        return CredalNetwork(fitted)

    def _fit_tables(self, tables: Sequence[Data]) -> Fitted:
        if not tables:
            raise DataError("There is no table to fit.")
        graph, declared = self._described.graph, self._described.states
        required = [v for v in graph.variables if v not in declared]
        samples = [t._read(graph, declared, required if len(tables) == 1 else ()) for t in tables]
        if absent := [v for v in required if all(v not in s.counts.codes for s in samples)]:
            tables[0]._read(graph, declared, absent)  # Its refusal offers the nearest column.
        return fit_samples(self._described, samples, self._assumptions)
