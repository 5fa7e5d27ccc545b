"""Instruments beside hand-written linear programs: `python -m benchmarks.instrument`.

The tables are simulated, and have the axes W (a covariate), Z, X and Y. Our times run from the
graph's text and a dict of columns to both ends of the average effect.
"""

import argparse
import itertools
import sys
import time
import warnings
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import causalbounds as cb
from benchmarks.timing import best, duration, heading, row

CLASSES = 8
UNITS = 5  # Of a noisy table, for each pair of W and Z: few enough that the fit must project.
GROWTH = 15  # "About linear", at ten times the size.


def population(shape, seed=0):
    """The joint distribution and the true effect, where a latent class sways both X and Y."""
    (strata, levels, doses, outcomes), rng = shape, np.random.default_rng(seed)
    classes = rng.dirichlet(np.ones(CLASSES), strata)
    urged = np.arange(levels)[:, None, None] % doses == np.arange(doses)
    x = rng.gamma(0.3 + 3 * urged, size=(strata, levels, CLASSES, doses))
    y = rng.dirichlet(np.full(outcomes, 0.5), (strata, CLASSES, doses))
    joint = np.einsum("wu,wzux,wuxy->wzxy", classes, x / x.sum(axis=3, keepdims=True), y)
    effect = np.einsum("wu,wuy,y", classes, y[:, :, -1] - y[:, :, 0], np.arange(outcomes))
    return joint / joint.sum(), effect / strata


def sample(joint, seed=0):
    cells = joint.reshape(*joint.shape[:2], -1)
    chances = cells / cells.sum(axis=2, keepdims=True)
    return np.random.default_rng(seed).multinomial(UNITS, chances).reshape(joint.shape)


def ours(table, seconds=60):
    """The fitted network, and its bounds on the effect of the last dose against the first."""
    deadline = time.perf_counter() + seconds
    graph = "Z -> X -> Y; X <-> Y" + "; W -> {Z X Y}" * (len(table) > 1)
    columns = dict(zip("WZXY", np.indices(table.shape).reshape(4, -1), strict=True))
    network = cb.Model(graph).fit({**columns, "n": table.ravel()}, weights="n")
    query = f"E[Y(X={table.shape[2] - 1}) - Y(X=0)]"
    return network, network.bounds(query, time_limit=max(deadline - time.perf_counter(), 0))


def by_listing(table):
    """The usual script, for one stratum: a column for each response type, and linprog twice."""
    _, levels, doses, outcomes = table.shape
    types = np.array(list(itertools.product(*[range(doses)] * levels, *[range(outcomes)] * doses)))
    x, responses = types[:, :levels], types[:, levels:]
    y = np.take_along_axis(responses, x, axis=1)
    matrix = np.zeros((levels * doses * outcomes, len(types)))
    matrix[((np.arange(levels) * doses + x) * outcomes + y).T, np.arange(len(types))] = 1
    chances = table / table.sum(axis=(2, 3), keepdims=True)
    return _ends(responses[:, -1] - responses[:, 0], matrix, chances.ravel())


def _ends(cost, matrix, totals):
    return tuple(s * linprog(s * cost, A_eq=matrix, b_eq=totals).fun for s in (1, -1))


def reference(table, chances):
    """The bounds where the cells that were seen have `chances`, listing only the types of Y.

    The columns are P(type | w), and then P(type, x | w, z).
    """
    strata, levels, doses, outcomes = table.shape
    types = np.array(list(itertools.product(range(outcomes), repeat=doses)))
    each, contexts, seen = sparse.eye(len(types)), sparse.eye(strata * levels), table.ravel() > 0
    reads = sparse.block_diag([1.0 * (y == np.arange(outcomes)[:, None]) for y in types.T])
    margin = sparse.kron(sparse.eye(strata), sparse.vstack([each] * levels))
    blocks = [
        [sparse.kron(sparse.eye(strata), np.ones((1, len(types)))), None],
        [-margin, sparse.kron(contexts, sparse.hstack([each] * doses))],
        [None, sparse.kron(contexts, reads).tocsr()[seen]],
    ]
    matrix = sparse.bmat(blocks)
    totals = np.concatenate([np.ones(strata), np.zeros(margin.shape[0]), chances.ravel()[seen]])
    cost = np.outer(table.sum(axis=(1, 2, 3)), types[:, -1] - types[:, 0]).ravel()
    ends = _ends(np.pad(cost, (0, matrix.shape[1] - len(cost))) / cost.max(), matrix, totals)
    return np.array(ends) * cost.max() / table.sum()


