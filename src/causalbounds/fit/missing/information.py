"""The derivatives of a `Likelihood`: Newton's step, and which entries the rows determine.

The entries of a context sum to one, so its largest is taken as the *reference*, and a *direction*
raises one other entry at the reference's expense. Let x be the row of `completions` divided by
theta, and let s = E[x | event] be an event's score. The gradient by the entries is
(expected counts) / theta, and minus the Hessian, the observed information (Louis 1982), is

    diag(n / theta^2) + sum_events m (s s' - E[x x' | event] without its diagonal).

The diagonal drops out because no completion has an entry twice.
"""

from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints, Sparse, connected, groups
from causalbounds.core.limits import ROUNDING
from causalbounds.core.run import checkpoint
from causalbounds.fit.missing.likelihood import Expectation, Likelihood

FLOOR = 1e-30
"""Stands for an entry of zero, so that its derivatives are still quotients by it."""

_NO_UNIT = 1e-3  # An expected count below this share of the lightest row is no unit at all.
_FLAT = 1e-7  # A slope, per unit of its context, too slight to hold an entry at zero.
_SINGULAR = 1e-10  # An eigenvalue of a matrix with unit diagonal that rounding could explain.
_MOVES = 1e-5  # The length within the null space past which a direction is not determined.
_ROWS_A_DIRECTION = 40  # Enough, as a rule, to reach every context.
_PRODUCTS = 2e7  # Multiplications between two looks at the clock.
_MAX_DENSE = 3_000  # Directions whose eigenvectors take a few seconds.


class NewtonStep:
    """The projected Newton method, for entries that cannot be negative (Bertsekas 1982)."""

    def __init__(self, likelihood: Likelihood, theta: Floats, expected: Expectation) -> None:
        from scipy.sparse import diags_array

        read = np.bincount(likelihood.completions.column, minlength=len(theta)).astype(np.float64)
        units = likelihood.totals(expected.counts)
        moving = (likelihood.totals(read) > 0) & (units > ROUNDING * likelihood.counts.min())
        self._theta = theta
        self._entries, self._directions = _directions(likelihood, theta, moving)
        x, scores = _scores(likelihood, theta, expected)
        weights = likelihood.event_counts[likelihood.event] * expected.shares
        second = x.T @ diags_array(weights) @ x
        squares = scores.T @ diags_array(likelihood.event_counts) @ scores
        squares += diags_array(likelihood.entry_counts / theta**2)
        information = squares - (second - diags_array(second.diagonal()))
        self._information = (self._directions.T @ information @ self._directions).tocsr()
        self._gradient = self._directions.T @ (expected.counts / theta)
        self._scale = abs(self._directions).T @ squares.diagonal()

    def take(self, damping: float) -> Floats | None:
        """The entries after the step; None if it needs more damping.

        An entry that the step would make negative is put at zero, and the others are solved again.
        """
        from scipy.sparse import diags_array

        matrix = self._information + diags_array(damping * self._scale)
        room = self._theta[self._entries]
        at_zero = room * self._scale < -self._gradient
        while True:
            step, free = np.where(at_zero, -room, 0.0), np.flatnonzero(~at_zero)
            if len(free):
                if (factors := _positive_definite(matrix[free][:, free])) is None:
                    return None
                step[free] = factors.solve((self._gradient - matrix @ step)[free])
            if not (step < -room).any():
                break
            at_zero |= step < -room
        moved: Floats = self._theta + self._directions @ step
        return np.maximum(moved, FLOOR) if moved.min() >= 0 else None


class Determined(NamedTuple):
    """What the probabilities of the rows say about the entries near a maximum.

    `zero` entries are zero there. `reached` ones are in a context that holds some units, and
    `fixed` ones in such a context that has the same conditional in every model nearby that gives
    the rows those probabilities. `rank` counts the directions in which the rows can move.
    """

    zero: Bools
    reached: Bools
    fixed: Bools
    rank: int


