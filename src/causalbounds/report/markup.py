"""HTML and SVG in which every plain text is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from causalbounds.core.arrays import Floats
from causalbounds.report.drawing import FONT, LEADING, Drawing, Look

_VOID = ("meta",)  # Tags that are never closed.


class Html(str):
    """Finished markup. Any other text is escaped on its way into a tag."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: str | float) -> Html:
    """In an attribute's name `_` stands for `-`, and is dropped from the end."""
    pairs = "".join(
        f" {key.rstrip('_').replace('_', '-')}="
        f'"{escape(value) if isinstance(value, str) else format(value, ".1f")}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{pairs}>" + ("" if name in _VOID else f"{join(children)}</{name}>"))


def table(head: Sequence[str], rows: Iterable[Sequence[str]], style: str = "") -> Html:
    heading = tag("thead", tag("tr", *(tag("th", cell) for cell in head))) if head else ""
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", heading, body, class_=style), class_="scroll")


def folded(title: str, *parts: str) -> Html:
    """Hidden until the reader asks. It takes no script."""
    return tag("details", tag("summary", title), *parts)


def svg(drawing: Drawing, description: str) -> Html:
    def points(array: Floats) -> str:
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in array)

    def stroke(look: Look) -> dict[str, str | float]:
        dashes = "4 3" if look.dashed else "none"
        return {"stroke": look.stroke, "stroke_width": look.width, "stroke_dasharray": dashes}

    parts = [tag("rect", width="100%", height="100%", fill="#ffffff")]
    for line, head, look in drawing.arrows:
        parts.append(tag("polyline", points=points(line), fill="none", **stroke(look)))
        parts.append(tag("polygon", points=points(head), fill=look.stroke))
    for x, y, width, height, lines, look in drawing.boxes:
        frame = {"x": x - width / 2, "y": y - height / 2, "width": width, "height": height}
        parts.append(tag("rect", **frame, rx=look.radius, fill=look.fill, **stroke(look)))
        top = y - LEADING * (len(lines) - 1) / 2 + 0.35 * FONT
        parts += (
            tag("text", t, x=x, y=top + LEADING * k, fill=look.text) for k, t in enumerate(lines)
        )
    return tag(
        "svg",
        *parts,
        viewBox=f"0 0 {drawing.width:.1f} {drawing.height:.1f}",
        width=f"{drawing.width:.0f}pt",
        style="max-width:100%;height:auto",
        role="img",
        aria_label=description,
        font_family="sans-serif",
        font_size=FONT,
        text_anchor="middle",
    )
