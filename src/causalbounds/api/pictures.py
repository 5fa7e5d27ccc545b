"""The methods of a `CredalNetwork` that draw."""

from typing import TYPE_CHECKING

from causalbounds.api.asking import Asking
from causalbounds.api.fitted import FittedModel, warn
from causalbounds.api.progress import searching
from causalbounds.api.queries import as_query
from causalbounds.api.subsets import stepwise
from causalbounds.language.grammar import parse_query

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
            steps = stepwise(asking, asked)
        warn(dict.fromkeys(m for _, own in steps for m in (*own.warnings, *own.bounds.warnings)))
        rows = [
            row(own.bounds, own.compatible, (*self.warnings, *own.warnings), name)
            for name, own in steps
        ]
        return plot_intervals(rows, ax, asked.label or asked.text)
