"""A model fitted to data: its bounds, its tests and its credal sets."""

from causalbounds.api import formula_methods
from causalbounds.api.asking import Asking, checked_level
from causalbounds.api.bounds import Bounds
from causalbounds.api.check import Check
from causalbounds.api.credal_set import CredalSet
from causalbounds.api.exporting import export_uai
from causalbounds.api.network_base import warn
from causalbounds.api.pictures import Pictures
from causalbounds.api.progress import searching
from causalbounds.api.queries import Queries, as_queries, as_query, required
from causalbounds.api.results import Results
from causalbounds.api.sensitivity import Sensitivity
from causalbounds.core.errors import (
    ModelError,
    QueryError,
    listing,
    suggestion,
)
from causalbounds.core.limits import LEVEL
from causalbounds.core.parallel import Workers
from causalbounds.core.run import checkpoint
from causalbounds.formats.files import Location, as_path
from causalbounds.model.states import State


class CredalNetwork(Sensitivity, Pictures):
    """All the structural causal models that fit the data. `Model.fit` makes it.

    Examples:
        >>> cb.example("vitamin_a").fit()
        <CredalNetwork of assigned, took, survived>
    """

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
        if any(test.refuted for test in tests):
            from causalbounds.api.formula_fitted import naming_inequalities

            tests = naming_inequalities(self, tests)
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
        warn(found.warnings)
        return found

    binding_terms = formula_methods.binding_terms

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
        warn(message for bounds in found for message in bounds.warnings)
        return self._results(found, seed)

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
