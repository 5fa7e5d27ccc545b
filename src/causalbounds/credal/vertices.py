"""The vertices of a credal set, by the double description method (Motzkin et al. 1953).

Start from the cone `x >= 0`, whose extreme rays are the unit vectors, and cut it by one equation
after another. The new rays are the old ones that lie in the plane, and one between each two
adjacent rays on opposite sides of it. Scaled to sum to one, the last rays are the vertices.
"""

import numpy as np

from causalbounds.core.arrays import Floats, distinct_rows
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import FEASIBLE, MAX_VERTICES
from causalbounds.core.run import Clock
from causalbounds.credal.compact import Compact

_MAX_WIDTH = 1_024
_MAX_WORK = 2e10  # Comparisons of supports in one cut; a few seconds.


def vertices(compact: Compact, what: str, clock: Clock | None = None, effort: float = 1) -> Floats:
    """The extreme solutions of `compact`, one a row.

    `what` names it in a refusal, which comes sooner with less `effort` or when `clock` runs out.
    """
    refusal = TooLargeError(
        f"{what} has too many vertices to list: it has {compact.width:,} columns, and the limits "
        f"are {_MAX_WIDTH:,} columns and {MAX_VERTICES:,} vertices. Use its constraints instead."
    )
    clock = clock or Clock()
    if compact.width > _MAX_WIDTH:
        raise refusal
    # With the first clique's total standing in for one, the set is a cone, cut plane by plane.
    total = (np.arange(compact.width) < compact.starts[1]).astype(np.float64)
    matrix, lower, upper = compact.matrix.dense(), compact.lower, compact.upper
    equal = lower == upper
    above, below = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
    planes = np.vstack(
        [
            matrix[rows] - np.outer(side[rows], total)
            for rows, side in ((equal, lower), (above, lower))
        ]
        + [np.outer(upper[below], total) - matrix[below]]
    )
    slack = len(planes) - int(equal.sum())
    planes = np.hstack([planes, -np.eye(len(planes))[:, len(planes) - slack :]])
    rays = np.eye(compact.width + slack)
    most = 1
    while len(planes):
        sides = rays @ planes.T
        pairs = (sides > 10 * FEASIBLE).sum(axis=0) * (sides < -10 * FEASIBLE).sum(axis=0)
        choice = int(pairs.argmin())
        if float(pairs[choice]) * len(rays) > effort * _MAX_WORK:
            raise refusal
        most += bool(pairs[choice])  # A plane that only touches the cone makes no new ray.
        rays = _cut(rays, sides[:, choice], most, clock)
        planes = np.delete(planes, choice, axis=0)
        if len(rays) > MAX_VERTICES or clock.expired:
            raise refusal
    points = rays[:, : compact.width]
    points = points / (points @ total)[:, None]
    _, place = distinct_rows(np.round(points / FEASIBLE / 100).astype(np.int64))
    unique: Floats = points[np.unique(place, return_index=True)[1]]
    return unique


def _cut(rays: Floats, side: Floats, most: int, clock: Clock) -> Floats:
    """The extreme rays of the cone's section by a plane. They have at most `most` entries."""
    over, under = np.flatnonzero(side > 10 * FEASIBLE), np.flatnonzero(side < -10 * FEASIBLE)
    found = [rays[np.abs(side) <= 10 * FEASIBLE]]
    support = (rays > 0).astype(np.float32)
    count = len(found[0])
    for a in over:
        outside = 1 - support[a]
        near = support @ outside <= most - support[a].sum()
        b = under[near[under]]
        # Two rays are adjacent when no third lies within the union of their supports.
        b = b[(((1 - support[b]) * outside) @ support[near].T == 0).sum(axis=1) == 2]
        new = side[a] * rays[b] - side[b, None] * rays[a]
        found.append(new / new.sum(axis=1, keepdims=True))
        if (count := count + len(new)) > MAX_VERTICES or clock.expired:
            break
    return np.concatenate(found)
