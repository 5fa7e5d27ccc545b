"""PNS for every ancestor and descendant in BIF files: `python -m benchmarks.networks A.bif ...`.

The first state of each variable counts as 1, and the second as 0.
"""

import argparse
import re
import statistics
import time
import warnings
from pathlib import Path

import causalbounds as cb
from benchmarks.gaps import gap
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, nargs="+")
    parser.add_argument("--limit", type=float, default=9, metavar="SECONDS")
    parser.add_argument("--open", action="store_true", help="list the queries that stay open")
    options = parser.parse_args()
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    print("| network | pairs | sharp | largest gap | median time | longest time |")
    print("|---" * 6 + "|")
    left = []
    for path in options.networks:
        study = cb.Study.load(path)
        network, results, seconds = study.fit(), [], []
        for query in queries(study, path.read_text()):
            start = time.perf_counter()
            results.append(network.bounds(query, time_limit=options.limit))
            seconds.append(time.perf_counter() - start)
        sharp = sum(bounds.sharp for bounds in results)
        left += [bounds for bounds in results if not bounds.sharp]
        print(
            f"| {path.stem} | {len(results)} | {sharp} ({sharp / len(results):.0%}) "
            f"| {max(map(gap, results)):.1e} | {statistics.median(seconds):.3f} s "
            f"| {max(seconds):.1f} s |",
            flush=True,
        )
    if options.open:
        print("", *left, sep="\n")


if __name__ == "__main__":
    main()
