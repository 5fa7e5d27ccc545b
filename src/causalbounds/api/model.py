"""A causal model before the data."""

import copy
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from causalbounds.api import formula_methods
from causalbounds.api.columns import Columns
from causalbounds.api.data import Data, DataOptions, as_data
from causalbounds.api.fitting import network_of
from causalbounds.api.graphs import read_graphs
from causalbounds.api.network import CredalNetwork
from causalbounds.api.origin import pictured
from causalbounds.api.progress import fitting, running
from causalbounds.api.queries import Query
from causalbounds.core.errors import CausalBoundsWarning, ModelError, listing
from causalbounds.core.parallel import Workers, check_workers
from causalbounds.data.samples import Sample
from causalbounds.formats.files import Location, as_path, write_text
from causalbounds.formats.sources import graph_file, graph_text
from causalbounds.language.grammar import parse_assumption
from causalbounds.language.printing import name
from causalbounds.language.tree import Assumption
from causalbounds.model.description import Description
from causalbounds.model.equations import EquationLike
from causalbounds.model.graph import Graph

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Model:
    """A causal graph, and whatever else is known before the data.

    Args:
        graph: Dagitty, DOT or GML text, a path, or a networkx, pgmpy or pyAgrum object; see
            docs/formats.md. A list of these gives one graph with all their nodes and edges.
        states: A variable's states in order, where the data should not decide them.
        equations: A function or an `Equation` for each variable whose mechanism is known.
        assume: Assumptions in the query language; see docs/knowledge.md.
        covariates: Columns within each of whose strata the graph holds; see docs/covariates.md.
        continuous: For each continuous outcome its support, such as `(0, math.inf)`, or
            "observed" for its range in the data; see docs/continuous.md.

    Raises:
        ModelError: If any of these is malformed, or the graph has a cycle.

    Examples:
        >>> network = cb.Model("X -> Y; X <-> Y").fit({"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]})
        >>> print(network.bounds("ATE(X, Y)"))
        ATE(X, Y)   [-0.2500, 0.7500]   sharp
    """

    def __init__(
        self,
        graph: object,
        *,
        states: Mapping[str, Iterable[object]] | None = None,
        equations: Mapping[str, EquationLike] | None = None,
        assume: str | Sequence[str] = (),
        covariates: str | Iterable[str] = (),
        continuous: Mapping[str, Sequence[float] | str] | None = None,
    ) -> None:
        sources = graph if isinstance(graph, list | tuple) else [graph]
        drawn = read_graphs(sources)
        if drawn.states and (states or equations):
            raise ModelError(f"{graph} has its own states and equations, so give no others.")
        self._columns, states = Columns.parse(
            drawn.graph, covariates, continuous, states, equations
        )
        self._described = Description.parse(
            drawn.graph, drawn.states or states, drawn.equations or equations
        )
        self._notes = drawn.notes
        self._files: tuple[Path, ...] = tuple(p.absolute() for p in map(graph_file, sources) if p)
        texts = [assume] if isinstance(assume, str) else assume
        if not isinstance(texts, Sequence):
            raise ModelError(f"assume must be a list of texts, not {assume!r}.")
        self._assumptions = self._parse(texts)

    def _parse(self, texts: Iterable[str]) -> tuple[Assumption, ...]:
        return tuple(parse_assumption(text, self._described.graph.parents) for text in texts)

    def assuming(self, *assumptions: str) -> "Model":
        """This model with more assumptions.

        Args:
            *assumptions: Texts in the query language.

        Returns:
            A new model. This one stays as it is.

        Raises:
            ModelError: If an assumption is malformed.

        Examples:
            >>> cb.Model("X -> Y").assuming("Y(X=1) >= Y(X=0)")
            <Model of X, Y; assuming Y(X=1) >= Y(X=0)>
        """
        model = copy.copy(self)
        model._assumptions += self._parse(assumptions)
        return model

    @property
    def variables(self) -> tuple[str, ...]:
        """The endogenous variables, causes first."""
        return self._described.graph.variables

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns within each of whose strata the graph holds."""
        return self._columns.covariates

    @property
    def _queries(self) -> tuple[Query, ...]:
        """The effect of the exposure on each outcome. Several exposures suggest no one query."""
        graph = self._described.graph
        if len(graph.exposures) != 1:
            return ()
        return tuple(Query(f"ATE({name(graph.exposures[0])}, {name(y)})") for y in graph.outcomes)

    formula = formula_methods.formula
    inequalities = formula_methods.inequalities

    def export(self, path: Location, format: str | None = None) -> None:
        """Write the graph for another tool.

        Args:
            path: The file to write.
            format: "dagitty" or "dot"; by default as the file's ending says.

        Raises:
            ModelError: If there is no such format.
            DataError: If `path` is an input, or cannot be written.

        Examples:
            >>> cb.Model("X -> Y").export("graph.dot")
            >>> cb.Model("graph.dot")
            <Model of X, Y>
        """
        target = as_path(path)
        text = graph_text(self._described.graph, format or target.suffix[1:].lower())
        write_text(target, text + "\n", self._files)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the graph, with a nameless latent for each `<->`.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.

        Raises:
            TooLargeError: If the graph has too many nodes and edges to draw.

        Examples:
            >>> cb.Model("Z -> X -> Y; X <-> Y").plot().figure.savefig("graph.pdf")
        """
        from causalbounds.report.diagram import graph_diagram
        from causalbounds.report.plot_graph import plot_diagram

        return plot_diagram(graph_diagram(self._pictured), ax)

    @property
    def _pictured(self) -> Graph:
        return pictured(self._described.graph, self.covariates)

    def _repr_html_(self) -> str:
        from causalbounds.report.displays import model_view

        return model_view(self._pictured, [a.text for a in self._assumptions])

    def __repr__(self) -> str:
        assumed = f"; assuming {listing(a.text for a in self._assumptions)}"
        within = f" given {listing(self.covariates)}" if self.covariates else ""
        return f"<Model of {listing(self.variables)}{within}{assumed if self._assumptions else ''}>"

    def fit(
        self,
        data: object,
        *,
        time_limit: float = math.inf,
        executor: Workers = None,
        uai_order: str | None = None,
        **options: Unpack[DataOptions],
    ) -> CredalNetwork:
        """The models that fit `data` best.

        Args:
            data: A path, a data frame or a dict of columns; a `Data` or a list of them; or an
                `SCM` or a Bayesian network, whose exact distribution then stands in for a table.
            time_limit: Seconds for reading and fitting. A fit has no partial result.
            executor: A number of processes or a `concurrent.futures.Executor`, for the folds of
                the learners that a test of the model needs.
            uai_order: For a .uai network, whose order of entries the file cannot tell; see
                docs/formats.md.
            **options: The keywords of `Data`, for a single path or frame.

        Returns:
            The network, to which queries are put.

        Raises:
            DataError: If a table cannot be read, or cannot have come from the model.
            ModelError: If the assumptions contradict each other.
            TooLargeError: If the model is past one of the limits in docs/limits.md.
            CausalBoundsError: If time runs out.

        Examples:
            >>> counts = {"X": [0, 0, 1, 1], "Y": [0, 1, 0, 1], "n": [8, 2, 3, 7]}
            >>> cb.Model("X -> Y").fit(counts, weights="n").compatible
            True
        """
        check_workers(executor)
        with running(time_limit):
            network = network_of(self, as_data(data, options, uai_order), executor)
            with fitting():
                said = network.warnings
        for message in said:
            warnings.warn(message, CausalBoundsWarning, stacklevel=2)
        return network

    def _read(self, tables: Sequence[Data]) -> list[Sample]:
        graph, declared = self._described.graph, self._described.states
        required = [v for v in graph.variables if v not in declared]
        samples = [t._read(graph, declared, required if len(tables) == 1 else ()) for t in tables]
        if absent := [v for v in required if all(v not in s.counts.codes for s in samples)]:
            tables[0]._read(graph, declared, absent)  # Its refusal offers the nearest column.
        return samples

    def _check_selection(self, stated: bool) -> None:
        for node in () if stated else self._described.graph.selected:
            raise ModelError(
                f'The graph marks "{node}" as selected, so every table must say which units were '
                f"recorded, as in given = '{name(node)}=1'. If all were, remove the mark."
            )
