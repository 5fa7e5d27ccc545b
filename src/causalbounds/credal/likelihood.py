"""The fit of one component to its data: Algorithms 1 and 2, made to work on samples.

With x for the distribution of the response types, each row of data has the probability `a @ x`,
a sum of cells. The fit is the concave program

    maximise sum_rows count * log(a @ x)   over the distributions x that meet the assumptions.

Where some x gives every row its frequency, that is the maximum, and the credal set is the paper's
(Zaffalon, Antonucci and Cabañas 2020). Otherwise `lp.interior` finds it. The rows' probabilities
are the same at every maximum, and the credal set holds all x that have them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.credal.constraints import UNCONSTRAINED, Constraints, Forms
from causalbounds.credal.kernels import Kernel, contexts, empirical
from causalbounds.credal.points import Likeliest
from causalbounds.credal.projection import Projection, find_member
from causalbounds.credal.responses import Responses
from causalbounds.credal.sets import Credal


@dataclass(frozen=True, eq=False)
class Tally:
    """Weights on the family of some members, all of it recorded; an axis for each variable.

    `table` is the number of the sample that they come from.
    """

    responses: Responses
    members: tuple[str, ...]
    weights: Floats
    table: int = 0

    @cached_property
    def kernel(self) -> Kernel:
        return empirical(self.responses.structure.graph, self.members, self.weights)

    @cached_property
    def seen(self) -> Bools:
        return self.weights > 0

    @cached_property
    def cells(self) -> Ints:
        codes = dict(zip(self.kernel.scope, np.nonzero(self.seen), strict=True))
        return self.responses.observed(self.members, codes)

    def with_values(self, values: Floats) -> Kernel:
        """The kernel that has `values` in the cells that were seen."""
        table = np.full(self.weights.shape, np.nan)
        table[self.seen] = values
        return Kernel(self.members, self.kernel.scope, table)


def saturated(responses: Responses, members: Sequence[str]) -> bool:
    """Whether any weights on `members` can be matched: each reads all of its context."""
    pairs = contexts(responses.structure.graph, members)
    whole = all(len(context) == len(responses.causes[member]) for member, context in pairs)
    return whole and not responses.component.has_equations


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of data as events: the probability of each is a sum of cells.

    `best` are the probabilities that fit them best: before a fit, if the model allowed it, and
    NaN where those are not known.
    """

    forms: Forms
    counts: Floats
    best: Floats

    @staticmethod
    def stack(parts: Sequence["Rows"]) -> "Rows":
        return Rows(
            Forms.stack([part.forms for part in parts]),
            np.concatenate([[], *(part.counts for part in parts)]),
            np.concatenate([[], *(part.best for part in parts)]),
        )

    def possible(self) -> "Rows":
        """Without those that have probability zero, as an assumption may demand."""
        kept = np.flatnonzero(self.best > 0)
        return Rows(self.forms.rows(kept), self.counts[kept], self.best[kept])


@dataclass(frozen=True, eq=False)
class Fit:
    """`rows` gives the seen cells of each tally and then the other rows, as they were fitted.

    They were `adjusted` unless the data fit as they are. What cannot happen has probability zero.
    `dimension` counts the parameters that are free at the fit, if it can tell.
    """

    credal: Credal
    rows: Callable[[], Rows]
    adjusted: bool = False
    dimension: Callable[[], float] | None = None


def as_they_are(responses: Responses, tally: Tally) -> Fit:
    """The fit of a tally that some model is known to match. Nothing is built until it is read."""
    constraints = partial(kernel_constraints, responses, tally.kernel)
    return Fit(Credal(responses, constraints, [tally.kernel]), partial(_rows, tally))


def kernel_constraints(responses: Responses, kernel: Kernel) -> Constraints:
    """That the cells have the kernel's positive values. Its zeros follow from the sums."""
    positive = kernel.values > 0
    codes = dict(zip(kernel.scope, np.nonzero(positive), strict=True))
    cells = responses.observed(kernel.members, codes)
    return Constraints.equal(Forms.each(cells), kernel.values[positive])


def _rows(tally: Tally) -> Rows:
    return Rows(Forms.each(tally.cells), tally.weights[tally.seen], tally.kernel.values[tally.seen])


def fit_component(
    responses: Responses,
    tallies: Sequence[Tally],
    rows: Sequence[Rows] = (),
    assumed: Constraints = UNCONSTRAINED,
) -> Fit:
    """The distributions of greatest likelihood among those that meet `assumed`.

    Only what was seen is constrained, so an unseen context stays free.
    """

    def holding(fitted: Rows) -> Constraints:
        return Constraints.stack([Constraints.equal(fitted.forms, fitted.best), assumed])

    if not tallies and not rows:
        return Fit(Credal(responses, lambda: assumed), lambda: Rows.stack([]))
    alone = len(tallies) == 1 and not rows and not len(assumed)
    if alone and saturated(responses, tallies[0].members):
        return as_they_are(responses, tallies[0])
    seen = Rows.stack([*map(_rows, tallies), *rows])
    if not np.isnan(seen.best).any() and (member := find_member(responses, paper := holding(seen))):
        kernels = [tally.kernel for tally in tallies]
        return Fit(Credal(responses, lambda: paper, kernels, member), lambda: seen)

    member, dimension = likeliest(responses, seen.forms, seen.counts, assumed)
    fitted = replace(seen, best=seen.forms.matrix.dot(member.values))
    parts = np.split(fitted.best, np.cumsum([len(tally.cells) for tally in tallies], dtype=int))
    kernels = [tally.with_values(part) for tally, part in zip(tallies, parts, strict=False)]
    whole = member if not len(assumed) else None  # It may leave out what only `assumed` reads.
    credal = Credal(responses, lambda: holding(fitted), kernels, whole)
    return Fit(credal, lambda: fitted, True, dimension)


def likeliest(
    responses: Responses, events: Forms, counts: Floats, assumed: Constraints
) -> Likeliest:
    """A point of greatest likelihood for those events that `assumed` leaves possible."""
    together = events.matrix.row, events.matrix.column
    projection = Projection(responses, assumed, events.cells, together=together)
    possible = np.ones(len(events), dtype=bool)
    if len(assumed) or responses.component.has_equations:
        possible = events.matrix.dot(projection.possible.astype(np.float64)) > 0
    return projection.likeliest(events.matrix, counts, possible)
