"""Whether a bound can rest on a cost that is learnt.

Where an identified factor multiplies a free one, as P(Y | M) does the responses of M, it is the
cost c of a stratum's program. A score then estimates c @ x at the x that is best for the *learnt*
cost. That falls short of the bound by the regret  max c @ x' - c @ x,  and no dual makes up for it.

The regret is nothing if one x is best at all costs. If not, it is small only where the learners
have the direction of the cost right. They are not believed if that direction differs between units,
or changes within its own sampling error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.estimate.programs import Direction
from causalbounds.estimate.strata import STEP

_TRIED = 40  # Strata that are solved again at other costs.
_ERRORS = 2.0  # By so many standard errors the costs are moved.
_ROUNDING = 1e-4  # Of the cost's size: a regret that the breaking of ties can cause.


class Regret(NamedTuple):
    """It is `possible` if other costs have other optima. Its `likely` size is in the mean score."""

    possible: bool = False
    likely: float = 0.0


def is_learnt(cost: Direction) -> bool:
    """Whether its direction, and not just its size, depends on a learnt conditional."""
    return bool(np.abs(np.imag(cost.weights)).max(initial=0) > 1e-9 * STEP)


def regret(cost: Direction, shares: Floats, best: Callable[[int, Floats], Floats]) -> Regret:
    """`best(stratum, vector)` gives the optimal columns; `shares` are those of the strata."""
    rng, weights = np.random.default_rng(0), cost.weights * cost.size
    mass = shares * (cost.size.real > 0)
    signs, corrections = np.sign(weights.real), weights.imag / STEP * shares
    possible, regrets = False, []
    for stratum in rng.choice(len(mass), _TRIED, p=mass / mass.sum()).tolist():
        chosen = best(stratum, cost.at(stratum))

        def lost(other: Floats, stratum: int = stratum, chosen: Floats = chosen) -> float:
            vector = cost.vectors.T.dot(other)
            loss = float(vector @ (best(stratum, vector) - chosen))
            return loss if loss > _ROUNDING * np.abs(other).sum() else 0.0

        alike = np.flatnonzero((signs == signs[:, [stratum]]).all(axis=0))
        noise = _ERRORS * corrections[:, alike] @ rng.normal(size=len(alike)) / shares[alike].sum()
        regrets.append(lost(weights.real[:, rng.choice(alike)] + noise))
        scattered = weights.real[:, stratum] * rng.lognormal(size=len(weights))
        possible = possible or lost(scattered) > 0
    return Regret(possible, float(np.mean(regrets) * mass.sum()) if possible else 0.0)
