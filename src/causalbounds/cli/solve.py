"""`causalbounds solve`."""

import argparse

from causalbounds.cli import inputs, workers


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("solve", help="bound the queries of a study")
    parser.set_defaults(run=run)
    inputs.add_study_arguments(parser)
    inputs.add_solver_arguments(parser)
    inputs.add_confidence_arguments(parser)
    workers.add_arguments(parser)
    output = parser.add_argument_group("output")
    add = output.add_mutually_exclusive_group().add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--describe", action="store_true", help="also print the meaning, and the witnesses")
    add = output.add_argument
    add("--plot", metavar="FILE", help="also draw the intervals, as .png, .svg or .pdf")
    add("--output", "-o", metavar="FILE", help="also save the results, as .json or .csv")
    add("--explain", action="store_true", help="also print how each answer was computed")
    add("--strict", action="store_true", help="exit with 3 on a refuted model or an open gap")


def run(options: argparse.Namespace) -> int:
    from causalbounds.api.network import checked_queries
    from causalbounds.api.results import checked_target

    study = inputs.load_study(options)
    queries = checked_queries(study.queries)
    if options.output is not None:
        checked_target(options.output, study._files)
    if options.plot is not None:
        from causalbounds.report import figures

        figures.checked_picture(options.plot, study._files)
    network = study.fit()
    inputs.print_remarks(network.warnings, network.notes)
    with workers.executor(options) as executor:
        results = network.solve(queries, **inputs.solving(options), executor=executor)
    inputs.print_remarks(warning for bounds in results for warning in bounds.warnings)
    if options.json:
        print(results._json(plans=options.explain, witnesses=False))
    else:
        print(results._table(plans=options.explain))
    if options.output is not None:
        results.save(options.output)
    if options.describe:
        print(f"\n{results.describe()}")
    if options.plot is not None:
        figures.save(results.plot(ax=figures.blank()[0]), options.plot, study._files)
    settled = results.compatible and all(bounds.sharp for bounds in results)
    return 3 if options.strict and not settled else 0
