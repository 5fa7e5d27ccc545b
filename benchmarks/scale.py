"""Time and memory against length: `python -m benchmarks.scale`. The models are simulated.

A run loads the study file, fits, and answers three queries; one has evidence on every variable.
"""

import argparse
import statistics
import sys
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace

import causalbounds as cb
from benchmarks.families import FAMILIES, chain, check
from benchmarks.timing import alone, duration, heading, row, timed

GROWTH = 12
MEMORY = 10**9


def run(path, queries):
    """The CPU seconds of loading, fitting and each query; and the answers."""
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    loading, study = timed(cb.Study.load, path)
    fitting, network = timed(study.fit)
    seconds, answers = zip(*(timed(network.bounds, query) for query in queries), strict=True)
    ends = [SimpleNamespace(lower=b.lower, upper=b.upper, sharp=b.sharp) for b in answers]
    return [loading, fitting, *seconds], ends


def warm_run(small, path, queries):
    """Imports would flatter the ratio, so a small model goes first."""
    run(*small)
    return run(path, queries)


def measure(family, zeros, lengths, seed, folder):
    """The mean seconds of the short model; those of each step of the long one, and its memory.

    Ten short runs surround the long one, so that both meet as much of a shared machine's slow
    spells. The best of several would favour the short run, which can fall between them.
    """
    models = [chain(family, length, seed, zeros) for length in (40, *lengths)]
    questions = [list(model.questions(seed).values()) for model in models]
    studies = []
    for k, (model, own) in enumerate(zip(models, questions, strict=True)):
        (path := folder / f"{k}.toml").write_text(model.study())
        studies.append((path, [question.text() for question in own]))
    runs = [alone(warm_run, studies[0], *studies[k]) for k in [1] * 5 + [2] + [1] * 5]
    (seconds, answers), peak = runs.pop(5)
    for k, found in ((1, runs[0][0][1]), (2, answers)):
        for question, bounds in zip(questions[k], found, strict=True):
            check(models[k], question, bounds, zeros)
    return statistics.mean(sum(steps) for (steps, _), _ in runs), seconds, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--length", type=int, default=10_000, help="a multiple of 40")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    lengths, met = (options.length // 10, options.length), True
    steps = "load", "fit", "paper's query", "near", "all observed"
    heading("family", "zero cells", *steps, "total", f"total at {lengths[0]:,}", "ratio", "memory")
    with tempfile.TemporaryDirectory() as folder:
        for zeros in (False, True):
            for family in FAMILIES:
                short, long, peak = measure(family, zeros, lengths, options.seed, Path(folder))
                times = map(duration, (*long, sum(long), short))
                ratio, cells = sum(long) / short, "yes" if zeros else "no"
                row(family, cells, *times, f"{ratio:.1f}", f"{peak / 1e6:.0f} MB")
                met &= ratio <= GROWTH and peak < MEMORY
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
