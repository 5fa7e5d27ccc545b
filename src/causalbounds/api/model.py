"""A causal model before the data."""

import copy
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from causalbounds.api.data import Data, DataOptions, as_data
from causalbounds.api.network import CredalNetwork
from causalbounds.api.origin import Origin
from causalbounds.api.scm import SCM
from causalbounds.core.errors import CausalBoundsWarning, DataError, ModelError, listing
from causalbounds.data.counts import Counts
from causalbounds.data.samples import Sample
from causalbounds.fit.entry import fit_population, fit_samples
from causalbounds.formats.files import Location, as_path, write_text
from causalbounds.formats.sources import graph_file, graph_text, read_graph
from causalbounds.language.grammar import parse_assumption
from causalbounds.language.printing import name
from causalbounds.language.tree import Assumption
from causalbounds.model.description import Description
from causalbounds.model.equations import EquationLike
from causalbounds.model.scm import Specified

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Model:
    """A causal graph, and whatever else is known before the data.

    `graph` is dagitty, DOT or GML text, a path, or a networkx, pgmpy or pyAgrum object; see
    docs/formats.md. `states` lists a variable's states in order, where the data should not decide
    them. `equations` gives a function or an `Equation` for those variables whose mechanism is
    known. `assume` lists assumptions in the query language.

    >>> network = Model("X -> Y; X <-> Y").fit({"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]})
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
    ) -> None:
        drawn = read_graph(graph)
        if drawn.states and (states or equations):
            raise ModelError(f"{graph} has its own states and equations, so give no others.")
        self._described = Description.parse(
            drawn.graph, drawn.states or states, drawn.equations or equations
        )
        self._notes = drawn.notes
        self._files: tuple[Path, ...] = (path.absolute(),) if (path := graph_file(graph)) else ()
        texts = [assume] if isinstance(assume, str) else assume
        if not isinstance(texts, Sequence):
            raise ModelError(f"assume must be a list of texts, not {assume!r}.")
        self._assumptions = self._parse(texts)

    def _parse(self, texts: Iterable[str]) -> tuple[Assumption, ...]:
        return tuple(parse_assumption(text, self._described.graph.parents) for text in texts)

    def assuming(self, *assumptions: str) -> "Model":
        """This model with more assumptions."""
        model = copy.copy(self)
        model._assumptions += self._parse(assumptions)
        return model

    @property
    def variables(self) -> tuple[str, ...]:
        """The endogenous variables, causes first."""
        return self._described.graph.variables

    @property
    def _queries(self) -> tuple[str, ...]:
        """The effect of the exposure on each outcome. Several exposures suggest no one query."""
        graph = self._described.graph
        if len(graph.exposures) != 1:
            return ()
        return tuple(f"ATE({name(graph.exposures[0])}, {name(y)})" for y in graph.outcomes)

    def export(self, path: Location, format: str | None = None) -> None:
        """Write the graph as "dagitty" or "dot"; by default as the file's ending says."""
        target = as_path(path)
        text = graph_text(self._described.graph, format or target.suffix[1:].lower())
        write_text(target, text + "\n", self._files)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the graph, with a nameless latent for each `<->`."""
        from causalbounds.report.diagram import graph_diagram
        from causalbounds.report.plot_graph import plot_diagram

        return plot_diagram(graph_diagram(self._described.graph), ax)

    def _repr_html_(self) -> str:
        from causalbounds.report.displays import model_view

        return model_view(self._described.graph, [a.text for a in self._assumptions])

    def __repr__(self) -> str:
        assumed = f"; assuming {listing(a.text for a in self._assumptions)}"
        return f"<Model of {listing(self.variables)}{assumed if self._assumptions else ''}>"

    def fit(self, data: object, **options: Unpack[DataOptions]) -> CredalNetwork:
        """The models that fit `data` best.

        `data` is a table with the keywords of `Data`, or a `Data` or a list of them. It may also be
        an `SCM` or a Bayesian network, whose exact distribution then stands in for a table.
        """
        data = as_data(data, options)
        files, notes = self._files, self._notes
        source: list[Counts] | Specified
        if isinstance(data, SCM):
            self._check_selection(stated=False)
            source, files, notes = data._specified, files + data._files, notes + data._notes
            plain = set(self.variables) <= set(source.structure.graph.variables)
            fitted = fit_population(self._described, source, self._assumptions)
        else:
            samples = self._read(data)
            source = [sample.counts for sample in samples]
            files += tuple(path for table in data for path in table._files)
            plain = len(samples) == 1 and _plain(samples[0], self.variables)
            fitted = fit_samples(self._described, samples, self._assumptions)
        for message in fitted.warnings:
            warnings.warn(message, CausalBoundsWarning, stacklevel=2)
        assumed = tuple(assumption.text for assumption in self._assumptions)
        origin = Origin(source, files, assumed, self._queries, plain and not assumed)
        return CredalNetwork(replace(fitted, notes=(*dict.fromkeys(notes), *fitted.notes)), origin)

    def _read(self, tables: Sequence[Data]) -> list[Sample]:
        if not tables:
            raise DataError("There is no table to fit.")
        self._check_selection(stated=all(table._given is not None for table in tables))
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


def _plain(sample: Sample, variables: Sequence[str]) -> bool:
    recorded = sample.counts.codes if sample.missing == "drop" else sample.complete
    return not sample.do and sample.given is None and all(v in recorded for v in variables)
