"""The fit of components whose likelihood does not separate, and so need not be concave."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from causalbounds.compile.links import Rule
from causalbounds.compile.program import Link, Points
from causalbounds.core.arrays import Floats
from causalbounds.core.errors import DataError, QueryError
from causalbounds.core.limits import FIT_SECONDS, LINKED
from causalbounds.core.run import Clock
from causalbounds.credal.independence import factorisations
from causalbounds.credal.projection import Projection
from causalbounds.credal.sets import Credal
from causalbounds.fit.blocks import Block
from causalbounds.fit.rules import Sorted, Unmet
from causalbounds.language.tree import Number
from causalbounds.solve.polynomial.local import ascend, restore
from causalbounds.solve.polynomial.monomials import Quotients
from causalbounds.solve.polynomial.objectives import LogLikelihood
from causalbounds.solve.polynomial.program import PolynomialProgram
from causalbounds.solve.polynomial.scaling import slide
from causalbounds.solve.polynomial.spaces import LinearSpace
from causalbounds.solve.polynomial.system import System

_STARTS = 5
_AGREEING = 3  # The search ends once so many starts have reached its best value.


@dataclass(frozen=True, eq=False)
class JointFit:
    """`values` are the probabilities of the blocks' rows at `points`.

    The fit is `proven` best if it matches the saturated one, and `agreed` if all starts met.
    `dimension` counts the parameters that are free at the fit.
    """

    points: Points
    values: Floats
    proven: bool
    agreed: bool = True
    dimension: Callable[[], float] | None = None


def fit_jointly(
    priors: Sequence[Credal], blocks: Sequence[Block], rules: Sequence[Rule]
) -> JointFit:
    """Maximise the likelihood of the blocks under the rules and the graph's equalities."""
    structure, clock = priors[0].responses.structure, Clock(FIT_SECONDS)
    measures = [measure for block in blocks for measure in block.measures]
    best = np.concatenate([[], *(block.saturated.values for block in blocks)])
    matches = [
        Rule(m, "=", Number(v), positive=True) for m, v in zip(measures, best.tolist(), strict=True)
    ]
    found = Sorted(structure, priors, [*rules, *matches])
    if set(found.broken) & set(rules):
        raise Unmet(proven=True)
    compiled = found.compiled
    links = [compiled.link(rule) for rule in rules if rule not in found.vacuous]
    spaces = {
        k: LinearSpace(own, factorisations(own.responses)) for k, own in compiled.sets.items()
    }
    try:
        ratios = [next(compiled.quantity(measure).ratios()) for measure in measures]
    except QueryError as error:
        raise DataError(f"No unit can have been recorded. {error}") from None
    if not spaces:
        return JointFit({}, np.array([ratio.value({}) for ratio in ratios]), proven=True)
    system, rng = System(spaces, links), np.random.default_rng(0)
    rows = Quotients.of(ratios, system.offsets)
    exact = None if found.broken else System(spaces, [*links, *map(compiled.link, matches)])
    weights = np.concatenate([[], *(block.counts for block in blocks)])
    fits: list[tuple[tuple[int, float], Floats]] = []
    shares = weights / weights.sum()
    for _ in range(_STARTS):
        start = system.random(rng)
        if exact and (x := slide(exact, start, 30, clock)) is not None:
            return JointFit(system.points(x), rows.values(system.cells(x)), proven=True)
        if (x := restore(system, start, clock)) is not None:
            fits.append(_climb(system, rows, shares, x, clock))
            top = max(score for score, _ in fits)
            if (
                _near(top, (0, shares @ np.log(best)))
                or sum(_near(s, top) for s, _ in fits) >= _AGREEING
            ):
                break
    if not fits:
        start = _any(compiled.sets, links, system, clock)
        fits.append(_climb(system, rows, shares, start, clock))
    top, x = max(fits, key=lambda fit: fit[0])
    proven = not top[0] and top[1] >= shares @ np.log(best) - LINKED
    if proven and exact and (polished := restore(exact, x, clock)) is not None:
        x = polished
    agreed = len(fits) >= _AGREEING and all(_near(score, top) for score, _ in fits)
    values = rows.values(system.cells(x))
    values[values <= LINKED] = 0
    return JointFit(system.points(x), values, proven, agreed, partial(system.dimension, rows, x))


def _any(
    sets: Mapping[int, Projection], links: Sequence[Link], system: System, clock: Clock
) -> Floats:
    """A point that meets the rules, by global search."""
    points, bound = PolynomialProgram(sets, links, clock, merged=True).find()
    x = points and restore(system, system.near(points, np.random.default_rng(0)), clock)
    if not isinstance(x, np.ndarray):
        raise Unmet(proven=bound == -math.inf)
    return x


def _climb(
    system: System, rows: Quotients, weights: Floats, x: Floats, clock: Clock
) -> tuple[tuple[int, float], Floats]:
    """A local maximum and its score: fewer impossible rows first, then the likelihood."""
    if (rows.values(system.cells(x)) < weights * 1e-3).any():
        x = ascend(system, LogLikelihood(rows, weights, weights * 1e-2), x, clock)
    impossible = ~(rows.values(system.cells(x)) > LINKED)
    likelihood = LogLikelihood(rows, weights * ~impossible, impossible.astype(np.float64))
    x = ascend(system, likelihood, x, clock)
    return (-int(impossible.sum()), likelihood.value(system.cells(x))), x


def _near(score: tuple[int, float], top: tuple[int, float]) -> bool:
    return score[0] == top[0] and score[1] >= top[1] - 100 * LINKED
