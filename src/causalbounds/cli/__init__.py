"""The command line: one module for each command. It uses only the package's public names."""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence

import causalbounds
from causalbounds.cli import (
    abbreviations,
    app,
    assumptions,
    check,
    example,
    export,
    formula,
    inputs,
    plot,
    report,
    solve,
    sweep,
)

_COMMANDS = (solve, check, sweep, assumptions, formula, report, plot, export, example, app)
_YOUNG = 10_000  # New objects between two small collections, in place of Python's 700.


def main(arguments: Sequence[str] | None = None) -> int:
    _open_closed_streams()
    if arguments is None:
        _collect_less()
    parser = argparse.ArgumentParser(
        prog="causalbounds",
        description=causalbounds.__doc__,
        epilog="Exit status: 0 for an answer, 2 for bad input, 3 where --strict is not met.",
    )
    parser.add_argument("--version", action="version", version=causalbounds.__version__)
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=inputs.Command
    )
    for command in _COMMANDS:
        command.register(commands.add_parser)
    words = sys.argv[1:] if arguments is None else arguments
    options = parser.parse_args(abbreviations.written_out(words))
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


def _collect_less() -> None:
    """Spare this process the garbage collections that free nothing.

    Loading modules makes only objects that last, and on exit the system frees them all anyway.
    """
    gc.set_threshold(_YOUNG)
    atexit.register(gc.freeze)


def _open_closed_streams() -> None:
    """Point a stream that the shell closed, as `2>&-` does, at the null device.

    Otherwise `print` sends remarks to standard output, and the next file that is opened takes the
    stream's number, and with it whatever a solver writes there.
    """
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            null = os.open(os.devnull, os.O_RDWR)  # This takes the lowest number that is free.
            os.set_inheritable(null, True)
            setattr(sys, name, os.fdopen(null, "w" if number else "r", errors="backslashreplace"))
