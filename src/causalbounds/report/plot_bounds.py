"""Intervals on matplotlib's axes: a row for each answer, and a panel for each scale."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from causalbounds.report import figures
from causalbounds.report.drawing import FAINT, wrap
from causalbounds.report.marks import GRID, Mark, marks
from causalbounds.report.rows import Panel, Row, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABEL, _HEADING = 36, 60  # Characters on a line.

# In inches: a line of text, a bar's thickness, an axis with its caption, a character of a label,
# and the length of the axis.
_LINE, _BAR, _AXIS, _LETTER, _LENGTH = 0.17, 0.15, 0.55, 0.075, 4.0


def plot_intervals(rows: Sequence[Row], ax: "Axes | None", title: str = "") -> "Axes":
    """With several scales, the place of `ax` is divided among them, and `ax` is the topmost."""
    heading, groups = wrap(title, _HEADING), panels(rows)
    sides = [wrap(row.label, _LABEL) for row in rows], [_numbers(row) for row in rows]
    pitch = _LINE * (max([2, *(len(lines) for side in sides for lines in side)]) + 0.7)
    letters = sum(max((len(t) for lines in side for t in lines), default=0) for side in sides)
    height = pitch * len(rows) + _AXIS * (len(groups) + 0.8) + 1.3 * _LINE * len(heading)
    ax = figures.axes(ax, _LENGTH + _LETTER * letters, height)
    every = figures.divided(ax, [max(len(panel.rows), 1) for panel in groups])
    for own, panel in zip(every, groups, strict=True):
        _panel(own, panel, _BAR / pitch)
    figures.finish(every, heading, caption_lines=bool(groups[-1].caption))
    return ax


def _panel(ax: "Axes", panel: Panel, thickness: float) -> None:
    rows, axis = panel.rows, panel.axis
    place: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
    for y, row in enumerate(rows):
        for mark in marks(row):
            _draw(ax, panel, mark, y, thickness)
        text = figures.literal(_numbers(row))
        ax.annotate(text, (1, y), (12, 0), va="center", size=figures.SMALL, **place)
    ax.axvline(panel.scale.null, color=FAINT, linewidth=1, linestyle=(0, (4, 2)), zorder=1)
    figures.graduate(ax, "x", axis, wrap(panel.caption, _HEADING))
    ax.set_yticks(range(len(rows)), [figures.literal(wrap(row.label, _LABEL)) for row in rows])
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0, pad=9)
    ax.grid(axis="x", color=GRID)
    ax.spines[["left", "right", "top"]].set_visible(False)


def _draw(ax: "Axes", panel: Panel, mark: Mark, y: int, thickness: float) -> None:
    pen, low, high = mark.pen, panel.axis.clip(mark.low), panel.axis.clip(mark.high)
    if pen.form == "bar":
        look: dict[str, Any] = {"facecolor": pen.fill, "edgecolor": pen.stroke, "zorder": 3}
        hatch = figures.HATCH if pen.hatched else None
        ax.barh(y, high - low, thickness, low, label=pen.legend, hatch=hatch, **look)
    elif pen.form == "whisker":
        capped = [math.isfinite(mark.low), math.isfinite(mark.high)]
        look = {"color": pen.stroke, "linewidth": 1, "markersize": 11, "markevery": capped}
        ax.plot([low, high], [y, y], "|-", label=pen.legend, **look)
    else:
        figures.symbols(ax, pen, [low], [y])


def _numbers(row: Row) -> list[str]:
    lines = [row.answer]
    if row.sampling:
        lines.append(f"{row.percent}: {row.brief(row.sampling)}")
    lines.append(row.status + ("; see the warnings" if row.warned else ""))
    return lines + [line for note in row.notes for line in wrap(note, _LABEL)]
