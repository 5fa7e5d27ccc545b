"""The fit of one component to its data: Algorithms 1 and 2, made to work on samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.credal.constraints import UNCONSTRAINED, Constraints, Forms
from causalbounds.credal.kernels import Kernel, empirical
from causalbounds.credal.points import Point
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import Responses
from causalbounds.credal.sets import Credal


@dataclass(frozen=True, eq=False)
class Tally:
    """Weights on the family of some members, all of it recorded; an axis for each variable."""

    responses: Responses
    members: tuple[str, ...]
    weights: Floats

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

    @property
    def saturated(self) -> bool:
        """Whether any weights at all can be matched: each member reads all that precedes it."""
        causes = self.responses.causes
        known: set[str] = set()
        for member in self.members:
            if not known <= set(causes[member]):
                return False
            known = {member, *causes[member]}
        return not self.responses.component.has_equations

    def with_values(self, values: Floats) -> Kernel:
        """The kernel that has `values` in the cells that were seen."""
        table = np.full(self.weights.shape, np.nan)
        table[self.seen] = values
        return Kernel(self.members, self.kernel.scope, table)


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of data as events: the probability of each is a sum of cells.

    `best` are the probabilities that fit them best: before a fit, if the model allowed it.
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
    """

    credal: Credal
    rows: Callable[[], Rows]
    adjusted: bool = False


def fit_component(
    responses: Responses,
    tallies: Sequence[Tally],
    rows: Sequence[Rows] = (),
    assumed: Constraints = UNCONSTRAINED,
    trusted: bool = False,
) -> Fit:
    """The distributions of greatest likelihood among those that meet `assumed`.

    Only what was seen is constrained, so an unseen context stays free. `trusted` says that the
    tallies come from a model with this structure, which spares the check that they can.
    """

    def observed() -> Rows:
        own = [
            Rows(Forms.each(t.cells), t.weights[t.seen], t.kernel.values[t.seen]) for t in tallies
        ]
        return Rows.stack([*own, *rows])

    def holding(fitted: Rows) -> Constraints:
        return Constraints.stack([Constraints.equal(fitted.forms, fitted.best), assumed])

    if not tallies and not rows:
        return Fit(Credal(responses, lambda: assumed), observed)
    kernels = [tally.kernel for tally in tallies]
    if len(tallies) == 1 and not rows and not len(assumed) and (trusted or tallies[0].saturated):
        return Fit(Credal(responses, lambda: holding(observed()), kernels), observed)
    paper = holding(seen := observed())
    if member := Projection(responses, paper, paper.forms.cells).feasible():
        return Fit(Credal(responses, lambda: paper, kernels, member), lambda: seen)

    member = likeliest(responses, seen.forms, seen.counts, assumed)
    fitted = replace(seen, best=seen.forms.matrix.dot(member.values))
    parts = np.split(fitted.best, np.cumsum([len(tally.cells) for tally in tallies], dtype=int))
    kernels = [tally.with_values(part) for tally, part in zip(tallies, parts, strict=False)]
    whole = member if not len(assumed) else None  # It may leave out what only `assumed` reads.
    return Fit(Credal(responses, lambda: holding(fitted), kernels, whole), lambda: fitted, True)


def likeliest(responses: Responses, events: Forms, counts: Floats, assumed: Constraints) -> Point:
    """A point of greatest likelihood for those events that `assumed` leaves possible."""
    together = events.matrix.row, events.matrix.column
    projection = Projection(responses, assumed, events.cells, together=together)
    possible = np.ones(len(events), dtype=bool)
    if len(assumed) or responses.component.has_equations:
        possible = events.matrix.dot(projection.possible.astype(np.float64)) > 0
    points = []
    for index, region in projection.regions:
        own = events.matrix.T.rows(index).T
        chosen = np.flatnonzero(possible & (np.bincount(own.row, minlength=len(events)) > 0))
        if len(chosen):
            points.append(region.likeliest(own.rows(chosen), counts[chosen]))
        else:
            points.append(projection.starts[len(points)])
    return projection.join(points)
