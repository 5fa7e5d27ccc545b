"""A query's bounds as one number v in the assumptions varies, and where they reach a null value.

The tipping point is the root of `end(v) - null`, for the end that crosses. It is found by the
secant method within a bracket, which is halved where that makes no headway (Dekker 1969). An end is
piecewise smooth and often linear in v, so two to five steps are usual.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from causalbounds.compile.program import Interval
from causalbounds.core.errors import ModelError, listing
from causalbounds.core.limits import CLOSED, SHARP
from causalbounds.language.grammar import parse_varied
from causalbounds.language.tree import Assumption

_NOISY = 1e-3  # Of the step between two values. Estimated ends are no smoother than that.
_PATIENCE = 3  # Secant steps within which the bracket must halve.


def varied_assumptions(texts: Sequence[str], value: float) -> list[Assumption]:
    """The assumptions with their one name set to `value`."""
    added = [parse_varied(text, value) for text in texts]
    names = dict.fromkeys(map(varied_name, added))
    if len(names) != 1:
        found = f"they use {listing(names)}" if names else "none was given"
        raise ModelError(
            f"The assumptions to vary must all use one name for the number, but {found}. "
            "Write the same name in each, as d in P(X(Z=1) < X(Z=0)) <= d."
        )
    return added


def varied_name(assumption: Assumption) -> str:
    """The text of a varied assumption ends in " at NAME=VALUE"."""
    return assumption.text.rpartition(" at ")[2].rpartition("=")[0]


class Null(NamedTuple):
    """The `value` of no effect. An end within `rounding` of it has reached it."""

    value: float
    rounding: float = CLOSED

    def side(self, interval: Interval) -> int:
        """1 if the interval lies above the value, -1 if below, and 0 if it holds it."""
        low, high = (end - self.value for end in interval)
        return int(low > self.rounding) - int(high < -self.rounding)


def tipping_point(
    values: Sequence[float],
    found: Sequence[Interval],
    interval_at: Callable[[float], Interval],
    null: Null,
    noise: float | None = None,
) -> float | None:
    """The first value at which the intervals begin or cease to lie on one side of `null`.

    Estimates and confidence intervals are not worth many digits. For those give the `noise` of
    their ends, or 0 if it is unknown: an end that close to `null` ends the search.
    """
    sides = list(map(null.side, found))
    k = next((k for k, (here, there) in enumerate(pairwise(sides)) if here != there), None)
    if k is None:
        return None
    clear, reached = (k, k + 1) if sides[k] else (k + 1, k)

    def margin(interval: Interval) -> float:
        own = interval[0] - null.value if sides[clear] > 0 else null.value - interval[1]
        return own if abs(own) > null.rounding else 0.0

    step = abs(values[k + 1] - values[k])
    tolerance = SHARP * min(step, 1) if noise is None else _NOISY * step
    nearby = [j for j in (2 * clear - reached, reached, clear) if 0 <= j < len(values)]
    known = [(values[j], margin(found[j])) for j in nearby]
    bracket = values[clear], values[reached]
    return _root(lambda value: margin(interval_at(value)), bracket, known, tolerance, noise or 0.0)


def _root(
    margin: Callable[[float], float],
    bracket: tuple[float, float],
    known: list[tuple[float, float]],
    tolerance: float,
    noise: float,
) -> float:
    """`margin` is positive at the first end of the `bracket` only. `known` are points of it."""
    clear, reached = bracket
    widths = [math.inf] * _PATIENCE
    while True:
        low, high = sorted((clear, reached))
        # Past the root an end often levels off, and only the points before it then show the way.
        guesses = _secant(known), _secant([point for point in known if point[1] > 0])
        useful = [own for own in guesses if low - tolerance <= own <= high + tolerance]
        middle = (low + high) / 2
        guess = useful[0] if useful else middle
        near = useful and abs(known[-1][1]) < noise
        if near or high - low <= tolerance or middle in (low, high):
            break
        if high - low > widths[-_PATIENCE] / 2:
            guess = middle
        # A guess that is right is followed by one just past it, which closes the bracket.
        guess = min(max(guess, low + tolerance / 2), high - tolerance / 2)
        guess = guess if low < guess < high else middle
        widths.append(high - low)
        known.append((guess, own := margin(guess)))
        clear, reached = (guess, reached) if own > 0 else (clear, guess)
    root = float(min(max(guess, low), high))
    return next((end for end in bracket if abs(end - root) <= tolerance / 2), root)


def _secant(known: Sequence[tuple[float, float]]) -> float:
    """The root of the line through the last two points that tell a slope, or else NaN.

    An infinite end tells none. Nor does one on the null, since it may stay there: a probability
    that has come down to zero does.
    """
    points = [(x, y) for x, y in known if 0 < abs(y) < math.inf][-2:]
    if len(points) < 2 or points[0][1] == points[1][1]:
        return math.nan
    (a, at_a), (b, at_b) = points
    return b - at_b * (b - a) / (at_b - at_a)
