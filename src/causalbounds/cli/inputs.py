"""The arguments that say what the study is, shared by all commands."""

import argparse
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import causalbounds as cb

if TYPE_CHECKING:
    from causalbounds.model.states import State

AddCommand = Callable[..., argparse.ArgumentParser]

_TABLE_OPTIONS = (
    "weights",
    "sample_size",
    "do",
    "missing",
    "given",
    "cuts",
    "encoding",
    "separator",
    "decimal",
    "sheet",
)


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", help="a study (.toml), a network (.bif, .uai), or a table to go with --graph")
    add("--assume", action="append", default=[], help="an assumption; repeat for more")
    add = parser.add_argument_group("with a table").add_argument
    add("--graph", "-g", help='the causal graph, such as "Z -> X -> Y; X <-> Y", or its file')
    add("--states", action="append", metavar="V=A,B", help="a variable's states, lowest first")
    add("--weights", metavar="COLUMN", help="the column of counts or probabilities")
    add(
        "--sample-size", type=float, metavar="N", help="the units behind weights that are no counts"
    )
    add("--do", action="append", metavar="COLUMN", help="a column that an experiment set")
    add("--missing", choices=("drop", "ignorable", "any"), help="how to treat missing values")
    add("--given", metavar="CONDITION", help="what a unit had to meet to be recorded")
    add("--cuts", action="append", metavar="V=1,2", help="where to cut a numeric column")
    add("--encoding", help="the file's encoding, where it cannot be told")
    add("--separator", help="the file's separator, where it cannot be told")
    add("--decimal", metavar="MARK", help="the file's decimal mark, where it cannot be told")
    add("--sheet", help="the sheet of a workbook")


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solving").add_argument
    add("--query", "-q", action="append", help="a query; repeat for more. Replaces the study's")
    add("--time-limit", type=float, default=60.0, metavar="S", help="seconds a query (60)")
    add("--method", default="auto", help="see docs/methods.md (auto)")
    add("--seed", type=int, default=0, help="fixes every random choice (0)")


def add_confidence_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sampling error").add_argument
    add("--confidence", type=float, metavar="LEVEL", help="add confidence intervals, as at 0.95")
    add("--conservative", action="store_true", help="make them valid at any sample size")


def solving(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `CredalNetwork.solve`, but for the executor."""
    keys = "time_limit", "method", "seed", "confidence", "conservative"
    return {key: getattr(options, key) for key in keys}


def load_study(options: argparse.Namespace) -> "cb.Study":
    from causalbounds.formats.files import as_path
    from causalbounds.formats.sources import is_network

    table: dict[str, Any] = {k: v for k in _TABLE_OPTIONS if (v := getattr(options, k)) is not None}
    if options.file.lower().endswith(".toml"):
        if extra := [*table, *(key for key in ("graph", "states") if getattr(options, key))]:
            raise cb.ModelError(
                f"{_flag(extra[0])} goes with a table. Put it in the study file instead."
            )
        study = cb.Study.load(options.file)
        model = study.model.assuming(*options.assume)
        return cb.Study(model, study.data, tuple(options.query or study.queries))
    network = is_network(options.file)
    if network and table:
        raise cb.ModelError(f"{_flag(next(iter(table)))} goes with a table, not with a network.")
    if not network and options.graph is None:
        raise cb.ModelError(
            f"{options.file} is not a study (.toml) or a network (.bif, .uai), so it needs a "
            'graph: --graph "X -> Y".'
        )
    if "cuts" in table:
        table["cuts"] = _lists("cuts", table["cuts"])
    path = as_path(options.file)
    graph = path if options.graph is None else options.graph
    model = cb.Model(graph, states=_lists("states", options.states), assume=options.assume)
    data = cb.SCM._read(path) if network else (cb.Data(options.file, **table),)
    return cb.Study(model, data, tuple(options.query or ()))


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def _lists(flag: str, texts: list[str] | None) -> "dict[str, list[State]]":
    import csv

    from causalbounds.model.states import loosely

    lists = {}
    for text in texts or ():
        name, _, values = text.partition("=")
        if not values or "\n" in values or "\r" in values:
            raise cb.ModelError(f"--{flag} takes a variable and a list, as in Y=0,1; not {text}.")
        labels = [label.strip() for label in next(csv.reader([values], skipinitialspace=True))]
        lists[name.strip()] = [v if isinstance(loosely(v), str) else loosely(v) for v in labels]
    return lists


def print_remarks(warnings: Iterable[str], notes: Iterable[str] = ()) -> None:
    for kind, texts in (("note", notes), ("warning", warnings)):
        for text in dict.fromkeys(texts):
            print(f"{kind}: {text}", file=sys.stderr)
