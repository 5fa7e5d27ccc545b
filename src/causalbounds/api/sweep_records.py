"""Sweeps as JSON and CSV, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from causalbounds.api.records import bounds_record, read_bounds
from causalbounds.api.results import COLUMNS, Results
from causalbounds.api.sweep import Sweep
from causalbounds.core.errors import DataError, listing
from causalbounds.formats import results as saved

_TIPPING = "tipping_point", "confidence_tipping_point"


def sweep_record(sweep: Sweep, plans: bool, witnesses: bool = False) -> saved.Record:
    keys = "query", "label", "assumption", "null", *_TIPPING, "warnings", "notes"
    points = [
        {"value": value, "compatible": fits} | bounds_record(bounds, plans, witnesses)
        for value, bounds, fits in zip(sweep.values, sweep.bounds, sweep.compatible, strict=True)
    ]
    return {key: getattr(sweep, key) for key in keys} | {"points": points}


def save_sweeps(sweeps: Sequence[Sweep], target: Path) -> None:
    fits = {sweep._fit if isinstance(sweep, Sweep) else None for sweep in sweeps}
    if len(fits) != 1 or (fit := fits.pop()) is None:
        raise DataError("Sweeps that share a file must come from one network, with one seed.")
    header = "value", *COLUMNS, "varied", "null", *_TIPPING
    saved.save(
        target,
        [path for sweep in sweeps if sweep._fit is not None for path in sweep._fit._inputs],
        lambda: fit._record("sweep", [sweep_record(sweep, True, True) for sweep in sweeps]),
        lambda: saved.write_csv(header, (row for sweep in sweeps for row in _rows(sweep, fit))),
    )


def _rows(sweep: Sweep, fit: Results) -> Iterator[tuple[object, ...]]:
    shared = sweep.assumption, sweep.null, sweep.tipping_point, sweep.confidence_tipping_point
    fit = replace(fit, warnings=(*fit.warnings, *sweep.warnings), notes=(*fit.notes, *sweep.notes))
    for value, bounds, fits in zip(sweep.values, sweep.bounds, sweep.compatible, strict=True):
        bare = replace(bounds, warnings=(), notes=())  # Those of the sweep include them.
        (row,) = replace(fit, bounds=(bare,), compatible=fits)._rows()
        yield value, *row, *shared


def load_sweep(source: Path, which: int | str | None) -> Sweep:
    with saved.reading(source, "sweep", "sweeps") as record:
        fit = Results._of_head(record, source)
        sweeps = [_read(own, fit) for own in saved.field(record, "results", list, dict)]
    chosen = [s for k, s in enumerate(sweeps) if which is None or which in (k, s.label, s.query)]
    if len(chosen) != 1:
        held = listing((f"{k}: {s.label or s.query}" for k, s in enumerate(sweeps)), 8, "; ")
        raise DataError(
            f"{source.name} holds {len(sweeps):,} sweep{'s' * (len(sweeps) != 1)} ({held}). Pick "
            "one by its place or its label, as in Sweep.load(path, 0)."
        )
    return chosen[0]


def _read(record: saved.Record, fit: Results) -> Sweep:
    if not (points := saved.field(record, "points", list, dict)):
        raise DataError('"points" is empty')
    of_bounds, of_band = (
        None if record.get(key) is None else saved.read_number(record, key) for key in _TIPPING
    )
    return Sweep(
        saved.field(record, "query", str),
        saved.field(record, "assumption", str),
        tuple(saved.read_number(point, "value") for point in points),
        tuple(map(read_bounds, points)),
        tuple(saved.field(point, "compatible", bool) for point in points),
        saved.read_number(record, "null"),
        of_bounds,
        tuple(saved.field(record, "warnings", list, str)),
        saved.field(record, "label", str | None),
        of_band,
        tuple(saved.field(record, "notes", list | None, str) or ()),
        fit,
    )
