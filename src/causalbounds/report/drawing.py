"""A diagram as boxes and lines, in points from the top left, for SVG and matplotlib alike."""

import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import MAX_DRAWN
from causalbounds.report.diagram import Diagram, Kind
from causalbounds.report.layout import Layout

FONT, LEADING = 11.0, 14.0  # The size of text, and the distance between its lines.
INK, FAINT, BLUE = "#1b1f24", "#66707a", "#1f5a96"
_SKIPPED = 24  # The most bends that one straight line may skip.
_PAGE = 620.0  # The width past which layers may run down the page instead of across it.
_LABEL = 22  # Characters on a line of a box.
_STEP = 24.0  # Between the boxes of two layers: room for an arrowhead and some of its line.
_MARGIN = 8.0  # Around the picture, so that no border is cut off.
_CLEARANCE = 6.0  # Between a line and a box that it passes, so that it does not seem to touch.
_ROUNDING = 22.0  # How far before a corner a line begins to turn.
_ARROW = 8.0  # The length of an arrowhead.
_FAN = 40.0  # The offset of a neighbour at which its edge meets a box well off centre.


class Look(NamedTuple):
    fill: str
    stroke: str
    text: str
    width: float
    radius: float
    dashed: bool = False


LOOKS: dict[Kind, Look] = {
    "variable": Look("#ffffff", INK, INK, 1.0, 5.0),
    "read": Look("#e3eef9", BLUE, INK, 2.4, 5.0),
    "set": Look("#3a424b", INK, "#ffffff", 1.0, 0.0),
    "latent": Look("#f3f4f6", FAINT, INK, 1.0, 9.0, dashed=True),
}


class Plaque(NamedTuple):
    """`x` and `y` are those of its centre."""

    x: float
    y: float
    width: float
    height: float
    lines: Sequence[str]
    look: Look


class Arrow(NamedTuple):
    """`line` and the triangle `head` have a row for each point."""

    line: Floats
    head: Floats
    look: Look


@dataclass(frozen=True)
class Drawing:
    width: float
    height: float
    boxes: Sequence[Plaque]
    arrows: Sequence[Arrow]


def wrap(text: str, width: int) -> list[str]:
    """Lines that hold all of `text`, with escapes for the characters that cannot be printed."""
    plain = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in " ".join(text.split()))
    longest = min(max(map(len, plain.split()), default=0), 3 * width)
    return textwrap.wrap(plain, max(width, longest), break_on_hyphens=False)


def draw(diagram: Diagram) -> Drawing:
    if (count := len(diagram.nodes) + len(diagram.edges)) > MAX_DRAWN:
        raise TooLargeError(
            f"The picture would have {count:,} nodes and edges; the limit is {MAX_DRAWN}. Export "
            "the graph as DOT, and draw it with Graphviz."
        )
    layers = Layout(diagram)
    across = _place(diagram, layers, along=0)
    if across.width <= _PAGE:
        return across
    return min(across, _place(diagram, layers, along=1), key=lambda drawing: drawing.width)


