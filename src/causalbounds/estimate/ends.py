"""The two ends of an estimated bound, and a confidence interval for the value between them.

A quotient N / D is at most t just if N - t D is at most zero. So its upper end is the root of the
mean score of N - t D, and its confidence limit is the last t at which that mean is not
significantly negative (Fieller 1954). A plain mean is the case D = 1.

The interval is for the true value, not for the whole range. Where the range is wide the value can
be near only one end, and each limit is one-sided (Imbens and Manski 2004; Stoye 2009).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from causalbounds.compile.algebra import interval
from causalbounds.compile.program import Interval, operate
from causalbounds.core.arrays import Floats
from causalbounds.estimate.design import Design, Error, Few

_ROOT = 1e-4  # Of a standard error: a mean score this small counts as zero.
_ROUGH = 0.03  # The same for rough scores. One step of Newton's method then follows.
_STEPS = 5  # Of Newton's method from a like end, before the root is bracketed instead.
_NEAR = 1e-4  # Of its range: a root this near to the end of it is taken to be there.
_FAR = 1e12  # A root beyond this many times the scale of the scores is taken to be infinite.
_WIDE = 2.0  # Standard errors by which a range must be wide before its width is believed.


class Scores(NamedTuple):
    """For each row its score, and the bound that the learners `predicted` for it.

    `leaps` are those of the rare events; see `rare`.
    """

    values: Floats
    predicted: Floats
    leaps: Floats

    def plus(self, other: "Scores", weight: float) -> "Scores":
        return Scores(*(a + weight * b for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True, eq=False)
class End:
    """An estimate `value`, whose error is that of the mean of `influence`, of size `error`.

    `limit(c)` lies c standard errors outward, in a way that suits the quantity. `predicted` is the
    value by the learners alone. An end that is not `smooth` moves in jumps, like a median grade.
    """

    value: float
    influence: Floats | float
    error: float
    limit: Callable[[float], float]
    predicted: float
    smooth: bool = True
    stop: float = math.nan  # What the quantity cannot pass on this side, whatever the data.
    slope: float = 0.0  # The divisor of an upper end that is a root.

    @staticmethod
    def certain(value: float) -> "End":
        return End(value, 0.0, 0.0, lambda _: value, value)

    def __neg__(self) -> "End":
        def limit(critical: float) -> float:
            return -self.limit(critical)

        flipped = -self.value, -self.influence, self.error, limit, -self.predicted
        return End(*flipped, self.smooth, -self.stop)


Ends = tuple[End, End]


def standard_error(design: Design, influence: Floats | float) -> float:
    return design.error(influence).size if isinstance(influence, np.ndarray) else 0.0


def _margin(design: Design, error: Error, critical: float, leap: float) -> float:
    """How far above a mean score its one-sided limit lies.

    With a long upper tail, a sample that misses it has both a low mean and a small standard error.
    The Cornish-Fisher term for the studentised mean makes up for that (Hall 1992); what skewness
    normal draws would show by chance is taken off first. An event that hardly occurred shows no
    variance, so Wilson's margin for it, `critical**2 * leap`, is added as an independent error.
    """
    size, skewness = error
    skewness = max(skewness - math.sqrt(6) / (design.freedom + 1), 0.0)
    skewed = size * (critical + skewness * (2 * critical**2 + 1) / 6)
    return max(skewed, critical * math.hypot(size, critical * leap))


def upper_end(
    scores: Callable[[float], Scores],
    below: Scores | bool,
    limits: Interval,
    design: Design,
    rough: bool = False,
    like: End | None = None,
) -> End:
    """`scores(t)` gives those of N - t D.

    `below` are those of D where it is identified; True where it is one, and otherwise False.
    Scores are `rough` if each t has a search for duals of its own, which makes them jitter.
    Each t is then costly too, so the search starts from an end `like` this one, if there is one.
    """
    low, high = limits
    if below is True:
        values, predicted, leaps = scores(0.0)
        mean, error, leap = design.mean(values), design.error(values), float(leaps.max(initial=0))

        def plain(critical: float) -> float:
            return min(max(mean + _margin(design, error, critical, leap), low), high)

        return End(
            min(max(mean, low), high), values, error.size, plain, design.mean(predicted), stop=high
        )
    if below:
        top, bottom = scores(0.0), below

        def scores(t: float) -> Scores:
            return top.plus(bottom, -t)

    @cache
    def summary(t: float) -> tuple[float, Error, float, float]:
        """The mean score, its error, the size below which it counts as zero, and the top leap."""
        values, _, leaps = scores(t)
        error = design.error(values)
        noise = (_ROUGH if rough else _ROOT) * error.size + 1e-14 * float(np.abs(values).max())
        return design.mean(values), error, noise, float(leaps.max(initial=0))

    def excess(t: float, critical: float = 0.0) -> float:
        mean, error, noise, leap = summary(t)
        mean += _margin(design, error, critical, leap) if critical else 0.0
        return mean if abs(mean) > noise else 0.0

    near = _newton(excess, like, limits) if rough and like and like.slope else None
    value = _root(excess, low, high) if near is None else near
    if value == math.inf:
        return End.certain(value)
    if value == -math.inf:  # The sample has nothing to divide by, but the population may have.
        return End(value, 0.0, 0.0, lambda c: _root(lambda t: excess(t, c), low, high), value)
    values, predicted, _ = scores(value)
    size = summary(value)[1].size
    slope = design.mean(below[0]) if below else _slope(lambda t: summary(t)[0], value, size)
    if not slope > 0:  # The condition may be empty, and then no sample can rule out any value.
        end = high if below else value
        return End(end, 0.0, 0.0 if end == high else math.inf, lambda _: high, end)

    if rough and low < value < high and not excess(value):
        value = min(max(value + design.mean(values) / slope, low), high)

    def limit(critical: float) -> float:
        near = value + 2 * critical * size / slope
        stop = near if value < near < high and excess(near, critical) < 0 else high
        return _root(lambda t: excess(t, critical), value, stop)

    return End(
        value,
        values / slope,
        size / slope,
        limit,
        value + design.mean(predicted) / slope,
        stop=high,
        slope=slope,
    )


def _newton(falling: Callable[[float], float], like: End, limits: Interval) -> float | None:
    """A root within the limits, by the slope of an end `like` it; None if that finds none."""
    t = like.value
    for _ in range(_STEPS):
        if not limits[0] < t < limits[1]:
            break
        if not (excess := falling(t)):
            return t
        t += excess / like.slope
    return None


def _slope(mean: Callable[[float], float], root: float, size: float) -> float:
    """How fast the mean score falls past its root, over about two standard errors."""
    step, slope = 2 * size or 1e-3 * max(abs(root), 1), 0.0
    for _ in range(2):
        slope = (mean(root) - mean(root + step)) / step
        if not (slope > 1e-9 and size):
            break
        step = 2 * size / slope
    return slope * (slope > 1e-9)


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where a function stops being positive; `high` if it is positive even there."""
    from scipy.optimize import bisect, brentq

    start = min(max(0.0, low), high)
    scale = max(abs(start), abs(falling(start)) if math.isinf(high - low) else 0.0) or 1.0

    def reach(end: float, side: float) -> float:
        step = scale
        while math.isinf(end) and step < _FAR * scale:
            if side * falling(start + side * step) < 0:
                return start + side * step
            step *= 16
        return end

    right = reach(high, 1.0)
    if math.isinf(right) or falling(right) > 0:
        return high
    left = reach(low, -1.0)
    if math.isinf(left) or falling(left) <= 0:
        return low
    if not falling(right):  # It stays at zero where the condition can be made empty.
        if falling(right - _NEAR * (right - left)) > 0:
            return right
        return float(bisect(lambda t: falling(t) or -1.0, left, right, xtol=1e-9 * (right - left)))
    return float(brentq(falling, left, right, xtol=1e-15 * (right - left), maxiter=60, disp=False))


