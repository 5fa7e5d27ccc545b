"""A sweep or a distribution on matplotlib's axes."""

from typing import TYPE_CHECKING, Any

from causalbounds.report import figures
from causalbounds.report.curves import Chart, Shape
from causalbounds.report.drawing import wrap
from causalbounds.report.marks import GRID

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADING, _CAPTION, _SIDE = 60, 70, 40  # Characters on a line: above, below and beside the axes.
_WIDTH, _HEIGHT, _LINE = 6.4, 3.9, 0.2  # In inches; each line of text adds to the height.


def plot_chart(chart: Chart, ax: "Axes | None") -> "Axes":
    heading, caption = wrap(chart.title, _HEADING), wrap(chart.x_label, _CAPTION)
    ax = figures.axes(ax, _WIDTH, _HEIGHT + _LINE * (len(heading) + len(caption)))
    for shape in chart.shapes():
        _draw(ax, shape)
    figures.graduate(ax, "x", chart.x_axis, caption)
    figures.graduate(ax, "y", chart.y_axis, wrap(chart.y_label, _SIDE))
    ax.grid(axis="y", color=GRID)
    ax.spines[["right", "top"]].set_visible(False)
    figures.finish([ax], heading, len(caption))
    return ax


def _draw(ax: "Axes", shape: Shape) -> None:
    pen, x, y = shape
    look: dict[str, Any] = {"label": figures.legend_entry(pen.legend), "alpha": pen.opacity}
    if pen.form == "area":
        face, hatch = ("none", figures.HATCH) if pen.hatched else (pen.fill, None)
        ax.fill(x, y, facecolor=face, edgecolor=pen.stroke, hatch=hatch, linewidth=0, **look)
    elif pen.form == "line":
        style = (0, pen.dashes) if pen.dashes else "-"
        ax.plot(x, y, color=pen.stroke, linewidth=pen.width, linestyle=style, **look)
    else:
        figures.symbols(ax, pen, x, y)
