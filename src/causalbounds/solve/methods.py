"""The methods for a multilinear sum, by the names that users give."""

from causalbounds.solve.auto import auto
from causalbounds.solve.linear import linear
from causalbounds.solve.search import Method
from causalbounds.solve.vertices import every_vertex

METHODS: dict[str, Method] = {"auto": auto, "lp": linear, "vertices": every_vertex}
