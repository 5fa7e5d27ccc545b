"""The naive exact method: try every combination of vertices.

A sum that is linear in each component has its maximum at one. The component with the most vertices
is left to a linear program. The other methods are tested against this.
"""

import itertools
import math
from collections.abc import Iterator

from causalbounds.core.errors import TooLargeError, listing
from causalbounds.core.limits import MAX_COMBINATIONS
from causalbounds.solve.relaxation.corners import all_but_one
from causalbounds.solve.search import Search


def every_vertex(search: Search) -> Iterator[None]:
    objective, context = search.objective, search.context
    if not search.evaluable:
        raise TooLargeError(
            'The network of the query is too wide to contract. Use the method "auto".'
        )
    try:
        options, hardest = all_but_one(context, objective.components)
    except TooLargeError:
        if context.clock.expired:
            return
        raise
    if math.prod(map(len, options.values())) > MAX_COMBINATIONS:
        names = (f"{context.sets[k].responses.component} ({len(v)})" for k, v in options.items())
        raise TooLargeError(
            f"There are more than {MAX_COMBINATIONS:,} combinations of the vertices of "
            f'{listing(names)}. Use the method "auto".'
        )
    most = -math.inf
    for picked in itertools.product(*options.values()):
        points = {**search.points, **dict(zip(options, picked, strict=True))}
        slope = objective.gradient(points)[hardest]
        points[hardest], bound = context.sets[hardest].maximise(slope, context.clock)
        search.record(points, value := objective.value(points))
        most = max(most, value + bound - float(slope @ points[hardest].values))
        yield
    search.cap(most, "vertices")
