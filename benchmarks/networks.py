"""PNS for ancestors and descendants in BIF files: `python -m benchmarks.networks A.bif ...`.

The first state of each variable counts as 1, and the second as 0. A search ends at its time limit,
or once its gap is small enough.
"""

import argparse
import random
import re
import time
import warnings
from pathlib import Path

import numpy as np

import causalbounds as cb
from benchmarks.gaps import gap
from benchmarks.timing import duration, heading, row
from causalbounds.language.printing import name, show
from causalbounds.language.tree import literal

DECLARATION = re.compile(r"variable\s+(\S+)\s*{[^{}]*{([^{}]*)}")


def queries(study, text):
    """The PNS of each variable on each of its descendants, with states in the order of `text`."""
    graph = study.model._described.graph
    states = {
        variable: [show(literal(state.strip())) for state in listed.split(",")[:2]]
        for variable, listed in DECLARATION.findall(text)
    }
    for effect in graph.variables:
        for cause in graph.ancestors([effect], graph.variables):
            if cause != effect:
                events = (
                    f"{name(effect)}({name(cause)}={x})={y}"
                    for x, y in zip(states[cause], states[effect], strict=True)
                )
                yield f"P({', '.join(events)})"


def solve(network, query, limit, enough):
    """The gap that is left, and the CPU time."""

    def follow(report):
        if report.gap is not None and report.gap <= enough:
            run.cancel()

    start = time.process_time()
    with cb.Run(progress=follow) as run:
        bounds = network.bounds(query, time_limit=limit)
    return gap(bounds), time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, nargs="+")
    parser.add_argument("--pairs", type=int, default=20, help="drawn at random from each network")
    parser.add_argument("--limit", type=float, default=5, metavar="SECONDS")
    parser.add_argument("--enough", type=float, default=1e-3, metavar="GAP")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    heading(
        "network",
        "pairs",
        f"within {options.enough:g}",
        "within 0.05",
        "no model",
        "largest gap",
        "median time",
        "longest time",
    )
    for path in options.networks:
        study = cb.Study.load(path)
        network, every = study.fit(), sorted(queries(study, path.read_text()))
        chosen = random.Random(0).sample(every, min(options.pairs, len(every)))
        results = [solve(network, query, options.limit, options.enough) for query in chosen]
        gaps, seconds = np.transpose(results)
        counts = (gaps <= options.enough).sum(), (gaps <= 0.05).sum(), np.isinf(gaps).sum()
        times = duration(np.median(seconds)), duration(seconds.max())
        row(path.stem, len(gaps), *counts, f"{gaps.max():.2g}", *times)


if __name__ == "__main__":
    main()
