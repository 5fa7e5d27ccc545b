"""Bounds along a number, as shapes for SVG and matplotlib alike: sweeps and distributions."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.report import marks
from causalbounds.report.drawing import BLUE, FAINT, INK
from causalbounds.report.marks import Pen
from causalbounds.report.rows import Row
from causalbounds.report.scales import PLAIN, RATIO, Axis, Scale

# Colours that the colour-blind can tell apart, and dashes for a page printed without them.
_COLOURS = BLUE, "#c25b00", "#00795c", "#a04880"
_DASHES = (), (5.0, 2.0), (5.0, 1.5, 1.0, 1.5), (2.5, 2.0)
_DOTTED = (1.0, 2.0)

# Opacities: a confidence band, estimated bounds, exact ones, and hatching. The surer, the darker.
_BAND, _PALE, _FULL, _HATCHED = 0.09, 0.16, 0.28, 0.45
_DOTS = 25  # Values up to which each gets a dot. More would run together.


class Shape(NamedTuple):
    """The corners of an area or a line, or the places of a symbol. A NaN breaks a line."""

    pen: Pen
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Chart:
    """`curves` maps each name to the bounds at some values of x, and `rules` a legend to an x.

    Straight lines join the values that were computed. With `steps`, the quantity is known to rise
    with x, so a lower end holds to the right of its value and an upper end to the left.
    """

    title: str
    x_label: str
    scale: Scale
    curves: Mapping[str, Sequence[tuple[float, Row]]]
    steps: bool = False
    rules: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def x_axis(self) -> Axis:
        return Axis.around(x for points in self.curves.values() for x, _ in points)

    @cached_property
    def y_axis(self) -> Axis:
        ends = [end for points in self.curves.values() for _, row in points for end in row.ends]
        return Axis.around([self.scale.null, *ends, *[1.0] * self.steps], self.scale == RATIO)

    @property
    def y_label(self) -> str:
        return self.scale.name + " (logarithmic axis)" * self.y_axis.logarithmic

    def shapes(self) -> Iterator[Shape]:
        """From the back to the front. Infinite ends lie on the edge."""
        across, up = (np.array([own.low, own.high]) for own in (self.x_axis, self.y_axis))
        for k, (name, points) in enumerate(self.curves.items()):
            colour, dashes = _COLOURS[k % len(_COLOURS)], _DASHES[k % len(_DASHES)]
            pen = Pen("line", name, colour, colour, dashes=dashes, width=1.6)
            if points:
                yield from self._curve(sorted(points, key=lambda point: point[0]), pen)
        if not self.steps:
            null = self.scale.null
            legend = f"null value {null:g}" * (self.scale.effect or self.scale.name == PLAIN.name)
            yield Shape(Pen("line", legend, FAINT, width=1.0), across, np.full(2, null))
        for k, (legend, x) in enumerate(self.rules.items()):
            pen = Pen("line", legend, INK, dashes=_DOTTED if k else _DASHES[1])
            yield Shape(pen, np.full(2, x), up)

    def _curve(self, points: Sequence[tuple[float, Row]], pen: Pen) -> Iterator[Shape]:
        x, rows = np.array([value for value, _ in points]), [row for _, row in points]
        outer = np.array([row.outer[:2] for row in rows])
        inner = np.array([row.inner[:2] if row.inner else (math.nan,) * 2 for row in rows])
        band = np.array([row.sampling[:2] if row.sampling else (math.nan,) * 2 for row in rows])
        area = Pen("area", "", pen.stroke, pen.stroke, opacity=_FULL)
        several = len(self.curves) > 1
        for percent in {row.percent for row in rows if row.sampling}:
            yield from self._areas(area._replace(opacity=_BAND), x, band)
            edge = pen._replace(dashes=_DOTTED, width=1.1)
            yield from self._edges(
                edge._replace(legend=f"{percent} confidence, pointwise"), x, band
            )
        estimated, single = any(r.estimated for r in rows), all(r.identified for r in rows)
        if estimated or all(row.sharp or row.identified for row in rows):
            kinds = (marks.ESTIMATED, marks.ESTIMATE) if estimated else (marks.SHARP, marks.VALUE)
            kind = kinds[single].legend
            fill = area._replace(legend=kind * (not several), opacity=_PALE if estimated else _FULL)
            yield from self._areas(fill, x, outer)
            pen = pen._replace(legend=f"{pen.legend}: {kind}")
        else:
            hatched = area._replace(legend=marks.OUTER.legend, hatched=True, opacity=_HATCHED)
            yield from self._areas(hatched, x, outer)
            yield from self._areas(area._replace(legend=marks.INNER.legend), x, inner)
        yield from self._edges(pen if several else pen._replace(legend=""), x, outer)
        yield from self._symbols(pen, x, rows, outer)

    def _symbols(self, pen: Pen, x: Floats, rows: Sequence[Row], outer: Floats) -> Iterator[Shape]:
        axis, hollow = self.y_axis, any(row.estimated for row in rows)
        twice, ends = np.repeat(x, 2), outer.ravel()
        if len(x) <= (1 if self.steps else _DOTS):
            dot, finite = Pen("dot", "", pen.stroke, "#ffffff" if hollow else pen.fill), np.isfinite
            yield Shape(dot, twice[finite(ends)], ends[finite(ends)])
        for end in -math.inf, math.inf:
            if (at := x[[end in row.ends for row in rows]]).size:
                arrow = marks.ENDLESS._replace(form="^" if end > 0 else "v")
                yield Shape(arrow, at, np.full(len(at), axis.clip(end)))
        if (refuted := np.repeat([not row.compatible for row in rows], 2)).any():
            cross = Pen("cross", "model refuted", INK)
            yield Shape(cross, twice[refuted], ends[refuted].clip(axis.low, axis.high))

    def _joined(self, x: Floats, ends: Floats) -> tuple[Floats, Floats, Floats]:
        """Both corners of each stretch between two values: their x, lower ends and upper ends.

        A stretch with one infinite corner is infinite throughout: no finite bound is known there.
        """
        left, right = ends[:-1].astype(np.float64), ends[1:]
        corners = np.stack([left, right], axis=1)  # (stretch, corner, end)
        if self.steps:
            corners = np.stack([np.column_stack([left[:, 0], right[:, 1]])] * 2, axis=1)
        corners = np.where(np.isinf(corners[:, ::-1]), corners[:, ::-1], corners)
        corners[np.isnan(corners).any(axis=(1, 2))] = math.nan
        low, high = corners.reshape(-1, 2).T
        return np.column_stack([x[:-1], x[1:]]).ravel(), low, high

    def _areas(self, pen: Pen, x: Floats, ends: Floats) -> Iterator[Shape]:
        """One for each run of values that have these ends."""
        x, low, high = self._joined(x, ends)
        known = np.flatnonzero(~np.isnan(low))
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else ():
            y = np.append(low[run], high[run][::-1]).clip(self.y_axis.low, self.y_axis.high)
            yield Shape(pen, np.append(x[run], x[run][::-1]), y)

    def _edges(self, pen: Pen, x: Floats, ends: Floats) -> Iterator[Shape]:
        x, *sides = self._joined(x, ends)
        for y in sides:
            yield Shape(pen, x, np.where(np.isfinite(y), y, math.nan))
