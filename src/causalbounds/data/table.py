"""What every kind of source is turned into: a header, and a way to tally chosen columns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import CausalBoundsError, DataError


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as the source holds them: row i has `levels[codes[i]]`, and every level occurs.

    `labels` is there when the source orders its values, and maps each to its name, in order.
    """

    levels: Sequence[Any] | NDArray[Any]
    codes: Ints
    labels: Mapping[Any, Any] | None = None

    @staticmethod
    def of(
        cells: Sequence[Any] | NDArray[Any], labels: Mapping[Any, Any] | None = None
    ) -> "Column":
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            levels, codes = np.unique(cells, return_inverse=True)
            if levels.dtype.kind == "f" and levels.itemsize < 8:
                # Widened directly, a single-precision 0.7 would be 0.699999988.
                levels = levels.astype(str).astype(np.float64)
            return Column(levels, codes, labels)
        cells = list(cells)  # a NaN is found again only if it is the same object
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))
        return Column(list(places), codes, labels)


@dataclass(frozen=True)
class Wanted:
    """The places of the columns to tally, and what will become of two kinds of them.

    A source may use this to shrink its tally: it may put any number of the same interval in
    place of one that will be cut, and may move a valid weight into the tally's `mass`.
    """

    places: Sequence[int]
    weights: int | None
    cuts: Mapping[int, Sequence[float]]


@dataclass(frozen=True, eq=False)
class Tallied:
    """Columns by place. Row i counts `mass[i]` times its weight; the source had `rows` rows.

    `place(i)` says where row i first occurs, such as "line 7", if the source kept track.
    """

    columns: Mapping[int, Column]
    mass: Floats
    rows: int
    notes: tuple[str, ...] = ()
    place: Callable[[int], str] | None = None


def nth_row(row: int) -> str:
    return f"row {row + 1:,}"


@dataclass(frozen=True)
class Source:
    """An opened source. `separator` is that of a text file."""

    name: str
    header: Sequence[str]
    tally: Callable[[Wanted], Tallied]
    notes: tuple[str, ...] = ()
    separator: str | None = None


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a failure of another library, each with exceptions of its own, into a DataError."""
    try:
        yield
    except (CausalBoundsError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust reader is not an Exception
        reason = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
        raise DataError(f"{name} cannot be read: {reason.splitlines()[0].rstrip('.')}.") from error
