"""The interval for any study: refit it with Dirichlet weights, and bound the query each time.

This is the Bayesian bootstrap (Rubin 1981), which unlike the ordinary one never drops a seen row.
Only outer bounds are read, so a gap that stays open widens the interval and never narrows it.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from causalbounds.answer.query import Answer
from causalbounds.compile.algebra import interval
from causalbounds.compile.means import Mean, Means
from causalbounds.compile.program import Interval
from causalbounds.compile.query import compile_query
from causalbounds.core import tensors
from causalbounds.core.arrays import Floats, Ints, distinct_rows
from causalbounds.core.errors import CausalBoundsError, QueryError
from causalbounds.core.limits import MAX_DRAWS, ROUNDING
from causalbounds.core.parallel import Counter, Workers, spread
from causalbounds.core.run import Clock, checkpoint
from causalbounds.data.counts import MISSING
from causalbounds.data.samples import Sample
from causalbounds.fit.blocks import Block, selectors
from causalbounds.fit.network import Inputs, maximum_likelihood
from causalbounds.intervals.request import OutOfTime, Request
from causalbounds.language.tree import Expression
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure
from causalbounds.solve.driver import solve
from causalbounds.solve.solution import meets

_TAIL_DRAWS = 5  # Resamples beyond each end, which sets how many are drawn.
_BIAS_FACTOR = 4  # Times their inward bias that they are moved out; set on a bound with tied terms.
_UNSEEN_ROWS = 8  # Rows that the sample lacks and that one resample may add.
_SEARCHING = 0.3  # The share of the time for searches that will not close; the rest is for fits.
_TRIAL = 0.2  # The share of the time after which resamples that are far too slow are given up.
_TRIES = 8 * _UNSEEN_ROWS  # Random rows among which unseen ones are sought.


def resampled_interval(
    request: Request, found: Answer, workers: Workers, counter: Counter | None, said: list[str]
) -> Interval:
    # The truth ranks anywhere among count + 1 values, so a tail has _TAIL_DRAWS / (count + 1).
    count = math.ceil(round(2 * _TAIL_DRAWS / (1 - request.level), 6)) - 1
    if count > MAX_DRAWS:
        raise QueryError(
            f"A confidence of {request.level} would take {count:,} resamples of this study; the "
            f"limit is {MAX_DRAWS:,}. Ask for less, or for a conservative interval."
        )
    # Where the bounds closed, a resample is left to close too, so that the seed fixes the result.
    sharp = meets(found.inner, found.outer)
    each = request.seconds if sharp else request.seconds * _SEARCHING / count
    clock = request.start()

    def watch(done: int, total: int) -> None:
        if counter:
            counter(done, total)
        needed = clock.elapsed / done * total
        hopeless = clock.elapsed > _TRIAL * request.seconds and needed > 2 * request.seconds
        if done < total and (clock.expired or hopeless):
            raise OutOfTime(needed if sharp else None)

    draw = Resample(request.fitted.inputs, request.query, each, request.seed)
    draws = spread(draw, range(count), workers, watch, clock)
    checkpoint("resampling")  # A fit that the run cut short has counted as a failure.
    if failed := draws.count(None):
        said.append(
            f"{failed:,} of {count:,} resamples could not be bounded. They count as allowing any "
            "value, which widens the confidence interval."
        )
    means = Means(request.fitted.structure)
    limits = means.fold(request.query, lambda x: (x, x), lambda mean: mean.limits, interval)
    lows, highs = np.array([ends or limits for ends in draws]).T
    low, high = -_far(-lows, -found.outer[0]), _far(highs, found.outer[1])
    return max(low, limits[0]), min(high, limits[1])


def _far(draws: Floats, estimate: float) -> float:
    """The upper percentile of an upper bound, moved out where the draws are biased inwards.

    At a kink an upper bound is the least of several terms. The estimate then falls short of the
    truth, and the draws fall short of the estimate. They show only part of that bias, because
    the sample has already parted the terms.
    """
    ordered = np.sort(draws).tolist()
    bias = estimate - ordered[len(ordered) // 2]
    return float(ordered[-_TAIL_DRAWS] + (_BIAS_FACTOR * bias if 0 < bias < math.inf else 0.0))


@dataclass(frozen=True, eq=False)
class Resample:
    """The bounds in the resample with a given number; None where they cannot be had."""

    inputs: Inputs
    query: Expression
    seconds: float
    seed: int

    def __call__(self, number: int) -> Interval | None:
        structure, samples, _ = self.inputs
        assert not isinstance(samples, Specified)
        rng = np.random.default_rng([self.seed, number])
        plain = [_reweighted(sample, rng) for sample in samples]
        # Unseen rows can widen the bounds, but can also fill a context that should stay free.
        padded = [_padded(structure, sample, rng) for sample in plain]
        versions = [plain] if padded == plain else [plain, padded]
        with contextlib.suppress(CausalBoundsError):
            lows, highs = zip(*(self._bounds(v, len(versions)) for v in versions), strict=True)
            return min(lows), max(highs)
        return None

    def _bounds(self, samples: Sequence[Sample], shares: int) -> Interval:
        fitted = maximum_likelihood(self.inputs.structure, samples, self.inputs.assumptions)
        clock = Clock(self.seconds / shares)
        program = compile_query(fitted.structure, fitted.credal, self.query, clock, fitted.ties)
        return solve(program, "auto", clock, self.seed).outer


def _reweighted(sample: Sample, rng: np.random.Generator) -> Sample:
    """Independent gamma weights are Dirichlet within the table, and within each of its arms."""
    weights = np.maximum(rng.gamma(sample.counts.weights), ROUNDING)
    return replace(sample, counts=replace(sample.counts, weights=weights))


def _padded(structure: Structure, sample: Sample, rng: np.random.Generator) -> Sample:
    """With Jeffreys' half a unit on some unseen rows, each in the arm and pattern of a seen one."""
    counts = sample.counts
    names = tuple(counts.codes)
    rows = np.array([counts.codes[v] for v in names]).T
    like = rows[rng.integers(len(rows), size=_TRIES)]
    kept = (like == MISSING) | np.array([v in sample.do for v in names])
    tried = np.where(kept, like, rng.integers(structure.shape(names), size=like.shape))
    every, place = distinct_rows(np.vstack([rows, tried]))
    new = every[rng.permutation(np.setdiff1d(place, place[: len(rows)]))]
    new = recordable(structure, sample, names, new)[:_UNSEEN_ROWS]
    if not len(new):
        return sample
    codes = dict(zip(names, np.vstack([rows, new]).T, strict=True))
    weights = np.append(counts.weights, np.maximum(rng.gamma(0.5, size=len(new)), ROUNDING))
    return replace(sample, counts=replace(counts, codes=codes, weights=weights))


def recordable(structure: Structure, sample: Sample, names: tuple[str, ...], rows: Ints) -> Ints:
    """The rows that do not contradict the table's selection."""
    if sample.given is None:
        return rows
    scope = structure.graph.sort(selectors(sample.given, structure).intersection(names))
    own = rows[:, [names.index(v) for v in scope]]
    block = Block(structure, scope, scope, own, np.ones(len(rows)), sample.given)
    means = Means(structure)
    return rows[np.flatnonzero([means.fold(m, bool, _possible, _never) for m in block.measures])]


def _possible(mean: Mean) -> bool:
    return any(float(tensors.contract(list(own.tables))) > -math.inf for _, own in mean.terms)


def _never(*_: object) -> bool:
    raise AssertionError("A row is a single measure.")
