"""The vertices of projections, and the extreme rows of an array.

A projection of few dimensions is found from inside, by the convex hull method (Lassez and Lassez
1992): maximise across each facet of the hull so far, and add the points that lie beyond it.
"""

import numpy as np

from causalbounds.core.arrays import Floats, Ints, distinct_rows
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import CLOSED, FEASIBLE, ROUNDING
from causalbounds.core.run import Clock
from causalbounds.credal.points import Point
from causalbounds.credal.projection import Projection
from causalbounds.credal.vertices import vertices
from causalbounds.solve.search import Context

_FEW_TYPES = 16  # Up to here, listing the vertices of the whole credal set is quickest.
_MAX_PROGRAMS = 3_000  # For the hull of one projection.
_FEW_ROWS = 64  # Not worth a hull.
_HULL_ROWS = {2: 10**6, 3: 10**5, 4: 20_000, 5: 2_000, 6: 300}  # By dimension; under a second.


def corners(context: Context, component: int, effort: float = 1.0) -> list[Point] | None:
    """Points of a projection that include all its vertices; None if they are too many.

    `effort` scales the work that is spent before giving up.
    """
    projection, clock = context.sets[component], context.clock
    points: list[Point] | None
    points, spent = context.cache.get((corners, component), (None, 0.0))
    if points is None and effort > spent:
        if not spent and projection.responses.type_count > _FEW_TYPES:
            points = _hull(projection, clock)
        points = points or _listed(projection, clock, effort)
        context.cache[corners, component] = points, effort
    return points


def all_but_one(
    context: Context, components: tuple[int, ...], effort: float = 1.0
) -> tuple[dict[int, list[Point]], int]:
    """The corners of all components but the hardest, and that one. Raises `TooLargeError`."""
    sets = context.sets
    order = sorted(components, key=lambda k: (len(sets[k].cells), sets[k].responses.type_count))
    found, hardest = {}, None
    for k in order:
        if hardest is None and k == order[-1]:
            break
        if not context.clock.expired and (points := corners(context, k, effort)):
            found[k] = points
        elif hardest is None:
            hardest = k
        else:
            first, second = (sets[own].responses.component for own in (hardest, k))
            raise TooLargeError(
                f"The credal sets of {{{first}}} and of {{{second}}} both have too many vertices "
                'to list. Use the method "auto".'
            )
    return found, order[-1] if hardest is None else hardest


def _listed(projection: Projection, clock: Clock, effort: float) -> list[Point] | None:
    if not projection.small or clock.expired:
        return None
    try:
        compact = projection.written_out
        points = [compact.point(own) for own in vertices(compact, "A credal set", clock, effort)]
    except TooLargeError:
        return None
    return [points[k] for k in extreme(np.array([point.values for point in points]))]


def spanning(projection: Projection, clock: Clock, most: int) -> tuple[list[Point], Floats] | None:
    """Vertices that span a projection, and orthonormal axes for it; None past `most` axes.

    Random directions find them. Once one finds nothing new, the dimension is checked by proof.
    """
    points, cells = [projection.start], len(projection.cells)
    rng, axes = np.random.default_rng(0), np.empty((0, cells))
    while True:
        direction = rng.normal(size=cells)
        direction -= axes.T @ (axes @ direction)
        ends = [projection.maximise(sign * direction, clock).point for sign in (1, -1)]
        if clock.expired or len(axes) > most:
            return None
        step = ends[0].values - ends[1].values
        for _ in range(2):
            step -= axes.T @ (axes @ step)
        if np.abs(step).max() <= ROUNDING:
            complete = len(axes) == cells or len(projection.axes(clock)) <= len(axes)
            return (points, axes) if complete else None
        points += ends
        axes = np.vstack([axes, step / np.linalg.norm(step)])


def _hull(projection: Projection, clock: Clock) -> list[Point] | None:
    """Push out the facets of the hull so far until none moves; for few dimensions only."""
    if (found := spanning(projection, clock, max(_HULL_ROWS))) is None:
        return None
    (points, axes), origin = found, projection.start.values
    if len(axes) < 2:
        return points[-2:]
    from scipy.spatial import ConvexHull, QhullError

    tried: set[bytes] = set()
    while len(points) <= _HULL_ROWS[len(axes)]:
        places = (np.array([point.values for point in points]) - origin) @ axes.T
        try:
            hull = ConvexHull(places)
        except QhullError:
            return None
        new: list[Point] = []
        for plane in hull.equations[_distinct(hull.equations, FEASIBLE)]:
            normal, level = plane[:-1] @ axes, 10 * ROUNDING - plane[-1]
            key = (np.round(plane / FEASIBLE) + 0.0).tobytes()
            if key in tried or any(normal @ (point.values - origin) > level for point in new):
                continue
            tried.add(key)
            point, bound = projection.maximise(normal, clock)
            if clock.expired or len(tried) > _MAX_PROGRAMS:
                return None
            if normal @ (point.values - origin) > level:
                new.append(point)
            elif bound - normal @ origin > level + 10 * CLOSED:  # The facet is not proved.
                return None
        points = [points[k] for k in hull.vertices] + new
        if not new:
            return points
    return None


def extreme(rows: Floats) -> Ints:
    """The indices of rows whose hull holds all rows; few of them where the dimension is low."""
    rows = rows / np.maximum(np.abs(rows).max(axis=0), np.finfo(float).tiny)
    kept = _distinct(rows, ROUNDING / 100)
    if len(kept) < 3:
        return kept
    rows = rows[kept] - rows[kept[0]]
    axes: list[Floats] = []
    while (lengths := np.abs(rows).max(axis=1)).max() > ROUNDING / 10:
        if len(axes) == max(_HULL_ROWS):
            return kept
        axis = rows[lengths.argmax()] / np.linalg.norm(rows[lengths.argmax()])
        axes.append(rows @ axis)
        rows = rows - np.outer(axes[-1], axis)
    if len(axes) < 2:
        return kept[[axes[0].argmin(), axes[0].argmax()]] if axes else kept[:1]
    if not _FEW_ROWS < len(kept) <= _HULL_ROWS[len(axes)]:
        return kept
    from scipy.spatial import ConvexHull, QhullError

    try:
        found: Ints = kept[ConvexHull(np.transpose([a / np.abs(a).max() for a in axes])).vertices]
    except QhullError:
        return kept
    return found


def _distinct(rows: Floats, resolution: float) -> Ints:
    place = distinct_rows(np.round(rows / resolution).astype(np.int64))[1]
    return np.unique(place, return_index=True)[1]
