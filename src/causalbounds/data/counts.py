"""A table reduced to its distinct rows."""

from collections.abc import Mapping
from dataclasses import dataclass

from causalbounds.core.arrays import Floats, Ints
from causalbounds.model.states import States

MISSING = -1


@dataclass(frozen=True, eq=False)
class Counts:
    """The distinct rows of a table that have positive weight.

    `codes[variable][row]` indexes `states[variable]`, or is `MISSING`. `notes` say what the
    reader decided on the user's behalf. `unused` are the headings that no variable or weight took,
    and `rows` is how many the source had.
    """

    name: str
    states: Mapping[str, States]
    codes: Mapping[str, Ints]
    weights: Floats
    notes: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    rows: int = 0