def check(table, network, bounds, projected):
    """For a binary X and Y: no response type would raise the likelihood, and the ends are right."""
    fitted = network._fitted
    (kernel,) = fitted.credal[fitted.structure.component_of["X"]].kernels
    chances = kernel.values.reshape(table.shape)
    observed = table / table.sum(axis=(2, 3), keepdims=True)
    assert projected != np.allclose(chances[table > 0], observed[table > 0])
    slopes = np.divide(table, chances, out=np.zeros(table.shape), where=table > 0)
    gains = np.maximum(slopes[:, :, 0, :, None], slopes[:, :, 1, None, :]).sum(axis=1)
    assert (gains.max(axis=(1, 2)) < table.sum(axis=(1, 2, 3)) * (1 + 1e-6)).all()
    agree(bounds, reference(table, chances))


def agree(bounds, ends):
    assert bounds.sharp
    assert np.allclose((bounds.lower, bounds.upper), ends, rtol=0, atol=1e-6), (bounds, ends)


def beside_listing():
    heading("Z x X x Y", "ours", "listing and linprog", "ours / listing", "target")
    for k, repeats, most in ((2, 200, 2), (4, 5, 1 / 20)):
        table, _ = population((1, k, k, k))
        tasks = partial(ours, table), partial(by_listing, table)
        (own, (_, bounds)), (other, ends) = best(tasks, repeats)
        agree(bounds, ends)
        row(f"{k} x {k} x {k}", duration(own), duration(other), f"{own / other:.3g}", f"{most:g}")
        yield own <= most * other


def growth():
    heading("what grows", "table", "time", "at ten times the size", "ratio")
    for what, shapes in (
        ("levels of Z, from 100", [(1, levels, 2, 2) for levels in (100, 1_000)]),
        ("strata, from 256", [(strata, 2, 2, 2) for strata in (256, 2_560)]),
    ):
        exact = [population(shape)[0] for shape in shapes]
        noisy = [sample(joint) for joint in exact]
        for kind, tables, repeats in (("exact", exact, 5), ("noisy", noisy, 2)):
            tasks = [partial(ours, table, 600) for table in tables]
            (short, small), (long, large) = best(tasks, repeats)
            for table, answer in zip(tables, (small, large), strict=True):
                check(table, *answer, projected=kind == "noisy")
            row(what, kind, duration(short), duration(long), f"{long / short:.1f}")
            yield long <= GROWTH * short


def wide():
    """Samples so thin or so noisy that the fit has to project, with many types of the outcome."""
    heading("Z x X x Y", "units", "time", "bounds")
    joint, _ = population((1, 100, 2, 8))
    for units in (1_000, 5_000, 50_000):
        table = np.random.default_rng(0).multinomial(units, joint.ravel()).reshape(joint.shape)
        ((seconds, (network, bounds)),) = best([partial(ours, table)], 3)
        fitted = network._fitted
        (kernel,) = fitted.credal[fitted.structure.component_of["X"]].kernels
        agree(bounds, reference(table, kernel.values.reshape(table.shape)))
        ends = f"[{bounds.lower:.4f}, {bounds.upper:.4f}]"
        row("100 x 2 x 8", f"{units:,}", duration(seconds), ends)
        yield bounds.sharp


def reach(seconds):
    """Larger and larger instruments, up to the limit on linked cells."""
    heading("Z x X x Y", "response types", "time", "bounds", "gap")
    for k in range(5, 11):
        table, effect = population((1, k, k, k))
        start = time.process_time()
        _, bounds = ours(table, seconds)
        spent = time.process_time() - start
        assert bounds.lower <= effect <= bounds.upper
        for witness, end in zip(bounds.witnesses, bounds.inner, strict=True):
            assert abs(witness.evaluate(bounds.query) - end) < 1e-6
        gap = max(bounds.inner[0] - bounds.lower, bounds.upper - bounds.inner[1])
        ends, gap = f"[{bounds.lower:.4f}, {bounds.upper:.4f}]", f"{gap:.1e}"
        cells = f"{k ** (2 * k):.0e}", duration(spent), ends, "sharp" if bounds.sharp else gap
        row(f"{k} x {k} x {k}", *cells)
        yield bounds.sharp


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS")
    limit = parser.parse_args().limit
    warnings.simplefilter("ignore", cb.CausalBoundsWarning)
    return int(not all([*beside_listing(), *growth(), *wide(), *reach(limit)]))


if __name__ == "__main__":
    sys.exit(main())
