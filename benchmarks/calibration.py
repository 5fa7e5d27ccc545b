"""Coverage, bias and width of the default 95% interval, on simulated studies with known bounds.

    python -m benchmarks.calibration [--studies 50] [--only NAME ...] [--workers 2] [--seed 0]

coverage      The lesser of the shares of intervals that hold the lower and the upper sharp end.
bias          Each end's mean error, inwards positive, in standard errors. An end's standard error
              is its standard deviation over the studies. Infinite ends are left out.
warned        The share of studies with a warning.
refuted       The share in which the check rejects the model, which is true.
width         The interval's mean width over that of the textbook interval or the sharp bounds. If
              some are infinite, the figure for the others follows in brackets.
conservative  Its mean width over that of `conservative=True`, for tables of counts.
seconds       CPU time for a study's fit and default interval.

The exit status is 1 if a family fails a requirement of tests/calibration/family.py.
"""

import argparse
import math
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from fnmatch import fnmatch
from functools import partial

from benchmarks.timing import heading, row
from tests.calibration.families import FAMILIES, study
from tests.calibration.family import judge, summarise

COLUMNS = (
    *("family", "n", "studies", "coverage", "bias, lower", "bias, upper", "warned", "refuted"),
    *("width", "over", "conservative", "infinite", "seconds", "fails"),
)


def figure(value, form=".2f"):
    return "" if math.isnan(value) else format(value, form)


def cells(family, summary):
    width = figure(summary.width)
    if 0 < summary.infinite < 1:
        width += f" ({figure(summary.finite_width)})"
    return (
        f"{summary.size:,}",
        f"{summary.studies:,}",
        f"{summary.covered / summary.studies:.3f}",
        *(figure(bias, "+.2f") for bias in summary.bias),
        figure(summary.warned),
        figure(summary.refuted),
        width,
        "textbook" if family.textbook else "sharp",
        figure(summary.over_conservative),
        figure(summary.infinite),
        figure(summary.seconds),
    )


@contextmanager
def mapper(workers):
    """`map`, in that many processes."""
    if workers == 1:
        yield map
        return
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield pool.map


def parse(arguments):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--studies", type=int, default=50, help="times each family's effort")
    parser.add_argument("--only", nargs="+", default=["*"], help="names, or patterns: 'sites-*'")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0, help="another seed shares no study")
    options = parser.parse_args(arguments)
    if options.studies < 1 or options.workers < 1 or options.seed < 0:
        parser.error("--studies and --workers must be at least 1, and --seed at least 0.")
    for pattern in options.only:
        if not any(fnmatch(name, pattern) for name in FAMILIES):
            parser.error(f'No family matches "{pattern}". They are {", ".join(FAMILIES)}.')
    return options


def main(arguments=None):
    options = parse(arguments)
    names = [name for name in FAMILIES if any(fnmatch(name, only) for only in options.only)]
    total, failing = 0, []
    print("Bias is inwards, in standard deviations of that end over the studies.")
    heading(*COLUMNS)
    with mapper(options.workers) as each:
        for name in names:
            family = FAMILIES[name]
            count = math.ceil(options.studies * family.effort)
            studies = list(each(partial(study, name, options.seed), range(count)))
            summary = summarise(studies, family.sharp)
            failed = judge(family, summary)
            row(name, *cells(family, summary), ", ".join(failed))
            for error in summary.errors:
                print(f"{name}, {error}", file=sys.stderr)
            total += count
            if failed:
                failing.append(name)
    print(f"\n{total:,} studies. Families that fail: {', '.join(failing) or 'none'}.")
    return 1 if failing else 0


if __name__ == "__main__":
    sys.exit(main())
