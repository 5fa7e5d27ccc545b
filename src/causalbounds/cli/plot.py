"""`causalbounds plot`."""

import argparse
from pathlib import Path

import causalbounds as cb
from causalbounds.cli import inputs, outputs


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command(
        "plot", help="draw the graph, a twin network, what each assumption adds, or distributions"
    )
    parser.set_defaults(run=run, query=None)
    parser.add_argument("--output", "-o", required=True, metavar="FILE", help=".png, .svg or .pdf")
    inputs.add_study_arguments(parser)
    group = parser.add_argument_group("instead of the graph")
    add = group.add_mutually_exclusive_group().add_argument
    add("--twin", metavar="QUERY", help="the twin network of a query")
    add("--stepwise", metavar="QUERY", help="its bounds as the assumptions are added in turn")
    pair = "TREATMENT", "OUTCOME"
    add("--distribution", nargs=2, metavar=pair, help="each potential outcome's distribution")
    add("--quantile-effect", nargs=2, metavar=pair, help="the quantile effect at every level")
    add = group.add_argument
    add("--among", metavar="CONDITION", help="the units whose distributions are drawn")
    add("--confidence", type=float, metavar="LEVEL", help="add confidence intervals to bounds")


def run(options: argparse.Namespace) -> int:
    pair, curves = (
        options.distribution or options.quantile_effect,
        "--distribution or --quantile-effect",
    )
    if options.confidence is not None and options.stepwise is None and pair is None:
        raise cb.QueryError(f"--confidence goes with --stepwise QUERY, {curves}.")
    if options.among is not None and pair is None:
        raise cb.QueryError(f"--among goes with {curves}.")
    of_graph = options.twin is None and options.stepwise is None and pair is None
    if of_graph and options.graph is None and cb.file_kind(options.file) in ("graph", "network"):
        study = cb.Study(cb.Model(Path(options.file)), ())
    else:
        study = inputs.load_study(options)
    with outputs.picture(study, options.output) as (ax,):
        if of_graph:
            study.model.plot(ax=ax)
            return 0
        network, level = inputs.fit(study, options), options.confidence
        with outputs.printing_warnings():
            if options.twin is not None:
                network.plot_twin(options.twin, ax=ax)
            elif options.stepwise is not None:
                network.plot_stepwise(options.stepwise, confidence=level, ax=ax)
            else:
                effect, among = options.quantile_effect is not None, options.among
                network.plot_distribution(
                    *pair, effect=effect, among=among, confidence=level, ax=ax
                )
    return 0
