"""The kernels of each unit's own stratum, carrying the correction that turns a bound into a score.

Let f be a smooth function of the conditionals t of one stratum. Its one-step estimate is

    f(t) + f'(t) d,     d = (indicator of the unit's own state - t) / P(the unit's own context),

with d zero in all other contexts. Its mean misses the true f only by products of two errors of the
learners (Kennedy 2022). The derivative is never written out: each conditional is the complex number
t + i h d for a tiny h, and the imaginary part of any f of those, over h, is exactly f'(t) d. This
is the complex-step derivative (Squire and Trapp 1998).
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from enum import Enum, auto
from functools import cached_property

import numpy as np

from causalbounds.compile.linear import Batch, contract
from causalbounds.continuous.grid import Grid
from causalbounds.core.arrays import Bools, Floats, Ints
from causalbounds.core.tensors import Table
from causalbounds.estimate.cases import Cases, Kinds
from causalbounds.estimate.distributions import Frequencies
from causalbounds.estimate.nuisances import Nuisances, Target
from causalbounds.estimate.rare import imagined
from causalbounds.estimate.unseen import LONE, empty_subgroups, scarce
from causalbounds.model.structure import Structure

STEP = 2.0**-200
"""The h above. Its square is nothing beside one, and its cube does not underflow."""

_FLOOR = 1e-7  # A learner may not rule out a state that occurs, since 1 / P(context) must exist.
_SURVEYED = 2_000  # Units from which a mean propensity is taken.


def score(value: Batch) -> Floats:
    """The one-step estimate that a complex value carries."""
    return np.asarray(value.real + value.imag / STEP)


class Manner(Enum):
    """How the data are read."""

    CROSS_FITTED = auto()
    """Duals are chosen on other folds, and a context with almost no chance is unseen."""

    EXTRAPOLATED = auto()
    """The same, but the learners speak for such a context, whose propensity is clipped."""

    PLUG_IN = auto()
    """The sample is the population: bounds are optima for its own table."""


class Population:
    """A cohort as one query sees it: `structure` has its outcomes on `grids`.

    A variable that comes last and that the query does not read has a single state. `indicators` are
    further variables: events about the covariates, true or false for each row. The `cases` end with
    some that are `imagined`, for the rare events of the variables that are `read`.
    """

    def __init__(
        self,
        nuisances: Nuisances,
        structure: Structure,
        grids: Mapping[str, Grid],
        indicators: Mapping[str, Bools],
        read: Collection[str],
        manner: Manner,
    ) -> None:
        self.nuisances, self.cohort = nuisances, nuisances.cohort
        self.structure, self.grids, self.indicators = structure, grids, indicators
        self.pooled, self.manner = self.cohort.features is None, manner
        self.trivial = {v for v, states in structure.states.items() if len(states) == 1}
        self.used: dict[str, None] = {}  # The variables whose conditionals were corrected.
        self._empty: dict[str, Bools | None] = {}
        self._thresholds: dict[str, Floats] = {}
        self._sides = sum((inside * 2**k for k, inside in enumerate(indicators.values())), 0)
        states = {}
        for variable in structure.graph.sort(self.cohort.last - self.trivial):
            values, grid = nuisances.values(Target(variable)), grids.get(variable)
            states[variable] = grid.split(values) if grid else (values.astype(np.int64), 0 * values)
        self.every = Cases(np.arange(len(self.cohort)), states)
        real, self._kinds = self.every, None
        sizes = {variable: len(structure.states[variable]) for variable in (*states, *read)}
        if self.pooled:
            folds = nuisances.folds * (manner is not Manner.PLUG_IN)
            self._kinds = Kinds(self.every, self.cohort, folds, sizes)
            real = self._kinds.cases
        known = {*self.trivial, *indicators, *self.cohort.stated}
        sizes = {variable: sizes[variable] for variable in read if variable not in known}
        self.imagined = imagined(nuisances, self.every, sizes, grids, self._sides)
        self.cases, self._real = real.followed_by(self.imagined.cases), len(real)

    def by_row(self, values: Floats) -> Floats:
        """Something of each case, for each row of the cohort."""
        return self._kinds.by_row(values[: self._real]) if self._kinds else values[: self._real]

    def leaps(self, corrections: Floats) -> Floats:
        """Those of the rare events, from the correction in each case's score."""
        return self.imagined.leaps(corrections[self._real :])

    def beyond(self, scope: tuple[str, ...]) -> Bools:
        """The entries of a table over `scope` that have an outcome outside its recorded range."""
        found = np.zeros(self.structure.shape(scope), dtype=bool)
        for axis, variable in enumerate(scope):
            if grid := self.grids.get(variable):
                outside = ~grid.spanned(self.cohort.outcomes[variable].recorded)
                np.moveaxis(found, axis, 0)[outside] = True
        return found.ravel()

    @cached_property
    def typical(self) -> "Strata":
        """Some units from all over the cohort."""
        step = -(-len(self.cohort) // _SURVEYED)
        return Strata(self, self.every[:: len(self.cohort) if self.pooled else step], False)

    def threshold(self, variable: str) -> Floats:
        """For each context, the propensity below which it is unseen: (context, 1).

        It is infinite where there are too few units to speak for anybody. A propensity that is
        stated is believed, however small it is beside its mean.
        """
        if variable not in self._thresholds:
            design = self.cohort.design
            units = self.nuisances[Target(variable)].counts.sum(axis=1)
            least = np.zeros(len(units))
            if self.manner is not Manner.PLUG_IN:
                shares = design.shares[self.typical.cases.rows] + 1e-300
                means = (self.typical.propensity(variable) * shares).sum(axis=1) / shares.sum()
                least = scarce(means, units) * self._learnt(variable)
                arms, rows = self.nuisances.arm(variable)
                lone = design.effective_draws(rows, arms.max() + 1)[arms] < LONE - 1e-6
                least = np.where(lone, np.inf, np.maximum(least, (LONE - 0.5) / design.units))
            self._thresholds[variable] = np.where(units > 0, least, np.inf)[:, None]
        return self._thresholds[variable]

    def empty(self, variable: str) -> Bools | None:
        """Where a row's subgroup or region has nobody in a context: (context, row)."""
        if variable not in self._empty:
            arms, rows = self.nuisances.arm(variable)
            found = empty_subgroups(self.indicators.values(), rows, int(arms.max()) + 1)
            if self._learnt(variable):
                found = found | self.nuisances.empty(variable)
            self._empty[variable] = found[arms] if found.any() else None
        return self._empty[variable]

    def _learnt(self, variable: str) -> bool:
        """Whether any part of its propensities is learnt, and not stated."""
        cohort = self.cohort
        ignorable = variable in cohort.recorded and cohort.missing == "ignorable"
        return ignorable or any(v not in cohort.stated for v in self.upstream(variable))

    def groups(self) -> Iterator[Ints]:
        """Each way in which the query splits the rows: by subgroup, and by a variable's arms."""
        for variable in self.used:
            rows = self.nuisances.arm(variable)[1]
            yield np.unique(rows + self._sides * (rows.max() + 1), return_inverse=True)[1]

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
        self._conditionals: dict[tuple[str, bool], tuple[Batch, Bools]] = {}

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
            spanned = grid.spanned(self._cohort.outcomes[variable].recorded)
            possible = np.tile(spanned, (len(known.counts), 1))
        chances = possible[:, :, None] * 1.0
        if (
            isinstance(known.distribution, Frequencies)
            and not self._held_out
            and self.population.pooled
        ):
            chances[known.learnt] = known.distribution.pooled(grid)
        elif known.distribution:
            distribution = known.distribution
            if grid and not grid.only_mean:
                distribution = self._nuisances.heaped(variable) or distribution
            learnt = np.maximum(distribution.chances(rows, grid), self._floor(target))
            chances = np.repeat(chances, len(rows), axis=2)
            chances[known.learnt] *= learnt
        shares: Floats = chances / chances.sum(axis=1, keepdims=True)
        return shares

    def _floor(self, target: Target) -> Floats | float:
        """The least chance that a learner may give a state. That is how a propensity is clipped."""
        if self.population.pooled:
            return 0.0
        propensity = target.recorded or self._nuisances.decides(target.variable)
        if self.population.manner is Manner.EXTRAPOLATED and propensity:
            known = self._nuisances[target]
            units = known.counts[known.learnt]
            return scarce(units / units.sum(axis=1, keepdims=True), units)[:, :, None]
        return _FLOOR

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

    def thin(self, variable: str) -> Bools:
        """Where a case had almost no chance of a context that others were in: (context, case)."""
        strata = self.population.typical if self.population.pooled else self
        threshold, empty = self.population.threshold(variable), self.population.empty(variable)
        scant = strata.propensity(variable) < threshold
        if empty is not None:
            scant = scant | empty[:, self.cases.rows]
        return np.asarray(scant & np.isfinite(threshold))

    def unseen(self, variable: str, factual: bool = False) -> Bools:
        """(context, case).

        A `factual` conditional is read only as often as units are in each context. So it needs no
        overlap, but for a chance of being recorded.
        """
        extrapolated = self.population.manner is Manner.EXTRAPOLATED
        if not factual:
            absent = np.isinf(self.population.threshold(variable))
            return absent if extrapolated else absent | self.thin(variable)
        units = self._nuisances[Target(variable)].counts.sum(axis=1, keepdims=True)
        ignorable = variable in self._cohort.recorded and self._cohort.missing == "ignorable"
        if not ignorable or extrapolated or self.population.pooled:
            return np.asarray(units == 0)
        recorded = Target(variable, True)
        asked = np.maximum(self._nuisances[recorded].counts.sum(axis=1, keepdims=True), 1e-300)
        scant = self.chances(recorded)[:, 1] < scarce(units / asked, units)
        return np.asarray((units == 0) | scant)

    def conditional(self, variable: str, factual: bool = False) -> tuple[Batch, Bools]:
        """The least that each state's probability can be; and where it is just that.

        The first is (context, state, case), the second (context, case).
        """
        if (variable, factual) not in self._conditionals:
            self._conditionals[variable, factual] = self._conditional(variable, factual)
        return self._conditionals[variable, factual]

    def _conditional(self, variable: str, factual: bool) -> tuple[Batch, Bools]:
        chances = self.chances(Target(variable))
        if variable in self.population.indicators or variable in self._cohort.stated:
            return chances, np.ones((len(chances), 1), dtype=bool)
        self.population.used[variable] = None
        seen = ~self.unseen(variable, factual)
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
        share: Floats | float
        if target.recorded:
            state, share = self._cohort.recorded[variable][rows].astype(np.int64), 0.0
        elif variable in self.cases.states:
            state, share = self.cases.states[variable]
        else:
            state, share = self._cohort.codes[variable][rows], 0.0
        if not target.recorded and variable in self._cohort.recorded:
            recorded = self.own(self.chances(Target(variable, True))[:, 1], place)
            likely = likely * recorded * self._cohort.recorded[variable][rows]
        weight = STEP * (likely > 0) / np.where(likely > 0, likely, 1)
        for other, instead in self.cases.instead.items():
            if Target(other) == target:
                state = np.where(instead < 0, state, instead.astype(np.int64))
                share = np.where(instead < 0, share, instead % 1)
            else:
                weight = weight * (instead < 0)
        stepped = np.broadcast_to(chances, (*chances.shape[:2], len(rows))).astype(np.complex128)
        change = -stepped.real[place, :, cases]
        change[cases, state] += 1 - share
        change[cases, np.minimum(state + 1, change.shape[1] - 1)] += share
        stepped.imag[place, :, cases] = change * weight[:, None]
        return stepped

    def kernel(
        self, members: Iterable[str], scope: tuple[str, ...], factual: bool = False
    ) -> tuple[Batch, Bools]:
        """The least that a kernel can be, with an axis for each of `scope`; and where it is known.

        What cannot happen stays impossible, however little is known of what would follow.
        """
        structure = self.population.structure
        keep = tuple(structure.graph.rank[v] for v in scope)
        shape = *structure.shape(scope), len(self.cases)
        varying = (v for v in members if v not in self.population.trivial)
        parts = {v: self.conditional(v, factual) for v in varying}
        least = contract([self.table(v, values) for v, (values, _) in parts.items()], keep)
        known = np.array(True)
        if not all(seen.all() for _, seen in parts.values()):
            certain, possible = [], []
            for member, (values, seen) in parts.items():
                certain.append(self.table(member, seen[:, None].repeat(values.shape[1], axis=1)))
                possible.append(self.table(member, ~seen[:, None] | (values.real > 0)))
            known = contract(certain, keep) | ~contract(possible, keep)
        return np.broadcast_to(least, shape), np.broadcast_to(known, shape)
