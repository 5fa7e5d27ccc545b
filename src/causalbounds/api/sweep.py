"""The result of a sensitivity analysis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from causalbounds.api.bounds import Bounds

if TYPE_CHECKING:
    import polars
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Sweep:
    """The `bounds` of a query at each of `values`, and whether the data are `compatible` there.

    `tipping_point` is the first value at which the bounds begin or cease to exclude `null`, so
    that the sign of the effect is lost or gained; None if that does not happen among `values`.
    `warnings` are those of the fits.
    """

    query: str
    assumption: str
    values: tuple[float, ...]
    bounds: tuple[Bounds, ...]
    compatible: tuple[bool, ...]
    null: float
    tipping_point: float | None
    warnings: tuple[str, ...]

    def to_frame(self) -> "polars.DataFrame":
        """One row for each value."""
        import polars

        ends = {key: [getattr(b, key) for b in self.bounds] for key in ("lower", "upper", "sharp")}
        return polars.DataFrame({"value": self.values, **ends, "compatible": self.compatible})

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the bounds against the values."""
        from causalbounds.api.showing import row
        from causalbounds.report.plot_bounds import plot_curve

        points = list(zip(self.values, map(row, self.bounds, self.compatible), strict=True))
        return plot_curve(points, self.assumption, self.null, self.tipping_point, ax)

    def __str__(self) -> str:
        lines = [f"{self.query} assuming {self.assumption}"]
        for value, bounds, fits in zip(self.values, self.bounds, self.compatible, strict=True):
            _, interval, status = bounds._columns()
            lines.append(f"{value:>10.6g}   {interval:>20}   {status}{'' if fits else '; refuted'}")
        if self.tipping_point is not None:
            lines.append(
                f"Tipping point: the bounds reach {self.null:g} at {self.tipping_point:.4g}."
            )
        else:
            verb = (
                "hold" if self.bounds[0].lower <= self.null <= self.bounds[0].upper else "exclude"
            )
            lines.append(f"No tipping point: the bounds {verb} {self.null:g} at all these values.")
        return "\n".join(lines)
