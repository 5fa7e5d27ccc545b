"""The maximum of a quotient from maxima of sums, by Dinkelbach's (1967) iteration.

Where the denominator is never negative,

    N / D <= t in every model    just when    N - t D <= 0 in every model.

So let t be the best value so far, and maximise the *excess* `N - t D`. A model that makes it
positive gives a higher t. A bound b on it gives `N / D <= t + b / min D`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from causalbounds.compile.program import Points, Sum
from causalbounds.core.limits import ROUNDING
from causalbounds.credal.projection import Projection
from causalbounds.solve.search import Bracket, Method, Proof, Search
from causalbounds.solve.steps import drive

WELL_SCALED = 1e-7  # The least share of a denominator that linear programs still resolve.
_CELL_RANGE = 30.0  # How far apart the cells of each further free factor are taken to lie.


@dataclass(frozen=True)
class Denominator:
    """It is at least `least`, as `proof` shows, and about `scale` at most.

    It is `even` if its weights, and those of the constraints, are so alike that no model hides in
    their rounding.
    """

    total: Sum
    least: float
    scale: float
    even: bool
    proof: Proof = ()

    def overshoot(self, bound: float, noise: float) -> float:
        """How far the quotient may pass `t`, given a bound on `N - t D`, right to `noise`."""
        if bound <= noise and (self.even or self.least > WELL_SCALED * self.scale):
            return 0.0
        return (max(bound, 0.0) + noise) / self.least if self.least > 0 else math.inf


def dinkelbach(
    end: Bracket,
    top: Sum,
    bottom: Denominator,
    method: Method,
    start: Points,
    offer: Callable[[Points], None],
) -> Iterator[Search]:
    """Close `end`, the maximum of `top / bottom`; yields the search for the excess at each step.

    `method` bounds sums, and the models that it finds go to `offer`.
    """
    while not end.closed:
        before = end.value
        level, seen = (before, end.points) if math.isfinite(before) else (0.0, start)
        search = Search(top + bottom.total.times(-level), end.context, seen)
        noise = ROUNDING / 10 * bottom.scale * max(1.0, abs(level))
        search.tolerance = max(end.tolerance * bottom.least / 2, noise)
        for _ in drive(method, search):
            if search.points is not seen:
                offer(seen := search.points)
            end.cap(level + bottom.overshoot(search.bound, noise), *search.proof, *bottom.proof)
            yield search
            if end.closed or end.value > before + end.tolerance:
                break
        if not end.value > before + ROUNDING * max(1.0, abs(level)):
            return


def well_scaled(projection: Projection) -> bool:
    """Whether no constraint makes one cell a tiny multiple of another, as a rare row does."""
    sizes = np.abs(projection.constraints.forms.matrix.value)
    return not ((sizes > 0) & (sizes < WELL_SCALED)).any()


def log_range(total: Sum) -> float:
    """The logarithm of how far the weights of any two cells of a sum may lie apart.

    That adds up the ranges of the terms' scales, of each table, and of the other free factors.
    """
    scales = [term.log_scale for term in total.terms]
    within = (sum(-t.values[np.isfinite(t.values)].min() for t in x.tables) for x in total.terms)
    further = max(len(term.factors) for term in total.terms) - 1
    return float(max(scales) - min(scales) + max(within)) + further * math.log(_CELL_RANGE)
