"""Axes to draw on, and their figures as files. Only here is matplotlib's absence noticed."""

import io
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from causalbounds.core.errors import CausalBoundsError, CausalBoundsWarning, DataError, optional
from causalbounds.formats.files import Location, as_path, check_target, write_bytes
from causalbounds.report import fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        figure.set_size_inches(width, height * len(figure.axes))
    return given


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
        figure.savefig(buffer, format=kind, dpi=150, metadata=_UNDATED[kind], bbox_inches="tight")
    return buffer.getvalue()


def save(ax: "Axes", path: Location, inputs: Iterable[Path]) -> None:
    target = checked_picture(path, inputs)
    write_bytes(target, render(ax, target.suffix[1:].lower()), inputs)
