"""The command line: one module for each command, whose heavy imports wait until it runs."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence

import causalbounds
from causalbounds.cli import check, example, export, plot, report, solve, sweep

_COMMANDS = (solve, check, sweep, report, plot, export, example)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="causalbounds",
        description=causalbounds.__doc__,
        epilog="Exit status: 0 for an answer, 2 for bad input, 3 where --strict is not met.",
    )
    parser.add_argument("--version", action="version", version=causalbounds.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(commands.add_parser)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            # Commands print the warnings themselves.
            warnings.simplefilter("ignore", causalbounds.CausalBoundsWarning)
            status: int = options.run(options)
        sys.stdout.flush()
    except causalbounds.CausalBoundsError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