def combined(left: Ends, sign: str, right: Ends, design: Design) -> Ends:
    """Arithmetic on two ranges, as if each could be anywhere in its own; by the delta method."""
    spans = [
        (min(low.value, high.value), max(low.value, high.value)) for low, high in (left, right)
    ]
    found = []
    for side, value in zip((-1, 1), interval(spans[0], sign, spans[1]), strict=True):
        corners = [(a, b) for a in left[::-side] for b in right[:: side if sign in "-/" else -side]]
        values = np.array([operate(a.value, sign, b.value) for a, b in corners])
        a, b = corners[int(np.nan_to_num(side * values, nan=-np.inf).argmax())]
        if math.isinf(value) or not math.isfinite(a.value + b.value):
            limit = partial(_corner, (left, right), sign, side)
            found.append(replace(End.certain(value), limit=limit, smooth=False))
        else:
            found.append(_delta(a, sign, b, side, (left, right), design))
    return found[0], found[1]


def _spans(both: tuple[Ends, Ends], critical: float) -> list[Interval]:
    return [(low.limit(critical), high.limit(critical)) for low, high in both]


def _corner(both: tuple[Ends, Ends], sign: str, side: int, critical: float) -> float:
    """The farthest result with each part anywhere within its own limits."""
    first, second = _spans(both, critical)
    return interval(first, sign, second)[side > 0]


