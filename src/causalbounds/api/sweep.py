"""The result of a sensitivity analysis."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from causalbounds.api.bounds import Bounds
from causalbounds.api.results import Results
from causalbounds.core.limits import CLOSED

if TYPE_CHECKING:
    import polars
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Sweep:
    """A query's bounds as a number in the assumptions varies. `CredalNetwork.sweep` makes it.

    Attributes:
        query: The query as it was typed.
        assumption: The assumption that was varied; several are joined by semicolons.
        values: The numbers that were tried.
        bounds: The bounds at each value.
        compatible: For each value, False if the data refute the model there.
        null: The value of no effect.
        tipping_point: The first value at which the bounds begin or cease to exclude `null`, so
            that the sign of the effect is gained or lost; None if that does not happen.
        warnings: Those that the sweep adds to the network's.
        label: The query's name in tables and plots, if it was given one.

    Examples:
        >>> harmed = "P(survived(took=1) < survived(took=0)) <= d"
        >>> network = cb.example("vitamin_a").fit()
        >>> sweep = network.sweep("ATE(took, survived)", harmed, [0, 0.01])
        >>> [round(bounds.lower, 4) for bounds in sweep.bounds]
        [0.0026, -0.0074]
    """

    query: str
    assumption: str
    values: tuple[float, ...]
    bounds: tuple[Bounds, ...]
    compatible: tuple[bool, ...]
    null: float
    tipping_point: float | None
    warnings: tuple[str, ...]
    label: str | None = None
    _fit: Results | None = field(default=None, repr=False, compare=False)

    def to_frame(self) -> "polars.DataFrame":
        """The sweep as a table.

        Returns:
            A polars frame with one row for each value.

        Examples:
            >>> harmed = "P(survived(took=1) < survived(took=0)) <= d"
            >>> network = cb.example("vitamin_a").fit()
            >>> sweep = network.sweep("ATE(took, survived)", harmed, [0, 0.01])
            >>> sweep.to_frame().columns
            ['value', 'lower', 'upper', 'sharp', 'compatible']
        """
        import polars

        ends = {key: [getattr(b, key) for b in self.bounds] for key in ("lower", "upper", "sharp")}
        return polars.DataFrame({"value": self.values, **ends, "compatible": self.compatible})

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the bounds against the values.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.

        Raises:
            CausalBoundsError: If matplotlib is not installed.

        Examples:
            >>> harmed = "P(survived(took=1) < survived(took=0)) <= d"
            >>> network = cb.example("vitamin_a").fit()
            >>> sweep = network.sweep("ATE(took, survived)", harmed, [0, 0.01])
            >>> sweep.plot().figure.savefig("sweep.png")
        """
        from causalbounds.api.showing import row
        from causalbounds.report.plot_bounds import plot_curve

        points = list(zip(self.values, map(row, self.bounds, self.compatible), strict=True))
        return plot_curve(points, self.assumption, self.null, self.tipping_point, ax)

    def __str__(self) -> str:
        lines = [f"{self.label or self.query} assuming {self.assumption}"]
        for value, bounds, fits in zip(self.values, self.bounds, self.compatible, strict=True):
            _, interval, status = bounds._columns()
            lines.append(f"{value:>10.6g}   {interval:>20}   {status}{'' if fits else '; refuted'}")
        return "\n".join([*lines, self._verdict()])

    def _verdict(self) -> str:
        null = self.null
        if self.tipping_point is not None:
            return f"Tipping point: the bounds reach {null:g} at {self.tipping_point:.4g}."
        sides = {(b.lower > null + CLOSED) - (b.upper < null - CLOSED) for b in self.bounds}
        if len(sides) > 1:
            return "The tipping point was not located."
        verb = "exclude" if any(sides) else "hold"
        return f"No tipping point: the bounds {verb} {null:g} at all these values."
