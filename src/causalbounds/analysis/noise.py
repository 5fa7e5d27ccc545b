"""Warnings that thin counts have moved a table's bounds, with the bounds of a nearby table.

**Ties.** An upper end is the least of many terms, with some for each level of an instrument. Where
several are nearly tied the least is the luckiest, and the end is too low (Manski and Pepper 2009).
Pooling each level with those that the sample cannot tell from it takes that luck away. A mixture of
levels is an instrument too, so the pooled bounds are valid, if wider.

**Empty rows.** Selection can make a few units stand for nearly everybody, as the controls do where
a disease is rare. A row with none of them is then fitted as impossible, and a ratio can move
tenfold with the next person.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from causalbounds.analysis.base import Settings
from causalbounds.answer.query import Answer
from causalbounds.compile.plan import plan_of
from causalbounds.compile.program import Interval
from causalbounds.compile.query import compile_query
from causalbounds.core.arrays import Floats, crossed, distinct_rows
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.limits import SHARP
from causalbounds.core.run import Clock, Run
from causalbounds.credal.responses import grid
from causalbounds.data.counts import MISSING
from causalbounds.data.samples import Sample
from causalbounds.fit.network import Fitted, maximum_likelihood
from causalbounds.language.tree import Expression
from causalbounds.language.walking import names
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure
from causalbounds.solve.driver import solve

_SECONDS = 5.0  # For the fit of the nearby table, and again for its bounds.
_ALIKE = 2.58  # The normal quantile at which two levels differ: a test at the level 0.005.
_LUCK = 0.2  # Over the root of a level's units: a move that matters, about half a standard error.
_VISIBLE = 0.01  # Of the query's range, or else of the width: a smaller move is not worth a word.
_MAX_PAIRS = 2**26  # Pairs of levels, times the distinct rows of the other variables.
_MAX_ROWS = 256  # That a selected table may have in all, for its empty ones to be filled.
_FAR, _FACTOR = 0.1, 2.0  # A move from an empty row that matters: of the range, or of a ratio.


class _Nearby(NamedTuple):
    """The `ends` that models of a nearby table attain, and the `limits` of the query."""

    ends: Interval
    limits: Interval


def noise_warnings(
    fitted: Fitted, query: Expression, found: Answer, settings: Settings
) -> Iterator[str]:
    if fitted.exact or not fitted.samples or found.inner is None:
        return
    yield from _empty_rows(fitted, query, found, settings)
    for instrument in _instruments(fitted, query, found):
        yield from _ties(fitted, query, found, settings, instrument)


def _tables(fitted: Fitted) -> Sequence[Sample]:
    """As they were given. A fit adds a variable for values that may be missing for any reason."""
    return () if isinstance(data := fitted.inputs.data, Specified) else data


def _nearby(
    fitted: Fitted, samples: Sequence[Sample], query: Expression, settings: Settings
) -> _Nearby | None:
    structure, _, assumptions = fitted.inputs
    with suppress(CausalBoundsError):
        with Run(_SECONDS, progress=lambda _: None):
            refit = maximum_likelihood(structure, samples, assumptions)
            program = compile_query(structure, refit.credal, query, Clock(), refit.ties)
        clock = Clock(min(settings.seconds, _SECONDS), settings.call)
        if ends := solve(program, "auto", clock, settings.seed).inner:
            return _Nearby(ends, program.quantity.limits)
    return None


def _instruments(fitted: Fitted, query: Expression, found: Answer) -> list[str]:
    """Those of the free components. One that is spoken of by name has levels that are not alike."""
    structure, _, assumptions = fitted.inputs
    named = [a.named for a in assumptions if a.named and a.named.name == "monotone_instrument"]
    monotone = {assumption.variables[0] for assumption in named}
    spoken = names((query, *(a for a in assumptions if a.named not in named)))
    causes, instruments = structure.graph.causes, dict[str, None]()
    # A fit that had to mend the model's inequalities can leave nothing free.
    mended = {k for fit in fitted.groups if np.any(fit.adjustment) for k in fit.credal}
    if mended:
        mended.intersection_update(plan_of(fitted.structure, (query,)).means.components)
    parts = (fitted.structure.components[k] for k in {*found.points[0], *found.points[1], *mended})
    free = {variable for part in parts for variable in part.members}
    for members in (c.members for c in structure.components if not free.isdisjoint(c.members)):
        outside = (cause for v in members for cause in causes[v] if cause not in members)
        instruments |= {v: None for v in outside if v in monotone or v not in causes[members[-1]]}
    return [v for v in instruments if v not in spoken]


def _ties(
    fitted: Fitted, query: Expression, found: Answer, settings: Settings, instrument: str
) -> Iterator[str]:
    samples = [_pooled(sample, instrument) for sample in _tables(fitted)]
    pairs = zip(_tables(fitted), samples, strict=True)
    having = [(old, new) for old, new in pairs if instrument in old.counts.codes]
    if not having or any(new is old for old, new in having):
        return  # Some table tells all the levels apart.
    if not (nearby := _nearby(fitted, samples, query, settings)):
        return
    if nearby.ends[1] - nearby.ends[0] <= found.outer[1] - found.outer[0] + SHARP:
        return  # Luck among tied terms narrows the bounds. Pooling has only moved these.
    low, high = min(nearby.ends[0], found.outer[0]), max(nearby.ends[1], found.outer[1])
    counts = having[0][1].counts
    sizes = np.bincount(counts.codes[instrument] - MISSING, counts.weights)[1:]
    scale = min(nearby.limits[1] - nearby.limits[0], high - low)
    least = scale * max(_VISIBLE, _LUCK / math.sqrt(np.median(sizes[sizes > 0])))
    if max(found.outer[0] - low, high - found.outer[1]) > least:
        yield (
            f'The sample cannot tell some levels of "{instrument}" apart. Each end picks the '
            "luckiest of them, so noise has pushed the bounds inwards: with such levels pooled "
            f"they are [{low:z.3g}, {high:z.3g}]. A confidence interval allows for that."
        )


def _pooled(sample: Sample, instrument: str) -> Sample:
    """Each level keeps its size, and takes the distribution of all the levels that are like it."""
    counts = sample.counts
    others = [v for v in counts.codes if v != instrument]
    if instrument not in counts.codes or not others:
        return sample
    levels, level = np.unique(counts.codes[instrument], return_inverse=True)
    rests, rest = distinct_rows(np.array([counts.codes[v] for v in others]).T)
    if len(levels) ** 2 * len(rests) > _MAX_PAIRS:
        return sample
    table, alike = crossed(level, rest, counts.weights), np.ones((len(levels),) * 2)
    # A test of all the variables together has little power where their rows are sparse.
    margins = [crossed(level, counts.codes[v] - MISSING, counts.weights) for v in others]
    for shown in table, *margins:
        alike *= [_alike(shown, row) for row in shown]
    recorded = levels != MISSING
    alike = np.maximum(alike * np.outer(recorded, recorded), np.eye(len(levels)))
    if alike.sum() == len(levels):
        return sample
    pooled = alike @ table
    pooled *= table.sum(axis=1, keepdims=True) / pooled.sum(axis=1, keepdims=True)
    level, rest = np.nonzero(pooled)
    codes = dict(zip(others, rests[rest].T, strict=True)) | {instrument: levels[level]}
    codes = {v: codes[v] for v in counts.codes}
    counts = replace(counts, codes=codes, weights=pooled[level, rest])
    return replace(sample, counts=counts, sized=True)


def _alike(table: Floats, row: Floats) -> Floats:
    """One for each row of `table` that Pearson's test cannot tell from this `row`, else zero."""
    sizes, size = table.sum(axis=1, keepdims=True), row.sum()
    both = (table + row) / (sizes + size)
    apart = (table / sizes - row / size) ** 2 / np.maximum(both, 1e-300)
    statistic = apart.sum(axis=1) / (1 / sizes[:, 0] + 1 / size)
    freedom = np.maximum(np.count_nonzero(both, axis=1) - 1, 1)
    spread = 2 / (9 * freedom)  # The cube root of a chi-square is nearly normal.
    return np.where(statistic <= freedom * (1 - spread + _ALIKE * np.sqrt(spread)) ** 3, 1.0, 0.0)


