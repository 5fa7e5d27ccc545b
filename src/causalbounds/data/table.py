"""What every kind of source is turned into: a header, and a way to fetch chosen columns."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import CausalBoundsError, DataError, MissingExtra
from causalbounds.core.run import Progress, checkpoint, report
from causalbounds.data.column import Column


@dataclass(frozen=True)
class Wanted:
    """The places of the columns to fetch, and how far a source may shrink them.

    If `merged`, it may give equal rows once, with their number as `mass`. It may then also put any
    number of the same interval in place of one that will be cut, and move a valid weight into the
    `mass`. Otherwise it gives every row, in order. Of the `measured` places it need then give only
    the numbers, if they hold nothing else.
    """

    places: Sequence[int]
    weights: int | None = None
    cuts: Mapping[int, Sequence[float]] = field(default_factory=dict)
    merged: bool = True
    measured: Collection[int] = ()


@dataclass(frozen=True, eq=False)
class Positions:
    """The number by which a user finds each fetched row: its "line" in a file, or its "row"."""

    word: str
    numbers: Ints | Sequence[int]

    @staticmethod
    def counting(rows: int) -> "Positions":
        return Positions("row", range(1, rows + 1))

    def of(self, row: int) -> str:
        return f"{self.word} {self.numbers[row]:,}"


@dataclass(frozen=True, eq=False)
class Fetched:
    """`column(place)` gives each wanted column, soonest if they are asked for in order.

    The source had `rows` rows. If they were merged, row i stands for `mass[i]` of them, and its
    position is that of the first. `positions` is None where the source did not keep track.
    """

    column: Callable[[int], Column]
    rows: int
    mass: Floats | None = None
    notes: tuple[str, ...] = ()
    positions: Positions | None = None


@dataclass(frozen=True)
class Source:
    """An opened source. `separator` is that of a text file."""

    name: str
    header: Sequence[str]
    fetch: Callable[[Wanted], Fetched]
    notes: tuple[str, ...] = ()
    separator: str | None = None


def between_chunks(name: str, done: int, total: int | None = None) -> None:
    """Let the current run follow a long read, or stop it."""
    checkpoint(f"reading {name}")
    report(Progress(f"reading {name}", done, total))


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a failure of another library, each with exceptions of its own, into a DataError."""
    try:
        yield
    except (CausalBoundsError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust reader is not an Exception
        if isinstance(error, ModuleNotFoundError) and error.name:
            package = error.name.partition(".")[0]
            raise MissingExtra(f"Reading {name} needs {package}. Install it with pip.") from error
        reason = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
        raise DataError(f"{name} cannot be read: {reason.splitlines()[0].rstrip('.')}.") from error
