"""`causalbounds assumptions`."""

import argparse

import causalbounds as cb
from causalbounds.cli import inputs, outputs, workers


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("assumptions", help="show what each assumption buys")
    parser.set_defaults(run=run)
    inputs.add_study_arguments(parser)
    inputs.add_solver_arguments(parser)
    inputs.add_confidence_arguments(parser)
    workers.add_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    inputs.add_null_argument(add)
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="FILE", help="also draw it, as .png, .svg or .pdf")


def run(options: argparse.Namespace) -> int:
    study = inputs.load_queried_study(options)
    with outputs.picture(study, options.plot, len(study.queries)) as axes:
        network, settings = inputs.fit(study, options), inputs.solving(options)
        with workers.executor(options) as settings["executor"]:
            tables = [
                network.by_assumption(query, label=label, null=options.null, **settings)
                for query, label in zip(study.queries, study.labels, strict=True)
            ]
        outputs.print_remarks(warning for table in tables for warning in table.warnings)
        outputs.print_diagnostics(bounds for table in tables for bounds in table.bounds)
        print(cb.to_json(tables) if options.json else "\n\n".join(map(str, tables)))
        for table, ax in zip(tables, axes, strict=False):
            table.plot(ax=ax)
    return 0
