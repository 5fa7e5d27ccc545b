"""`causalbounds plot`."""

import argparse
import warnings

import causalbounds as cb
from causalbounds.cli import inputs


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
    from causalbounds.formats.files import as_path
    from causalbounds.formats.sources import GRAPH_ENDINGS
    from causalbounds.report import figures

    if options.confidence is not None and options.stepwise is None:
        raise cb.QueryError("--confidence goes with --stepwise QUERY.")
    alone = options.graph is None and options.twin is None and options.stepwise is None
    if alone and options.file.lower().endswith(GRAPH_ENDINGS):
        study = cb.Study(cb.Model(as_path(options.file)), ())
    else:
        study = inputs.load_study(options)
    figures.checked_picture(options.output, study._files)
    (ax,) = figures.blank()
    if options.twin is None and options.stepwise is None:
        study.model.plot(ax=ax)
    else:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", cb.CausalBoundsWarning)
            network = study.fit()
            if options.twin is not None:
                network.plot_twin(options.twin, ax=ax)
            else:
                network.plot_stepwise(options.stepwise, confidence=options.confidence, ax=ax)
        inputs.print_remarks((str(warning.message) for warning in caught), network.notes)
    figures.save(ax, options.output, study._files)
    return 0
