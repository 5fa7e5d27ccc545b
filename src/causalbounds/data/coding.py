"""From the values of one column to the states of its variable."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from causalbounds.core.arrays import Ints
from causalbounds.core.errors import DataError, listing
from causalbounds.core.limits import MAX_STATES
from causalbounds.data.cells import CellReader
from causalbounds.data.column import Column
from causalbounds.data.counts import MISSING
from causalbounds.data.numeric import numbers
from causalbounds.data.spelling import MAYBE_NO_VALUE, NO_NUMBER
from causalbounds.model.states import State, States, as_state, loosely

Coding = tuple[States, Ints]
"""A variable's states, and the code of each level of its column."""

MAX_SPELLINGS = 3 * MAX_STATES
"""Different cells in one column, which leaves room for a few spellings of each state."""

FEW_VALUES = 10
"""A column with no more different values than this is never taken for continuous."""

_MANY_VALUES = 100
"""More different fractions than any scale of doses or scores has: these were measured."""

_MEASURED = 0.6
"""Different fractions per unit past which most units have one of their own."""

_UNREPEATED = 0.95
"""Different values per unit past which a column identifies its units, give or take a few."""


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
    found = numbers(column, reader, "only numbers can be cut")
    intervals = np.searchsorted(points, found, side="right")
    return states, np.where(np.isnan(found), MISSING, codes[intervals])


def as_declared(variable: str, column: Column, states: States, reader: CellReader) -> Coding:
    """Each value must be a declared state. The column's levels are distinct."""
    column = _as_it_is_declared(variable, column, states, reader)
    cells = _labelled(column, reader)
    codes = [MISSING if cell is None else states.find(cell) for cell in cells]
    if None in codes:
        values = reader.parse(cells)  # All, since one cell can settle the decimal mark of another.
        for level, (cell, value) in enumerate(zip(cells, values, strict=True)):
            if codes[level] is None and cell is not None and value is not None:
                codes[level] = states.find(value)
                if codes[level] is None and loosely(cell) not in NO_NUMBER:
                    raise DataError(f"{reader.at(column, level)}: {states.unknown(variable, cell)}")
    for text in sorted(str(cell) for cell, code in zip(cells, codes, strict=True) if code is None):
        reader.note(f'read "{text}" as a missing value, since it is not a declared state.')
    known = [MISSING if code is None else code for code in codes]
    note_spellings(cells, known, states, reader)
    return states, np.array(known, dtype=np.int64)


def _as_it_is_declared(variable: str, column: Column, states: States, reader: CellReader) -> Column:
    """`column` with its value labels, or without them if the states are the codes behind them.

    A label may look like another code, so one reading has to hold for the whole column.
    """
    if not column.labels or column.category:
        return column
    bare = replace(column, labels=None)
    by_label, by_code = (
        [MISSING if cell is None else states.find(cell) for cell in _labelled(own, reader)]
        for own in (column, bare)
    )
    if None not in by_label + by_code and by_label != by_code:
        raise DataError(
            f'{reader.where} has value labels that look like its codes, and the states of "'
            f'{variable}" ({listing(states.values)}) could be either. Remove the declaration to '
            "use the labels, or the labels to use the codes."
        )
    return bare if by_code.count(None) < by_label.count(None) else column


def as_found(variable: str, column: Column, units: float, reader: CellReader) -> Coding:
    """The states are the values that occur. `units` is the size of the sample."""
    if len(column.levels) > MAX_SPELLINGS:
        raise continuous(reader.where, f"more than {MAX_SPELLINGS:,}")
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
    for key in sorted(texts & NO_NUMBER):
        if column.labels or (key in MAYBE_NO_VALUE and texts - NO_NUMBER):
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
    note_spellings(cells, codes, states, reader)
    return states, np.array(codes, dtype=np.int64)


def continuous(where: str, count: str) -> DataError:
    return DataError(
        f"{where} has {count} different values, so it looks continuous or like an identifier. "
        "If it is an outcome, give its range with continuous=. To adjust for it, name it in "
        "covariates= and leave it out of the graph. Otherwise declare its states, or give cuts "
        "to group its numbers into intervals."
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
        count > MAX_STATES
        or fractions > _MANY_VALUES
        or fractions > max(FEW_VALUES, _MEASURED * units)
        or count > max(_MANY_VALUES, _UNREPEATED * units)
    ):
        raise continuous(reader.where, f"{count:,}")
    texts = [f'"{state}"' for state in states.values if isinstance(state, str)]
    if 0 < len(texts) < count:
        reader.note(f"read {listing(texts)} as state(s) beside its numbers.")


def note_spellings(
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