def determined(likelihood: Likelihood, theta: Floats) -> Determined:
    """By the rank of the Jacobian J of the rows' log-probabilities (Rothenberg 1971).

    The rows stay as they are just along the null space of J, so a context is fixed if none of its
    directions has a part in that. A zero that the likelihood presses against has no direction.
    """
    expected, no_unit = likelihood.expectation(theta), _NO_UNIT * likelihood.counts.min()
    zero = (theta <= ROUNDING) & (expected.counts < no_unit)
    units = likelihood.totals(expected.counts)
    reached = likelihood.totals(likelihood.entry_counts + _imputed(likelihood, ~zero)) > 0
    # A zero is held if raising it lowers the likelihood to first order.
    held = zero & (np.abs(expected.counts / theta - units) > _FLAT * units)
    entries, directions = _directions(likelihood, theta, reached & ~held)
    scores = _scores(likelihood, theta, expected)[1]
    # More rows can only add to the rank, so a few that give it in full are proof.
    every = max(len(likelihood.counts) // (_ROWS_A_DIRECTION * max(len(entries), 1)), 1)
    gram = _gram(likelihood, theta, scores, directions, every)
    moves, nullity = np.zeros(len(entries), dtype=bool), 0
    if not _regular(gram):
        moves, nullity = _null_space(
            _gram(likelihood, theta, scores, directions, 1) if every > 1 else gram
        )
    loose = np.bincount(entries[moves], minlength=len(theta)).astype(np.float64)
    # Probability that a constraint put where no row is may lie on any such entry of its context.
    loose += ~zero & (expected.counts == 0)
    return Determined(
        zero, reached, reached & (likelihood.totals(loose) == 0), len(entries) - nullity
    )


def _imputed(likelihood: Likelihood, positive: Bools) -> Floats:
    """For each entry, how many completions have it and none but `positive` entries."""
    possible = likelihood.completions.dot((~positive).astype(np.float64)) == 0
    return likelihood.completions.T.dot(possible.astype(np.float64))


def _gram(likelihood: Likelihood, theta: Floats, scores: Any, directions: Any, every: int) -> Any:
    """J' J for one row in `every`, with each direction scaled by the size of its two entries' J."""
    from scipy.sparse import diags_array

    rows = np.arange(0, len(likelihood.counts), every)
    recorded, events = (_csr(own.rows(rows)) for own in (likelihood.recorded, likelihood.events))
    by_entries = recorded @ diags_array(1 / theta) + events @ scores
    batch = max(int(_PRODUCTS * (len(rows) / by_entries.nnz) ** 2), 1)
    squares = diags_array(np.zeros(len(theta)))
    for first in range(0, len(rows), batch):
        checkpoint("fitting")
        part = by_entries[first : first + batch]
        squares = squares + part.T @ part
    sizes = np.sqrt(abs(directions).T @ squares.diagonal())
    scaled = directions @ diags_array(1 / np.where(sizes > 0, sizes, 1))
    return (scaled.T @ squares @ scaled).tocsr()


def _regular(gram: Any) -> bool:
    from scipy.sparse import eye_array

    size = gram.shape[0]
    return not size or _positive_definite(gram - _SINGULAR * eye_array(size)) is not None


def _null_space(gram: Any) -> tuple[Bools, int]:
    """The coordinates that have a part in the null space of J' J, and its dimension."""
    size, nullity = gram.shape[0], 0
    moves = np.zeros(size, dtype=bool)
    if _regular(gram):
        return moves, nullity
    pieces, piece_of = np.unique(connected(size, *gram.nonzero()), return_inverse=True)
    for own in groups(piece_of, len(pieces)):
        checkpoint("fitting")
        if len(own) > _MAX_DENSE:
            moves[own] = True
            continue
        values, vectors = np.linalg.eigh(gram[own][:, own].toarray())
        null = vectors[:, values <= _SINGULAR]
        moves[own], nullity = np.linalg.norm(null, axis=1) > _MOVES, nullity + null.shape[1]
    return moves, nullity


def _directions(likelihood: Likelihood, theta: Floats, chosen: Bools) -> tuple[Ints, Any]:
    """The `chosen` entries that are no reference, and their directions as [entry, direction]."""
    order = np.lexsort((-theta, likelihood.context))
    reference = order[np.searchsorted(likelihood.context, likelihood.context)]
    entries = np.flatnonzero(chosen & (reference != np.arange(len(theta))))
    rows, columns = np.append(entries, reference[entries]), np.tile(np.arange(len(entries)), 2)
    signs = np.repeat([1.0, -1.0], len(entries))
    return entries, _csr(Sparse(rows, columns, signs, (len(theta), len(entries))))


def _scores(likelihood: Likelihood, theta: Floats, expected: Expectation) -> tuple[Any, Any]:
    """x as [completion, entry], and s as [event, entry]."""
    ones, event = likelihood.completions, likelihood.event
    x = _csr(Sparse(ones.row, ones.column, 1 / theta[ones.column], ones.shape))
    shape = len(likelihood.event_counts), len(event)
    return x, _csr(Sparse(event, np.arange(len(event)), expected.shares, shape)) @ x


def _positive_definite(matrix: Any) -> Any | None:
    """The factors of a symmetric matrix, if it is positive definite: all its pivots are."""
    from scipy.sparse.linalg import splu

    try:
        factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # A pivot is exactly zero.
        return None
    unswapped = (factors.perm_r == factors.perm_c).all()
    return factors if unswapped and (factors.U.diagonal() > 0).all() else None


def _csr(matrix: Sparse) -> Any:
    from scipy.sparse import csr_array

    return csr_array((matrix.value, (matrix.row, matrix.column)), matrix.shape)
