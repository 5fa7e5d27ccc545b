"""`causalbounds formula`, and `causalbounds solve --by`."""

import argparse
from typing import TYPE_CHECKING

import causalbounds as cb
from causalbounds.cli import inputs, outputs, workers

if TYPE_CHECKING:
    import polars

_PRINTED = 1_000  # Rows of groups. More are only saved, or printed as JSON.


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("formula", help="write the bounds as formulas, from the graph alone")
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("study", nargs="?", help="a study (.toml), whose model and queries are used; or a graph")
    add("--graph", "-g", action="append", help="the causal graph, or its file; repeat for more")
    add("--states", action="append", metavar="V=A,B", help="a variable's states (0,1)")
    add("--assume", action="append", default=[], help="an assumption; repeat for more")
    add("--query", "-q", action="append", help='a query, or "label: query"; repeat for more')
    add("--inequalities", action="store_true", help="print what the model implies for any table")
    add(
        "--experiment",
        action="append",
        default=[],
        metavar="A,B",
        help="a further table, in which these were set",
    )
    add(
        "--vary",
        action="append",
        default=[],
        metavar="ASSUMPTION",
        help="an assumption in which one name stays a symbol",
    )
    add("--time-limit", type=float, metavar="S", help="seconds a query, then the terms so far")
    add("--format", choices=("text", "latex", "python", "r"), default="text", help="(text)")
    add("--strict", action="store_true", help="exit with 3 if a formula is not sharp")


def run(options: argparse.Namespace) -> int:
    model, queries = _model(options)
    experiments = [[name for name in inputs.items(text) if name] for text in options.experiment]
    if options.inequalities:
        if options.query or options.vary or options.format not in ("text", "latex"):
            raise cb.QueryError(
                "--inequalities takes no --query or --vary, and gives text or latex."
            )
        with outputs.printing_warnings():
            found = model.inequalities(experiments=experiments, time_limit=options.time_limit)
        for own in found:
            print(own.to_latex() if options.format == "latex" else own)
        outputs.print_remarks((), ["No inequality was found beyond 0 <= p <= 1."] * (not found))
        return 0
    if not queries:
        raise cb.QueryError(
            'There is no query. Give one, as in --query "ATE(X, Y)", or --inequalities.'
        )
    if queries[1:] and options.format in ("python", "r"):
        raise cb.QueryError(f"--format {options.format} writes one function, so give one --query.")
    settings = {"experiments": experiments, "assumption": options.vary}
    with outputs.printing_warnings():
        formulas = [model.formula(q, time_limit=options.time_limit, **settings) for q in queries]
    write = str if options.format == "text" else getattr(cb.Formula, f"to_{options.format}")
    print("\n\n".join(write(formula).rstrip() for formula in formulas))
    return 3 if options.strict and not all(formula.sharp for formula in formulas) else 0


def _model(options: argparse.Namespace) -> tuple["cb.Model", list[str]]:
    """And its queries, each after its label if it has one."""
    if options.study and options.study.lower().endswith(".toml"):
        if options.graph or options.states:
            raise cb.ModelError(
                "--graph and --states cannot go with a study. Put them in its file."
            )
        study = cb.Study.load(options.study)
        model = study.model.assuming(*options.assume)
    else:
        if not (graphs := [options.study] * bool(options.study) + (options.graph or [])):
            raise cb.ModelError('Give a study file, or a graph, as in --graph "X -> Y".')
        states = inputs.lists("--states", options.states)
        model = cb.Model(graphs, states=states, assume=options.assume)
        study = cb.Study(model, [])
    pairs = zip(study.queries, study.labels, strict=True)
    return model, options.query or [
        f"{label}: {query}" if label else query for query, label in pairs
    ]


def solve_by(study: "cb.Study", options: argparse.Namespace) -> int:
    for key in ("confidence", "conservative", "describe", "explain"):
        if getattr(options, key):
            raise cb.QueryError(f"--{key} cannot go with --by. Solve a single group for it.")
    settings = {key: getattr(options, key) for key in ("output", "time_limit", "method", "seed")}
    with outputs.picture(study, options.plot) as axes:
        run = cb.Run(options.fit_time_limit)
        with outputs.printing_warnings(), workers.executor(options) as executor, run:
            frame = study.solve_by(options.by, executor=executor, **settings)
        print(frame.write_json() if options.json else _table(frame))
        for ax in axes:
            cb.plot_groups(frame, ax=ax)
    refuted = frame["remark"].str.starts_with("The data refute the model.").any()
    return 3 if options.strict and (refuted or not frame["sharp"].all()) else 0


def _table(frame: "polars.DataFrame") -> str:
    rows = []
    for *keys, query, lower, upper, sharp, flag, remark in frame.head(_PRINTED).iter_rows():
        names = [f"{name}={key}" for name, key in zip(frame.columns, keys, strict=False)]
        ends = "no bounds" if lower is None else f"[{lower:z.4f}, {upper:z.4f}]"
        status = [] if lower is None else ["sharp" if sharp else "not sharp"]
        said = [*status, *[f"fitted, since it {flag}"] * bool(flag), *[remark] * bool(remark)]
        rows.append([" ".join(cell.split()) for cell in (*names, query, ends, "; ".join(said))])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "   ".join([*map(str.ljust, row[:-2], widths), row[-2].rjust(widths[-2]), row[-1]])
        for row in rows
    ]
    if (more := len(frame) - _PRINTED) > 0:
        flagged = len(frame) - frame["flag"].null_count()
        lines.append(
            f"... and {more:,} more rows; {flagged:,} in all are flagged. --output saves all."
        )
    return "\n".join(lines)
