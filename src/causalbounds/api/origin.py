"""Where a model and its data came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from causalbounds.api.queries import Query
from causalbounds.api.sweep_plan import Statement
from causalbounds.core.arrays import Floats
from causalbounds.data.counts import Counts
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified


@dataclass(frozen=True, eq=False)
class Origin:
    """`files` must never be written over. `queries` are the study's, or those of the graph's roles.

    `plain` says that all there is to know is one joint distribution of every variable. Of tables
    that were read unit by unit, `data` has the discrete variables and `columns` all the others.
    """

    data: Sequence[Counts] | Specified
    files: tuple[Path, ...]
    assumptions: tuple[str, ...]
    queries: tuple[Query, ...]
    plain: bool
    columns: Sequence[Floats] = ()
    covariates: tuple[str, ...] = ()
    sweeps: tuple[Statement, ...] = ()

    def picture(self, graph: Graph) -> Graph:
        return pictured(graph, self.covariates)


def pictured(graph: Graph, covariates: Sequence[str]) -> Graph:
    """The graph with one more node for all the covariates, a cause of every variable."""
    if not covariates:
        return graph
    node = graph.unused_name(
        covariates[0] if len(covariates) == 1 else f"{len(covariates)} covariates"
    )
    own = {variable: (node, *graph.parents[variable]) for variable in graph.variables}
    return replace(graph, parents={node: (), **graph.parents, **own})
