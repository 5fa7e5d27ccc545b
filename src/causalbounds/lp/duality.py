"""A bound on a linear program, together with the dual vector that proves it.

The program is

    maximise  cost @ x   subject to  lower <= matrix @ x <= upper,  x >= 0,

and its columns fall into consecutive *blocks* that each sum to one. For any vector y whatever,

    cost @ x  =  y @ (matrix @ x)  +  (cost - matrix.T @ y) @ x.

The first part is greatest with each row at the limit that the sign of its y picks, and the second
with each block on its best column. This is the Lagrangian bound (Geoffrion 1974). It does not need
y to be optimal or feasible, so it holds whatever the solver's tolerances, and when time runs out.
"""

from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse


@dataclass(frozen=True, eq=False)
class DualBound:
    """No point of the program exceeds `value`, as the `duals` of its rows prove.

    `gain` is the second part of the bound. It does not depend on the limits of the rows, so the
    same proof bounds the program under any other limits: see `at`.
    """

    value: float
    duals: Floats
    gain: float

    @staticmethod
    def of(duals: Floats, gain: float, lower: Floats, upper: Floats) -> "DualBound":
        """For a program whose best columns are found by other means than listing them."""
        return DualBound(float(_at_limits(duals, lower, upper)) + gain, duals, gain)

    def at(self, lower: Floats, upper: Floats) -> Floats:
        """The bound under other limits, which have the shape `(..., rows)`.

        For equations `matrix @ x = q` it is `duals @ q + gain`.
        """
        return _at_limits(self.duals, lower, upper) + self.gain


def dual_bound(
    duals: Floats,
    cost: Floats,
    matrix: Sparse,
    lower: Floats,
    upper: Floats,
    blocks: Ints,
    masses: Floats | None = None,
) -> DualBound:
    """The bound that `duals` prove. `blocks` gives the first column of each block.

    With `masses`, each block sums to anything between zero and its mass, instead of to one.
    """
    best = np.maximum.reduceat(cost - matrix.T.dot(duals), blocks)
    gain = best.sum() if masses is None else np.maximum(best, 0) @ masses
    return DualBound.of(duals, float(gain), lower, upper)


def _at_limits(duals: Floats, lower: Floats, upper: Floats) -> Floats:
    """The most that `duals @ rows` can be for rows between their limits."""
    used = duals != 0  # An unused row may have an infinite limit.
    most: Floats = np.where(duals > 0, upper, lower)[..., used] @ duals[used]
    return most
