"""`causalbounds check`."""

import argparse

import causalbounds as cb
from causalbounds.cli import inputs


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("check", help="test whether the data refute the model")
    parser.set_defaults(run=run, query=None)
    inputs.add_study_arguments(parser)
    add = parser.add_argument_group("the tests").add_argument
    add("--level", type=float, help="the chance of a false alarm (0.01)")
    add("--json", action="store_true", help="print one JSON object")
    add("--strict", action="store_true", help="exit with 3 on a refuted model")


def run(options: argparse.Namespace) -> int:
    network = inputs.fit(inputs.load_study(options), options)
    check = network.check() if options.level is None else network.check(options.level)
    print(cb.to_json(check) if options.json else check)
    return 3 if options.strict and not check.compatible else 0
