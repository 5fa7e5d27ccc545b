"""One answer as plain values: a row of a table or of a chart."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from causalbounds.core.limits import CLOSED
from causalbounds.report.scales import PLAIN, RATIO, Axis, Scale

_DECIMALS = 4  # As the terminal prints them.
_LARGE = 10.0  # From here on, so many decimals are more than anyone reads.
_DIGITS = 4  # Significant ones, of the width of an interval of large numbers.


class Span(NamedTuple):
    """An interval, and its form on the terminal."""

    low: float
    high: float
    text: str

    def side(self, null: float) -> int:
        """1 if it lies wholly above `null`, -1 if below, and else 0."""
        return (self.low > null + CLOSED) - (self.high < null - CLOSED)


@dataclass(frozen=True)
class Row:
    """`level` is that of `confidence`. `sampled` is false for data known to be a population.

    `warnings` are the query's own; it is `warned` also if its fit has any. `query` is its
    text, where `label` is something else. `errors` are the standard errors of the two ends.
    """

    label: str
    outer: Span
    inner: Span | None
    sharp: bool
    identified: bool
    compatible: bool
    confidence: Span | None = None
    level: float | None = None
    sampled: bool = True
    warnings: tuple[str, ...] = ()
    warned: bool = False
    notes: tuple[str, ...] = ()
    query: str = ""
    estimated: bool = False
    errors: tuple[float, float] | None = None
    diagnostics: tuple[str, ...] = ()
    scale: Scale = PLAIN

    @property
    def status(self) -> str:
        if self.estimated:
            status = "estimated, identified" if self.identified else "estimated"
        elif self.identified:
            status = "identified"
        elif self.sharp:
            status = "sharp"
        else:
            status = "not sharp" if self.inner else "not sharp, no model found"
        return status if self.compatible else f"{status}; model refuted"

    @property
    def percent(self) -> str:
        return f"{100 * (self.level or 0):g}%"

    @property
    def sampling(self) -> Span | None:
        """The confidence interval, unless it only repeats the bounds of a population."""
        return self.confidence if self.sampled else None

    @property
    def ends(self) -> list[float]:
        return [end for span in (self.outer, self.inner, self.sampling) if span for end in span[:2]]

    @property
    def answer(self) -> str:
        """The bounds in brief, or the one value that they hold."""
        text = self.brief(self.outer)
        return text[1:].partition(",")[0] if self.identified else text

    def brief(self, span: Span) -> str:
        """One of its intervals, with no more decimals than tell large numbers apart."""
        finite = [end for end in self.ends if math.isfinite(end)] or [0.0]
        if (largest := max(map(abs, finite))) < _LARGE:
            return span.text
        width = max(finite) - min(finite)
        size = min(width, largest) if width > CLOSED * largest else largest

        def shown(end: float) -> str:
            # An end that is small beside the width still shows on which side of the null it is.
            own = min(size, 10 * abs(end - self.scale.null) or size)
            decimals = min(max(_DIGITS - 1 - math.floor(math.log10(own)), 0), _DECIMALS)
            return f"{end:z.{decimals}f}"

        return f"[{shown(span.low)}, {shown(span.high)}]"


class Panel(NamedTuple):
    """The rows of one scale, and the axis that they share."""

    scale: Scale
    rows: list[Row]
    axis: Axis

    @property
    def caption(self) -> str:
        return self.scale.name + " (logarithmic axis)" * self.axis.logarithmic


def panels(rows: Iterable[Row]) -> list[Panel]:
    """In the order of their first rows."""
    alike: dict[Scale, list[Row]] = {}
    for row in rows:
        alike.setdefault(row.scale, []).append(row)
    found = []
    for scale, own in (alike or {PLAIN: []}).items():
        values = [scale.null, *(end for row in own for end in row.ends)]
        found.append(Panel(scale, own, Axis.around(values, ratios=scale == RATIO)))
    return found


def number(value: float) -> str:
    """Four significant digits, and no exponent for an amount that is merely large."""
    return f"{value:z,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:z.{_DIGITS}g}"
