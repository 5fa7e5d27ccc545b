"""Arrays kept apart from the logarithm of their scale, so that long products do not underflow."""

import math

import numpy as np

from causalbounds.compile.program import signed_exp
from causalbounds.core.arrays import Floats

FAINT = 1e-150
"""The least share of the largest entry that a positive entry has; less is rounded up to it."""


def rescaled(values: Floats, scale: float) -> tuple[Floats, float]:
    """The same numbers with the largest near one. No positive number is lost, so bounds hold."""
    shift = math.frexp(float(np.abs(values).max(initial=0.0)))[1]
    values = np.ldexp(values, -shift)
    return np.where((values > 0) & (values < FAINT), FAINT, values), scale + shift * math.log(2)


def unscaled(value: float, scale: float) -> float:
    return signed_exp(math.copysign(1, value), math.log(abs(value)) + scale) if value else 0.0
