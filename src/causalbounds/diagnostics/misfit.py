"""A likelihood-ratio test of one claim that a model makes about the data.

The deviance, 2 sum count * log(saturated probability / fitted probability), is held against a
chi-square (Wilks 1938). Probabilities that are no counts have no noise, so any misfit past rounding
refutes the claim.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causalbounds.core.limits import EXACT_MISFIT

_FAR = 20  # A rough p-value this many times the level is safe from the error of its estimate.


@dataclass(frozen=True)
class Misfit:
    """A test of `claim`. `size` is the total weight of the data behind it.

    The deviance has `most` degrees of freedom, less those that `fitted` counts if it is given.
    `roughly` is a quicker estimate of that count. An independence is `between` two variables.
    """

    claim: str
    deviance: float
    most: int
    size: float
    exact: bool
    fitted: Callable[[], float] | None = None
    roughly: Callable[[], float] | None = None
    between: tuple[str, ...] = ()

    @cached_property
    def freedom(self) -> int:
        if self.fitted is None:
            return self.most
        return max(self.most - max(round(self.fitted()), 0), 1)

    @property
    def p_value(self) -> float:
        if self.exact:
            return float(self.deviance / 2 / self.size <= EXACT_MISFIT)
        return chi_square_tail(self.deviance, self.freedom)

    def refutes(self, level: float) -> bool:
        """Whether `p_value < level`. Counting the freedom takes refits, so it is put off."""
        if self.exact:
            return self.p_value < level
        if chi_square_tail(self.deviance, 1 if self.fitted else self.most) >= level:
            return False
        if chi_square_tail(self.deviance, self.most) < level:
            return True
        rough = round(self.most - self.roughly()) if self.roughly else 0
        if rough and chi_square_tail(self.deviance, rough) >= _FAR * level:
            return False
        return self.p_value < level

    def __str__(self) -> str:
        if math.isinf(self.deviance):
            return f"{self.claim} (it rules out rows that occur)"
        if self.exact:
            return f"{self.claim} (the weights are not counts, so they are taken as exact)"
        return f"{self.claim} (deviance {self.deviance:.1f})"


def chi_square_tail(deviance: float, freedom: int) -> float:
    """The chance of a larger value, as a finite series, since scipy is slow to import.

    With h = deviance / 2, it is the sum of exp(-h) h^p / Gamma(p + 1) over p = freedom / 2 - 1,
    freedom / 2 - 2, ... down to 0, or else to 1/2 and then plus erfc(sqrt(h)).
    """
    if not 0 < deviance < math.inf:
        return float(deviance <= 0)
    half, odd = deviance / 2, max(freedom, 1) % 2
    powers = np.arange(max(freedom, 1) // 2) + odd / 2
    factorials = np.cumsum(np.log(np.maximum(powers, 0.5 if odd else 1)))
    logs = powers * math.log(half) - half - factorials - odd * math.lgamma(0.5)
    return min(float(np.exp(logs).sum()) + odd * math.erfc(math.sqrt(half)), 1.0)
