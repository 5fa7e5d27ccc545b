"""Our objects as the plain values that `report` shows. Loaded only when something is shown."""

from collections.abc import Sequence

from causalbounds.api.bounds import Bounds, show_interval
from causalbounds.report.account import Account
from causalbounds.report.rows import Row, Span


def row(bounds: Bounds, compatible: bool, caveats: Sequence[str] = (), label: str = "") -> Row:
    """`caveats` are the warnings of the fit."""
    query = " ".join(bounds.query.split())
    return Row(
        label or bounds.label or query,
        _span(bounds.lower, bounds.upper),
        bounds.inner and _span(*bounds.inner),
        bounds.sharp,
        bounds.identified,
        compatible,
        bounds.confidence and _span(*bounds.confidence),
        bounds.confidence_level,
        bounds.confidence_method != "population",
        bounds.warnings,
        bool(bounds.warnings or caveats),
        bounds.notes,
        query if bounds.label else "",
        bounds.estimated,
        bounds.standard_errors,
        bounds.diagnostics,
    )


def account(bounds: Bounds, compatible: bool, caveats: Sequence[str]) -> Account:
    return Account.of(
        row(bounds, compatible, caveats),
        bounds.query,
        lambda: [scm._specified for scm in bounds.witnesses or ()],
    )


def _span(low: float, high: float) -> Span:
    return Span(low, high, show_interval(low, high))
