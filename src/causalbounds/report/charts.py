"""The report's charts, as SVG within the page. They need no matplotlib.

Places are percentages and text keeps its size, so a chart is as legible on a phone as on paper.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from causalbounds.report.curves import Chart, Shape
from causalbounds.report.drawing import BLUE, FAINT
from causalbounds.report.marks import GRID, Mark, Pen, marks
from causalbounds.report.markup import Html, join, tag
from causalbounds.report.rows import Panel, Row, panels
from causalbounds.report.scales import Axis

_BAR = 14.0  # Pixels from the top of a bar to its bottom.
_BOX = 1000  # Units along each side of the box in which curves are laid out before it is stretched.

# Each symbol as a path around the origin, in pixels.
_SYMBOLS = {
    "diamond": "M-6 0L0-6L6 0L0 6Z",
    "dot": "M-2.5 0a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0-5 0",
    "cross": "M-4-4L4 4M-4 4L4-4",
    "<": "M-9 0L1-8V8Z",
    ">": "M9 0L-1-8V8Z",
    "^": "M0-5L-5 4H5Z",
    "v": "M0 5L-5-4H5Z",
}


def hatching() -> Html:
    """The pattern that hatched marks refer to. A page holds it once."""
    strokes = tag("path", d="M1 0V6", stroke=BLUE, stroke_width=1.2)
    tile = {"patternUnits": "userSpaceOnUse", "patternTransform": "rotate(45)"}
    pattern = tag("pattern", strokes, id="hatching", width=5, height=6, **tile)
    return tag("svg", pattern, width=0, height=0, style="position:absolute", aria_hidden="true")


def intervals(rows: Sequence[Row], beside: Callable[[Row], Html]) -> Html:
    """A line for each row: its name, its marks, and what `beside` says of it."""
    parts = [_panel(panel, beside) for panel in panels(rows)]
    return tag("figure", *parts, _legend(mark.pen for row in rows for mark in marks(row)))


def _panel(panel: Panel, beside: Callable[[Row], Html]) -> Html:
    axis, lines = panel.axis, []
    grid = [_upright(axis.place(tick), GRID) for tick in axis.ticks()]
    grid.append(_upright(axis.place(panel.scale.null), FAINT, "4 3"))
    for row in panel.rows:
        name = join([tag("b", row.label), tag("code", row.query)]) if row.query else row.label
        drawn = (_mark(mark, axis) for mark in marks(row))
        picture = tag("svg", *grid, *drawn, role="img", aria_label=f"{row.label}: {row.answer}")
        cells = {"name": name, "marks": picture, "numbers": beside(row)}
        parts = (tag("div", cell, class_=kind) for kind, cell in cells.items())
        lines.append(tag("div", *parts, class_="line"))
    foot = tag("div", _ticks(axis), tag("p", panel.caption), class_="axis")
    return tag("div", *lines, tag("div", foot, class_="line foot"), class_="panel")


def _upright(place: float, colour: str, dashes: str = "none") -> Html:
    x = _percent(place)
    return tag("line", x1=x, x2=x, y2="100%", stroke=colour, stroke_dasharray=dashes)


def _ticks(axis: Axis) -> Html:
    ticks = axis.ticks().items()
    labels = (tag("text", text, x=_percent(axis.place(at)), y=15) for at, text in ticks)
    return tag("svg", *labels, text_anchor="middle", height=19, aria_hidden="true")


def _mark(mark: Mark, axis: Axis) -> Html:
    pen, low, high = mark.pen, axis.place(mark.low), axis.place(mark.high)
    if pen.form == "bar":
        box: dict[str, str | float] = {"x": _percent(low), "width": _percent(high - low)}
        box |= {"y": -_BAR / 2, "height": _BAR}
        backing = tag("rect", **box, fill=pen.fill)
        return _at(0, 0.5, backing, tag("rect", **box, **_paint(pen)))
    if pen.form != "whisker":
        return _symbol(pen, low, 0.5)
    caps = [_percent(axis.place(end)) for end in (mark.low, mark.high) if math.isfinite(end)]
    across = tag("line", x1=_percent(low), x2=_percent(high), **_paint(pen))
    return _at(0, 0.5, across, *(tag("line", x1=x, x2=x, y1=-8, y2=8, **_paint(pen)) for x in caps))


def curves(chart: Chart) -> Html:
    x_axis, y_axis, shapes = chart.x_axis, chart.y_axis, list(chart.shapes())
    grid = []
    for at, text in y_axis.ticks().items():
        label = tag("text", text, x=-8, y=4, text_anchor="end")
        grid.append(_at(0, 1 - y_axis.place(at), tag("line", x2="100%", stroke=GRID), label))
    drawn = (part for shape in shapes for part in _shape(shape, x_axis, y_axis))
    picture = tag("svg", *grid, *drawn, role="img", aria_label=chart.title, class_="field")
    margin = max(map(len, y_axis.ticks().values()), default=0) + 1
    foot = tag("div", _ticks(x_axis), tag("p", chart.x_label), class_="axis")
    body = tag("div", picture, foot, style=f"margin-left:{margin}ch")
    legend = _legend(shape.pen for shape in shapes)
    return tag("figure", tag("p", chart.y_label, class_="above"), body, legend, class_="curves")


def _shape(shape: Shape, x_axis: Axis, y_axis: Axis) -> Iterator[Html]:
    pen, known = shape.pen, ~np.isnan(shape.y)
    pairs = zip(shape.x[known], shape.y[known], strict=True)
    places = [(x_axis.place(x), 1 - y_axis.place(y)) for x, y in pairs]
    if pen.form in _SYMBOLS:
        yield from (_symbol(pen, x, y) for x, y in places)
        return
    joined = np.append(False, known[:-1])[known]
    steps = zip(joined, places, strict=True)
    path = "".join(f"{'L' if on else 'M'}{_BOX * x:.1f} {_BOX * y:.1f}" for on, (x, y) in steps)
    if pen.hatched:  # A pattern would be stretched with the box, so the area is cut out of one.
        corners = ",".join(f"{_percent(x)} {_percent(y)}" for x, y in places)
        cut = f"clip-path:polygon({corners})"
        yield tag("rect", width="100%", height="100%", style=cut, **_paint(pen))
    elif path:
        drawn = tag("path", d=path, vector_effect="non-scaling-stroke", **_paint(pen))
        yield tag("svg", drawn, viewBox=f"0 0 {_BOX} {_BOX}", preserveAspectRatio="none")


def _legend(pens: Iterable[Pen]) -> Html:
    entries: dict[str, Pen] = {}
    for pen in pens:
        entries.setdefault(pen.legend, pen)
    entries.pop("", None)
    items = (tag("span", _swatch(pen), legend) for legend, pen in entries.items())
    return tag("figcaption", *items)


def _swatch(pen: Pen) -> Html:
    if pen.form in _SYMBOLS:
        drawn = _symbol(pen, 0.5, 0.5)
    elif pen.form == "line":
        drawn = _at(0, 0.5, tag("line", x2="100%", **_paint(pen)))
    elif pen.form == "area":
        drawn = tag("rect", width="100%", height="100%", **_paint(pen))
    else:
        drawn = _mark(Mark(pen, 0, 1), Axis(0, 1))
    return tag("svg", drawn, aria_hidden="true")


def _symbol(pen: Pen, x: float, y: float) -> Html:
    return _at(x, y, tag("path", d=_SYMBOLS[pen.form], **_paint(pen)))


def _at(x: float, y: float, *parts: Html) -> Html:
    """With their origin at these shares of the width and the height."""
    return tag("svg", *parts, x=_percent(x), y=_percent(y))


def _paint(pen: Pen) -> dict[str, str]:
    fill = "url(#hatching)" if pen.hatched else "none" if pen.form == "line" else pen.fill
    paint = {"fill": fill, "stroke": "none" if pen.form == "area" else pen.stroke}
    dashes = " ".join(f"{length * pen.width:.1f}" for length in pen.dashes) or "none"
    more = {"opacity": f"{pen.opacity:g}", "stroke_width": f"{pen.width:g}"}
    return paint | more | {"stroke_dasharray": dashes}


def _percent(share: float) -> str:
    return f"{100 * share:.2f}%"
