"""Axes to draw on, and their figures as files. Only here is matplotlib's absence noticed."""

import io
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from causalbounds.core.errors import CausalBoundsError, CausalBoundsWarning, DataError, optional
from causalbounds.formats.files import Location, as_path, check_target, write_bytes
from causalbounds.report import fonts
from causalbounds.report.marks import Pen
from causalbounds.report.scales import Axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SMALL, _CAPTION, _TITLE = 8.5, 9.5, 11.0  # Sizes of text, in points.
HATCH = "////"

_SYMBOLS = {"diamond": ("D", 6.0), "dot": ("o", 3.5), "cross": ("x", 7.0)}  # And their sizes.
_ARROWHEAD = 11.0  # As tall as a bar, so that it hides the end that the bar does not have.
_LEGEND = 72  # Characters that fit on a line of the legend.
_TICK_LABELS, _CAPTION_LINE = 22.0, 14.0  # Points under an axis that each of these takes.
_DOTS_PER_INCH = 150  # Sharp on a screen. For print there is .pdf.
_OURS = "causalbounds"  # The label of a figure whose size is ours to choose.
_UNDATED: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def _load(module: str) -> Any:
    return optional(module, "plot", "A plot")


def blank(panels: int = 1) -> "list[Axes]":
    """Axes, one above another, that pyplot knows nothing of, so that no window opens."""
    figure = _load("matplotlib.figure").Figure(layout="constrained")
    figure.set_label(_OURS)
    return list(figure.subplots(panels, squeeze=False)[:, 0])


def axes(given: "Axes | None", width: float, height: float) -> "Axes":
    """`given`, or new ones. The size, in inches, applies unless the figure is the user's."""
    if given is None:
        pyplot = _load("matplotlib.pyplot")
        new: Axes = pyplot.subplots(figsize=(width, height), layout="constrained")[1]
        return new
    if not hasattr(given, "set_axis_off"):
        raise CausalBoundsError(f"ax must be one matplotlib Axes, not {given!r:.60}.")
    figure: Any = given.figure
    if figure.get_label() == _OURS:
        grid = given.get_subplotspec()
        count = grid.get_topmost_subplotspec().get_gridspec().nrows if grid else 1
        before = figure.get_size_inches() * any(own.has_data() for own in figure.axes)
        figure.set_size_inches(max(width, before[0]), max(height * count, before[1]))
    return given


def divided(ax: "Axes", heights: Sequence[int]) -> "list[Axes]":
    """Axes one above another, in the place that `ax` had. It becomes the first of them."""
    if len(heights) == 1:
        return [ax]
    figure: Any = ax.figure
    if (place := ax.get_subplotspec()) is None:
        left, bottom, right, top = ax.get_position().extents
        place = figure.add_gridspec(1, 1, left=left, bottom=bottom, right=right, top=top)[0]
    # A layout engine leaves room for the captions by itself.
    gap = None if figure.figure.get_layout_engine() else len(heights) / sum(heights)
    grid = place.subgridspec(len(heights), 1, height_ratios=heights, hspace=gap)
    ax.set_subplotspec(grid[0])
    return [ax, *(figure.add_subplot(grid[k]) for k in range(1, len(heights)))]


def graduate(ax: "Axes", along: Literal["x", "y"], axis: Axis, caption: Sequence[str]) -> None:
    own, ticks = ax.xaxis if along == "x" else ax.yaxis, axis.ticks()
    if axis.logarithmic:
        ax.set(**{f"{along}scale": "log"})
        own.set_ticks([], minor=True)
    own.set_ticks(list(ticks), list(ticks.values()))
    ax.set(**{f"{along}lim": (axis.low, axis.high)})
    own.set_label_text(literal(caption), size=_CAPTION)


def symbols(ax: "Axes", pen: Pen, x: Iterable[float], y: Iterable[float]) -> None:
    marker, size = _SYMBOLS.get(pen.form, (pen.form, _ARROWHEAD))
    look: dict[str, Any] = {"color": pen.stroke, "markerfacecolor": pen.fill, "markersize": size}
    look |= {"linestyle": "", "clip_on": False, "zorder": 5, "label": pen.legend}
    ax.plot(list(x), list(y), marker=marker, **look)


def legend_entry(text: str) -> str:
    """A leading underscore would hide it."""
    return literal([f" {text}" if text.startswith("_") else text])


def finish(panels: "Sequence[Axes]", heading: Sequence[str], caption_lines: int) -> None:
    """Add the title above all the panels, and below them a legend with each entry once."""
    from matplotlib.legend_handler import HandlerLine2D
    from matplotlib.transforms import offset_copy

    entries: dict[str, Any] = {}
    for ax in panels:
        ax.set_axisbelow(True)
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    last, below = panels[-1], _TICK_LABELS + _CAPTION_LINE * caption_lines
    whiskers = [own for own in entries.values() if getattr(own, "get_marker", str)() == "|"]
    last.legend(
        entries.values(),
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(last.transAxes, last.figure.figure, y=-below, units="points"),
        ncols=2 if sum(sorted(map(len, entries))[-3:]) > _LEGEND else 3,
        frameon=False,
        fontsize=SMALL,
        borderaxespad=0,
        markerscale=0.8,
        handler_map=dict.fromkeys(whiskers, HandlerLine2D(marker_pad=0, numpoints=2)),
    )
    panels[0].set_title(literal(heading), size=_TITLE)
    for ax in panels:
        fonts.add_fallbacks(ax)


def literal(lines: Iterable[str]) -> str:
    """Lines of text in which `$` starts no formula."""
    return "\n".join(lines).replace("$", r"\$")


def checked_picture(path: Location, inputs: Iterable[Path]) -> Path:
    """Refuse now what `save` would refuse after the work is done."""
    target = as_path(path)
    if target.suffix[1:].lower() not in _UNDATED:
        raise DataError(f"Pictures are saved as .png, .svg or .pdf, and {target.name} is none.")
    check_target(target, inputs)
    _load("matplotlib")
    return target


def render(ax: "Axes", kind: str) -> bytes:
    """The figure as a file that is the same from run to run. In SVG, text stays text."""
    figure: Any = ax.figure
    buffer = io.BytesIO()
    if kind != "svg" and (lacking := fonts.undrawable(figure)):
        message = (
            f'No installed font has the characters "{lacking[:20]}", so the picture shows boxes '
            "for them. Save it as .svg, which keeps them as text, or install a font such as Noto."
        )
        warnings.warn(message, CausalBoundsWarning, stacklevel=2)
    settings = {"svg.fonttype": "none", "svg.hashsalt": _OURS}
    with _load("matplotlib").rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        how = {"dpi": _DOTS_PER_INCH, "metadata": _UNDATED[kind], "bbox_inches": "tight"}
        figure.savefig(buffer, format=kind, **how)
    return buffer.getvalue()


def save(ax: "Axes", path: Location, inputs: Iterable[Path]) -> None:
    target = checked_picture(path, inputs)
    write_bytes(target, render(ax, target.suffix[1:].lower()), inputs)
