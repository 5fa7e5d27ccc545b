"""`causalbounds export`."""

import argparse
import warnings

import causalbounds as cb
from causalbounds.cli import inputs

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
    from causalbounds.formats.files import as_path, check_target

    study, path = inputs.load_study(options), as_path(options.output)
    check_target(path, study._files)
    if options.format in _GRAPHS or (not options.format and path.suffix.lower() != ".uai"):
        study.model.export(path, options.format)
        return 0
    network = study.fit()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cb.CausalBoundsWarning)
        legend = network.export(path, options.format or "v-credal")
    inputs.print_remarks([*network.warnings, *(str(w.message) for w in caught)], network.notes)
    for number, (name, states) in enumerate(legend.items()):
        print(f"{number}  {name}: {', '.join(map(str, states))}")
    return 0
