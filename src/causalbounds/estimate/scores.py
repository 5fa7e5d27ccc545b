"""Scores whose mean estimates a valid upper bound on a sum of means.

Within a stratum w the sum is at most a function U of the conditionals: its identified part, plus
the bound of a dual vector for each component that is free. The dual is chosen from what was learnt
on other folds, and a unit's score is the one-step estimate of U. For data rows that is

    dual @ q(w) + dual @ (the unit's own cell - q(w), in its own context) / propensity(w).

If the propensities are right, its mean is the mean of `dual @ q` at the true q. That is a valid
bound however poor the learnt q is, and the sharp one if that is right too (Ji, Lei and Spector
2023; Levis et al. 2023). With nothing free it is the usual doubly robust score.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from causalbounds.compile.linear import Batch, Form, Forms, NotLinear
from causalbounds.compile.nodes import Network
from causalbounds.compile.plan import District
from causalbounds.compile.quotients import Total
from causalbounds.core.arrays import Bools, Floats, Ints, distinct_rows, groups
from causalbounds.core.run import Progress, report
from causalbounds.credal.kernels import Kernel, identify
from causalbounds.estimate.cases import Cases
from causalbounds.estimate.duals import Search, by_similar
from causalbounds.estimate.ends import Scores
from causalbounds.estimate.inequalities import inequalities
from causalbounds.estimate.programs import Direction, Dual, Programs, Solver
from causalbounds.estimate.regret import Regret, is_learnt, regret
from causalbounds.estimate.routes import Members, Route, part
from causalbounds.estimate.strata import STEP, Manner, Population, Strata, score
from causalbounds.estimate.unseen import scarce
from causalbounds.language.tree import Assumption, Measure

_CHUNK = 2**19  # Entries of the largest kernel, times the cases that are treated at once.
_KEPT = 8  # Chunks up to which they are kept from one sum to the next.
_SOLVERS = 16  # That are kept warm.


class Bound:
    """A route with the kernels of some strata put in."""

    def __init__(self, route: Route, strata: Strata) -> None:
        self.route, self.strata, self.count = route, strata, len(strata.cases)
        self.forms = Forms(route.linear, self._kernel)
        self._kernels: dict[tuple[Members, bool], Kernel] = {}
        self._common: dict[Network, Bools] = {}
        self._data: dict[int, tuple[Batch, Bools]] = {}
        self._assumed: Sequence[Assumption] | None = None
        self._rows: list[tuple[str, Form, Bools]] = []
        self._programs: dict[int, Programs] = {}
        self.nonlinear: dict[str, frozenset[int]] = {}
        self.uncommon = np.zeros(self.count, dtype=bool)  # Where an assumption lacks overlap.

    def _kernel(self, district: District) -> Kernel:
        key = district.members, district in self.route.factual
        if key not in self._kernels:
            self._kernels[key] = self._identify(district)
        return self._kernels[key]

    def _identify(self, district: District) -> Kernel:
        graph, source = self.route.structure.graph, self.route.source(district)
        scope = graph.family(source)
        least, known = self.strata.kernel(source, scope, district in self.route.factual)
        values = least if known.all() else np.where(known, least, np.nan)
        with np.errstate(invalid="ignore"):
            kernel = identify(graph, Kernel(source, scope, values), district.members)
        assert kernel is not None
        return kernel

    def form(self, total: Total) -> Form:
        parts = (self.forms.total(self.route.mean(m)).times(w) for m, w in total.items())
        return sum(parts, Form.number(0))

    def _is_common(self, condition: Network) -> Bools:
        if condition not in self._common:
            chance = self.forms.network(condition).offset.real
            population, least = self.strata.population, 0.0
            if not population.pooled and population.manner is not Manner.EXTRAPOLATED:
                mean = float(chance.mean())
                least = float(scarce(mean, mean * population.cohort.design.units))
            self._common[condition] = chance > least
            # An event about the covariates has the chance 0 or 1, which is no lack of overlap.
            self.uncommon |= (chance > 0) & (chance <= least)
        return self._common[condition]

    def rows(self, assumptions: Sequence[Assumption]) -> list[tuple[str, Form, Bools]]:
        """The inequalities that are linear in one component or in none, each with its source."""
        if assumptions is not self._assumed:
            self._assumed, self._rows, self._programs, self.nonlinear = assumptions, [], {}, {}
            for text, comparison in ((a.text, c) for a in assumptions for c in a.comparisons):
                try:
                    for form, applies in inequalities(self.forms, comparison, self._is_common):
                        if len(form.components) > 1:
                            raise NotLinear(form.components)
                        self._rows.append((text, form, applies))
                except NotLinear as product:
                    self.nonlinear[text] = product.components
        return self._rows

    def direction(self, form: Form) -> Direction:
        return Direction.of(form, self.route.vectors, self.count)

    def programs(self, component: int, assumptions: Sequence[Assumption]) -> Programs:
        rows, template = self.rows(assumptions), self.route.template(component)
        family = self.route.structure.graph.family
        if component not in self._data:
            parts = [self.strata.kernel(own, family(own)) for own in template.kernels]
            parts = parts or [(np.empty((0, self.count)), np.empty((0, self.count), dtype=bool))]
            least, known = ([own[k].reshape(-1, self.count) for own in parts] for k in (0, 1))
            self._data[component] = np.concatenate(least), np.concatenate(known)
        if component not in self._programs:
            assumed = [
                (self.direction(form), form.offset, applies)
                for _, form, applies in rows
                if form.components == {component}
            ]
            beyond = [self.strata.population.beyond(family(own)) for own in template.kernels]
            self._programs[component] = Programs.of(
                template, self._data[component], np.concatenate([[], *beyond]) > 0, assumed
            )
        return self._programs[component]


class Group(NamedTuple):
    """Cases that take one route. Duals are chosen on `choosing`, which may be `scoring` itself."""

    places: Ints
    scoring: Bound
    choosing: Bound


class Scorer:
    """Scores any sum of the measures of a `query`, under assumptions about those of `assumed`.

    `joined` is as for a `Route`.
    """

    def __init__(
        self,
        population: Population,
        query: Collection[Measure],
        assumed: Collection[Measure],
        joined: bool = False,
    ) -> None:
        self.population, self._query, self._assumed = population, query, assumed
        self._joined, self._regrets = joined, dict[object, Regret]()
        self.routes: dict[frozenset[Members], Route] = {}
        self.left_out: dict[str, None] = {}  # Assumptions that bear on the query, but not linearly.
        self.repaired = False  # Whether learnt probabilities were found to break the model.
        structure = population.structure
        families = (structure.graph.family(own.members) for own in structure.components)
        widest = max(int(np.prod(structure.shape(own), dtype=np.float64)) for own in families)
        self._step = max(_CHUNK // widest, 1_000)

    def route(self, unknown: frozenset[Members] = frozenset()) -> Route:
        if unknown not in self.routes:
            structure, cohort = self.population.structure, self.population.cohort
            self.routes[unknown] = Route(
                structure, self._query, self._assumed, cohort.do, unknown, cohort.last, self._joined
            )
        return self.routes[unknown]

    @property
    def regret(self) -> Regret:
        """The greatest so far, in standard errors."""
        return max(self._regrets.values(), default=Regret())

    def thin(self, assumptions: Sequence[Assumption]) -> Bools:
        """The rows whose bounds are wider, or may be, for their lack of overlap."""
        population = self.population
        found = np.zeros(len(population.cases), dtype=bool)
        for places, bound, _ in self.groups():
            components = bound.route.structure.components
            free = {v for k in bound.route.free for v in components[k].members}
            for variable in free - population.trivial - population.indicators.keys():
                found[places] |= bound.strata.thin(variable).any(axis=0)
            if free:
                bound.rows(assumptions)
                found[places] |= bound.uncommon
        return found[: len(population.cohort)]

    @property
    def width(self) -> int:
        """The columns of its largest linear program."""
        return max((r.template(k).width for r in self.routes.values() for k in r.free), default=0)

    def groups(self) -> Iterator[Group]:
        if len(self.population.cases) <= _KEPT * self._step:
            return iter(self._kept)
        return self._chunks()

    @cached_property
    def _kept(self) -> list[Group]:
        return list(self._chunks())

    def _chunks(self) -> Iterator[Group]:
        count = len(self.population.cases)
        step = count if self.population.pooled else self._step
        for start in range(0, count, step):
            if start:
                report(Progress("scoring", start, count))
            yield from self._sort(np.arange(start, min(start + step, count)), frozenset())

    def _sort(self, places: Ints, unknown: frozenset[Members]) -> Iterator[Group]:
        """Cases that lack an entry of a kernel go on to a route that does without that kernel."""
        route, cases = self.route(unknown), self.population.cases[places]
        group = self._group(route, places, cases)
        lacking: dict[Members, Bools] = {}
        asked = route.networks(self._query)
        assumed = [own for own in route.networks(self._assumed) if route.linear.is_linear(own)]
        for network in dict.fromkeys([*asked, *assumed]):
            for district, where in group.scoring.forms.lacking(network).items():
                # An assumption is not worth a new free component: it then does not apply.
                if where.any() and (district.component in route.free or network in asked):
                    where = np.broadcast_to(where, len(places))
                    lacking[district.members] = where | lacking.get(district.members, False)
        if not lacking:
            yield group
            return
        patterns, pattern = distinct_rows(np.array(list(lacking.values()), dtype=np.int8).T)
        for row, own in zip(patterns, groups(pattern, len(patterns)), strict=True):
            if more := {members for members, lacks in zip(lacking, row, strict=True) if lacks}:
                yield from self._sort(places[own], unknown | more)
            else:
                yield self._group(route, places[own], cases[own])

    def _group(self, route: Route, places: Ints, cases: Cases) -> Group:
        scoring = choosing = Bound(route, Strata(self.population, cases, True))
        if self.population.pooled and self.population.manner is not Manner.PLUG_IN:
            choosing = Bound(route, Strata(self.population, cases, False, held_out=True))
        return Group(places, scoring, choosing)

    def upper(self, total: Total, assumptions: Sequence[Assumption], search: Search) -> Scores:
        """Once the search's time is up, no more duals are sought than are needed."""
        population = self.population
        values, predicted, corrections = np.empty((3, len(population.cases)))
        for group in self.groups():
            form, guess = group.scoring.form(total), group.choosing.form(total)
            bound, expected = form.offset, guess.offset.real
            for component in sorted(form.components):
                more = self._free(group, component, form, guess, assumptions, search)
                bound, expected = bound + more[0], expected + more[1]
            values[group.places], predicted[group.places] = score(bound), expected
            corrections[group.places] = np.imag(bound) / STEP
            for component in sorted(form.components):
                key = component, tuple((measure, weight > 0) for measure, weight in total.items())
                if key not in self._regrets and group.scoring.route is self.route():
                    self._regrets[key] = self._regret(group, component, form, bound, assumptions)
        by_row = population.by_row
        return Scores(by_row(values), by_row(predicted), population.leaps(corrections))

    def _regret(
        self,
        group: Group,
        component: int,
        form: Form,
        bound: Batch,
        assumptions: Sequence[Assumption],
    ) -> Regret:
        """Where the strata are few, each has a cost of its own, and its error is like any other."""
        scoring, population = group.scoring, self.population
        if population.pooled or population.nuisances.strata is not None:
            return Regret()
        if not is_learnt(cost := scoring.direction(part(form, component))):
            return Regret()
        programs, design = scoring.programs(component, assumptions), population.cohort.design

        def best(stratum: int, vector: Floats) -> Floats:
            solver = self._solver_at(scoring.route, component, programs, stratum)
            limits = programs.limits[:, stratum].real
            return solver.maximise(vector, limits, programs.tight[:, stratum]).columns

        real = group.places < len(population.cohort)
        shares = design.shares[scoring.strata.cases.rows] * real
        if not (shares * cost.size.real).any():
            return Regret()
        possible, likely = regret(cost, shares, best)
        error = float(score(bound)[real].std()) / math.sqrt(design.effective)
        return Regret(possible, likely / error if error else 0.0)

    def identifies(self, total: Total) -> bool:
        """Whether no unit's route has a free factor in this sum."""
        layouts = (r.linear.layout(n) for r in self.routes.values() for n in r.networks(total))
        return not any(layout.piece for layout in layouts)

    def _free(
        self,
        group: Group,
        component: int,
        form: Form,
        guess: Form,
        assumptions: Sequence[Assumption],
        search: Search,
    ) -> tuple[Batch | float, Floats | float]:
        _, scoring, choosing = group
        cost = scoring.direction(part(form, component))
        if not cost.size.any():
            return 0.0, 0.0
        programs = guessed = scoring.programs(component, assumptions)
        wanted = cost if choosing is scoring else choosing.direction(part(guess, component))
        if choosing is not scoring:
            guessed = choosing.programs(component, assumptions)
        if guessed.limits.shape != programs.limits.shape:  # The folds disagree on what applies.
            guessed = programs
        touching = (text for text, own in scoring.nonlinear.items() if component in own or not own)
        self.left_out |= dict.fromkeys(touching)
        design, route = self.population.cohort.design, scoring.route
        units = design.units

        fixed = cost.at(0) if cost.fixed else None

        def solve(stratum: int) -> Dual:
            solver = self._solver_at(
                route, component, programs if programs.fixed else guessed, stratum
            )
            vector = wanted.at(stratum) if fixed is None else fixed
            dual = solver.maximise(
                vector, guessed.limits[:, stratum].real, guessed.tight[:, stratum]
            )
            self.repaired |= solver.repairing
            return dual

        if cost.fixed and programs.fixed:
            pool = search.pool((self.solver(route, component, programs), cost.key))
            found = pool.bounds(solve, programs, guessed.limits.real, cost.size, units, search)
        else:
            mass = wanted.size.real * design.shares[scoring.strata.cases.rows]
            found = by_similar(solve, (cost, programs), (wanted, guessed), mass, units, search)
        return cost.size * found[0], wanted.size.real * found[1]

    def _solver_at(self, route: Route, component: int, programs: Programs, stratum: int) -> Solver:
        if programs.fixed:
            return self.solver(route, component, programs)
        return Solver(programs, programs.rows(stratum))

    def solver(self, route: Route, component: int, programs: Programs) -> Solver:
        key = component, programs.key
        if key not in route.solvers:
            if len(route.solvers) > _SOLVERS:
                route.solvers.clear()
            route.solvers[key] = Solver(programs, programs.rows(0))
        return route.solvers[key]