def _place(diagram: Diagram, layers: Layout, along: int) -> Drawing:
    """With the layers following one another on the axis `along`."""
    texts = [wrap(node.label, _LABEL) for node in diagram.nodes]
    sizes = np.array([_size(lines) for lines in texts])
    count, rank = len(sizes), np.array(layers.rank)
    depths = np.zeros(len(layers.layers))
    np.maximum.at(depths, rank[:count], sizes[:, along])
    centres = np.empty((len(rank), 2))
    centres[:, 1 - along] = layers.across(sizes[:, 1 - along].tolist())
    # Steep edges need more room between layers to be told apart.
    steps = np.where(depths * np.roll(depths, 1) > 0, _STEP, 0.65 * _STEP)
    for a, b in (pair for chain in layers.chains for pair in pairwise(chain)):
        rise = abs(centres[a, 1 - along] - centres[b, 1 - along])
        np.maximum.at(steps, max(rank[a], rank[b]), min(rise / 3, 3 * _STEP))
    centres[:, along] = (np.cumsum(depths + steps) - depths / 2)[rank]
    lines = []
    for chain in layers.chains:
        forward = np.eye(2)[along] * np.sign(rank[chain[-1]] - rank[chain[0]]) / 2
        edges = [centres[k] + s * forward * depths[rank[k]] for k in chain for s in (-1, 1)]
        route = np.array([centres[chain[0]], *edges[1:-1], centres[chain[-1]]])
        for at, k, neighbour in ((1, chain[0], chain[1]), (-2, chain[-1], chain[-2])):
            # Edges meet a box on the side that they come from, and so not all at one point.
            room = 0.4 * sizes[k, 1 - along]
            route[at, 1 - along] += room * np.tanh(
                (centres[neighbour] - centres[k])[1 - along] / _FAN
            )
        others = [k for k in range(count) if k not in (chain[0], chain[-1])]
        line = _rounded(_shortened(route, centres[others], sizes[others] / 2 + _CLEARANCE))
        lines.append(_leave(_leave(line, sizes[chain[0]] / 2)[::-1], sizes[chain[-1]] / 2 + 1.5))
    points = np.vstack([centres[:count] - sizes / 2, centres[:count] + sizes / 2, *lines])
    corner = points.min(axis=0) - _MARGIN
    looks = [LOOKS[node.kind] for node in diagram.nodes]
    boxes = [
        Plaque(x, y, width, height, texts[k], looks[k])
        for k, (x, y, width, height) in enumerate(np.hstack([centres[:count] - corner, sizes]))
    ]
    arrows = [
        _arrow(line - corner, LOOKS["latent" if looks[a].dashed else "variable"])
        for line, (a, _) in zip(lines, diagram.edges, strict=True)
    ]
    width, height = points.max(axis=0) + _MARGIN - corner
    return Drawing(float(width), float(height), boxes, arrows)


def _size(lines: Sequence[str]) -> tuple[float, float]:
    """A generous guess, since the font that shows the text is not known.

    Characters are wide, narrow, capital or ordinary, in shares of the font's size.
    """

    def width(c: str) -> float:
        if c in "MWmw@%" or unicodedata.east_asian_width(c) in "WF":
            return 1.0
        return 0.4 if c in "fijlrt.,:;()' " else 0.8 if c.isupper() or c in "=<>+&" else 0.64

    if not lines:
        return 18.0, 18.0
    return max(FONT * sum(map(width, line)) for line in lines) + 16, LEADING * len(lines) + 10


def _shortened(route: Floats, centres: Floats, halves: Floats) -> Floats:
    """Without the bends that a straight line can skip and still miss every box."""

    def clear(a: Floats, b: Floats) -> bool:
        step = np.where(b == a, 1e-9, b - a)
        ends = np.stack([centres - halves - a, centres + halves - a]) / step
        enter, leave = ends.min(axis=0).max(axis=1), ends.max(axis=0).min(axis=1)
        return not (np.maximum(enter, 0) < np.minimum(leave, 1)).any()

    kept = [0]
    while (k := kept[-1]) < len(route) - 1:
        ahead = range(min(k + _SKIPPED, len(route) - 1), k + 1, -1)
        far = (j for j in ahead if clear(route[k], route[j]))
        kept.append(next(far, k + 1))
    return route[kept]


def _rounded(route: Floats) -> Floats:
    t, parts = np.linspace(0, 1, 7)[:, None], [route[:1]]
    for before, corner, after in zip(route, route[1:], route[2:], strict=False):
        a, b = (
            corner + (end - corner) * min(0.5, _ROUNDING / (np.hypot(*(end - corner)) + 1e-9))
            for end in (before, after)
        )
        parts.append((1 - t) ** 2 * a + 2 * t * (1 - t) * corner + t**2 * b)
    return np.vstack([*parts, route[-1:]])


def _leave(line: Floats, half: Floats) -> Floats:
    """The part of `line` outside the box around its first point."""
    k = int((np.abs(line - line[0]) > half).any(axis=1).argmax())
    inside, step = line[k - 1] - line[0], line[k] - line[k - 1]
    reach = (half - inside * np.sign(step)) / np.maximum(np.abs(step), 1e-9)
    return np.vstack([line[k - 1] + step * reach.min(), line[k:]])


def _arrow(backward: Floats, look: Look) -> Arrow:
    tip = backward[0]
    rest = backward[np.hypot(*(backward - tip).T) > _ARROW]
    back = (rest[0] - tip) * _ARROW / np.hypot(*(rest[0] - tip))
    side = np.array([-back[1], back[0]]) * 0.38
    head = np.array([tip, tip + back + side, tip + back - side])
    return Arrow(np.vstack([tip + back, rest])[::-1], head, look)
