"""`Bounds` as a JSON record, and back."""

import math

from causalbounds.api.bounds import Bounds
from causalbounds.api.scm import SCM
from causalbounds.core.errors import DataError
from causalbounds.formats import results as saved


def bounds_record(bounds: Bounds, plan: bool = False, witnesses: bool = False) -> saved.Record:
    outer, errors = (bounds.lower, bounds.upper), bounds.standard_errors
    record = {
        "query": bounds.query,
        "label": bounds.label,
        **saved.ends_record(
            {"outer": outer, "inner": bounds.inner, "confidence": bounds.confidence}
        ),
        "confidence_level": bounds.confidence_level,
        "confidence_method": bounds.confidence_method,
        "sharp": bounds.sharp,
        "identified": bounds.identified,
        "warnings": bounds.warnings,
        "notes": bounds.notes,
        "estimated": bounds.estimated,
        "standard_errors": errors and [own if math.isfinite(own) else None for own in errors],
        "diagnostics": bounds.diagnostics,
    }
    if plan:
        record["plan"] = bounds.plan
    if witnesses:
        models = bounds.witnesses
        record["witnesses"] = models and [saved.model_record(scm._specified) for scm in models]
    return record


def read_bounds(record: saved.Record) -> Bounds:
    outer = saved.read_ends(record, "outer")
    assert outer is not None
    plan = saved.field(record, "plan", str | None) or ""
    records = saved.field(record, "witnesses", list | None, dict) or ()
    models = [SCM._of(saved.read_model(model)) for model in records]
    if len(models) not in (0, 2):
        raise DataError('"witnesses" must hold two models')
    errors = saved.field(record, "standard_errors", list | None, int | float | None)
    if errors is not None and len(errors) != 2:
        raise DataError('"standard_errors" must hold two numbers')
    low, high = (math.inf if own is None else float(own) for own in errors or (0, 0))
    return Bounds(
        saved.field(record, "query", str),
        *outer,
        saved.read_ends(record, "inner"),
        saved.read_ends(record, "confidence"),
        tuple(saved.field(record, "warnings", list, str)),
        saved.field(record, "confidence_level", float | None),
        saved.field(record, "confidence_method", str | None),
        tuple(saved.field(record, "notes", list, str)),
        saved.field(record, "label", str | None),
        bool(saved.field(record, "estimated", bool | None)),
        (low, high) if errors else None,
        tuple(saved.field(record, "diagnostics", list | None, str) or ()),
        _plan=lambda: plan,
        _witnesses=lambda: (models[0], models[1]) if models else None,
    )
