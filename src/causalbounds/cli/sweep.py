"""`causalbounds sweep`."""

import argparse
from typing import Any

import causalbounds as cb
from causalbounds.cli import inputs, outputs, workers


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("sweep", help="bound the queries as a number in an assumption varies")
    parser.set_defaults(run=run)
    inputs.add_study_arguments(parser)
    add = parser.add_argument_group("the sweep").add_argument
    add(
        "--vary",
        action="append",
        metavar="ASSUMPTION",
        help='such as "confounding(X, Y) <= g"; repeat for more that use the same name. Replaces '
        "the sweeps of the study",
    )
    add(
        "--values",
        help="FROM:TO:COUNT, or a list such as 0,0.1,0.5 (0:1:21, or 1:3:21 for confounding)",
    )
    inputs.add_null_argument(add)
    inputs.add_solver_arguments(parser)
    inputs.add_confidence_arguments(parser)
    workers.add_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="FILE", help="also draw it, as .png, .svg or .pdf")
    add("--output", "-o", metavar="FILE", help="also save it, as .json or .csv")


def run(options: argparse.Namespace) -> int:
    study = _with_flags(inputs.load_study(options), options)
    outputs.check_saving(study, options.output)
    panels = sum(1 if "query" in own else len(inputs.queries(study)) for own in study.sweeps)
    with outputs.picture(study, options.plot, panels) as axes:
        network = inputs.fit(study, options)
        with workers.executor(options) as executor:
            sweeps = network.sweeps(**inputs.solving(options), executor=executor)
        outputs.print_remarks(warning for sweep in sweeps for warning in sweep.warnings)
        outputs.print_diagnostics(bounds for sweep in sweeps for bounds in sweep.bounds)
        print(cb.to_json(sweeps) if options.json else "\n\n".join(map(str, sweeps)))
        if options.output is not None:
            sweeps[0].save(options.output, *sweeps[1:])
        for sweep, ax in zip(sweeps, axes, strict=False):
            sweep.plot(ax=ax)
    return 0


def _with_flags(study: "cb.Study", options: argparse.Namespace) -> "cb.Study":
    """A flag replaces its key in each of the study's sweeps; --vary replaces the sweeps."""
    stated: list[Any] = [{"vary": options.vary}] if options.vary else list(study.sweeps)
    if not stated:
        raise cb.ModelError(
            'There is nothing to vary. Give an assumption, as in --vary "confounding(X, Y) <= g", '
            "or add a [[sweep]] table to the study file."
        )
    flags = {key: value for key in ("values", "null") if (value := vars(options)[key]) is not None}
    replaced = ("query", "label") if options.query else ()
    sweeps = [{key: own[key] for key in own if key not in replaced} | flags for own in stated]
    return inputs.changed(study, sweeps=sweeps)
