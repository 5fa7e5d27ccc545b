"""From the values of one column to the states of its variable."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from causalbounds.core import limits
from causalbounds.core.arrays import Ints
from causalbounds.core.errors import DataError, listing
from causalbounds.data.cells import MAYBE_NO_VALUE, NO_VALUE, CellReader
from causalbounds.data.counts import MISSING
from causalbounds.data.table import Column
from causalbounds.model.states import State, States, as_state, loosely

Coding = tuple[States, Ints]
"""A variable's states, and the code of each level of its column."""

_SUSPECT = NO_VALUE | MAYBE_NO_VALUE


def cut(
    column: Column, points: Sequence[float], declared: States | None, reader: CellReader
) -> Coding:
    """Intervals that include their lower end. Declared states rename them, lowest first."""
    ends = [as_state(point) for point in points]
    names = (f"<{ends[0]}", *(f"[{low},{high})" for low, high in pairwise(ends)), f">={ends[-1]}")
    states = declared or States(names)
    if len(states) != len(names):
        raise DataError(
            f"{reader.where} is cut into {len(names)} intervals ({listing(names)}), but "
            f"{len(states)} states are declared. Declare one for each, lowest first."
        )
    if set(states.values) == set(names):
        codes = np.array([states.find(name) for name in names])
    else:
        codes = np.arange(len(names))
        pairs = (f'{name} is "{state}"' for name, state in zip(names, states.values, strict=True))
        reader.note(f"{listing(pairs)}.")
    if column.labels:
        reader.note(f"cut the numbers behind its labels ({listing(column.labels.values())}).")
    numbers = reader.numbers(column, "only numbers can be cut")
    intervals = np.searchsorted(points, numbers, side="right")
    return states, np.where(np.isnan(numbers), MISSING, codes[intervals])


def as_declared(variable: str, column: Column, states: States, reader: CellReader) -> Coding:
    """Each value must be a declared state, by its label or by the number behind the label."""
    cells = _labelled(column, reader)
    codes = [MISSING if cell is None else states.find(cell) for cell in cells]
    if None in codes:
        # All of them, since one cell can settle the decimal mark of another.
        values = reader.parse([reader.plain(level) for level in column.levels])
        for level, (cell, value) in enumerate(zip(cells, values, strict=True)):
            if codes[level] is None and cell is not None and value is not None:
                codes[level] = states.find(value)
                if codes[level] is None and loosely(cell) not in _SUSPECT:
                    raise DataError(f"{reader.at(column, level)}: {states.unknown(variable, cell)}")
    for text in sorted(str(cell) for cell, code in zip(cells, codes, strict=True) if code is None):
        reader.note(f'read "{text}" as a missing value, since it is not a declared state.')
    known = [MISSING if code is None else code for code in codes]
    _note_spellings(cells, known, states, reader)
    return states, np.array(known, dtype=np.int64)


def as_found(variable: str, column: Column, units: float, reader: CellReader) -> Coding:
    """The states are the values that occur. `units` is the size of the sample."""
    if len(column.levels) > limits.MAX_SPELLINGS:
        raise continuous(reader.where, f"more than {limits.MAX_SPELLINGS:,}")
    cells = _labelled(column, reader)
    values = reader.parse(cells)
    keys = [loosely(value) if isinstance(value, str) else value for value in values]
    spelling: dict[State | None, State] = {}
    for key, value in zip(keys, values, strict=True):
        if value is not None:
            spelling[key] = min(spelling.get(key, value), value, key=str)
    if math.inf in spelling or -math.inf in spelling:
        raise DataError(f"{reader.where} holds an infinite number. Correct it, or give cuts.")

    texts = {key for key in spelling if isinstance(key, str)}
    for key in sorted(texts & _SUSPECT):
        if column.labels or (key in MAYBE_NO_VALUE and texts - _SUSPECT):
            reader.note(
                f'read "{spelling[key]}" as a state. If it marks a missing value, '
                f'declare the states of "{variable}" without it.'
            )
        else:
            reader.note(
                f'read "{spelling.pop(key)}" as a missing value. If it is a state, '
                f'declare the states of "{variable}" with it.'
            )
    if not spelling:
        raise DataError(
            f"{reader.where} holds only missing values. Remove it, or declare its states."
        )

    if column.labels:
        found = [spelling.get(key) for key in keys]
        states = _in_source_order(column, found, reader)
    else:
        states = States.found(spelling.values())
        _check_discrete(states, units, reader)
    index = {state: code for code, state in enumerate(states.values)}
    codes = [index[spelling[key]] if key in spelling else MISSING for key in keys]
    _note_spellings(cells, codes, states, reader)
    return states, np.array(codes, dtype=np.int64)


def continuous(where: str, count: str) -> DataError:
    return DataError(
        f"{where} has {count} different values, so it looks continuous or like an identifier. "
        "Give cuts to group its numbers into intervals, or declare its states."
    )


def _labelled(column: Column, reader: CellReader) -> list[State | None]:
    levels = column.levels.tolist() if isinstance(column.levels, np.ndarray) else column.levels
    labels = column.labels or {}
    return [reader.plain(labels.get(level, level)) for level in levels]


def _in_source_order(column: Column, found: Sequence[State | None], reader: CellReader) -> States:
    """`found` has the state of each level. Labels that no row has are not states."""
    labels = column.labels or {}
    state_of = dict(zip(column.levels, found, strict=True))
    if unseen := [f'"{label}"' for level, label in labels.items() if level not in state_of]:
        reader.note(f"no row has {listing(unseen)}. To count as a state, it must be declared.")
    ordered = (state_of.get(level) for level in labels)
    return States(tuple(dict.fromkeys(state for state in ordered if state is not None)))


def _check_discrete(states: States, units: float, reader: CellReader) -> None:
    count = len(states)
    fractions = sum(isinstance(state, float) for state in states.values)
    if (
        count > limits.MAX_STATES
        or fractions > limits.MANY_VALUES
        or fractions > max(limits.FEW_VALUES, limits.MEASURED * units)
        or count > max(limits.MANY_VALUES, limits.UNREPEATED * units)
    ):
        raise continuous(reader.where, f"{count:,}")
    texts = [f'"{state}"' for state in states.values if isinstance(state, str)]
    if 0 < len(texts) < count:
        reader.note(f"read {listing(texts)} as state(s) beside its numbers.")


def _note_spellings(
    cells: Sequence[State | None], codes: Sequence[int], states: States, reader: CellReader
) -> None:
    if len(set(codes)) == len(codes):
        return
    spellings = defaultdict(list)
    for cell, code in zip(cells, codes, strict=True):
        if code != MISSING:
            spellings[code].append(f'"{cell}"')
    merged = [
        f'{" and ".join(sorted(group)[:8])} as "{states.values[code]}"'
        for code, group in sorted(spellings.items())
        if len(group) > 1
    ]
    if merged:
        reader.note(f"read {listing(merged)}.")
