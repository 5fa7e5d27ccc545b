"""Whether a selected or incomplete sample barely determines an answer.

The bounds range over the models of greatest likelihood, however flat the likelihood is. In a
case-control study of two independent causes, only one prevalence makes them exactly independent
in the sample, so that is pinned; and yet any other fits about as well.

The test is one of the profile likelihood: fit again with the query held at a value far outside its
bounds. If the deviance grows by less than a likelihood-ratio test at 5% allows, that value cannot
be ruled out. Far means well past the sampling error that a complete table of this size would have.
The search is local, so a warning always has a model behind it, but silence proves nothing.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from causalbounds.compile.algebra import interval
from causalbounds.compile.links import Rule
from causalbounds.compile.plan import plan_of
from causalbounds.compile.program import Interval
from causalbounds.compile.query import Compilation
from causalbounds.core.errors import QueryError, TooLargeError, listing
from causalbounds.core.run import Clock
from causalbounds.fit.groups import GroupFit, Route
from causalbounds.fit.joint import polynomial_rows
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression, Number
from causalbounds.solve.polynomial.newton import fisher_scoring, newton_project
from causalbounds.solve.polynomial.objectives import LogLikelihood
from causalbounds.solve.polynomial.system import System

_CUT = 3.84  # The 95% quantile of a chi-square on one degree of freedom.
_FAR = 0.1  # Of the query's range: a distance that matters, however large the sample.
_ERRORS = 2.5  # Over the root of the units, this is five standard errors of a share near one half.
_LOG_RANGE = 16  # Stands for the range of a ratio's logarithm, which makes a factor of five far.
_INSIDE = 0.2  # The share of a random model in the start, since Newton's steps never leave a zero.
_NEWTON_STEPS = 30  # Onto the constraint, and then up the likelihood: ample where that is flat.
_MAX_ROWS = 256  # Past these, the refits would cost many times what the answer does.
_LEAST_SECONDS = 0.2  # The check may take this long even if the search has used up its time.


def barely_determined(
    fitted: Fitted, fits: Sequence[GroupFit], query: Expression, outer: Interval, clock: Clock
) -> str | None:
    """A warning, if a model of the groups `fits` has the query far from `outer` and fits well."""
    fits = [fit for fit in fits if _indirect(fitted, fit) and not fit.loses_rows]
    if not 0 < sum(len(fit.group.counts) for fit in fits) <= _MAX_ROWS:
        return None
    units = min(float(block.counts.sum()) for fit in fits for block in fit.group.blocks)
    means = plan_of(fitted.structure, (query,)).means
    limits = means.fold(query, lambda x: (x, x), lambda mean: mean.limits, interval)
    tried = [list(_far_values(outer[side], limits[side], limits, units)) for side in (0, 1)]
    if not any(tried):
        return None
    found: list[tuple[float, float]] = []
    with contextlib.suppress(QueryError, TooLargeError):
        profile = _Profile(fitted, fits, query, Clock(max(clock.remaining, _LEAST_SECONDS), clock))
        for values in tried:
            pairs = ((value, profile.deviance(value)) for value in values)
            found += itertools.takewhile(lambda pair: pair[1] <= _CUT, pairs)
    if not found:
        return None
    value, deviance = max(found, key=lambda pair: max(outer[0] - pair[0], pair[0] - outer[1]))
    tables = {fitted.samples[b.table].counts.name: None for f in fits for b in f.group.blocks}
    return (
        f"This answer is barely determined by {listing(tables)}, whose units are selected or not "
        f"fully recorded. A model in which it is {value:z.4g} fits about as well: its deviance "
        f"is higher by {max(deviance, 0):.2f}. Report a confidence interval, or add what is known "
        "from elsewhere as an assumption."
    )


def _indirect(fitted: Fitted, fit: GroupFit) -> bool:
    """Whether the fit may learn of what was not seen from the shape of the model alone."""
    recorded = {variable for sample in fitted.samples for variable in sample.counts.codes}
    hidden = any(not recorded.issuperset(block.members) for block in fit.group.blocks)
    return hidden or (fit.route is Route.POLYNOMIAL and bool(fit.group.blocks))


def _far_values(end: float, limit: float, limits: Interval, units: float) -> Iterator[float]:
    """Between an end of the bounds and the query's `limit`: the nearest far value, and one more.

    A query with no finite range is a ratio as a rule, and so is moved by a factor.
    """
    step, width = max(_FAR, _ERRORS / math.sqrt(units)), limits[1] - limits[0]
    if not math.isfinite(end) or end == limit:
        return
    if math.isfinite(width):
        near = end + math.copysign(step * width, limit - end)
        far = limit + _FAR * (end - limit)
    else:
        factor = math.exp(_LOG_RANGE * step * (1 if (limit > end) == (end > 0) else -1))
        near, far = end * factor, end * factor**2
    if 0 < abs(near - end) < abs(limit - end):
        yield near
        if abs(near - end) < abs(far - end) < abs(limit - end):
            yield far


class _Profile:
    """The likelihood of some groups, with all others held at their fit."""

    def __init__(
        self, fitted: Fitted, fits: Sequence[GroupFit], query: Expression, clock: Clock
    ) -> None:
        self._query, self._clock = query, clock
        assumptions, free = fitted.assumptions, {k for fit in fits for k in fit.credal}
        credal = [assumptions.prior(k) if k in free else c for k, c in enumerate(fitted.credal)]
        measures = [
            measure for fit in fits for part in fit.group.parts for measure in part.measures
        ]
        rules = [rule for rule in assumptions.pending if assumptions.reach[rule] & free]
        expressions = [query, *measures, *(rule.expression for rule in rules)]
        self._compiled = compiled = Compilation.of(fitted.structure, credal, expressions, clock)
        if free.isdisjoint(compiled.quantity(query).components):
            raise QueryError("The query does not read these groups.")
        self._links = [compiled.link(rule) for rule in rules]
        self._system, self._rows = system, _ = polynomial_rows(compiled, measures, self._links)
        self._counts = np.concatenate([fit.group.counts for fit in fits])
        self._logs = np.concatenate([fit.logs for fit in fits])
        rng = np.random.default_rng(0)
        fit = {k: fitted.credal[k].member(own.cells) for k, own in compiled.sets.items()}
        self._start = (1 - _INSIDE) * system.near(fit, rng) + _INSIDE * system.random(rng)

    def deviance(self, value: float) -> float:
        """By how much it exceeds the fit's, in the best model found with the query at `value`."""
        held = self._compiled.link(Rule(self._query, "=", Number(value), positive=True))
        system, counts = System(self._system.spaces, [*self._links, held]), self._counts
        with np.errstate(all="ignore"):  # A step that empties a condition is discarded.
            if (x := newton_project(system, self._start, _NEWTON_STEPS, self._clock)) is None:
                return math.inf
            likelihood = LogLikelihood(self._rows, counts / counts.sum(), np.zeros(len(counts)))
            x = fisher_scoring(system, likelihood, x, self._clock, _NEWTON_STEPS)[0]
        if not held.holds(system.points(x)):
            return math.inf
        return 2 * float(counts @ self._logs - counts.sum() * likelihood.value(system.cells(x)))
