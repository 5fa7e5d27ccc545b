"""The arguments that say what the study is, shared by all commands."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import causalbounds as cb
from causalbounds.cli.outputs import print_remarks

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
    "clusters",
    "strata",
    "survey_weights",
    "learner",
    "propensities",
    "overlap",
    "n_repeats",
)

_MODEL_OPTIONS = ("graph", "states", "covariates", "continuous")

_NUMBER = re.compile(r"[+-]?(\d{1,300}\.?\d*|\.\d+)(e[+-]?\d{1,2})?", re.ASCII | re.IGNORECASE)


class Command(argparse.ArgumentParser):
    """A command's parser, on which a flag that takes one value says so if it is given several."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _LastCounts)
        self.set_defaults(given_flags=frozenset())


class _LastCounts(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        options: argparse.Namespace,
        value: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        if self.dest in options.given_flags:
            _note_repeat(self.option_strings[0], getattr(options, self.dest), value)
        options.given_flags |= {self.dest}
        setattr(options, self.dest, value)


def _note_repeat(flag: str, earlier: object, later: object) -> None:
    first, last = (f"{v:.12g}" if isinstance(v, float) else v for v in (earlier, later))
    instead = "" if first == last else f', and not "{first}"'
    print_remarks((), [f'{flag} was given more than once. "{last}" counts{instead}.'])


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", help="a study (.toml), a network such as .bif, or a table to go with --graph")
    add("--fit-time-limit", type=float, default=math.inf, metavar="S", help="seconds for the fit")
    add("--assume", action="append", default=[], help="an assumption; repeat for more")
    add = parser.add_argument_group("with a table").add_argument
    add(
        "--graph",
        "-g",
        action="append",
        help='the causal graph, such as "Z -> X -> Y; X <-> Y", or its file; repeat for more edges',
    )
    add("--states", action="append", metavar="V=A,B", help="a variable's states, lowest first")
    add("--weights", metavar="COLUMN", help="the column of counts or probabilities")
    add(
        "--sample-size", type=float, metavar="N", help="the units behind weights that are no counts"
    )
    add("--do", action="append", metavar="COLUMN", help="a column that an experiment set")
    add("--missing", choices=("drop", "ignorable", "any"), help="how to treat missing values")
    add(
        "--given",
        action="append",
        metavar="CONDITION",
        help="what a unit had to meet to be recorded; repeat for more",
    )
    add("--cuts", action="append", metavar="V=1,2", help="where to cut a numeric column")
    add("--encoding", help="the file's encoding, where it cannot be told")
    add("--separator", help="the file's separator, where it cannot be told")
    add("--decimal", metavar="MARK", help="the file's decimal mark, where it cannot be told")
    add("--sheet", help="the sheet of a workbook")
    add("--uai-order", help="the order of a .uai network's entries, where it cannot be told")
    add = parser.add_argument_group("with a table of units").add_argument
    add(
        "--covariates",
        action="append",
        metavar="A,B",
        help="columns within whose strata the graph holds; repeat for more",
    )
    add(
        "--continuous",
        action="append",
        metavar="V=LOW,HIGH",
        help="a continuous outcome and its support, as in wage=0,inf or wage=observed",
    )
    add("--clusters", metavar="COLUMN", help="the groups in which units were sampled")
    add("--strata", metavar="COLUMN", help="the strata of a survey")
    add("--survey-weights", metavar="COLUMN", help="how many people each unit stands for")
    add("--learner", help="constant, linear or boosting; by default held-out loss chooses")
    add(
        "--propensities",
        action="append",
        metavar="V=P",
        help="the chance of V's second state that the design fixed, or a column that holds it",
    )
    add(
        "--overlap",
        choices=("bound", "trim", "assume"),
        help="for units with almost no chance of a treatment: allow them any outcome, leave them "
        "out, or extrapolate to them (bound)",
    )
    add(
        "--n-repeats",
        type=int,
        metavar="N",
        help="random splits into folds to average over; by default as many as make it steady",
    )


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("solving").add_argument
    add(
        "--query",
        "-q",
        action="append",
        help='a query, or "label: query"; repeat for more. Replaces those of the study',
    )
    add("--time-limit", type=float, default=60.0, metavar="S", help="seconds a query (60)")
    add("--method", default="auto", help="see docs/methods.md (auto)")
    add("--seed", type=int, default=0, help="fixes every random choice (0)")


def add_confidence_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sampling error").add_argument
    add("--confidence", type=float, metavar="LEVEL", help="add confidence intervals, as at 0.95")
    add("--conservative", action="store_true", help="make them valid at any sample size")


def add_null_argument(add: Callable[..., object]) -> None:
    add("--null", type=float, help="the value of no effect (0, or 1 for RR and OR)")


def solving(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `CredalNetwork.solve`, but for the executor."""
    keys = "time_limit", "method", "seed", "confidence", "conservative"
    return {key: getattr(options, key) for key in keys}


def load_study(options: argparse.Namespace) -> "cb.Study":
    table: dict[str, Any] = {k: v for k in _TABLE_OPTIONS if (v := getattr(options, k)) is not None}
    kind = cb.file_kind(options.file)
    if options.uai_order is not None and kind != "network":
        raise cb.ModelError(f"--uai-order goes with a .uai network, not with a {kind}.")
    if kind == "study":
        if extra := [*table, *(key for key in _MODEL_OPTIONS if getattr(options, key))]:
            raise cb.ModelError(
                f"{_flag(extra[0])} goes with a table. Put it in the study file instead."
            )
        study = cb.Study.load(options.file)
        asked = {"queries": options.query} if options.query else {}
        return changed(study, model=study.model.assuming(*options.assume), **asked)
    if kind == "network" and table:
        raise cb.ModelError(f"{_flag(next(iter(table)))} goes with a table, not with a network.")
    if kind != "network" and options.graph is None:
        raise cb.ModelError(
            f"{options.file} is not a study (.toml) or a network (such as .bif), so it needs a "
            'graph: --graph "X -> Y".'
        )
    if "cuts" in table:
        table["cuts"] = lists("--cuts", table["cuts"])
    if len(table.get("given", ())) == 1:
        (table["given"],) = table["given"]
    if "propensities" in table:
        stated = lists("--propensities", table["propensities"])
        table["propensities"] = {v: own[0] if len(own) == 1 else own for v, own in stated.items()}
    supports = lists("--continuous", options.continuous)
    model = cb.Model(
        options.graph or Path(options.file),
        states=lists("--states", options.states),
        assume=options.assume,
        covariates=[name for text in options.covariates or () for name in items(text) if name],
        continuous={v: _support(own) for v, own in supports.items()},
    )
    data: object = options.file if kind == "network" else cb.Data(options.file, **table)
    if options.uai_order is not None:
        data = cb.Study.load(options.file, uai_order=options.uai_order).data
    return cb.Study(model, data, options.query or ())


def changed(study: "cb.Study", **changes: Any) -> "cb.Study":
    """The study with some of its arguments replaced."""
    pairs = zip(study.queries, study.labels, strict=True)
    own: dict[str, Any] = {key: getattr(study, key) for key in ("model", "data", "sweeps", "title")}
    own["queries"] = [{label: query} if label else query for query, label in pairs]
    return cb.Study(**own | changes)


def load_queried_study(options: argparse.Namespace) -> "cb.Study":
    queries(study := load_study(options))
    return study


def queries(study: "cb.Study") -> tuple[str, ...]:
    if not study.queries:
        raise cb.QueryError(
            'There is no query. Give one, as in --query "ATE(X, Y)", or mark one exposure and an '
            "outcome in the graph."
        )
    return study.queries


def fit(study: "cb.Study", options: argparse.Namespace) -> "cb.CredalNetwork":
    """The network, whose notes and warnings are printed."""
    network = study.fit(time_limit=options.fit_time_limit)
    print_remarks(network.warnings, network.notes)
    return network


def _flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def lists(flag: str, texts: list[str] | None) -> dict[str, list[float | str]]:
    found, typed = {}, dict[str, str]()
    for text in texts or ():
        name, _, values = (part.strip() for part in text.partition("="))
        if not values or "\n" in values or "\r" in values:
            raise cb.ModelError(f"{flag} takes a variable and a list, as in Y=0,1; not {text}.")
        if name in typed:
            _note_repeat(f"{flag} for {name}", typed[name], values)
        typed[name], found[name] = values, list(map(_state, items(values)))
    return found


def items(text: str) -> list[str]:
    """Those of a list with commas, where quotes protect a comma."""
    import csv

    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [item.strip() for row in rows for item in row]


def _support(items: list[float | str]) -> Any:
    ends = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
    return items[0] if len(items) == 1 else [ends.get(str(own).lower(), own) for own in items]


def _state(label: str) -> float | str:
    """A number, if the label spells one or a truth value."""
    if _NUMBER.fullmatch(label):
        return int(label) if label.lstrip("+-").isdigit() else float(label)
    return {"false": 0, "true": 1}.get(label.casefold(), label)
