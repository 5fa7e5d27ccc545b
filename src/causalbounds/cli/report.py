"""`causalbounds report`."""

import argparse

from causalbounds.cli import inputs, outputs, workers


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("report", help="write a study and its answers as one HTML page")
    parser.set_defaults(run=run)
    parser.add_argument("--output", "-o", required=True, metavar="FILE", help="the .html to write")
    parser.add_argument("--title", help="the heading of the page")
    parser.add_argument("--by-assumption", action="store_true", help="add what each one buys")
    inputs.add_study_arguments(parser)
    inputs.add_solver_arguments(parser)
    inputs.add_confidence_arguments(parser)
    workers.add_arguments(parser)


def run(options: argparse.Namespace) -> int:
    study = inputs.load_queried_study(options)
    if options.title is not None:
        study = inputs.changed(study, title=options.title)
    with workers.executor(options) as executor:
        results = study.report(
            options.output,
            **inputs.solving(options),
            executor=executor,
            fit_time_limit=options.fit_time_limit,
            by_assumption=options.by_assumption,
        )
    own = (warning for bounds in results for warning in bounds.warnings)
    outputs.print_remarks((*results.warnings, *own), (*results.notes, *results.diagnostics))
    print(results)
    return 0
