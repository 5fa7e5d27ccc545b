"""A model fitted to data."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from causalbounds import __version__
from causalbounds.analysis.base import Analysis
from causalbounds.api.asking import Asking, checked_level
from causalbounds.api.bounds import Bounds
from causalbounds.api.check import Check
from causalbounds.api.credal_set import CredalSet
from causalbounds.api.exporting import export_uai
from causalbounds.api.origin import Origin
from causalbounds.api.progress import searching
from causalbounds.api.queries import Queries, as_queries, as_query, required
from causalbounds.api.results import Results
from causalbounds.api.sweep import Sweep
from causalbounds.api.sweeping import stepwise, sweep
from causalbounds.core.errors import (
    CausalBoundsWarning,
    ModelError,
    QueryError,
    listing,
    suggestion,
)
from causalbounds.core.limits import LEVEL
from causalbounds.core.parallel import Workers
from causalbounds.core.run import checkpoint
from causalbounds.fit.network import Fitted
from causalbounds.formats.digest import data_hash
from causalbounds.formats.files import Location, as_path
from causalbounds.language.grammar import parse_query
from causalbounds.model.states import State

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CredalNetwork:
    """All the structural causal models that fit the data. `Model.fit` makes it.

    Examples:
        >>> cb.example("vitamin_a").fit()
        <CredalNetwork of assigned, took, survived>
    """

    def __init__(self, analysis: Analysis, origin: Origin) -> None:
        self._analysis, self._origin = analysis, origin

    @property
    def _fitted(self) -> Fitted:
        return self._analysis.fitted

    @property
    def compatible(self) -> bool:
        """False when the data refute the model; answers are then those of the closest fit."""
        return self._analysis.compatible

    @property
    def warnings(self) -> tuple[str, ...]:
        """Caveats that hold for every answer. The fit also issued them as Python warnings."""
        return self._analysis.warnings

    @property
    def notes(self) -> tuple[str, ...]:
        """What was decided or adjusted on the way, such as rows dropped or spellings merged."""
        return self._analysis.notes

    def __repr__(self) -> str:
        state = "" if self.compatible else ", refuted by the data"
        head = f"<CredalNetwork of {listing(self._analysis.structure.graph.variables)}{state}>"
        return "\n".join([head, *(f"note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        from causalbounds.report.displays import fit_view

        graph, assumed = (
            self._origin.picture(self._analysis.structure.graph),
            self._origin.assumptions,
        )
        return fit_view(graph, assumed, self.compatible, self.warnings, self.notes)

    def credal_set(self, name: str) -> CredalSet:
        """The credal set of a latent, or of the component that holds a variable.

        Args:
            name: A latent, or any of its children.

        Returns:
            The distributions of that exogenous variable that fit the data.

        Raises:
            ModelError: If the graph has no such node; or the model has covariates or a continuous
                outcome, and so no single credal sets.

        Examples:
            >>> cb.example("vitamin_a").fit().credal_set("took").variables
            ('took', 'survived')
        """
        index = self._fitted.structure.component_of
        if name not in index:
            raise ModelError(f'No component holds "{name}".{suggestion(str(name), index)}')
        return CredalSet(self._fitted.credal[index[name]])

    def check(self, level: float = LEVEL) -> Check:
        """Test what the model claims about the data. At the default level this gives `compatible`.

        Args:
            level: The chance of refuting a true model, over all the tests.

        Returns:
            The tests and their verdict.

        Raises:
            QueryError: If `level` is not between 0 and 0.5.
            DataError: If the weights are not counts, and no `sample_size` was stated.

        Examples:
            >>> cb.example("vitamin_a").fit().check(0.05).compatible
            True
        """
        if (level := checked_level("level", level, 0.05)) > 0.5:
            raise QueryError(f"level is the chance of a false alarm. Did you mean {1 - level:g}?")
        with searching():
            tests = self._analysis.findings(level)
            checkpoint("checking the model")  # A test that was cut short proves nothing.
        return Check(tests, level, self._results())

    def bounds(
        self,
        query: str,
        *,
        label: str | None = None,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        conservative: bool = False,
        seed: int = 0,
        executor: Workers = None,
    ) -> Bounds:
        """The range of a query over the models that fit.

        Args:
            query: A text in the query language of docs/queries.md.
            label: A name for it in tables, plots and saved results.
            time_limit: Seconds for each query. After that, or at Ctrl-C, an interval is still
                valid but may not be sharp. A confidence interval gets as long again.
            method: "auto", or one of the methods in docs/methods.md.
            confidence: The level of a confidence interval for the true value, such as 0.95.
            conservative: Whether that interval must hold at any sample size.
            seed: Fixes every random choice.
            executor: A number of processes or a `concurrent.futures.Executor`. By default the
                cores are used where that pays.

        Returns:
            An interval that holds the query's value in every model that fits.

        Raises:
            QueryError: If the query is malformed, or has no value in any model that fits.
            TooLargeError: If it is past one of the limits in docs/limits.md.

        Examples:
            >>> print(cb.example("vitamin_a").fit().bounds("ATE(took, survived)"))
            ATE(took, survived)   [-0.1946, 0.0054]   sharp
        """
        asked = [as_query(query, label)]
        with searching() as clock:
            asking = Asking(
                self._analysis, time_limit, method, seed, clock, confidence, conservative
            )
            (found,) = asking.all_bounds(asked, executor)
        _warn(found.warnings)
        return found

    def sweep(
        self,
        query: str,
        assumption: str | Sequence[str],
        values: Iterable[float],
        *,
        label: str | None = None,
        null: float = 0.0,
        time_limit: float = 60.0,
        method: str = "auto",
        seed: int = 0,
        executor: Workers = None,
    ) -> Sweep:
        """The bounds under more assumptions, as a name in them takes each of `values`.

        Args:
            query: A text in the query language.
            assumption: An assumption in which one name stands for a number, or a list of them
                that all use that name. The model is fitted afresh at each value.
            values: The numbers to try.
            label: A name for the query in tables and plots.
            null: The value of no effect, for the tipping point; 1 for a ratio.
            time_limit: Seconds for the search at each value.
            method: As for `bounds`.
            seed: As for `bounds`.
            executor: As for `bounds`. The workers share the values.

        Returns:
            The bounds at each value; after Ctrl-C, at those that were reached.

        Raises:
            ModelError: If the assumptions do not use exactly one name.
            QueryError: If the query is malformed, or a value is not a finite number.

        Examples:
            >>> network = cb.example("vitamin_a").fit()
            >>> harmed = "P(survived(took=1) < survived(took=0)) <= d"
            >>> round(network.sweep("ATE(took, survived)", harmed, [0, 0.01]).tipping_point, 4)
            0.0026
        """
        asked = as_query(query, label)
        with searching() as clock:
            asking = Asking(self._analysis, time_limit, method, seed, clock)
            found = sweep(asking, asked, assumption, values, null, executor)
        _warn(found.warnings)
        return replace(found, _fit=self._results(seed=seed))

    def solve(
        self,
        queries: Queries = (),
        *,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        conservative: bool = False,
        seed: int = 0,
        executor: Workers = None,
    ) -> Results:
        """The bounds of several queries.

        Args:
            queries: A list of texts, or a mapping from labels to texts. By default those of the
                study, or the effect of the graph's exposure on its outcome.
            time_limit: Seconds for each query. After that, or at Ctrl-C, an interval is still
                valid but may not be sharp. A confidence interval gets as long again.
            method: "auto", or one of the methods in docs/methods.md.
            confidence: The level of a confidence interval for the true value, such as 0.95.
            conservative: Whether that interval must hold at any sample size.
            seed: Fixes every random choice.
            executor: A number of processes or a `concurrent.futures.Executor`. By default the
                cores are used where that pays.

        Returns:
            The bounds in order, with what is needed to report and to reproduce them.

        Raises:
            QueryError: If there is no query, or one is malformed or has no value.
            TooLargeError: If one is past a limit in docs/limits.md.

        Examples:
            >>> print(cb.example("vitamin_a").fit().solve({"effect": "ATE(took, survived)"}))
            effect   [-0.1946, 0.0054]   sharp
        """
        asked = required(as_queries(queries) or self._origin.queries)
        with searching() as clock:
            asking = Asking(
                self._analysis, time_limit, method, seed, clock, confidence, conservative
            )
            found = asking.all_bounds(asked, executor)
        _warn(message for bounds in found for message in bounds.warnings)
        return self._results(found, seed)

    def _results(self, bounds: Iterable[Bounds] = (), seed: int = 0) -> Results:
        origin = self._origin
        said = self.compatible, self.warnings, self.notes, origin.assumptions
        digest = data_hash(origin.data, origin.columns)
        return Results(tuple(bounds), *said, __version__, int(seed), digest, origin.files)

    def plot_twin(self, query: str, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the twin network: the worlds that a query reads, beside the actual one.

        Args:
            query: A text in the query language.
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.

        Raises:
            QueryError: If the query is malformed.

        Examples:
            >>> network = cb.example("vitamin_a").fit()
            >>> network.plot_twin("PN(took, survived)").figure.savefig("t.png")
        """
        from causalbounds.report.diagram import twin_diagram
        from causalbounds.report.plot_graph import plot_diagram

        parsed = parse_query(as_query(query).text)
        return plot_diagram(twin_diagram(self._analysis.structure, parsed), ax)

    def plot_stepwise(
        self,
        query: str,
        *,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        seed: int = 0,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a query's bounds without the model's assumptions, and as each is added in turn.

        Args:
            query: A text in the query language.
            time_limit: Seconds for each search.
            method: As for `bounds`.
            confidence: As for `bounds`.
            seed: As for `bounds`.
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.

        Raises:
            QueryError: If the query is malformed, or has no value.

        Examples:
            >>> cb.example("training").fit().plot_stepwise("ATE(trained, employed)").get_title()
            'ATE(trained, employed)'
        """
        from causalbounds.api.showing import row
        from causalbounds.report.plot_bounds import plot_intervals

        asked = as_query(query)
        with searching() as clock:
            asking = Asking(self._analysis, time_limit, method, seed, clock, confidence)
            steps = list(stepwise(asking, asked))
        for _, bounds, fitted in steps:
            _warn((*(m for m in fitted.warnings if m not in self.warnings), *bounds.warnings))
        rows = [row(b, fitted.compatible, fitted.warnings, name) for name, b, fitted in steps]
        return plot_intervals(rows, ax, asked.label or asked.text)

    def export(self, path: Location, format: str = "v-credal") -> dict[str, tuple[State, ...]]:
        """Write a UAI file for credici or crema.

        Args:
            path: The file to write.
            format: "v-credal" for vertices, "h-credal" for constraints, or "causal" for one model.

        Returns:
            The variables and their states, in the order in which the file numbers them.

        Raises:
            ModelError: If there is no such format.
            DataError: If `path` is an input, or cannot be written.

        Examples:
            >>> list(cb.example("vitamin_a").fit().export("network.uai", "h-credal"))
            ['assigned', 'took', 'survived']
        """
        return export_uai(self._fitted, self._origin, as_path(path), format)


def _warn(messages: Iterable[str]) -> None:
    """Each warning points at the user's call of a public method."""
    for message in messages:
        warnings.warn(message, CausalBoundsWarning, stacklevel=3)
