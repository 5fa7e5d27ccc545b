"""The study file: a model, its data and its queries, in TOML."""

from collections.abc import Mapping
from pathlib import Path
from types import UnionType
from typing import Any

import tomli

from causalbounds.api.data import Data, DataOptions
from causalbounds.api.model import Model
from causalbounds.api.scm import SCM
from causalbounds.core.errors import ModelError, suggestion
from causalbounds.core.garbage import building
from causalbounds.formats.files import as_path, read_text
from causalbounds.formats.sources import graph_file

FORMAT = 1
_KEYS: dict[str, tuple[type | UnionType, str]] = {
    "format": (int, "a whole number"),
    "title": (str, "a text"),
    "graph": (str, "a text"),
    "queries": (list | dict, "a list of texts, or a table of labels and texts"),
    "assume": (list, "a list of texts"),
    "covariates": (list, "a list of texts"),
    "continuous": (dict, "a table, [continuous]"),
    "states": (dict, "a table, [states]"),
    "equations": (dict, "tables, [equations.NAME]"),
    "data": (list, "a list of tables, [[data]]"),
    "population": (dict, "a table, [population]"),
    "sweep": (list | dict, "a list of tables, [[sweep]]"),
}


@building()
def read_content(path: Path) -> dict[str, Any]:
    """The file's keys, each of which is known and of its proper type."""
    try:
        content = tomli.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{path.name} is not a TOML file: {error}.") from None
    _check(path.name, content)
    return content


def read_model(path: Path, content: Mapping[str, Any]) -> Model:
    graph = graph_file(content["graph"])
    model = Model(
        path.parent / graph if graph else content["graph"],
        states=content.get("states"),
        equations=content.get("equations"),
        assume=content.get("assume", ()),
        covariates=content.get("covariates", ()),
        continuous=content.get("continuous"),
    )
    model._files += (path.absolute(),)
    return model


def read_data(path: Path, model: Model, content: Mapping[str, Any]) -> tuple[Data, ...] | SCM:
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
        if key in DataOptions.__annotations__:
            raise ModelError(f'In {name}, "{key}" belongs to a table. Put it under [[data]].')
        if key not in _KEYS:
            raise ModelError(f'{name} has an unknown key "{key}".{suggestion(key, _KEYS)}')
        if not isinstance(value, _KEYS[key][0]):
            raise ModelError(f'In {name}, "{key}" must be {_KEYS[key][1]}.')
    if "graph" not in content:
        raise ModelError(f'{name} has no graph. Add a line such as: graph = "X -> Y"')
    if ("data" in content) == ("population" in content):
        raise ModelError(f"{name} needs either [[data]] tables or a [population].")
