"""The default method, which picks among the others."""

from collections.abc import Iterator

from causalbounds.solve.linear import linear
from causalbounds.solve.search import Search
from causalbounds.solve.vertices import every_vertex


def auto(search: Search) -> Iterator[None]:
    return linear(search) if search.objective.linear else every_vertex(search)
