"""The methods of a `CredalNetwork` that draw."""

from typing import TYPE_CHECKING, cast

from causalbounds.api.asking import Asking
from causalbounds.api.distributions import distribution_functions, quantile_effects, solved
from causalbounds.api.network_base import FittedModel, warn
from causalbounds.api.progress import searching
from causalbounds.api.queries import as_query
from causalbounds.api.subsets import stepwise
from causalbounds.core.parallel import Workers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from causalbounds.api.network import CredalNetwork


class Pictures(FittedModel):
    """Each method computes what its picture shows, and `report` draws it."""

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
        from causalbounds.api.showing import plot_twin

        return plot_twin(cast("CredalNetwork", self), as_query(query).text, ax)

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
            steps = stepwise(asking, asked)
        warn(dict.fromkeys(m for _, own in steps for m in (*own.warnings, *own.bounds.warnings)))
        rows = [
            row(own.bounds, own.compatible, (*self.warnings, *own.warnings), name)
            for name, own in steps
        ]
        return plot_intervals(rows, ax, asked.label or asked.text)

    def plot_distribution(
        self,
        treatment: str,
        outcome: str,
        *,
        effect: bool = False,
        among: str | None = None,
        time_limit: float = 60.0,
        confidence: float | None = None,
        seed: int = 0,
        executor: Workers = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the bounds on the distribution function of each potential outcome.

        Args:
            treatment: A discrete variable. Each of its states gets a curve.
            outcome: A continuous variable, or one whose states are numbers.
            effect: Whether to draw instead the quantile effect of each state against the first,
                at the deciles and at 0.05 and 0.95.
            among: A condition on the units, such as "age >= 50" or "X(Z=1) > X(Z=0)".
            time_limit: Seconds for the search at each point.
            confidence: The level of a confidence interval at each point.
            seed: As for `bounds`.
            executor: As for `bounds`.
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.

        Raises:
            QueryError: If a variable is unknown or of the wrong kind, or no unit meets `among`.
            ModelError: If `among` is malformed.

        Examples:
            >>> rows = {"X": [0, 0, 0, 1, 1, 1], "Y": [1, 2, 3, 2, 3, 3]}
            >>> network = cb.Model("X -> Y; X <-> Y").fit(rows)
            >>> network.plot_distribution("X", "Y").figure.savefig("distribution.png")
        """
        from causalbounds.api.showing import plot_distribution

        queries = quantile_effects if effect else distribution_functions
        asked = queries(self._analysis, treatment, outcome, among)
        with searching() as clock:
            asking = Asking(self._analysis, time_limit, "auto", seed, clock, confidence)
            curves, said = solved(asking, asked, executor)
        warn(said)
        name = outcome if among is None else f"{outcome} where {among}"
        return plot_distribution(curves, name, effect, self.compatible, ax)
