"""The answers to several queries, with what is needed to report and to keep them."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from causalbounds.api.bounds import Bounds
from causalbounds.api.scm import SCM
from causalbounds.core.errors import CausalBoundsError, DataError
from causalbounds.formats import results as saved
from causalbounds.formats.files import Location, as_path, check_target, write_text

if TYPE_CHECKING:
    import polars
    from matplotlib.axes import Axes

_COLUMNS = {
    "query": str,
    **dict.fromkeys(("lower", "upper", "inner_lower", "inner_upper"), float),
    **dict.fromkeys(("sharp", "identified"), bool),
    **dict.fromkeys(("confidence_lower", "confidence_upper", "confidence_level"), float),
    "confidence_method": str,
    "compatible": bool,
    **dict.fromkeys(("assumptions", "warnings", "notes"), str),
}


@dataclass(frozen=True)
class Results:
    """One `Bounds` for each query, in order. `CredalNetwork.solve` makes it.

    `compatible`, `warnings` and `notes` are those of the fit, and `version` is that of
    causalbounds. `data_hash` depends on the counts, and not on the file or frame that held them.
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

    def __len__(self) -> int:
        return len(self.bounds)

    def __iter__(self) -> Iterator[Bounds]:
        return iter(self.bounds)

    def __getitem__(self, place: int) -> Bounds:
        return self.bounds[place]

    def __str__(self) -> str:
        return self._table(plans=False)

    def _repr_html_(self) -> str:
        from causalbounds.api.showing import row
        from causalbounds.report.displays import results_view

        rows = [row(bounds, self.compatible) for bounds in self]
        return results_view(rows, self.assumptions, self.warnings, self.notes)

    def describe(self) -> str:
        """For each query, what its bounds do and do not establish, and who is in each witness."""
        from causalbounds.api.showing import account

        return "\n\n".join(str(account(b, self.compatible, self.warnings)) for b in self)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the intervals, one row for each query."""
        from causalbounds.api.showing import row
        from causalbounds.report.plot_bounds import plot_intervals

        title = f"assuming {'; '.join(self.assumptions)}" if self.assumptions else ""
        return plot_intervals([row(b, self.compatible, self.warnings) for b in self], ax, title)

    def to_frame(self) -> "polars.DataFrame":
        """One row for each query."""
        import polars

        return polars.DataFrame(list(self._rows()), schema=_COLUMNS, orient="row")

    def save(self, path: Location) -> None:
        """Write a .json file, which `load` reads back, or a .csv file of `to_frame`."""
        target = checked_target(path, self._inputs)
        if target.suffix.lower() == ".json":
            text = self._json(plans=True, witnesses=True)
        else:
            text = saved.write_csv(_COLUMNS, self._rows())
        write_text(target, text + "\n" * (not text.endswith("\n")), self._inputs)

    @staticmethod
    def load(path: Location) -> "Results":
        source = as_path(path)
        record = saved.read_json(source)
        try:
            if (kind := saved.field(record, "kind", str)) != "bounds":
                raise DataError(f"it is the output of {kind:.20}")
            return Results(
                tuple(map(_read_bounds, saved.field(record, "results", list, dict))),
                saved.field(record, "compatible", bool),
                tuple(saved.field(record, "warnings", list, str)),
                tuple(saved.field(record, "notes", list, str)),
                tuple(saved.field(record, "assumptions", list, str)),
                saved.field(record, "version", str),
                saved.field(record, "seed", int),
                saved.field(record, "data_hash", str),
                (source.absolute(),),
            )
        except CausalBoundsError as error:
            problem = str(error).rstrip(".")
            raise DataError(f"{source.name} does not hold saved results: {problem}.") from None

    def _table(self, plans: bool) -> str:
        rows = [bounds._columns() for bounds in self]
        first, second = (max((len(row[k]) for row in rows), default=0) for k in (0, 1))
        lines = []
        for bounds, (query, interval, status) in zip(self, rows, strict=True):
            lines.append(f"{query:<{min(first, 60)}}   {interval:>{second}}   {status}")
            if plans:
                lines.append(textwrap.indent(bounds.plan, "    "))
        return "\n".join(lines)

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
            yield b.query, *ends, *how, self.compatible, "; ".join(self.assumptions), *said


def checked_target(path: Location, inputs: Iterable[Path]) -> Path:
    target = as_path(path)
    if target.suffix.lower() not in (".json", ".csv"):
        raise DataError(f"Results are saved as .json or .csv, and {target.name} is neither.")
    check_target(target, inputs)
    return target


def bounds_record(bounds: Bounds, plan: bool = False, witnesses: bool = False) -> saved.Record:
    outer = bounds.lower, bounds.upper
    record = {
        "query": bounds.query,
        **saved.ends_record(
            {"outer": outer, "inner": bounds.inner, "confidence": bounds.confidence}
        ),
        "confidence_level": bounds.confidence_level,
        "confidence_method": bounds.confidence_method,
        "sharp": bounds.sharp,
        "identified": bounds.identified,
        "warnings": bounds.warnings,
        "notes": bounds.notes,
    }
    if plan:
        record["plan"] = bounds.plan
    if witnesses:
        models = bounds.witnesses
        record["witnesses"] = models and [saved.model_record(scm._specified) for scm in models]
    return record


def _read_bounds(record: saved.Record) -> Bounds:
    outer = saved.read_ends(record, "outer")
    assert outer is not None
    plan = saved.field(record, "plan", str | None) or ""
    records = saved.field(record, "witnesses", list | None, dict) or ()
    models = [SCM._of(saved.read_model(model)) for model in records]
    if len(models) not in (0, 2):
        raise DataError('"witnesses" must hold two models')
    return Bounds(
        saved.field(record, "query", str),
        *outer,
        saved.read_ends(record, "inner"),
        saved.read_ends(record, "confidence"),
        tuple(saved.field(record, "warnings", list, str)),
        saved.field(record, "confidence_level", float | None),
        saved.field(record, "confidence_method", str | None),
        tuple(saved.field(record, "notes", list, str)),
        _plan=lambda: plan,
        _witnesses=lambda: (models[0], models[1]) if models else None,
    )
