"""The study file: a model, its data and its queries, in TOML."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from causalbounds.api.data import Data
from causalbounds.api.model import Model
from causalbounds.api.network import CredalNetwork
from causalbounds.api.scm import SCM
from causalbounds.errors import ModelError, suggestion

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


@dataclass(frozen=True)
class Study:
    """A model, the tables or the population to fit it to, and the queries to ask."""

    model: Model
    data: tuple[Data, ...] | SCM
    queries: tuple[str, ...] = ()

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Study":
        path = Path(path)
        try:
            content = tomllib.loads(path.read_bytes().decode("utf-8-sig"))
        except OSError as error:
            raise ModelError(f"Cannot read {path}: {error.strerror}.") from None
        except (ValueError, RecursionError) as error:
            raise ModelError(f"{path} is not a TOML file in UTF-8: {error}.") from None
        _check(path.name, content)
        model = Model(
            content["graph"],
            states=content.get("states"),
            equations=content.get("equations"),
            assume=content.get("assume", ()),
        )
        queries = tuple(content.get("queries", ()))
        if "population" in content:
            return Study(model, SCM._of(model._described.specify(content["population"])), queries)
        tables = []
        for table in content["data"]:
            if not isinstance(table, dict) or not isinstance(table.get("file"), str):
                raise ModelError(f'Each [[data]] of {path.name} needs file = "...".')
            tables.append(Data(path.parent / table.pop("file"), **table))
        return Study(model, tuple(tables), queries)

    def fit(self) -> CredalNetwork:
        return self.model.fit(self.data)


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
