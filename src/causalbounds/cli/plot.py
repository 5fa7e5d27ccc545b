"""`causalbounds plot`."""

import argparse
from pathlib import Path

import causalbounds as cb
from causalbounds.cli import inputs, outputs


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command(
        "plot", help="draw the graph, a twin network, or what each assumption adds"
    )
    parser.set_defaults(run=run, query=None)
    parser.add_argument("--output", "-o", required=True, metavar="FILE", help=".png, .svg or .pdf")
    inputs.add_study_arguments(parser)
    group = parser.add_argument_group("instead of the graph")
    add = group.add_mutually_exclusive_group().add_argument
    add("--twin", metavar="QUERY", help="the twin network of a query")
    add("--stepwise", metavar="QUERY", help="its bounds as the assumptions are added in turn")
    group.add_argument("--confidence", type=float, metavar="LEVEL", help="goes with --stepwise")


def run(options: argparse.Namespace) -> int:
    if options.confidence is not None and options.stepwise is None:
        raise cb.QueryError("--confidence goes with --stepwise QUERY.")
    of_graph = options.twin is None and options.stepwise is None
    if of_graph and options.graph is None and cb.file_kind(options.file) in ("graph", "network"):
        study = cb.Study(cb.Model(Path(options.file)), ())
    else:
        study = inputs.load_study(options)
    with outputs.picture(study, options.output) as (ax,):
        if of_graph:
            study.model.plot(ax=ax)
        elif options.twin is not None:
            inputs.fit(study, options).plot_twin(options.twin, ax=ax)
        else:
            network = inputs.fit(study, options)
            with outputs.printing_warnings():
                network.plot_stepwise(options.stepwise, confidence=options.confidence, ax=ax)
    return 0
