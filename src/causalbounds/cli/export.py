"""`causalbounds export`."""

import argparse

from causalbounds.cli import inputs, outputs

_GRAPHS = ("dagitty", "dot")


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("export", help="write the credal network or the graph for another tool")
    parser.set_defaults(run=run, query=None)
    inputs.add_study_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--output", "-o", required=True, metavar="FILE", help="the file to write")
    add(
        "--format",
        type=str.lower,
        choices=("v-credal", "h-credal", "causal", *_GRAPHS),
        help="by default v-credal for a .uai file, or else the file's ending",
    )


def run(options: argparse.Namespace) -> int:
    study, path = inputs.load_study(options), options.output
    study.check_output(path)
    if options.format in _GRAPHS or (not options.format and not path.lower().endswith(".uai")):
        study.model.export(path, options.format)
        return 0
    network = inputs.fit(study, options)
    with outputs.printing_warnings():
        legend = network.export(path, options.format or "v-credal")
    for number, (name, states) in enumerate(legend.items()):
        print(f"{number}  {name}: {', '.join(map(str, states))}")
    return 0
