"""`causalbounds sweep`."""

import argparse

import causalbounds as cb
from causalbounds.cli import inputs, workers


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("sweep", help="bound the queries as a number in an assumption varies")
    parser.set_defaults(run=run)
    inputs.add_study_arguments(parser)
    add = parser.add_argument_group("the sweep").add_argument
    add("--vary", required=True, metavar="ASSUMPTION", help='such as "P(X(Z=1) < X(Z=0)) <= d"')
    add("--values", default="0:1:21", help="FROM:TO:COUNT, or a list such as 0,0.1,0.5 (0:1:21)")
    add("--null", type=float, default=0.0, help="the value of no effect; 1 for a ratio (0)")
    inputs.add_solver_arguments(parser)
    workers.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="also draw it, as .png, .svg or .pdf")


def run(options: argparse.Namespace) -> int:
    from causalbounds.api.network import checked_queries
    from causalbounds.api.results import bounds_record

    study = inputs.load_study(options)
    queries, values = checked_queries(study.queries), _values(options.values)
    if options.plot is not None:
        from causalbounds.report import figures

        figures.checked_picture(options.plot, study._files)
    network = study.fit()
    inputs.print_remarks(network.warnings, network.notes)
    with workers.executor(options) as executor:
        sweeps = [
            network.sweep(
                query,
                options.vary,
                values,
                null=options.null,
                time_limit=options.time_limit,
                method=options.method,
                seed=options.seed,
                executor=executor,
            )
            for query in queries
        ]
    inputs.print_remarks(warning for sweep in sweeps for warning in sweep.warnings)
    if options.plot is not None:
        panels = figures.blank(len(sweeps))
        for sweep, ax in zip(sweeps, panels, strict=True):
            sweep.plot(ax=ax)
        figures.save(panels[0], options.plot, study._files)
    if not options.json:
        print("\n\n".join(map(str, sweeps)))
        return 0
    records = [
        {
            key: getattr(sweep, key)
            for key in ("query", "assumption", "null", "tipping_point", "warnings")
        }
        | {
            "points": [
                {"value": value, "compatible": fits} | bounds_record(bounds)
                for value, bounds, fits in zip(
                    sweep.values, sweep.bounds, sweep.compatible, strict=True
                )
            ]
        }
        for sweep in sweeps
    ]
    print(network._results(seed=options.seed)._record("sweep", records))
    return 0


def _values(text: str) -> list[float]:
    from causalbounds.core.limits import MAX_SWEEP

    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, count = text.split(":")
        start, stop, steps = float(first), float(last), int(count) - 1
    except ValueError:
        steps = 0
    if not 0 < steps < MAX_SWEEP:
        raise cb.ModelError(
            f"--values takes FROM:TO:COUNT with 2 to {MAX_SWEEP:,} values, as in 0:0.2:11, or a "
            f"list such as 0,0.1,0.5; not {text}."
        )
    return [float(f"{start + (stop - start) * k / steps:.12g}") for k in range(steps + 1)]
