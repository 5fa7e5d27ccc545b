"""The result of a sensitivity analysis."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from causalbounds.api.bounds import Bounds, null_of
from causalbounds.api.printing import figures
from causalbounds.api.results import Results
from causalbounds.formats.files import Location, as_path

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
        confidence_tipping_point: The same for the confidence intervals, if they were asked for.
        notes: How the query was read, and what the fits at the values decided or adjusted.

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
    confidence_tipping_point: float | None = None
    notes: tuple[str, ...] = ()
    _fit: Results | None = field(default=None, repr=False, compare=False)

    def to_frame(self) -> "polars.DataFrame":
        """The sweep as a table.

        Returns:
            A polars frame with one row for each value. It has columns for confidence intervals
            and standard errors where there are any.

        Examples:
            >>> harmed = "P(survived(took=1) < survived(took=0)) <= d"
            >>> network = cb.example("vitamin_a").fit()
            >>> sweep = network.sweep("ATE(took, survived)", harmed, [0, 0.01])
            >>> sweep.to_frame().columns
            ['value', 'lower', 'upper', 'sharp', 'compatible']
        """
        import polars

        return polars.DataFrame({"value": self.values, **figures(self.bounds, self.compatible)})

    def save(self, path: Location, *others: "Sweep") -> None:
        """Write the sweep to a file.

        Args:
            path: A .json file, which holds the witnesses too and which `load` reads back; or a
                .csv file, with a row for each value.
            *others: More sweeps of the same network, to go into the same file.

        Raises:
            DataError: If `path` has another ending, is an input, or cannot be written.

        Examples:
            >>> harmed = "P(survived(took=1) < survived(took=0)) <= d"
            >>> network = cb.example("vitamin_a").fit()
            >>> network.sweep("ATE(took, survived)", harmed, [0, 0.01]).save("sweep.csv")
        """
        from causalbounds.api.sweep_records import save_sweeps

        save_sweeps([self, *others], as_path(path))

    @staticmethod
    def load(path: Location, which: int | str | None = None) -> "Sweep":
        """Read a saved sweep.

        Args:
            path: A .json file from `save`, or from `sweep --json`.
            which: The place, the label or the query of one, where the file holds several.

        Returns:
            The sweep as it was saved.

        Raises:
            DataError: If the file holds something else or is damaged, or `which` picks no sweep.

        Examples:
            >>> harmed = "P(survived(took=1) < survived(took=0)) <= d"
            >>> sweep = cb.example("vitamin_a").fit().sweep("ATE(took, survived)", harmed, [0, 1])
            >>> sweep.save("sweep.json")
            >>> cb.Sweep.load("sweep.json") == sweep
            True
        """
        from causalbounds.api.sweep_records import load_sweep

        return load_sweep(as_path(path), which)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the bounds, and any confidence band, against the values.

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
        from causalbounds.api.showing import plot_sweep

        return plot_sweep(self, ax)

    def __str__(self) -> str:
        lines = [f"{self.label or self.query} assuming {self.assumption}"]
        for value, bounds, fits in zip(self.values, self.bounds, self.compatible, strict=True):
            _, interval, status = bounds._columns(notes=False)
            lines.append(f"{value:>10.6g}   {interval:>20}   {status}{'' if fits else '; refuted'}")
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes), self._verdict()])

    def _verdict(self) -> str:
        outer = [(bounds.lower, bounds.upper) for bounds in self.bounds]
        lines = [self._tipping("the bounds", "", self.tipping_point, outer)]
        if level := self.bounds[0].confidence_level:
            band = [bounds.confidence for bounds in self.bounds if bounds.confidence]
            subject = f"the {100 * level:g}% confidence band"
            lines.append(self._tipping(subject, "s", self.confidence_tipping_point, band))
        return "\n".join(lines)

    def _tipping(
        self, subject: str, s: str, point: float | None, intervals: list[tuple[float, float]]
    ) -> str:
        """`s` ends the verbs of a `subject` in the singular."""
        if point is not None:
            return f"Tipping point: {subject} reach{'e' * len(s)}{s} {self.null:g} at {point:.4g}."
        sides = set(map(null_of(self.bounds, self.null).side, intervals))
        if len(sides) > 1:
            return f"The tipping point{f' of {subject}' * len(s)} was not located."
        verb = "exclude" if any(sides) else "hold"
        return f"No tipping point: {subject} {verb}{s} {self.null:g} at all these values."
