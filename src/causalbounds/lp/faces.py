"""The faces of the polytope `x >= 0, lower <= matrix @ x <= upper`.

The least face that holds a point keeps zero the columns that are zero there, and keeps at their
limits the rows that are at them. With H for those rows on the other columns, the face extends in
just the directions d with `H @ d = 0`. So linear forms `reads @ x` can move on it in

    rank([H; reads]) - rank(H)

directions. The whole polytope is the least face of a point in its relative interior, and a few
linear programs find one (Schrijver 1986, chapter 8).
"""

from collections.abc import Callable

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Sparse
from causalbounds.core.limits import FEASIBLE, ROUNDING
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.lp.normal import NormalEquations

_RANK = 1e-9  # A singular value below this is rounding; the entries of our matrices are near one.
_SHARE = 1e-3  # Of all mass; so little that nearly any set can share it among all its columns.
_PROBES = 128  # Rows up to which a dimension is exact.
_FREELY = 1e7  # How much more freely a column moves than a row that reads it.


def axes(reads: Sparse, matrix: Sparse, tight: Bools, positive: Bools) -> Floats:
    """Orthonormal directions, one a row, in which `reads @ x` moves on a face.

    On the face, the `tight` rows of `matrix` keep their values and only `positive` columns move.
    The number of directions is the dimension of the face as `reads` sees it.
    """
    columns = np.flatnonzero(positive)
    held, moved = (own.T.rows(columns).T for own in (matrix.rows(np.flatnonzero(tight)), reads))
    across, seen = row_basis(held.rows(np.unique(held.row)).dense()), moved.dense()
    return row_basis((seen - seen @ across.T @ across).T)


def dimension(reads: Sparse, matrix: Sparse, lower: Floats, upper: Floats, x: Floats) -> float:
    """The number of `axes` of the least face that holds `x`, for programs too large to list them.

    It is the trace of the projection P of `reads @ x` onto the face. That is a least-squares
    problem in which the columns move almost freely, so `v - P @ v` solves its normal equations.
    With many rows, each probe v has several of them with random signs (Hutchinson 1989). The error
    is then about `sqrt(2 * (rows - dimension) / _PROBES)` at most.
    """
    count, columns = reads.shape[0], np.flatnonzero(x > FEASIBLE)
    held = matrix.rows(np.flatnonzero(binding(matrix.dot(x), lower, upper, 10 * FEASIBLE)))
    body = Sparse.stack([held, reads]).merged()
    largest = np.full(body.shape[0], ROUNDING)
    np.maximum.at(largest, body.row, np.abs(body.value))
    own = held.shape[0] + np.arange(count)
    slacks = Sparse(np.arange(count), own, np.ones(count), (count, body.shape[0]))
    system = Sparse.stack([body.scaled(1 / largest).T.rows(columns), slacks]).T
    solve = NormalEquations(system).factorise(np.repeat([_FREELY, 1.0], [len(columns), count]))
    rng, probes = np.random.default_rng(0), np.zeros((body.shape[0], min(count, _PROBES)))
    probes[own, rng.permutation(count) % _PROBES] = rng.choice([-1.0, 1.0], count)
    return count - float((probes * solve(probes)).sum())


def binding(values: Floats, lower: Floats, upper: Floats, tolerance: float) -> Bools:
    """The rows whose `values` are at one of their limits."""
    return np.minimum(values - lower, upper - values) <= tolerance


def whole_face(
    matrix: Sparse,
    lower: Floats,
    upper: Floats,
    maximise: Callable[[Floats], tuple[Floats | None, float]],
) -> tuple[Bools, Bools]:
    """The rows that are tight throughout the polytope, and the columns that can be positive.

    `maximise(cost)` gives a point and a proven bound. The room of a column or a row is its distance
    from its limit. The sum of all rooms that have only been seen at zero is maximised, until a
    bound proves it zero. Without that proof, only the equations count as tight.
    """
    ranged, zero = lower < upper, np.ones(matrix.shape[1], dtype=bool)
    at_lower, at_upper = ranged & np.isfinite(lower), ranged & np.isfinite(upper)
    zero &= _diffuse(matrix, lower, upper) <= ROUNDING
    while left := zero.sum() + at_lower.sum() + at_upper.sum():
        x, bound = maximise(zero + matrix.T.dot(1.0 * at_lower - at_upper))
        if bound - lower[at_lower].sum() + upper[at_upper].sum() <= ROUNDING:
            break
        if x is not None:
            zero &= x <= ROUNDING
            at_lower &= matrix.dot(x) - lower <= ROUNDING
            at_upper &= upper - matrix.dot(x) <= ROUNDING
        if zero.sum() + at_lower.sum() + at_upper.sum() == left:
            return ~ranged, np.ones(len(zero), dtype=bool)
    return ~ranged | at_lower | at_upper, ~zero


def _diffuse(matrix: Sparse, lower: Floats, upper: Floats) -> Floats:
    """A point with many positive columns, where a vertex has few; zeros if none is found.

    Each column gets a twin that is worth one, but only up to `_SHARE` in all.
    """
    width = matrix.shape[1]
    program = LinearProgram(Sparse.stack([matrix.T, matrix.T]).T, lower, upper)
    program.bound_columns(np.arange(width), np.zeros(width), np.full(width, _SHARE / width))
    try:
        found = program.maximise(np.repeat([1.0, 0.0], width)).columns
    except Unsolved:
        found = None
    return np.zeros(width) if found is None else found[:width] + found[width:]


def row_basis(matrix: Floats) -> Floats:
    """Orthonormal rows that span those of `matrix`."""
    if not matrix.size:
        return np.empty((0, matrix.shape[1]))
    _, sizes, basis = np.linalg.svd(matrix, full_matrices=False)
    kept: Floats = basis[sizes > _RANK]
    return kept
