"""`causalbounds solve`."""

import argparse

from causalbounds.cli import inputs, workers


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("solve", help="bound the queries of a study")
    parser.set_defaults(run=run)
    inputs.add_study_arguments(parser)
    inputs.add_solver_arguments(parser)
    add = parser.add_argument_group("sampling error").add_argument
    add("--confidence", type=float, metavar="LEVEL", help="add confidence intervals, as at 0.95")
    add("--conservative", action="store_true", help="make them valid at any sample size")
    workers.add_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object")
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
    network = study.fit()
    inputs.print_remarks(network.warnings, network.notes)
    with workers.executor(options) as executor:
        results = network.solve(
            queries,
            time_limit=options.time_limit,
            method=options.method,
            confidence=options.confidence,
            conservative=options.conservative,
            seed=options.seed,
            executor=executor,
        )
    inputs.print_remarks(warning for bounds in results for warning in bounds.warnings)
    if options.json:
        print(results._json(plans=options.explain, witnesses=False))
    else:
        print(results._table(plans=options.explain))
    if options.output is not None:
        results.save(options.output)
    settled = results.compatible and all(bounds.sharp for bounds in results)
    return 3 if options.strict and not settled else 0
