"""What an uploaded file brings to the page: a table, a graph or a whole study."""

import json
import math
import tempfile
from pathlib import Path
from typing import Any

import tomli

import causalbounds as cb
from causalbounds.app import reading
from causalbounds.app.draft import Json
from causalbounds.app.folder import Folder, plain_name
from causalbounds.app.study_text import read_comments, toml
from causalbounds.formats.files import write_text


def open_upload(folder: Folder, name: str) -> Json:
    """`kind` says what the file holds, and the other fields give it."""
    path = folder.file(name)
    kind = cb.file_kind(path)
    if kind == "network":
        raise cb.ModelError(
            f"{path.name} is a network. The workbench opens tables, graphs and studies; for this "
            f"file use: causalbounds solve {path.name}"
        )
    if kind == "study":
        return {"kind": "study", "draft": _study(folder, path)}
    if kind == "graph" and not _is_text_table(path):
        return {"kind": "graph", "text": reading.read_text(path)}
    return {"kind": "table", "file": path.name}


def open_named(folder: Folder, path: Path) -> Json:
    """A file that was named at the start, or an example. A study brings the files that it names."""
    if cb.file_kind(path) == "study":
        for file in set(cb.Study.load(path).files):
            folder.copy_in(file)
    return open_upload(folder, folder.copy_in(path))


def _is_text_table(path: Path) -> bool:
    """A .txt file may be either, and only a graph has arrows."""
    if path.suffix.lower() != ".txt":
        return False
    try:
        text = reading.read_text(path)
    except cb.CausalBoundsError:
        return True
    return "->" not in text and "<-" not in text


def _study(folder: Folder, path: Path) -> Json:
    text = reading.read_text(path)
    try:
        keys = tomli.loads(text)
    except (ValueError, RecursionError) as error:
        raise cb.ModelError(f"{path.name} is not a TOML file: {error}.") from None
    _confine(folder, path.name, keys)
    study = _loaded(path.name, keys)
    labelled = zip(study.labels, study.queries, strict=True)
    keys.pop("queries", None)
    assumptions = [{"text": own, "on": True} for own in keys.pop("assume", ())]
    about, switched_off, settings = read_comments(text)
    assumptions += [{"text": own, "on": False} for own in switched_off]
    for name, support in keys.get("continuous", {}).items():
        if isinstance(support, list):
            keys["continuous"][name] = [end if math.isfinite(end) else None for end in support]
    try:
        json.dumps(keys, allow_nan=False)
    except (TypeError, ValueError):
        raise cb.ModelError(
            f"{path.name} has a date, or a number that is not finite, which the workbench cannot "
            "hold. Use the command line."
        ) from None
    return {
        "name": path.stem,
        "about": about,
        "study": keys,
        "questions": [f"{label}: {query}" if label else query for label, query in labelled],
        "assumptions": assumptions,
        **settings,
    }


def _confine(folder: Folder, study: str, keys: Json) -> None:
    """Make every path in `keys` mean the upload of that name, wherever it pointed."""
    if reading.names_a_file(graph := keys.get("graph", "")):
        try:
            file = folder.file(graph)
        except cb.DataError:
            raise cb.DataError(
                f"{study} keeps its graph in {plain_name(graph)}. Drop both files together."
            ) from None
        if cb.file_kind(file) != "graph":
            raise cb.ModelError(f"{study} takes its graph from {file.name}. Use the command line.")
        keys["graph"] = reading.read_text(file).rstrip() + "\n"  # With a line end it is no path.
    paths: dict[str, str] = {}
    tables: Any = keys.get("data")
    for table in tables if isinstance(tables, list) else ():
        if isinstance(table, dict) and isinstance(path := table.get("file"), str):
            table["file"] = name = plain_name(path)
            if (other := paths.setdefault(name.casefold(), path)) != path:
                raise cb.DataError(
                    f'{study} reads both "{other}" and "{path}", but the workbench knows files by '
                    "their names alone. Rename one."
                )


def _loaded(name: str, keys: Json) -> "cb.Study":
    """Refuse what the command line would. No table is read yet."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, name)
        write_text(path, toml(keys), ())
        return cb.Study.load(path)
