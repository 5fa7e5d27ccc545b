"""A group of components with its data, and what its fit comes to."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

import numpy as np

from causalbounds.compile.links import Rule
from causalbounds.core.arrays import Floats
from causalbounds.credal.likelihood import Rows, Tally
from causalbounds.credal.sets import Credal
from causalbounds.fit.blocks import Block
from causalbounds.fit.saturated import saturated


@dataclass(frozen=True, eq=False)
class Group:
    """Components that must be fitted together: the `tallies` of each, and what joins them.

    That is the `blocks` of incomplete or selected rows, and the `rules` among the assumptions that
    a fit without them broke.
    """

    tallies: Mapping[int, Sequence[Tally]]
    blocks: Sequence[Block] = ()
    rules: Sequence[Rule] = ()

    @staticmethod
    def union(groups: Sequence["Group"]) -> "Group":
        if len(groups) == 1:
            return groups[0]
        return Group(
            {k: own for group in groups for k, own in group.tallies.items()},
            [block for group in groups for block in group.blocks],
            [rule for group in groups for rule in group.rules],
        )

    @cached_property
    def parts(self) -> list[Block]:
        """All of its data as blocks: the tallies, component by component, and then the blocks.

        Whatever has a value for each row of the group has them in this order.
        """
        return [*(Block.of_tally(t) for own in self.tallies.values() for t in own), *self.blocks]

    @cached_property
    def counts(self) -> Floats:
        complete = (tally.weights[tally.seen] for own in self.tallies.values() for tally in own)
        return np.concatenate([[], *complete, *(block.counts for block in self.blocks)])

    @cached_property
    def saturated_logs(self) -> Floats:
        """The log-probability of each row when each part has its own saturated model."""
        tallies = (tally for own in self.tallies.values() for tally in own)
        complete = (np.log(tally.kernel.values[tally.seen]) for tally in tallies)
        return np.concatenate([[], *complete, *(saturated(block).logs for block in self.blocks)])

    def by_part(self, values: Floats) -> list[Floats]:
        """A value for each row, split among the parts."""
        return np.split(values, np.cumsum([len(part.rows) for part in self.parts], dtype=int))[:-1]


class Route(Enum):
    """How a group was fitted. `routes` explains them."""

    FREQUENCIES = auto()
    CONCAVE = auto()
    CONDITIONALS = auto()
    POLYNOMIAL = auto()
    MERGED = auto()


class Maximum(Enum):
    """What a fit is known to be the maximum of."""

    GLOBAL = auto()  # The whole likelihood.
    CONDITIONAL = auto()  # The likelihood within strata, whose shares were held (`strata`).
    AGREED = auto()  # Several local searches, which all ended there.
    DISPUTED = auto()  # Several local searches, which did not.


@dataclass(frozen=True, eq=False, slots=True)
class GroupFit:
    """The models that fit are the members of `credal` that meet `rules`, as its own members do.

    `adjustment` is, for each row, the logarithm of its fitted probability over its saturated one:
    zero where the data fit as they are, and minus infinity for a row that the model rules out.

    `linear` has the fitted rows of each component, if each row is linear in one of them.
    `dimension` counts the parameters that are free at the fit, if the route can tell; but for those
    of the simpler fits `within` it, each of which comes with a way to repeat it on other counts.
    """

    group: Group
    route: Route
    credal: Mapping[int, Credal]
    adjustment: Floats | float = 0.0
    rules: Sequence[Rule] = ()
    maximum: Maximum = Maximum.GLOBAL
    linear: Mapping[int, Callable[[], Rows]] = field(default_factory=dict)
    dimension: Callable[[], float] | None = None
    within: Sequence[tuple["GroupFit", "Refit"]] = ()

    @property
    def logs(self) -> Floats:
        """The logarithm of the fitted probability of each row."""
        return self.group.saturated_logs + self.adjustment

    @property
    def loses_rows(self) -> bool:
        """Whether it rules out a row that occurs."""
        return self.route is not Route.FREQUENCIES and bool(np.isinf(self.adjustment).any())


Refit = Callable[[Group], GroupFit]
