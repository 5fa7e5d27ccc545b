"""A graph while it is being read, from whatever syntax or object."""

from collections.abc import Collection, Mapping

from causalbounds.core.errors import ModelError, TooLargeError
from causalbounds.core.limits import MAX_EDGES
from causalbounds.model.graph import Graph

ROLES = ("latent", "exposure", "outcome", "adjusted", "selected")


def roles_of(graph: Graph) -> Mapping[str, Collection[str]]:
    """The nodes that have each role. "adjusted" changes no bound, and is not kept."""
    return {
        "latent": graph.latents,
        "exposure": graph.exposures,
        "outcome": graph.outcomes,
        "selected": graph.selected,
    }


class Sketch:
    """Gathers nodes, edges and roles, in the order met and without repeats."""

    def __init__(self) -> None:
        self._parents: dict[str, dict[str, None]] = {}
        self._bidirected: dict[frozenset[str], tuple[str, str]] = {}
        self._roles: dict[str, dict[str, None]] = {role: {} for role in ROLES}
        self._edges = 0

    def add(self, node: str, *roles: str) -> None:
        if not node:
            raise ModelError("A node of the graph has an empty name. Give it one.")
        self._parents.setdefault(node, {})
        for role in roles:
            self._roles[role][node] = None

    def connect(self, left: Collection[str], arrow: str, right: Collection[str]) -> None:
        """Join nodes that were added, each on the left to each on the right."""
        self._edges += len(left) * len(right)
        if self._edges > MAX_EDGES:
            raise TooLargeError(f"The graph has more than {MAX_EDGES:,} edges.")
        for a in left:
            for b in right:
                if arrow == "->":
                    self._parents[b][a] = None
                elif arrow == "<-":
                    self._parents[a][b] = None
                elif a != b:  # so that {A B C} <-> {A B C} joins every pair
                    self._bidirected.setdefault(frozenset((a, b)), (a, b))

    def finish(self) -> Graph:
        return Graph(
            {node: tuple(parents) for node, parents in self._parents.items()},
            frozenset(self._roles["latent"]),
            tuple(self._bidirected.values()),
            tuple(self._roles["exposure"]),
            tuple(self._roles["outcome"]),
            tuple(self._roles["selected"]),
        )
