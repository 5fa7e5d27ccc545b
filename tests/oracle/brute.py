"""Sharp bounds by listing response types and the vertices of each component's credal set.

Numerator and denominator are linear in each component's distribution, so every fitting model gives
a mixture of the (numerator, denominator) pairs found at combinations of vertices. The ratio thus
lies between those of the pairs with a positive denominator, except that a pair with a zero
denominator and a nonzero numerator sends it to infinity.
"""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

from .problems import count_types
from .scm import Units, enumerate_units

ZERO = 1e-12
NONZERO = 1e-9
LP_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
MAX_TYPES = 5_000
MAX_ENTRIES = 4_000_000
MAX_VERTICES = 4_000
MAX_PROGRAMS = 64


class TooBig(Exception):
    """The problem is past the work budget."""


def brute_force(problem, query):
    """The infimum and supremum of a query over the fitting models in which it is defined.

    None if there are no such models. An unbounded end is infinite.
    """
    if problem.overlapping:
        raise ValueError("brute force needs one latent parent for each variable")
    truth, weights = enumerate_units(problem.truth)
    # A trial run shows which components the query reads.
    query.numerator(truth)
    query.denominator(truth)
    sizes = {u: _size(problem, u) for u in sorted(truth.read)}
    latents = sorted(sizes, key=sizes.get)
    shape = [sizes[u] for u in latents]
    _afford(max(shape), MAX_TYPES, "response types")
    _afford(2 * math.prod(shape), MAX_ENTRIES, "entries")

    tables = dict(truth.tables)
    for u in latents:
        if u not in problem.given:
            tables |= _response_tables(problem, u)
    grid = np.ix_(*(np.arange(size) for size in shape))
    types = Units(problem.states, tables, dict(zip(latents, grid, strict=True)))
    systems = [_constraints(problem, u, types, truth, weights) for u in latents]

    # Axes: the vertices chosen so far, numerator or denominator, then each component still open.
    forms = np.empty((1, 2, *shape))
    forms[0, 0], forms[0, 1] = query.numerator(types), query.denominator(types)
    if forms[0, 1].min() < 0:
        raise ValueError("a denominator must not be negative")
    for system in systems[:-1]:
        forms = _distinct(_substitute(forms, vertices(*system)))
    try:
        pairs = _substitute(forms, vertices(*systems[-1]))
    except TooBig:
        _afford(len(forms), MAX_PROGRAMS, "linear programs")
        pairs = np.array([form @ p for form in forms for p in extremes(*form, *systems[-1])])
    return ratio_range(pairs)


def ratio_range(pairs):
    """The range of the ratio over mixtures of (numerator, denominator) rows."""
    numerator, denominator = pairs.T
    defined = denominator > ZERO
    if not defined.any():
        return None
    ratios = numerator[defined] / denominator[defined]
    low = -math.inf if (numerator[~defined] < -NONZERO).any() else float(ratios.min())
    high = math.inf if (numerator[~defined] > NONZERO).any() else float(ratios.max())
    return low, high


def vertices(matrix, target):
    """The vertices, as rows, of the distributions p with `matrix @ p = target`.

    Cut the simplex by one hyperplane at a time. The new vertices are the old ones on the plane and
    the points where edges cross it.
    """
    _afford(matrix.shape[1] ** 2, MAX_ENTRIES, "entries")
    points = np.eye(matrix.shape[1])
    for cuts, (row, level) in enumerate(zip(matrix, target, strict=True)):
        height = points @ row - level
        above, below = np.flatnonzero(height > ZERO), np.flatnonzero(height < -ZERO)
        unused = (points == 0).astype(np.float32)
        # After k cuts, the ends of an edge use at most k + 2 coordinates between them.
        i, j = np.nonzero(len(row) - unused[above] @ unused[below].T <= cuts + 2)
        i, j = above[i], below[j]
        _afford(len(i) * max(points.shape), 5 * MAX_ENTRIES, "entries")
        # Two vertices form an edge when no third uses only coordinates that they use.
        edge = ((unused[i] * unused[j]) @ (1 - unused).T == 0).sum(axis=1) == 2
        i, j = i[edge], j[edge]
        _afford(len(i), MAX_VERTICES, "vertices")
        up, down = height[i, None], -height[j, None]
        crossings = (down * points[i] + up * points[j]) / (up + down)
        points = np.vstack([points[np.abs(height) <= ZERO], crossings])
    return points


def extremes(numerator, denominator, matrix, target):
    """Distributions p with `matrix @ p = target` that decide the range of a linear ratio."""
    # For y = t p with t > 0, the constraints read `cone @ y = 0`.
    cone = matrix - target[:, None]
    right = np.append(np.zeros(len(cone)), 1)
    ones = np.ones(len(numerator))

    def minimise(cost, scale, allowed=True):
        bounds = [(0, None if ok else 0) for ok in np.broadcast_to(allowed, len(cost))]
        rows = np.vstack([cone, scale])
        result = linprog(cost, A_eq=rows, b_eq=right, bounds=bounds, options=LP_OPTIONS)
        if result.status not in (0, 2):
            raise RuntimeError(result.message)
        return result.x / result.x.sum() if result.status == 0 else None

    found = []
    for cost in (numerator, -numerator):
        pole = None if denominator.all() else minimise(cost, ones, allowed=denominator == 0)
        if pole is not None and cost @ pole < -NONZERO:
            found += [pole, minimise(-denominator, ones)]
        else:
            # Charnes-Cooper. It is infeasible only if the denominator is always zero.
            best = minimise(cost, denominator)
            found.append(minimise(cost, ones) if best is None else best)
    return found


def _afford(amount, budget, what):
    if amount > budget:
        raise TooBig(f"{amount} {what}, against a budget of {budget}")


def _size(problem, latent):
    if latent in problem.given:
        return len(problem.states[latent])
    return count_types(problem.states, problem.parents, problem.children[latent])


def _response_tables(problem, latent):
    """Equations in which the latent ranges over every choice of one function for each member."""
    members = problem.children[latent]
    functions = []
    for v in members:
        contexts = [len(problem.states[p]) for p in problem.parents[v]]
        outputs = itertools.product(range(len(problem.states[v])), repeat=math.prod(contexts))
        functions.append([np.reshape(output, contexts) for output in outputs])
    types = list(itertools.product(*functions))
    return {
        v: ((latent, *problem.parents[v]), np.array([choice[i] for choice in types]))
        for i, v in enumerate(members)
    }


def _constraints(problem, latent, types, truth, weights):
    """For each cell that occurs, the response types that produce it and their true probability."""
    members = problem.children[latent]
    scope = sorted({*members, *(p for v in members for p in problem.parents[v])})
    columns = [[problem.states[v].index(state) for state in problem.data[v]] for v in scope]

    def produces(w, cell):
        return math.prod(
            w(v, **{p: cell[p] for p in problem.parents[v]}) == cell[v] for v in members
        )

    cells = [dict(zip(scope, row, strict=True)) for row in sorted(set(zip(*columns, strict=True)))]
    matrix = np.array([produces(types, cell).ravel() for cell in cells], dtype=float)
    return matrix, np.array([np.sum(weights * produces(truth, cell)) for cell in cells])


def _substitute(forms, points):
    """Close the first open component with each of its vertices in turn."""
    _afford(len(points) * forms[:, :, 0].size, MAX_ENTRIES, "entries")
    return np.tensordot(points, forms, axes=(1, 2)).reshape(-1, 2, *forms.shape[3:])


def _distinct(forms):
    rounded = forms.round(14) + 0.0
    return forms[list({form.tobytes(): i for i, form in enumerate(rounded)}.values())]
