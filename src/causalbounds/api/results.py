"""The answers to several queries, with what is needed to report and to keep them."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from causalbounds.api.bounds import Bounds
from causalbounds.api.printing import aligned, estimation_lines
from causalbounds.api.records import bounds_record, read_bounds
from causalbounds.core.errors import QueryError, suggestion
from causalbounds.formats import results as saved
from causalbounds.formats.files import Location, as_path

if TYPE_CHECKING:
    import polars
    from matplotlib.axes import Axes

COLUMNS = {
    "query": str,
    **dict.fromkeys(("lower", "upper", "inner_lower", "inner_upper"), float),
    **dict.fromkeys(("sharp", "identified"), bool),
    **dict.fromkeys(("confidence_lower", "confidence_upper", "confidence_level"), float),
    "confidence_method": str,
    "compatible": bool,
    **dict.fromkeys(("assumptions", "warnings", "notes", "label"), str),
    "estimated": bool,
    **dict.fromkeys(("standard_error_lower", "standard_error_upper"), float),
}


@dataclass(frozen=True)
class Results:
    """One `Bounds` for each query, in order. `CredalNetwork.solve` makes it.

    It is a sequence, and a label or a query also serves as an index.

    Attributes:
        bounds: The same bounds, as a tuple.
        compatible: False if the data refute the model.
        warnings: The caveats of the fit, which hold for every query.
        notes: What was decided or adjusted in the fit.
        assumptions: Those of the model, as they were typed.
        version: That of causalbounds.
        seed: The seed of the searches.
        data_hash: Depends on the counts, and not on the file or frame that held them.

    Examples:
        >>> results = cb.example("vitamin_a").fit().solve({"effect": "ATE(took, survived)"})
        >>> results["effect"].query
        'ATE(took, survived)'
    """

    bounds: tuple[Bounds, ...]
    compatible: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    assumptions: tuple[str, ...]
    version: str
    seed: int
    data_hash: str
    _inputs: tuple[Path, ...] = field(default=(), repr=False, compare=False)

    @property
    def diagnostics(self) -> tuple[str, ...]:
        """Lines with the standard errors of each estimate, and with their diagnostics only once."""
        return tuple(estimation_lines(self.bounds))

    def __len__(self) -> int:
        return len(self.bounds)

    def __iter__(self) -> Iterator[Bounds]:
        return iter(self.bounds)

    def __getitem__(self, place: int | str) -> Bounds:
        if not isinstance(place, str):
            return self.bounds[place]
        named = {b.query: b for b in self} | {b.label: b for b in self if b.label}
        if place not in named:
            raise QueryError(f'No result is labelled "{place}".{suggestion(place, named)}')
        return named[place]

    def __str__(self) -> str:
        return self._table(plans=False)

    def _repr_html_(self) -> str:
        from causalbounds.api.showing import row
        from causalbounds.report.displays import results_view

        rows = [row(bounds, self.compatible) for bounds in self]
        return results_view(rows, self.assumptions, self.warnings, self.notes)

    def explain(self) -> str:
        """How each answer was computed.

        Returns:
            The printed table, with each query's `plan` below its row.

        Examples:
            >>> results = cb.example("vitamin_a").fit().solve()
            >>> "linear" in results.explain()
            True
        """
        return self._table(plans=True)

    def describe(self) -> str:
        """What the bounds do and do not establish, and who is in each witness.

        Returns:
            A few sentences and up to two tables for each query.

        Examples:
            >>> results = cb.example("vitamin_a").fit().solve()
            >>> results.describe()[:50]
            'Every model that fits the data puts ATE(took, surv'
        """
        from causalbounds.api.showing import describe

        return describe(self)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the intervals, one row for each query.

        Args:
            ax: The matplotlib axes to draw on; by default new ones.

        Returns:
            The axes.

        Raises:
            CausalBoundsError: If matplotlib is not installed.

        Examples:
            >>> cb.example("vitamin_a").fit().solve().plot().figure.savefig("intervals.png")
        """
        from causalbounds.api.showing import row
        from causalbounds.report.plot_bounds import plot_intervals

        title = f"assuming {'; '.join(self.assumptions)}" if self.assumptions else ""
        return plot_intervals([row(b, self.compatible, self.warnings) for b in self], ax, title)

    def to_frame(self) -> "polars.DataFrame":
        """The results as a table.

        Returns:
            A polars frame with one row for each query.

        Examples:
            >>> cb.example("vitamin_a").fit().solve().to_frame()["identified"].to_list()
            [False, True, True]
        """
        import polars

        return polars.DataFrame(list(self._rows()), schema=COLUMNS, orient="row")

    def save(self, path: Location) -> None:
        """Write the results to a file.

        Args:
            path: A .json file, which holds the witnesses too and which `load` reads back; or a
                .csv file, which holds the rows of `to_frame`.

        Raises:
            DataError: If `path` has another ending, is an input, or cannot be written.

        Examples:
            >>> cb.example("vitamin_a").fit().solve().save("results.csv")
        """
        saved.save(
            as_path(path),
            self._inputs,
            lambda: self._json(plans=True, witnesses=True),
            lambda: saved.write_csv(COLUMNS, self._rows()),
        )

    @staticmethod
    def load(path: Location) -> "Results":
        """Read saved results.

        Args:
            path: A .json file from `save`, or from `solve --json`.

        Returns:
            The results as they were saved.

        Raises:
            DataError: If the file holds something else, or is damaged.

        Examples:
            >>> results = cb.example("vitamin_a").fit().solve()
            >>> results.save("results.json")
            >>> cb.Results.load("results.json") == results
            True
        """
        source = as_path(path)
        with saved.reading(source, "bounds", "results") as record:
            bounds = tuple(map(read_bounds, saved.field(record, "results", list, dict)))
            return replace(Results._of_head(record, source), bounds=bounds)

    @staticmethod
    def _of_head(record: saved.Record, source: Path) -> "Results":
        """What `_record` put before the results."""
        return Results(
            (),
            saved.field(record, "compatible", bool),
            tuple(saved.field(record, "warnings", list, str)),
            tuple(saved.field(record, "notes", list, str)),
            tuple(saved.field(record, "assumptions", list, str)),
            saved.field(record, "version", str),
            saved.field(record, "seed", int),
            saved.field(record, "data_hash", str),
            (source.absolute(),),
        )

    def _table(self, plans: bool) -> str:
        rows = aligned([bounds._columns() for bounds in self])
        if plans:
            pairs = zip(rows, self, strict=True)
            rows = [f"{row}\n{textwrap.indent(bounds.plan, '    ')}" for row, bounds in pairs]
        return "\n".join(rows)

    def _json(self, plans: bool, witnesses: bool) -> str:
        return self._record("bounds", [bounds_record(b, plans, witnesses) for b in self])

    def _record(self, kind: str, results: list[saved.Record], **more: object) -> str:
        """The JSON of any command, headed by what is needed to report and to reproduce it."""
        keys = "version", "seed", "data_hash", "assumptions", "compatible", "warnings", "notes"
        head = {"kind": kind} | {key: getattr(self, key) for key in keys}
        return saved.write_json(head | more | {"results": results})

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for b in self:
            inner, confidence = b.inner or (None, None), b.confidence or (None, None)
            ends = b.lower, b.upper, *inner, b.sharp, b.identified, *confidence
            how = b.confidence_level, b.confidence_method
            said = " ".join((*self.warnings, *b.warnings)), " ".join((*self.notes, *b.notes))
            assumed = "; ".join(self.assumptions)
            estimate = b.estimated, *(b.standard_errors or (None, None))
            yield b.query, *ends, *how, self.compatible, assumed, *said, b.label, *estimate