def _empty_rows(
    fitted: Fitted, query: Expression, found: Answer, settings: Settings
) -> Iterator[str]:
    samples = [_filled(fitted.inputs.structure, sample) for sample in _tables(fitted)]
    pairs = [
        (old, new) for old, new in zip(_tables(fitted), samples, strict=True) if new is not old
    ]
    if not pairs or not (nearby := _nearby(fitted, samples, query, settings)):
        return
    (low, high), (lower, upper) = nearby.ends, found.outer
    if math.isfinite(width := nearby.limits[1] - nearby.limits[0]):
        far = max(lower - low, high - upper) > _FAR * width
    else:  # Such a query is a ratio as a rule.
        far = 0 <= _FACTOR * low < lower or high > _FACTOR * upper >= 0
    if far:
        old, new = (sample.counts for sample in pairs[0])
        last = tuple(int(codes[-1]) for codes in new.codes.values())
        row = fitted.inputs.structure.describe(tuple(new.codes), last)
        more = len(new.weights) - len(old.weights) - 1
        others = f", nor in {more:,} other rows" if more else ""
        ends = " to ".join(dict.fromkeys(f"{end:z.3g}" for end in nearby.ends))
        yield (
            f"This answer hangs on an empty row: {old.name} has nobody with {row}{others}. With "
            f"one more unit there it would be {ends}. Report a confidence interval, or merge thin "
            "strata."
        )


def _filled(structure: Structure, sample: Sample) -> Sample:
    """With one unit shared among its empty rows, if it is selected and has any."""
    counts, columns = sample.counts, tuple(sample.counts.codes)
    if sample.given is None or not sample.counted or not sample.complete.issuperset(columns):
        return sample
    if math.prod(shape := structure.shape(columns)) > _MAX_ROWS:
        return sample
    from causalbounds.intervals.resample import recordable

    empty = np.ones(math.prod(shape), dtype=bool)
    empty[sample.index(structure, columns)] = False
    rows = np.array(grid(shape), dtype=np.int64).T[empty]
    if not len(rows) or not len(rows := recordable(structure, sample, columns, rows)):
        return sample
    codes = {v: np.append(counts.codes[v], new) for v, new in zip(columns, rows.T, strict=True)}
    weights = np.append(counts.weights, np.full(len(rows), 1 / len(rows)))
    return replace(sample, counts=replace(counts, codes=codes, weights=weights), sized=True)
