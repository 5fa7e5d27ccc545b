"""The methods of a `CredalNetwork` that change its assumptions."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from causalbounds.api import subsets, sweeping
from causalbounds.api.asking import Asking
from causalbounds.api.assumption_table import AssumptionTable
from causalbounds.api.network_base import FittedModel, warn
from causalbounds.api.progress import searching
from causalbounds.api.queries import as_query
from causalbounds.api.sweep import Sweep
from causalbounds.api.sweep_plan import SweepPlan, plans_of
from causalbounds.core.errors import ModelError
from causalbounds.core.parallel import Workers


class Sensitivity(FittedModel):
    """The data are read, and any learners trained, only once for all the sets of assumptions."""

    def sweep(
        self,
        query: str,
        assumption: str | Sequence[str],
        values: Iterable[float] | str | None = None,
        *,
        label: str | None = None,
        null: float | None = None,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        conservative: bool = False,
        seed: int = 0,
        executor: Workers = None,
    ) -> Sweep:
        """The bounds under more assumptions, as a name in them takes each of `values`.

        Args:
            query: A text in the query language.
            assumption: An assumption in which one name stands for a number, or a list of them
                that all use that name. The model is fitted afresh at each value.
            values: The numbers to try, or "FROM:TO:COUNT". By default 21 of them from 0 to 1, or
                from 1 to 3 for `confounding`.
            label: A name for the query in tables and plots.
            null: The value of no effect, for the tipping point. By default 1 for `RR` and `OR`,
                and 0 for any other query.
            time_limit: Seconds for the search at each value.
            method: As for `bounds`.
            confidence: The level of a confidence interval at each value. Together they are a
                band, which has a tipping point of its own.
            conservative: As for `bounds`.
            seed: As for `bounds`.
            executor: As for `bounds`. The workers share the values.

        Returns:
            The bounds at each value; after Ctrl-C, at those that were reached.

        Raises:
            ModelError: If the assumptions do not use exactly one name, or the graph leaves them
                nothing to limit.
            QueryError: If the query is malformed, or a value is not a finite number.

        Examples:
            >>> network = cb.example("vitamin_a").fit()
            >>> harmed = "P(survived(took=1) < survived(took=0)) <= d"
            >>> round(network.sweep("ATE(took, survived)", harmed, [0, 0.01]).tipping_point, 4)
            0.0026
        """
        plan = SweepPlan.of(as_query(query, label), assumption, values, null)
        with searching() as clock:
            asking = Asking(
                self._analysis, time_limit, method, seed, clock, confidence, conservative
            )
            found = sweeping.sweep(asking, plan, executor)
        warn(found.warnings)
        return replace(found, _fit=self._results(seed=seed))

    def sweeps(
        self,
        *,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        conservative: bool = False,
        seed: int = 0,
        executor: Workers = None,
    ) -> tuple[Sweep, ...]:
        """Run the sweeps that the study states.

        Args:
            time_limit: As for `sweep`.
            method: As for `sweep`.
            confidence: As for `sweep`.
            conservative: As for `sweep`.
            seed: As for `sweep`.
            executor: As for `sweep`.

        Returns:
            The sweeps in order; after Ctrl-C, those that were begun. One that names no query is
            run for each query of the study.

        Raises:
            ModelError: If the study states no sweep, or as `sweep` does.
            QueryError: As `sweep` does.

        Examples:
            >>> trial = cb.example("vitamin_a")
            >>> harmed = {"vary": "P(survived(took=1) < survived(took=0)) <= d", "values": [0, 1]}
            >>> study = cb.Study(trial.model, trial.data, "ATE(took, survived)", sweeps=[harmed])
            >>> [round(sweep.tipping_point, 4) for sweep in study.fit().sweeps()]
            [0.0026]
        """
        if not (plans := plans_of(self._origin.sweeps, self._origin.queries)):
            raise ModelError("The study states no sweep. Add a [[sweep]] table to its file.")
        with searching() as clock:
            asking = Asking(
                self._analysis, time_limit, method, seed, clock, confidence, conservative
            )
            found = sweeping.sweeps(asking, plans, executor)
        warn(dict.fromkeys(message for sweep in found for message in sweep.warnings))
        fit = self._results(seed=seed)
        return tuple(replace(sweep, _fit=fit) for sweep in found)

    def by_assumption(
        self,
        query: str,
        *,
        label: str | None = None,
        null: float | None = None,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        conservative: bool = False,
        seed: int = 0,
        executor: Workers = None,
    ) -> AssumptionTable:
        """What each assumption buys: the bounds with none, each alone, each left out, and all.

        Args:
            query: A text in the query language.
            label: A name for the query in tables and plots.
            null: As for `sweep`.
            time_limit: Seconds for each search.
            method: As for `bounds`.
            confidence: As for `bounds`.
            conservative: As for `bounds`.
            seed: As for `bounds`.
            executor: As for `bounds`. The workers share the sets of assumptions.

        Returns:
            The table, which also says where the data refute the model.

        Raises:
            ModelError: If the model has no assumptions.
            QueryError: If the query is malformed, or has no value.

        Examples:
            >>> trial = cb.example("vitamin_a")
            >>> network = trial.model.assuming("monotone_response(took, survived)").fit(trial.data)
            >>> network.by_assumption("ATE(took, survived)").decisive
            ('monotone_response(took, survived)',)
        """
        asked = as_query(query, label)
        with searching() as clock:
            asking = Asking(
                self._analysis, time_limit, method, seed, clock, confidence, conservative
            )
            found = subsets.by_assumption(asking, asked, asked.null(null), executor)
        warn(found.warnings)
        return replace(found, _fit=self._results(seed=seed))
