"""`causalbounds solve`."""

import argparse
import math
import textwrap
from collections.abc import Sequence

import causalbounds as cb
from causalbounds.cli import inputs


def register(add_command: inputs.AddCommand) -> None:
    parser = add_command("solve", help="bound the queries of a study")
    parser.set_defaults(run=run)
    inputs.add_study_arguments(parser)
    inputs.add_solver_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--explain", action="store_true", help="also print how each answer was computed")
    add("--strict", action="store_true", help="exit with 3 on a refuted model or an open gap")


def run(options: argparse.Namespace) -> int:
    from causalbounds.language.grammar import parse_query

    study = inputs.load_study(options)
    if not study.queries:
        raise cb.QueryError('There is no query. Give one, such as --query "ATE(X, Y)".')
    for query in study.queries:  # A slip in the last query should not wait for the others.
        parse_query(query)
    network = study.fit()
    inputs.print_remarks(network.warnings, network.notes)
    results = [
        network.bounds(
            query, time_limit=options.time_limit, method=options.method, seed=options.seed
        )
        for query in study.queries
    ]
    inputs.print_remarks(warning for result in results for warning in result.warnings)
    if options.json:
        print(_json(network, results, options.explain))
    else:
        print(_table(results, options.explain))
    settled = network.compatible and all(result.sharp for result in results)
    return 3 if options.strict and not settled else 0


def _table(results: "Sequence[cb.Bounds]", explain: bool) -> str:
    rows = [result._columns() for result in results]
    first, second = (max(len(row[k]) for row in rows) for k in (0, 1))
    lines = []
    for result, (query, interval, status) in zip(results, rows, strict=True):
        lines.append(f"{query:<{min(first, 60)}}   {interval:>{second}}   {status}")
        if explain:
            lines.append(textwrap.indent(result.plan, "    "))
    return "\n".join(lines)


def _json(network: "cb.CredalNetwork", results: "Sequence[cb.Bounds]", explain: bool) -> str:
    import json

    def end(value: float) -> float | None:
        return value if math.isfinite(value) else None

    content = {
        "format": 1,
        "compatible": network.compatible,
        "warnings": network.warnings,
        "notes": network.notes,
        "results": [
            {
                "query": result.query,
                "lower": end(result.lower),
                "upper": end(result.upper),
                "inner": result.inner and list(map(end, result.inner)),
                "sharp": result.sharp,
                "identified": result.identified,
                "confidence": result.confidence and list(map(end, result.confidence)),
                "warnings": result.warnings,
            }
            | ({"plan": result.plan} if explain else {})
            for result in results
        ],
    }
    return json.dumps(content, indent=2, allow_nan=False)
