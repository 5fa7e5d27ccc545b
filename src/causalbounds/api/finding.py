"""Where a study comes from: the examples, and the kinds of file."""

from typing import Literal

from causalbounds.api.study import Study
from causalbounds.formats.files import Location, as_path
from causalbounds.formats.sources import GRAPH_ENDINGS, is_network


def example(name: str, copy_to: Location | None = None) -> Study:
    """One of the studies that come with the package.

    Args:
        name: One of `list_examples()`, such as "vitamin_a".
        copy_to: A folder into which the study and its tables are copied, to be read from there.

    Returns:
        The study.

    Raises:
        ModelError: If there is no such example.
        DataError: If the folder has one of the files already. None is then copied.

    Examples:
        >>> [file.name for file in cb.example("vitamin_a", copy_to="mine").files]
        ['vitamin_a.toml', 'vitamin_a.csv']
    """
    from causalbounds import examples

    if copy_to is None:
        return Study.load(examples.study_file(name))
    return Study.load(examples.copy(name, as_path(copy_to))[0])


def file_kind(path: Location) -> Literal["study", "network", "graph", "table"]:
    """What a file is taken to hold, going by its name alone.

    Args:
        path: The file, which need not exist.

    Returns:
        "study" or "network", which `Study.load` reads; "graph", which `Model` reads; or else
        "table". A .txt file counts as a graph, though `Data` reads one as a table.

    Raises:
        DataError: If `path` is no path.

    Examples:
        >>> cb.file_kind("asia.bif"), cb.file_kind("trial.csv")
        ('network', 'table')
    """
    name = as_path(path).name.lower()
    if name.endswith(".toml"):
        return "study"
    if is_network(name):
        return "network"
    return "graph" if name.endswith(GRAPH_ENDINGS) else "table"
