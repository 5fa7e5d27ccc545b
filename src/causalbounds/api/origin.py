"""Where a model and its data came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from causalbounds.api.queries import Query
from causalbounds.data.counts import Counts
from causalbounds.model.scm import Specified


@dataclass(frozen=True, eq=False)
class Origin:
    """`files` must never be written over. `queries` are the study's, or those of the graph's roles.

    `plain` says that all there is to know is one joint distribution of every variable.
    """

    data: Sequence[Counts] | Specified
    files: tuple[Path, ...]
    assumptions: tuple[str, ...]
    queries: tuple[Query, ...]
    plain: bool
