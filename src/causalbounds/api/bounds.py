"""The answer to a query."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

from causalbounds.answer.sweep import Null
from causalbounds.api.scm import SCM
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.limits import CLOSED
from causalbounds.solve.solution import meets

T = TypeVar("T")


@dataclass(frozen=True)
class Bounds:
    """`[lower, upper]` holds the query's value in every model that fits; an end may be infinite.

    Where it is `estimated`, the ends are estimates of such bounds for the population.

    Attributes:
        query: The query as it was typed.
        lower: No model that fits gives less.
        upper: No model that fits gives more.
        inner: The least and the most that models that fit were found to give; None if no model
            was found.
        confidence: A confidence interval for the true value, if one was asked for.
        warnings: Caveats that should be reported with the numbers.
        confidence_level: The level of `confidence`.
        confidence_method: The method that gave it; see docs/uncertainty.md.
        notes: How the query was read.
        label: The query's name in tables and plots, if it was given one.
        estimated: Whether the ends are estimates of the sharp ones, and not optima for a table. So
            it is with covariates, and with many different values of a continuous outcome.
        standard_errors: Those of the two ends, where they come from scores; else None.
        diagnostics: How well the learners did and how well the groups overlap, line by line.

    Examples:
        >>> bounds = cb.example("vitamin_a").fit().bounds("ATE(took, survived)")
        >>> round(bounds.lower, 4), round(bounds.upper, 4), bounds.sharp
        (-0.1946, 0.0054, True)
    """

    query: str
    lower: float
    upper: float
    inner: tuple[float, float] | None
    confidence: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    confidence_level: float | None = None
    confidence_method: str | None = None
    notes: tuple[str, ...] = ()
    label: str | None = None
    estimated: bool = False
    standard_errors: tuple[float, float] | None = None
    diagnostics: tuple[str, ...] = ()
    _plan: Callable[[], str] = field(default=str, repr=False, compare=False)
    _witnesses: Callable[[], tuple[SCM, SCM] | None] = field(
        default=lambda: None, repr=False, compare=False
    )

    @property
    def sharp(self) -> bool:
        """Whether models that fit attain both ends, so that no narrower interval is valid."""
        return meets(self.inner, (self.lower, self.upper))

    @property
    def identified(self) -> bool:
        """Whether the data leave only one value."""
        if self.estimated:  # In the outcome's own units, where no fixed tolerance has a meaning.
            return self.lower == self.upper
        return meets((self.lower, self.lower), (self.lower, self.upper))

    @cached_property
    def witnesses(self) -> tuple[SCM, SCM] | None:
        """The models that attain the low and the high end of `inner`."""
        return self._witnesses()

    @cached_property
    def plan(self) -> str:
        """How the bounds were computed."""
        return self._plan()

    def __getstate__(self) -> dict[str, Any]:
        """Solvers do not pickle, so what is built on demand is built now."""
        witnesses: tuple[SCM, SCM] | CausalBoundsError | None
        try:
            witnesses = self.witnesses
        except CausalBoundsError as error:
            witnesses = error
        built = {"_plan": partial(_given, self.plan), "_witnesses": partial(_given, witnesses)}
        return vars(self) | built

    def __str__(self) -> str:
        return "   ".join(self._columns())

    def _repr_html_(self) -> str:
        from causalbounds.api.showing import row
        from causalbounds.report.displays import results_view

        return results_view([row(self, compatible=True)], (), (), ())

    def _columns(self, notes: bool = True) -> tuple[str, str, str]:
        if self.estimated:
            status = "estimated, identified" if self.identified else "estimated"
        elif self.sharp:
            status = "sharp, identified" if self.identified else "sharp"
        elif self.identified:
            status = "identified"
        elif self.inner is None:
            status = "not sharp: no model that fits was found"
        else:
            pairs = (self.lower, self.inner[0]), (self.inner[1], self.upper)
            gap = max(b - a for a, b in pairs if a != b)
            status = f"not sharp: models that fit reach {show_interval(*self.inner)}"
            status += f", a gap of {gap:.1g}" if gap < 1e-3 else ""
        if self.confidence and self.confidence_level:
            status += (
                f"; {100 * self.confidence_level:g}% confidence {show_interval(*self.confidence)}"
                f" ({self.confidence_method})"
            )
        status = "; ".join((status, *self.notes * notes))
        name = self.label or " ".join(self.query.split())
        return name, show_interval(self.lower, self.upper), status


def null_of(found: Sequence[Bounds], value: float) -> Null:
    """The rounding of estimates goes with their size, since they are in the outcome's own units."""
    if not any(bounds.estimated for bounds in found):
        return Null(value)
    numbers = (x for b in found for x in (b.lower, b.upper, *(b.standard_errors or ())))
    return Null(value, CLOSED * max((abs(x) for x in numbers if math.isfinite(x)), default=0.0))


def show_interval(low: float, high: float) -> str:
    """Four decimals, or three significant digits where those would hide a small number."""
    largest = max((abs(end) for end in (low, high) if math.isfinite(end)), default=1)
    style = ".3g" if 1e-12 < largest < 1e-3 else "z.4f"
    return f"[{low:{style}}, {high:{style}}]"


def _given(outcome: T | CausalBoundsError) -> T:
    if isinstance(outcome, CausalBoundsError):
        raise outcome
    return outcome
