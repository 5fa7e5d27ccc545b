"""The maximum of a `Likelihood`: the EM algorithm, finished by Newton's method.

EM shares each event's units among its completions in proportion to their probabilities, and then
sets each conditional to the frequencies of those expected counts (Dempster, Laird and Rubin 1977;
Lauritzen 1995). Its error shrinks in each round by the share of the information that is missing,
so with few missing values a dozen rounds reach rounding error.

It crawls where most of the information is missing, and like 1 / rounds toward an entry that is only
just zero at the maximum. So what EM leaves is done by Newton's method (see `information`). Neither
stops on the log-likelihood, whose last digit fixes the entries only to its square root.
"""

from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.limits import LINKED
from causalbounds.core.run import checkpoint
from causalbounds.fit.missing.information import FLOOR, NewtonStep
from causalbounds.fit.missing.likelihood import Expectation, Likelihood

SAME = 1e-7
"""Log-likelihoods per unit that count as one maximum."""

_EM_ROUNDS = 100  # Enough where up to two thirds of the information is missing.
_NEWTON_STEPS = 300
_SETTLED = 1e-13  # A relative change that is within a few hundred roundings.
_SMALL = 1e-6  # An entry on its way to zero has its change measured against this.
_DAMPING = 1e-9, 1e6  # Less would magnify rounding along a ridge; with more, no step is left.
_NOISE = 1e-14  # The relative rounding error of a log-likelihood.
_STARTS = 5
_AGREEING = 3  # The search ends once so many starts have reached its best value.


class Estimate(NamedTuple):
    """The entries at a local maximum, unless it is not `converged`. They are at least `FLOOR`."""

    theta: Floats
    log_likelihood: float
    converged: bool


def maximise(likelihood: Likelihood, start: Floats | None = None) -> Estimate:
    """The local maximum above `start`, which by default is near the recorded frequencies."""
    theta = smoothed(likelihood) if start is None else start
    for _ in range(_EM_ROUNDS):
        checkpoint("fitting")
        expected = likelihood.expectation(theta)
        if _change(likelihood, theta, expected) <= _SETTLED:
            return Estimate(theta, expected.log_likelihood, True)
        theta = frequencies(likelihood, expected.counts, theta)
    return _newton(likelihood, theta)


def best_of_starts(likelihood: Likelihood) -> tuple[Estimate, bool]:
    """The highest of several local maxima, and whether all starts agreed on it."""
    rng, found = np.random.default_rng(0), [maximise(likelihood)]
    near = SAME * likelihood.counts.sum()
    while True:
        best = max(found, key=lambda estimate: (estimate.converged, estimate.log_likelihood))
        reached = sum(each.log_likelihood >= best.log_likelihood - near for each in found)
        if reached >= _AGREEING or len(found) == _STARTS:
            return best, reached == len(found)
        found.append(maximise(likelihood, random_start(likelihood, rng)))


def random_start(likelihood: Likelihood, rng: np.random.Generator) -> Floats:
    """Dirichlet conditionals, which keep away from zero."""
    weights = rng.gamma(2.0, size=len(likelihood.context))
    return weights / likelihood.totals(weights)


def smoothed(likelihood: Likelihood) -> Floats:
    """The recorded frequencies, with about one unit more in each entry.

    The units added differ, since EM never leaves a start in which two states play the same part.
    """
    added = np.random.default_rng(0).uniform(0.5, 1.5, len(likelihood.context))
    counts = likelihood.entry_counts + added * likelihood.counts.min() * bool(len(likelihood.event))
    return frequencies(likelihood, counts, counts)


def frequencies(likelihood: Likelihood, counts: Floats, otherwise: Floats) -> Floats:
    """The M-step. A context that has no units keeps the entries of `otherwise`."""
    totals = likelihood.totals(counts)
    return np.maximum(np.divide(counts, totals, out=otherwise.copy(), where=totals > 0), FLOOR)


def _change(likelihood: Likelihood, theta: Floats, expected: Expectation) -> float:
    """How far `theta` is from meeting the conditions for a maximum.

    At a maximum, a round of EM leaves the positive entries as they are, and makes no zero grow.
    Contexts that hold next to no units do not count.
    """
    moved = frequencies(likelihood, expected.counts, theta) - theta
    relative = np.where(moved > 0, moved / theta, -moved / np.maximum(theta, _SMALL))
    held = likelihood.totals(expected.counts) > _SETTLED * likelihood.counts.min()
    return float(relative[held].max(initial=0))


def _newton(likelihood: Likelihood, theta: Floats) -> Estimate:
    """Damped steps (Levenberg and Marquardt), each followed by a round of EM."""
    expected, damping = likelihood.expectation(theta), 1e-3
    for _ in range(_NEWTON_STEPS):
        if _change(likelihood, theta, expected) <= _SETTLED:
            return Estimate(theta, expected.log_likelihood, True)
        step, least = (
            NewtonStep(likelihood, theta, expected),
            expected.log_likelihood * (1 + _NOISE),
        )
        while damping < _DAMPING[1]:
            checkpoint("fitting")
            moved = step.take(damping)
            if moved is not None and (after := likelihood.expectation(moved))[0] >= least:
                theta, expected = moved, after
                break
            damping *= 10
        damping = min(max(damping / 30, _DAMPING[0]), 1.0)
        theta = frequencies(likelihood, expected.counts, theta)
        expected = likelihood.expectation(theta)
    return Estimate(theta, expected.log_likelihood, _change(likelihood, theta, expected) <= LINKED)
