"""How each kind of interval is drawn, for SVG and matplotlib alike.

Shape, and not colour alone, tells the kinds apart. What is exact for the table is solid, what is
estimated is hollow, and what is only not ruled out is hatched.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from causalbounds.report.drawing import BLUE, INK
from causalbounds.report.rows import Row

PALE, GRID = "#d3e2f2", "#e3e6ea"

Form = Literal["bar", "whisker", "area", "line", "diamond", "dot", "cross", "<", ">", "^", "v"]


class Pen(NamedTuple):
    """With no `legend` it is not listed. `dashes` are the points drawn and skipped in turn."""

    form: Form
    legend: str = ""
    stroke: str = BLUE
    fill: str = BLUE
    hatched: bool = False
    dashes: tuple[float, ...] = ()
    opacity: float = 1.0
    width: float = 1.2


SHARP = Pen("bar", "sharp bounds")
INNER = Pen("bar", "inner bounds: reached by models")
OUTER = Pen("bar", "outer bounds: not ruled out", fill="#ffffff", hatched=True)
ESTIMATED = Pen("bar", "estimated bounds", fill=PALE)
VALUE = Pen("diamond", "a single value")
ESTIMATE = Pen("diamond", "an estimate", fill="#ffffff")
ENDLESS = Pen(">", "no finite end", INK, INK)


class Mark(NamedTuple):
    """A stretch of an axis. A mark that is one symbol stands at `low`."""

    pen: Pen
    low: float
    high: float


def marks(row: Row) -> Iterator[Mark]:
    """From the back to the front."""
    if row.sampling:
        yield Mark(Pen("whisker", f"{row.percent} confidence", INK), *row.sampling[:2])
    if row.identified:
        yield Mark(ESTIMATE if row.estimated else VALUE, *row.outer[:2])
    elif row.estimated or row.sharp:
        yield Mark(ESTIMATED if row.estimated else SHARP, *row.outer[:2])
    else:
        yield Mark(OUTER, *row.outer[:2])
        if row.inner:
            yield Mark(INNER, *row.inner[:2])
    for end in sorted(set(filter(math.isinf, row.ends))):
        yield Mark(ENDLESS._replace(form=">" if end > 0 else "<"), end, end)
