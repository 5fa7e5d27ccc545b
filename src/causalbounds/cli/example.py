"""`causalbounds example`."""

import argparse
from pathlib import Path

import causalbounds as cb
from causalbounds.cli import inputs


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("example", help="list the example studies, or copy one out")
    parser.set_defaults(run=run)
    parser.add_argument("name", nargs="?", help="the example to copy; leave it out for a list")
    parser.add_argument("--output", "-o", default=".", metavar="FOLDER", help="where to put it (.)")


def run(options: argparse.Namespace) -> int:
    if options.name is None:
        summaries = cb.list_examples()
        for name, summary in summaries.items():
            print(f"{name:<{max(map(len, summaries))}}   {summary}")
    else:
        for file in cb.example(options.name, copy_to=options.output).files:
            print(Path(options.output, file.name))
    return 0
