"""The study file: a model, its data and its queries, in TOML."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from causalbounds.api.data import Data, as_data
from causalbounds.api.model import Model
from causalbounds.api.network import CredalNetwork, checked_queries, query_texts
from causalbounds.api.results import Results
from causalbounds.api.scm import SCM
from causalbounds.core.errors import DataError, ModelError, suggestion
from causalbounds.core.parallel import Workers
from causalbounds.formats.files import Location, as_path, check_target, read_text, write_text
from causalbounds.formats.sources import graph_file, is_network

FORMAT = 1
_KEYS = {
    "format": (int, "a whole number"),
    "graph": (str, "a text"),
    "queries": (list, "a list of texts"),
    "assume": (list, "a list of texts"),
    "states": (dict, "a table, [states]"),
    "equations": (dict, "tables, [equations.NAME]"),
    "data": (list, "a list of tables, [[data]]"),
    "population": (dict, "a table, [population]"),
}


@dataclass(frozen=True, init=False)
class Study:
    """A model, the tables or the population to fit it to, and the queries to ask.

    `data` is anything that `Model.fit` takes. With no queries, it asks for the effect of the
    graph's exposure on its outcome.
    """

    model: Model
    data: tuple[Data, ...] | SCM
    queries: tuple[str, ...]

    def __init__(self, model: Model, data: object, queries: str | Sequence[str] = ()) -> None:
        if not isinstance(model, Model):
            raise ModelError(f"A study takes a Model, as in Model({model!r:.60}), not the graph.")
        texts = query_texts(queries) or model._queries
        for key, value in ("model", model), ("data", as_data(data, {})), ("queries", texts):
            object.__setattr__(self, key, value)

    @staticmethod
    def load(path: Location, data: Location | None = None) -> "Study":
        """Read a study file, or a .bif or .uai file. `data` is a table to replace its own data."""
        path = as_path(path)
        replacement = None if data is None else (Data(data),)
        if is_network(path):
            return Study(Model(path), replacement or SCM._read(path))
        try:
            content = tomllib.loads(read_text(path))
        except (ValueError, RecursionError) as error:
            raise ModelError(f"{path.name} is not a TOML file: {error}.") from None
        _check(path.name, content)
        graph = graph_file(content["graph"])
        model = Model(
            path.parent / graph if graph else content["graph"],
            states=content.get("states"),
            equations=content.get("equations"),
            assume=content.get("assume", ()),
        )
        model._files += (path.absolute(),)
        own = replacement or _data(path, model, content)
        return Study(model, own, tuple(content.get("queries", ())))

    @property
    def _files(self) -> tuple[Path, ...]:
        sources = [self.data] if isinstance(self.data, SCM) else self.data
        return (*self.model._files, *(path for source in sources for path in source._files))

    def fit(self) -> CredalNetwork:
        """The network, whose `solve` asks the study's queries by default."""
        network = self.model.fit(self.data)
        return CredalNetwork(network._fitted, replace(network._origin, queries=self.queries))

    def report(
        self,
        path: Location,
        *,
        time_limit: float = 60.0,
        method: str = "auto",
        confidence: float | None = None,
        conservative: bool = False,
        seed: int = 0,
        executor: Workers = None,
    ) -> Results:
        """Fit, check and solve, and write it all as one HTML page. Keywords are `solve`'s."""
        from causalbounds.api.report import page

        target, queries = as_path(path), checked_queries(self.queries)
        if target.suffix.lower() not in (".html", ".htm"):
            raise DataError(f"A report is saved as .html, and {target.name} is not. Rename it.")
        check_target(target, self._files)
        network = self.fit()
        results = network.solve(
            queries,
            time_limit=time_limit,
            method=method,
            confidence=confidence,
            conservative=conservative,
            seed=seed,
            executor=executor,
        )
        solving = {"method": method, "time limit": f"{float(time_limit):g} s for each query"}
        write_text(target, page(self.data, network, results, solving).html(), self._files)
        return results


def example(name: str) -> Study:
    """One of the studies that come with the package, such as "vitamin_a"."""
    from causalbounds.examples import study_file

    return Study.load(study_file(name))


def _data(path: Path, model: Model, content: Mapping[str, Any]) -> tuple[Data, ...] | SCM:
    if "population" in content:
        return SCM._of(model._described.specify(content["population"]))
    tables = []
    for table in content["data"]:
        if not isinstance(table, dict) or not isinstance(table.get("file"), str):
            raise ModelError(f'Each [[data]] of {path.name} needs file = "...".')
        tables.append(Data(path.parent / as_path(table.pop("file")), **table))
    return tuple(tables)


def _check(name: str, content: Mapping[str, Any]) -> None:
    if type(version := content.get("format")) is not int or version < 1:
        raise ModelError(f"{name} must state its version, with the line: format = {FORMAT}")
    if version > FORMAT:
        raise ModelError(
            f"{name} has format = {version}, and this release reads up to {FORMAT}. Upgrade it."
        )
    for key, value in content.items():
        if key not in _KEYS:
            raise ModelError(f'{name} has an unknown key "{key}".{suggestion(key, _KEYS)}')
        if not isinstance(value, _KEYS[key][0]):
            raise ModelError(f'In {name}, "{key}" must be {_KEYS[key][1]}.')
    if "graph" not in content:
        raise ModelError(f'{name} has no graph. Add a line such as: graph = "X -> Y"')
    if ("data" in content) == ("population" in content):
        raise ModelError(f"{name} needs either [[data]] tables or a [population].")