def _delta(a: End, sign: str, b: End, side: int, both: tuple[Ends, Ends], design: Design) -> End:
    value = operate(a.value, sign, b.value)
    slopes = {"+": (1, 1), "-": (1, -1), "*": (b.value, a.value)}.get(sign)
    first, second = slopes or (operate(1, "/", b.value), operate(-value, "/", b.value))
    usable = math.isfinite(first + second + a.error + b.error)
    influence = first * a.influence + second * b.influence if usable else 0.0
    error = standard_error(design, influence) if usable else math.inf
    smooth = a.smooth and b.smooth and usable

    def limit(critical: float) -> float:
        if not smooth or (sign in "*/" and any(a <= 0 <= b for a, b in _spans(both, critical))):
            return _corner(both, sign, side, critical)
        if sign in "*/":  # A product is nearer to normal on the scale of logarithms.
            return value * math.exp(side * critical * error / value)
        return value + side * critical * error

    return End(value, influence, error, limit, operate(a.predicted, sign, b.predicted), smooth)


def confidence_interval(
    ends: Ends, level: float, design: Design, few: Few, stratified: bool, tied: bool = False
) -> Interval:
    """For the true value. Student's distribution allows for `few` draws.

    Ends that cross may hide a range of no width. So the interval also holds the two-sided one
    around their precision-weighted mean (Stoye 2020).

    If a true end is at the query's own limit, as PNS is at 0 for an idle treatment, terms tie in
    every stratum. Noise alone then chooses the duals, which makes the folds' means depend on one
    another. So where the data are `stratified`, that limit is ruled out only by a two-sided test.
    So is every other value where terms may be `tied` anywhere, as under a weak instrument: the
    folds then tend to agree on the luckiest.
    """
    from scipy.optimize import brentq
    from scipy.special import ndtr, ndtri, stdtrit

    low, high = ends
    largest, width = max(low.error, high.error), 0.0
    if math.isfinite(largest) and largest > 0 and not tied:
        doubt = standard_error(design, high.influence - low.influence)
        width = max(high.value - low.value - _WIDE * doubt, 0.0) / largest
    both = float(ndtri((1 + level) / 2))
    normal = brentq(lambda c: ndtr(c + width) - ndtr(-c) - level, -40, both + 1)
    critical = max(float(stdtrit(few.freedom, ndtr(normal))), 0.0) * few.inflation
    limits = [low.limit(critical), high.limit(critical)]
    strict = float(stdtrit(few.freedom, (1 + level) / 2)) * few.inflation
    for end, limit in zip(ends, tuple(limits), strict=True) if stratified else ():
        if 0 < abs(limit - end.stop) < strict * end.error and end.limit(strict) == end.stop:
            limits.append(end.stop)
    if low.value > high.value and 0 < (total := low.error + high.error) < math.inf:
        middle = (low.value * high.error + high.value * low.error) / total
        error = standard_error(
            design, (low.influence * high.error + high.influence * low.error) / total
        )
        limits += [middle - critical * error, middle + critical * error]
    every = [*limits, low.value, high.value]
    return min(every), max(every)
