"""`causalbounds solve`."""

import argparse

import causalbounds as cb
from causalbounds.cli import formula, inputs, outputs, workers


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("solve", help="bound the queries of a study")
    parser.set_defaults(run=run)
    inputs.add_study_arguments(parser)
    inputs.add_solver_arguments(parser)
    inputs.add_confidence_arguments(parser)
    workers.add_arguments(parser)
    parser.add_argument("--by", action="append", metavar="COLUMN", help="a row for each group")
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
    study = inputs.load_queried_study(options)
    if options.by:
        return formula.solve_by(study, options)
    outputs.check_saving(study, options.output)
    with outputs.picture(study, options.plot) as axes:
        network = inputs.fit(study, options)
        with workers.executor(options) as executor:
            results = network.solve(**inputs.solving(options), executor=executor)
        own = (warning for bounds in results for warning in bounds.warnings)
        outputs.print_remarks(own, () if options.json else results.diagnostics)
        if options.json:
            print(cb.to_json(results, plans=options.explain))
        else:
            print(results.explain() if options.explain else results)
        if options.output is not None:
            results.save(options.output)
        if options.describe:
            print(f"\n{results.describe()}")
        for ax in axes:
            results.plot(ax=ax)
    settled = results.compatible and all(bounds.sharp or bounds.estimated for bounds in results)
    return 3 if options.strict and not settled else 0
