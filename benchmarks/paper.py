"""The paper's section "Numerical Tests": `python -m benchmarks.paper`. The models are simulated.

Times cover the fit and one query. It prints the table and draws docs/figures/paper.png.
"""

import argparse
import itertools
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import causalbounds as cb
from benchmarks.families import FAMILIES, chain, check
from benchmarks.timing import duration, heading, row, timed

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "paper.png"
LENGTHS = (8, 12, 16, 20, 40, 80)
TARGETS = {"paper": "the paper's", "near": "near"}
RESULT = np.dtype([(name, float) for name in ("exact", "approxlp", "width", "error")])


def trial(model, folder, zeros):
    """For each target: the seconds of each method, the exact width, and ApproxLP's mean square."""
    fitting, network = timed(model.load(folder).fit)
    questions = model.questions()
    for question in (questions[target] for target in TARGETS):
        exact, bounds = timed(network.bounds, question.text())
        approximate, found = timed(partial(network.bounds, method="approxlp"), question.text())
        check(model, question, bounds, zeros)
        errors = np.subtract(found.inner, (bounds.lower, bounds.upper))
        assert max(-errors[0], errors[1]) < 1e-6
        yield (
            fitting + exact,
            fitting + approximate,
            bounds.upper - bounds.lower,
            errors @ errors / 2,
        )


def experiment(family, zeros, models, folder):
    """An array of results with the axes length, model and target."""
    seeds = [[(length, k) for k in range(models)] for length in LENGTHS]
    chains = ((chain(family, seed[0], seed, zeros) for seed in own) for own in seeds)
    return np.array([[list(trial(m, folder, zeros)) for m in own] for own in chains], RESULT)


def tabulate(family, zeros, results):
    for k, target in enumerate(TARGETS.values()):
        own = results[:, :, k]
        times = (duration(own["exact"][LENGTHS.index(length)].mean()) for length in (20, 80))
        widths = f"{(own['width'] > 1e-6).mean():.0%}", f"{own['width'].mean():.4f}"
        error = np.sqrt(own["error"].mean())
        row(family, "yes" if zeros else "no", target, *times, *widths, f"{error:.0e}")


def draw(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.6), layout="constrained")
    axes = figure.subplots(2, len(FAMILIES), sharex=True, sharey="row")
    for family, (above, below) in zip(FAMILIES, axes.T, strict=True):
        for zeros, style, cells in ((False, "o-", "positive cells"), (True, "x--", "zero cells")):
            own = results[family, zeros]
            for method, name, colour in (("exact", "exact", "C0"), ("approxlp", "ApproxLP", "C1")):
                times = own[method][:, :, 0].mean(axis=1) * 1e3
                above.loglog(LENGTHS, times, style, color=colour, label=f"{name}, {cells}")
            for k, (target, colour) in enumerate(zip(TARGETS.values(), ("C2", "C4"), strict=True)):
                widths = own["width"][:, :, k].mean(axis=1)
                below.plot(LENGTHS, widths, style, color=colour, label=f"{target} target, {cells}")
        above.set_title(family)
        below.set_xlabel("length")
        below.set_xticks(LENGTHS, map(str, LENGTHS))
    for plot in axes.flat:
        plot.minorticks_off()
        plot.grid(alpha=0.3)
    axes[0, 0].set_yticks((5, 10, 20, 50), ("5", "10", "20", "50"))
    axes[0, 0].set_ylabel("fit and the paper's query (ms)")
    axes[1, 0].set_ylabel("mean width of the exact bounds")
    for plot in axes[:, 1]:
        plot.legend(fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=50, help="of each kind and length")
    parser.add_argument("--figure", type=Path, default=FIGURE)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    times = "time at 20", "time at 80"
    heading("family", "zero cells", "target", *times, "not a point", "mean width", "ApproxLP RMSE")
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        list(trial(chain("tree", 8, 0), Path(folder), False))  # Imports are not timed.
        for kind in itertools.product(FAMILIES, (False, True)):
            results[kind] = experiment(*kind, options.models, Path(folder))
            tabulate(*kind, results[kind])
    draw(results, options.figure)


if __name__ == "__main__":
    main()
