"""`causalbounds check`."""

import argparse
import math

from causalbounds.cli import inputs
from causalbounds.core.limits import LEVEL


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("check", help="test whether the data refute the model")
    parser.set_defaults(run=run, query=None)
    inputs.add_study_arguments(parser)
    add = parser.add_argument_group("the tests").add_argument
    add("--level", type=float, default=LEVEL, help=f"the chance of a false alarm ({LEVEL})")
    add("--json", action="store_true", help="print one JSON object")
    add("--strict", action="store_true", help="exit with 3 on a refuted model")


def run(options: argparse.Namespace) -> int:
    network = inputs.load_study(options).fit()
    check = network.check(options.level)
    inputs.print_remarks(network.warnings, network.notes)
    if options.json:
        results = [
            test._asdict() | {"deviance": test.deviance if math.isfinite(test.deviance) else None}
            for test in check.tests
        ]
        verdict = {"compatible": check.compatible, "level": check.level}
        print(network._results()._record("check", results, **verdict))
    else:
        print(check)
    return 3 if options.strict and not check.compatible else 0
