"""The kernels of each unit's own stratum, carrying the correction that turns a bound into a score.

Let f be a smooth function of the conditionals t of one stratum. Its one-step estimate is

    f(t) + f'(t) d,     d = (indicator of the unit's own state - t) / P(the unit's own context),

with d zero in all other contexts. Its mean misses the true f only by products of two errors of the
learners (Kennedy 2022). The derivative is never written out: each conditional is the complex number
t + i h d for a tiny h, and the imaginary part of any f of those, over h, is exactly f'(t) d. This
is the complex-step derivative (Squire and Trapp 1998).
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from causalbounds.compile.linear import Batch, contract
from causalbounds.continuous.grid import Grid
from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.core.tensors import Table
from causalbounds.estimate.cases import Cases, Kinds
from causalbounds.estimate.distributions import Frequencies
from causalbounds.estimate.nuisances import Nuisances, Target
from causalbounds.estimate.unseen import barren, least_propensity
from causalbounds.model.structure import Structure

STEP = 2.0**-200
"""The h above. Its square is nothing beside one, and its cube does not underflow."""

_FLOOR = 1e-7  # A learner may not rule out a state that occurs, since 1 / P(context) must exist.
_SURVEYED = 2_000  # Units from which a mean propensity is taken.


def score(value: Batch) -> Floats:
    """The one-step estimate that a complex value carries."""
    return np.asarray(value.real + value.imag / STEP)


class Population:
    """A cohort as one query sees it: `structure` has its outcomes on `grids`.

    A variable that comes last and that the query does not read has a single state. `indicators` are
    further variables: events about the covariates, true or false for each row.

    With `plug_in` the sample is taken for the population: only a context that no unit was in is
    unseen, and duals are chosen on all folds. Bounds are then optima for the sample's own table.
    """

    def __init__(
        self,
        nuisances: Nuisances,
        structure: Structure,
        grids: Mapping[str, Grid],
        indicators: Mapping[str, Bools],
        plug_in: bool = False,
    ) -> None:
        self.nuisances, self.cohort = nuisances, nuisances.cohort
        self.structure, self.grids, self.indicators = structure, grids, indicators
        self.pooled, self.plug_in = self.cohort.features is None, plug_in
        self.trivial = {v for v, states in structure.states.items() if len(states) == 1}
        self.used: dict[str, None] = {}  # The variables whose conditionals were corrected.
        self._barren: dict[str, Bools | None] = {}
        self._thresholds: dict[str, Floats] = {}
        states = {}
        for variable in structure.graph.sort(self.cohort.last - self.trivial):
            values, grid = nuisances.values(Target(variable)), grids.get(variable)
            states[variable] = grid.split(values) if grid else (values.astype(np.int64), 0 * values)
        self._every = Cases(np.arange(len(self.cohort)), states)
        self.cases, self._kinds = self._every, None
        if self.pooled:
            sizes = {variable: len(structure.states[variable]) for variable in states}
            self._kinds = Kinds(self._every, self.cohort, nuisances.folds * (not plug_in), sizes)
            self.cases = self._kinds.cases

    def by_row(self, values: Floats) -> Floats:
        """Something of each case, for each row of the cohort."""
        return self._kinds.by_row(values) if self._kinds else values

    @cached_property
    def typical(self) -> "Strata":
        """Some units from all over the cohort."""
        step = -(-len(self.cohort) // _SURVEYED)
        return Strata(self, self._every[:: len(self.cohort) if self.pooled else step], False)

    def threshold(self, variable: str) -> Floats:
        """For each context, the propensity below which it is unseen: (context, 1)."""
        if variable not in self._thresholds:
            units = self.nuisances[Target(variable)].counts.sum(axis=1)
            least = np.zeros(len(units))
            if not self.plug_in:
                shares = self.cohort.design.shares[self.typical.cases.rows] + 1e-300
                means = (self.typical.propensity(variable) * shares).sum(axis=1) / shares.sum()
                least = least_propensity(self.nuisances, variable, means, self._learnt(variable))
            self._thresholds[variable] = np.where(units > 0, least, np.inf)[:, None]
        return self._thresholds[variable]

    def barren(self, variable: str) -> Bools | None:
        if variable not in self._barren:
            subgroups, learnt = self.indicators.values(), self._learnt(variable)
            self._barren[variable] = barren(self.nuisances, variable, subgroups, learnt)
        return self._barren[variable]

    def _learnt(self, variable: str) -> bool:
        """Whether any part of its propensities is learnt, and not stated."""
        cohort = self.cohort
        ignorable = variable in cohort.recorded and cohort.missing == "ignorable"
        return ignorable or any(v not in cohort.stated for v in self.upstream(variable))

    def groups(self) -> Iterator[Ints]:
        """Each way in which the query splits the rows: by subgroup, and by a variable's arms."""
        inside = sum((own * 2**k for k, own in enumerate(self.indicators.values())), 0)
        for variable in self.used:
            rows = self.nuisances.arm(variable)[1]
            yield np.unique(rows + inside * (rows.max() + 1), return_inverse=True)[1]

    def upstream(self, variable: str, also: Iterable[str] = ()) -> list[str]:
        """Those outside its component whose conditionals decide a variable's context."""
        found = list(dict.fromkeys((*self.nuisances.context[variable], *also)))
        for other in found:
            found += [v for v in self.nuisances.context[other] if v not in found]
        return [v for v in found if v not in self.nuisances.peers[variable]]


