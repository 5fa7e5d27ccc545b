"""Intervals and sensitivity curves. Shape, not colour, tells the kinds of interval apart."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from causalbounds.report import figures, fonts
from causalbounds.report.drawing import BLUE, FAINT, INK, wrap
from causalbounds.report.rows import Row, Span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMALL = 8.5
_OUTER: dict[str, Any] = {"facecolor": "white", "edgecolor": BLUE, "hatch": "////"}
_INNER: dict[str, Any] = {"facecolor": BLUE, "edgecolor": BLUE}
_MARK: dict[str, Any] = {"linestyle": "", "color": INK, "clip_on": False, "zorder": 5}


def plot_intervals(rows: Sequence[Row], ax: "Axes | None", title: str = "") -> "Axes":
    labels, notes = [wrap(row.label, 36) for row in rows], [_note(row) for row in rows]
    heading = wrap(title, 60)
    pitch = 0.17 * max([2, *map(len, labels), *map(len, notes)]) + 0.12
    left, right = (
        max((len(t) for ts in texts for t in ts), default=0) for texts in (labels, notes)
    )
    size = 4.0 + 0.08 * left + 0.07 * right, pitch * len(rows) + 0.75 + 0.22 * len(heading)
    ax = figures.axes(ax, *size)
    spans = [(y, s) for y, r in enumerate(rows) for s in (r.outer, r.inner, r.confidence) if s]
    limits = _limits(end for _, span in spans for end in span[:2])

    def bar(y: int, span: Span, label: str, look: dict[str, Any]) -> None:
        low, high = np.clip(span[:2], *limits)
        ax.barh(y, high - low, 0.16 / pitch, low, label=label, zorder=3, **look)

    for y, row in enumerate(rows):
        if row.identified:
            ax.plot(
                row.outer.low, y, "D", color=BLUE, markersize=5, label="a single value", zorder=4
            )
        elif row.sharp:
            bar(y, row.outer, "sharp bounds", _INNER)
        else:
            bar(y, row.outer, "outer bounds: not ruled out", _OUTER)
            if row.inner:
                bar(y, row.inner, "inner bounds: reached by models", _INNER)
        if row.confidence and row.sampled:
            ends = np.clip(row.confidence[:2], *limits)
            capped = [math.isfinite(end) for end in row.confidence[:2]]
            look: dict[str, Any] = {"color": INK, "linewidth": 1, "markersize": 11}
            ax.plot(ends, [y, y], "|-", markevery=capped, label=f"{row.percent} confidence", **look)
        place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        options: dict[str, Any] = {**place, "va": "center", "size": _SMALL}
        ax.annotate(figures.literal(notes[y]), (1, y), (12, 0), **options)
    for y, span in spans:
        for end in filter(math.isinf, span[:2]):
            edge, marker = (limits[1], ">") if end > 0 else (limits[0], "<")
            ax.plot(edge, y, marker=marker, markersize=11, label="no finite end", **_MARK)
    ax.set_yticks(range(len(rows)), [figures.literal(lines) for lines in labels])
    ax.set(xlim=limits, ylim=(max(len(rows), 1) - 0.5, -0.5))
    ax.tick_params(axis="y", length=0, pad=9)
    ax.grid(axis="x", color="#e3e6ea")
    ax.spines[["left", "right", "top"]].set_visible(False)
    return _finish(ax, heading, below=20)


def _note(row: Row) -> list[str]:
    lines = [row.outer.text, row.status + ("; see the warnings" if row.warned else "")]
    if row.confidence and row.sampled:
        lines.append(f"{row.percent}: {row.confidence.text}")
    return lines + [line for note in row.notes for line in wrap(note, 36)]


def plot_curve(
    points: Sequence[tuple[float, Row]],
    assumption: str,
    null: float,
    tipping_point: float | None,
    ax: "Axes | None",
) -> "Axes":
    """Only the marked values were computed; the bands join them with straight lines."""
    points = sorted(points, key=lambda point: point[0])
    x, rows = np.array([value for value, _ in points]), [row for _, row in points]
    heading, caption = wrap(rows[0].label, 60), wrap(f"the number varied in {assumption}", 70)
    ax = figures.axes(ax, 6.4, 3.7 + 0.2 * (len(heading) + len(caption)))
    outer = np.array([row.outer[:2] for row in rows])
    inner = np.array([row.inner[:2] if row.inner else (math.nan,) * 2 for row in rows])
    limits = _limits([null, *outer.flat, *inner.flat])
    sharp, refuted = np.array([(row.sharp, not row.compatible) for row in rows]).T
    if not sharp.all():
        look = {**_OUTER, "edgecolor": "#8fb0d1"}
        far = 1e3 * (limits[1] - limits[0])  # So that no finite bound shows on the way to infinity.
        band = outer.clip(limits[0] - far, limits[1] + far)
        ax.fill_between(x, *band.T, label="outer bounds: not ruled out", **look)
    if not np.isnan(inner).all():
        label = "sharp bounds" if sharp.all() else "inner bounds: reached by models"
        ax.fill_between(x, *inner.clip(*limits).T, color="#c3d7ec", label=label)
    for ends in outer.T:
        ax.plot(x, np.where(np.isfinite(ends), ends, math.nan), "o-", color=BLUE, markersize=3)
        for edge, marker, end in zip(limits, "v^", (-math.inf, math.inf), strict=True):
            if (at := x[ends == end]).size:
                ax.plot(at, [edge] * len(at), marker=marker, label="no finite end", **_MARK)
        if refuted.any():
            at = ends[refuted].clip(*limits)
            ax.plot(x[refuted], at, marker="x", markersize=8, label="model refuted", **_MARK)
    ax.axhline(null, color=FAINT, linewidth=1, label=f"null value {null:g}")
    if tipping_point is not None:
        label = f"tipping point {tipping_point:.4g}"
        ax.axvline(tipping_point, color=INK, linewidth=1, linestyle="--", label=label)
    ax.set(ylim=limits, xlabel=figures.literal(caption))
    ax.spines[["right", "top"]].set_visible(False)
    return _finish(ax, heading, below=26 + 12 * len(caption))


def _limits(values: Iterable[float]) -> tuple[float, float]:
    """Around the finite values, with more room on a side that has no end."""
    values = list(values)
    finite = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(finite), max(finite)
    width = high - low if high - low > 1e-6 * max(1, abs(high)) else max(1, abs(high))
    below, above = (0.3 if end in values else 0.06 for end in (-math.inf, math.inf))
    return low - below * width, high + above * width


def _finish(ax: "Axes", heading: Sequence[str], below: float) -> "Axes":
    """Add the title, and a legend `below` points under the axes with each label once."""
    from matplotlib.transforms import offset_copy

    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    ax.legend(
        entries.values(),
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure.figure, y=-below, units="points"),
        ncols=3,
        frameon=False,
        fontsize=_SMALL,
        borderaxespad=0,
        markerscale=0.8,
    )
    ax.set_axisbelow(True)
    ax.set_title(figures.literal(heading), size=11)
    fonts.add_fallbacks(ax)
    return ax
