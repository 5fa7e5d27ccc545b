"""`causalbounds sweep`."""

import argparse

import causalbounds as cb
from causalbounds.cli import inputs, outputs, workers

_MOST_VALUES = 10**6  # Keeps a slip from filling the memory. A sweep's own limit is lower.


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("sweep", help="bound the queries as a number in an assumption varies")
    parser.set_defaults(run=run)
    inputs.add_study_arguments(parser)
    add = parser.add_argument_group("the sweep").add_argument
    add(
        "--vary",
        action="append",
        required=True,
        metavar="ASSUMPTION",
        help='such as "P(X(Z=1) < X(Z=0)) <= d"; repeat for more that use the same name',
    )
    add("--values", default="0:1:21", help="FROM:TO:COUNT, or a list such as 0,0.1,0.5 (0:1:21)")
    add("--null", type=float, default=0.0, help="the value of no effect; 1 for a ratio (0)")
    inputs.add_solver_arguments(parser)
    workers.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="also draw it, as .png, .svg or .pdf")


def run(options: argparse.Namespace) -> int:
    study, values = inputs.load_queried_study(options), _values(options.values)
    with outputs.picture(study, options.plot, len(study.queries)) as axes:
        sweeps = _sweeps(study, values, options)
        outputs.print_remarks(warning for sweep in sweeps for warning in sweep.warnings)
        if left := len(study.queries) - len(sweeps):
            outputs.print_remarks([f"Ctrl-C left {left} of the queries without a sweep."])
        print(cb.to_json(sweeps) if options.json else "\n\n".join(map(str, sweeps)))
        for sweep, ax in zip(sweeps, axes, strict=False):
            sweep.plot(ax=ax)
    return 0


def _sweeps(
    study: "cb.Study", values: list[float], options: argparse.Namespace
) -> "list[cb.Sweep]":
    """One for each query; after Ctrl-C, for those that were begun."""
    network = inputs.fit(study, options)
    settings = {key: getattr(options, key) for key in ("null", "time_limit", "method", "seed")}
    sweeps: list[cb.Sweep] = []
    with workers.executor(options) as settings["executor"], cb.Run() as whole:
        for query, label in zip(study.queries, study.labels, strict=True):
            try:
                sweeps.append(network.sweep(query, options.vary, values, label=label, **settings))
            except KeyboardInterrupt:
                if not sweeps:
                    raise
                break
            if whole.cancelled:
                break
    return sweeps


def _values(text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, count = text.split(":")
        start, stop, steps = float(first), float(last), int(count) - 1
    except ValueError:
        steps = 0
    if not 0 < steps < _MOST_VALUES:
        raise cb.ModelError(
            "--values takes FROM:TO:COUNT with a count from 2 up, as in 0:0.2:11, or a "
            f"list such as 0,0.1,0.5; not {text}."
        )
    return [float(f"{start + (stop - start) * k / steps:.12g}") for k in range(steps + 1)]