class Strata:
    """The conditionals of some cases, with the last axis for the case.

    They are complex if they are `corrected`. Without covariates they are those of the whole sample,
    unless they are `held_out`; with covariates they always come from the other folds.
    """

    def __init__(
        self, population: Population, cases: Cases, corrected: bool, held_out: bool = False
    ) -> None:
        self.population, self.cases = population, cases
        self._nuisances, self._cohort = population.nuisances, population.cohort
        self._corrected, self._held_out = corrected, held_out
        self._chances: dict[Target, Floats] = {}
        self._reach: dict[str, Floats] = {}
        self._conditionals: dict[str, tuple[Batch, Bools]] = {}

    def chances(self, target: Target) -> Floats:
        """(context, state, case). A state that never occurs in a context has none of it."""
        if target not in self._chances:
            self._chances[target] = self._learnt(target)
        return self._chances[target]

    def _learnt(self, target: Target) -> Floats:
        variable, rows = target.variable, self.cases.rows
        if variable in self.population.indicators:
            holds = self.population.indicators[variable][rows]
            return np.stack([~holds, holds], dtype=np.float64)[None]
        known, grid = self._nuisances[target], None
        if known.learner == "stated":
            own = self._cohort.stated[variable]
            return np.tile((own[rows] if len(own) > 1 else own).T, (len(known.counts), 1, 1))
        possible = (known.counts > 0) | ~known.counts.any(axis=1, keepdims=True)
        if not target.recorded and (grid := self.population.grids.get(variable)):
            ends = self._cohort.outcomes[variable].recorded[[0, -1]]
            state, share = grid.split(ends)
            place = np.arange(len(grid))
            inside = (place >= state[0] + (share[0] == 1)) & (place <= state[1] + (share[1] > 0))
            possible = np.tile(inside, (len(known.counts), 1))
        chances = possible[:, :, None] * 1.0
        if (
            isinstance(known.distribution, Frequencies)
            and not self._held_out
            and self.population.pooled
        ):
            chances[known.learnt] = known.distribution.pooled(grid)
        elif known.distribution:
            learnt = known.distribution.chances(rows, grid)
            chances = np.repeat(chances, len(rows), axis=2)
            chances[known.learnt] *= np.maximum(learnt, 0 if self.population.pooled else _FLOOR)
        shares: Floats = chances / chances.sum(axis=1, keepdims=True)
        return shares

    def table(self, variable: str, values: Batch) -> Table:
        """An array (context, state, case) as a table over the ranks of the variables."""
        structure = self.population.structure
        scope = (*self._nuisances.context.get(variable, ()), variable)
        shape = *structure.shape(scope), values.shape[-1]
        ranks = [structure.graph.rank[v] for v in scope]
        order = [*np.argsort(ranks), len(ranks)]
        return Table(tuple(sorted(ranks)), values.reshape(shape).transpose(order))

    def joint(self, variable: str, also: tuple[str, ...] = ()) -> Floats:
        """The chance that causes outside its component put a unit in each context of a variable.

        The axes are the context, then the states of any other variables, then the case.
        """
        structure, context = self.population.structure, self._nuisances.context[variable]
        others = self.population.upstream(variable, also)
        tables = [self.table(other, self.chances(Target(other))) for other in others]
        ranks = [structure.graph.rank[other] for other in (*context, *also)]
        total = contract(tables, tuple(sorted(ranks)))
        total = total.transpose([*np.argsort(np.argsort(ranks)), len(ranks)])
        whole = np.broadcast_to(total, (*structure.shape((*context, *also)), total.shape[-1]))
        return whole.reshape(-1, *structure.shape(also), total.shape[-1]).astype(np.float64)

    def reach(self, variable: str) -> Floats:
        if variable not in self._reach:
            self._reach[variable] = self.joint(variable)
        return self._reach[variable]

    def propensity(self, variable: str) -> Floats:
        """The chance of each context, and of an ignorable value's being recorded there."""
        if variable in self._cohort.recorded and self._cohort.missing == "ignorable":
            return self.reach(variable) * self.chances(Target(variable, True))[:, 1]
        return self.reach(variable)

    def unseen(self, variable: str) -> Bools:
        """(context, case)."""
        own = self.population.typical if self.population.pooled else self
        scant = own.propensity(variable) < self.population.threshold(variable)
        barren = self.population.barren(variable)
        return scant if barren is None else scant | barren[:, self.cases.rows]

    def conditional(self, variable: str) -> tuple[Batch, Bools]:
        """The least that each state's probability can be; and where it is just that.

        The first is (context, state, case), the second (context, case).
        """
        if variable not in self._conditionals:
            self._conditionals[variable] = self._conditional(variable)
        return self._conditionals[variable]

    def _conditional(self, variable: str) -> tuple[Batch, Bools]:
        chances = self.chances(Target(variable))
        if variable in self.population.indicators or variable in self._cohort.stated:
            return chances, np.ones((len(chances), 1), dtype=bool)
        self.population.used[variable] = None
        seen = ~self.unseen(variable)
        least = self._stepped(Target(variable)) * seen[:, None]
        if variable in self._cohort.recorded and self._cohort.missing == "any":
            recorded = Target(variable, True)
            least = least * self._stepped(recorded)[:, 1:]
            seen = seen & (self._nuisances[recorded].counts[:, :1] == 0)
        return least, seen

    def own(self, array: Floats, *places: Ints) -> Floats:
        """Each case's own entry of an array whose last axis is the case."""
        count = len(self.cases)
        entries: Floats = np.broadcast_to(array, (*array.shape[:-1], count))[
            *places, np.arange(count)
        ]
        return entries

    def _stepped(self, target: Target) -> Batch:
        chances, variable, rows = self.chances(target), target.variable, self.cases.rows
        if not self._corrected:
            return chances
        nuisances, cases = self._nuisances, np.arange(len(rows))
        place = nuisances.place(variable)[rows]
        likely = self.own(self.reach(variable), place)
        for peer in (v for v in nuisances.peers[variable] if v not in self._cohort.last):
            at = nuisances.place(peer)[rows], self._cohort.codes[peer][rows]
            likely = likely * self.own(self.chances(Target(peer)), *at)
        if target.recorded:
            state, share = self._cohort.recorded[variable][rows].astype(np.int64), 0.0
        elif variable in self.cases.states:
            state, share = self.cases.states[variable]  # type: ignore[assignment]
        else:
            state, share = self._cohort.codes[variable][rows], 0.0
        if not target.recorded and variable in self._cohort.recorded:
            recorded = self.own(self.chances(Target(variable, True))[:, 1], place)
            likely = likely * recorded * self._cohort.recorded[variable][rows]
        weight = STEP * (likely > 0) / np.where(likely > 0, likely, 1)
        stepped = np.broadcast_to(chances, (*chances.shape[:2], len(rows))).astype(np.complex128)
        change = -stepped.real[place, :, cases]
        change[cases, state] += 1 - share
        change[cases, np.minimum(state + 1, change.shape[1] - 1)] += share
        stepped.imag[place, :, cases] = change * weight[:, None]
        return stepped

    def kernel(self, members: Iterable[str], scope: tuple[str, ...]) -> tuple[Batch, Bools]:
        """The least that a kernel can be, with an axis for each of `scope`; and where it is known.

        What cannot happen stays impossible, however little is known of what would follow.
        """
        structure = self.population.structure
        keep = tuple(structure.graph.rank[v] for v in scope)
        shape = *structure.shape(scope), len(self.cases)
        parts = {v: self.conditional(v) for v in members if v not in self.population.trivial}
        least = contract([self.table(v, values) for v, (values, _) in parts.items()], keep)
        known = np.array(True)
        if not all(seen.all() for _, seen in parts.values()):
            certain, possible = [], []
            for member, (values, seen) in parts.items():
                certain.append(self.table(member, seen[:, None].repeat(values.shape[1], axis=1)))
                possible.append(self.table(member, ~seen[:, None] | (values.real > 0)))
            known = contract(certain, keep) | ~contract(possible, keep)
        return np.broadcast_to(least, shape), np.broadcast_to(known, shape)
