"""`causalbounds example`."""

import argparse

from causalbounds.cli import inputs


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("example", help="list the example studies, or copy one out")
    parser.set_defaults(run=run)
    parser.add_argument("name", nargs="?", help="the example to copy; leave it out for a list")
    parser.add_argument("--output", "-o", default=".", metavar="FOLDER", help="where to put it (.)")


def run(options: argparse.Namespace) -> int:
    from causalbounds import examples
    from causalbounds.formats.files import as_path

    if options.name is None:
        summaries = examples.summaries()
        for name, summary in summaries.items():
            print(f"{name:<{max(map(len, summaries))}}   {summary}")
    else:
        print(*examples.copy(options.name, as_path(options.output)), sep="\n")
    return 0
