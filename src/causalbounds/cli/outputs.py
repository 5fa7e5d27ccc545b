"""What commands print to standard error, and the pictures that they save."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import causalbounds as cb

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def print_remarks(warnings: Iterable[str], notes: Iterable[str] = ()) -> None:
    for kind, texts in (("note", notes), ("warning", warnings)):
        for text in dict.fromkeys(texts):
            print(f"{kind}: {text}", file=sys.stderr)


def print_diagnostics(found: "Iterable[cb.Bounds]") -> None:
    """Those of the estimate that has the most: the learners are the same for the others."""
    lines = max((bounds.diagnostics for bounds in found), key=len)
    print_remarks((), lines)


def check_saving(study: "cb.Study", path: str | None) -> None:
    """Refuse an --output before the work, and not after it."""
    if path is not None:
        if not path.lower().endswith((".json", ".csv")):
            raise cb.DataError(f"--output takes a .json or a .csv file, not {path}.")
        study.check_output(path)


@contextmanager
def printing_warnings() -> Iterator[None]:
    """For steps whose warnings no result keeps."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cb.CausalBoundsWarning)
        yield
    print_remarks(str(warning.message) for warning in caught)


@contextmanager
def picture(study: "cb.Study", path: str | None, panels: int = 1) -> "Iterator[list[Axes]]":
    """The axes of `Study.picture`; none if there is no `path`."""
    with ExitStack() as stack:
        yield [] if path is None else stack.enter_context(study.picture(path, panels))
        with printing_warnings():
            stack.close()
