"""What each assumption buys."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from causalbounds.api.bounds import Bounds, null_of
from causalbounds.api.printing import aligned, figures
from causalbounds.api.results import Results
from causalbounds.core.errors import listing
from causalbounds.core.limits import SHARP

if TYPE_CHECKING:
    import polars
    from matplotlib.axes import Axes

    from causalbounds.report.rows import Row

_Interval = tuple[float, float]


@dataclass(frozen=True)
class AssumptionTable:
    """A query's bounds under subsets of the assumptions. `CredalNetwork.by_assumption` makes it.

    Attributes:
        query: The query as it was typed.
        label: The query's name in tables and plots, if it was given one.
        assumptions: Those of the model, as they were typed.
        cases: What each row assumes: "none", "only A" and "all but A" for each A, and "all". With
            one assumption there are only the first and the last.
        bounds: The bounds in each case.
        compatible: For each case, False if the data refute the model there.
        null: The value of no effect.
        warnings: Those that the table adds to the network's.
        notes: How the query was read, and what the fits decided or adjusted.

    Examples:
        >>> table = cb.example("training").fit().by_assumption("ATE(trained, employed)")
        >>> table.cases[0], table.cases[-1]
        ('none', 'all')
    """

    query: str
    label: str | None
    assumptions: tuple[str, ...]
    cases: tuple[str, ...]
    bounds: tuple[Bounds, ...]
    compatible: tuple[bool, ...]
    null: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _fit: Results | None = field(default=None, repr=False, compare=False)

    @property
    def decisive(self) -> tuple[str, ...]:
        """The assumptions without any one of which the bounds no longer exclude `null`."""
        return self._decisive(self._outer)

    @property
    def _outer(self) -> list[_Interval]:
        return [(bounds.lower, bounds.upper) for bounds in self.bounds]

    @property
    def _without(self) -> dict[str, int]:
        """The row that leaves out each assumption."""
        rows = {case: k for k, case in enumerate(self.cases)}
        return {text: rows.get(f"all but {text}", 0) for text in self.assumptions}

    def _side(self, interval: _Interval) -> int:
        return null_of(self.bounds, self.null).side(interval)

    def _decisive(self, intervals: Sequence[_Interval]) -> tuple[str, ...]:
        sides = [self._side(interval) for interval in intervals]
        return tuple(a for a, k in self._without.items() if sides[-1] and sides[k] != sides[-1])

    def to_frame(self) -> "polars.DataFrame":
        """The table as a frame.

        Returns:
            A polars frame with one row for each case. It has columns for confidence intervals and
            standard errors where there are any.

        Examples:
            >>> table = cb.example("training").fit().by_assumption("ATE(trained, employed)")
            >>> table.to_frame().columns
            ['case', 'lower', 'upper', 'sharp', 'compatible', 'excludes_null']
        """
        import polars

        excludes = [bool(self._side(interval)) for interval in self._outer]
        columns = figures(self.bounds, self.compatible)
        return polars.DataFrame({"case": self.cases, **columns, "excludes_null": excludes})

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the intervals, one row for each case.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.

        Raises:
            CausalBoundsError: If matplotlib is not installed.

        Examples:
            >>> table = cb.example("training").fit().by_assumption("ATE(trained, employed)")
            >>> table.plot().figure.savefig("assumptions.png")
        """
        from causalbounds.report.plot_bounds import plot_intervals

        return plot_intervals(self._rows(), ax, self.label or self.query)

    def _rows(self) -> "list[Row]":
        from causalbounds.api.showing import row

        cases = zip(self.bounds, self.compatible, self.cases, strict=True)
        return [row(bounds, fits, (), case) for bounds, fits, case in cases]

    def __str__(self) -> str:
        rows = []
        for case, bounds, fits in zip(self.cases, self.bounds, self.compatible, strict=True):
            _, interval, status = bounds._columns(notes=False)
            marks = [f"excludes {self.null:g}"] * abs(self._side((bounds.lower, bounds.upper)))
            rows.append((case, interval, "; ".join([*["refuted"] * (not fits), *marks, status])))
        notes = (f"note: {note}" for note in self.notes)
        heading = f"{self.label or self.query} assuming"
        return "\n".join([heading, *aligned(rows), *notes, *self._verdict()])

    def _verdict(self) -> list[str]:
        lines = [self._conclusion("the bounds", "", self._outer)]
        intervals = [b.confidence or (b.lower, b.upper) for b in self.bounds]
        if (level := self.bounds[-1].confidence_level) and self._side(self._outer[-1]):
            lines.append(self._conclusion(f"the {100 * level:g}% interval", "s", intervals))
        if not self.compatible[-1]:
            culprits = [text for text, k in self._without.items() if self.compatible[k]]
            remedy = f", but not without {listing(culprits, 8, ' or without ')}" * bool(culprits)
            graph = ", and even the graph alone" * (not self.compatible[0] and not culprits)
            lines.append(f"The data refute the model{remedy}{graph}.")
        return lines

    def _conclusion(self, subject: str, s: str, intervals: Sequence[_Interval]) -> str:
        """`s` ends the verbs of a `subject` in the singular."""
        null, low, high = self.null, *intervals[-1]
        if self._side(intervals[-1]):
            found = f"With all the assumptions {subject} exclude{s} {null:g}."
            if decisive := self._decisive(intervals):
                return f"{found} That hangs on {listing(decisive, 8, ' and on ')}."
            if self._side(intervals[0]) == self._side(intervals[-1]):
                return f"{found} That needs none of them."
            return f"{found} That hangs on no single one."
        found = f"Even with all the assumptions {subject} hold{s} {null:g}."
        if s:
            return found
        moves = {
            text: sum(abs(a - b) for a, b in zip(intervals[k], (low, high), strict=True) if a != b)
            for text, k in self._without.items()
        }
        most = max(moves.values())
        movers = (text for text, move in moves.items() if move >= most - SHARP)
        return found + f" They move most without {listing(movers, 8, ' or ')}." * (most > SHARP)
