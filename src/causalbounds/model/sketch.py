"""A graph while it is being read, from whatever syntax or object."""

from collections.abc import Collection, Iterable, Mapping

from causalbounds.core.errors import ModelError, TooLargeError
from causalbounds.core.limits import MAX_EDGES
from causalbounds.model.graph import Graph

ROLES = ("latent", "exposure", "outcome", "adjusted", "selected")

SPACE = r"[\s\u200b\u2060\ufeff]"
"""Every kind of space in a graph's text, with those of no width that come along when pasting."""

HYPHEN = r"[-\u2010-\u2013]"
"""Hyphens, and the dashes that word processors make of them."""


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

    def finish(self, renamed: Mapping[str, str] = {}) -> Graph:
        """`renamed` gives some of the nodes their final names."""

        def named(nodes: Iterable[str]) -> tuple[str, ...]:
            return tuple(renamed.get(node, node) for node in nodes) if renamed else tuple(nodes)

        parents = dict(zip(named(self._parents), map(named, self._parents.values()), strict=True))
        if len(parents) < len(self._parents) or "" in parents:
            raise ModelError("Each node of the graph needs a name of its own. Rename one.")
        return Graph(
            parents,
            frozenset(named(self._roles["latent"])),
            tuple((renamed.get(a, a), renamed.get(b, b)) for a, b in self._bidirected.values()),
            named(self._roles["exposure"]),
            named(self._roles["outcome"]),
            named(self._roles["selected"]),
        )
