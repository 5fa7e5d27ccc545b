"""A graph or a twin network on matplotlib's axes."""

from typing import TYPE_CHECKING

from causalbounds.report import figures, fonts
from causalbounds.report.diagram import Diagram
from causalbounds.report.drawing import FONT, draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_diagram(diagram: Diagram, ax: "Axes | None") -> "Axes":
    drawing = draw(diagram)
    ax = figures.axes(ax, drawing.width / 72 + 0.1, drawing.height / 72 + 0.1)
    from matplotlib.patches import FancyBboxPatch

    ax.set_axis_off()
    if engine := ax.figure.figure.get_layout_engine():
        engine.execute(ax.figure.figure)
    room = ax.get_window_extent()
    scale = min(room.width / drawing.width, room.height / drawing.height) * 72 / ax.figure.dpi
    for line, head, look in drawing.arrows:
        style = (0, (4, 3)) if look.dashed else "-"
        ax.plot(*line.T, color=look.stroke, linewidth=look.width * scale, linestyle=style)
        ax.fill(*head.T, color=look.stroke, linewidth=0, zorder=2)
    for x, y, width, height, lines, look in drawing.boxes:
        box = FancyBboxPatch(
            (x - width / 2, y - height / 2),
            width,
            height,
            boxstyle=f"round,pad=0,rounding_size={look.radius}",
            facecolor=look.fill,
            edgecolor=look.stroke,
            linewidth=look.width * scale,
            linestyle=(0, (4, 3)) if look.dashed else "-",
            zorder=3,
        )
        ax.add_patch(box)
        text = figures.literal(lines)
        ax.text(x, y, text, size=FONT * scale, color=look.text, ha="center", va="center", zorder=4)
    ax.set(xlim=(0, drawing.width), ylim=(drawing.height, 0), aspect="equal")
    fonts.add_fallbacks(ax)
    return ax
