"""The fit of a group whose likelihood does not separate, and so need not be concave.

    maximise sum_rows count * log(top_row(x) / bottom_row(x))   subject to the rules

Here x holds the distributions of the response types of all its components. A row's top is a
polynomial in them, and its bottom is the chance of being selected, or one. Where a component has
several latents, x must also meet the equalities of `credal.independence`.

From each of a few random starts, Newton's method first looks for a model that gives every row its
saturated probability, since none can do better. Failing that, a local search climbs the likelihood,
from those starts and then from some that match the rows in their logarithms.

A rule on several components can often be met by changing any one of them, and random starts may all
choose the same. So each in turn gives way alone, while the others keep their fit without the rules.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from causalbounds.compile.links import Rule, keeps
from causalbounds.compile.program import Link, Points
from causalbounds.compile.query import Compilation
from causalbounds.core.arrays import Bools, Floats, log
from causalbounds.core.errors import DataError, QueryError
from causalbounds.core.limits import EXACT_MISFIT, FIT_SECONDS, LINKED
from causalbounds.core.run import Clock, Progress, checkpoint, report
from causalbounds.credal.constraints import Constraints, Forms
from causalbounds.credal.independence import factorisations
from causalbounds.credal.likelihood import Tally
from causalbounds.credal.sets import Credal
from causalbounds.fit import overlap
from causalbounds.fit.blocks import Block
from causalbounds.fit.groups import Group, GroupFit, Maximum, Route
from causalbounds.fit.missing.em import SAME
from causalbounds.fit.rules import Sorted, Unmet, admitting
from causalbounds.fit.saturated import saturated
from causalbounds.language.tree import Measure, Number
from causalbounds.lp.highs import Unsolved
from causalbounds.solve.polynomial.local import ascend, restore
from causalbounds.solve.polynomial.logarithmic import roughly_met
from causalbounds.solve.polynomial.monomials import Quotients
from causalbounds.solve.polynomial.newton import fisher_scoring, gauss_newton, newton_project
from causalbounds.solve.polynomial.objectives import LogLikelihood
from causalbounds.solve.polynomial.program import PolynomialProgram
from causalbounds.solve.polynomial.spaces import LinearSpace, Space
from causalbounds.solve.polynomial.system import System

_STARTS = 5
_AGREEING = 3  # The search ends once so many starts have reached its best value.
# An unrecorded variable whose states have swapped parts is a maximum of its own, which half of all
# starts may find. So a fit that misses the rows by more than _NEAR a unit takes more starts.
_MORE_STARTS, _NEAR = 12, 1e-3
_YIELDING = 4  # The most components that give way in turn; each costs about two starts.
_NOISE = 1e-14  # The rounding error of a log-likelihood per unit.
_NEWTON_STEPS = 30
_INSIDE = 1e-3  # The share of a random point that lifts a start off the boundary.
_ZEROS = 1e-8, 1e-6, 1e-4, 1e-3  # A variable below each of these in turn is tried at zero.
_MAX_UNSEEN = 64  # Rows that did not occur and get a rule, which lets a solver prove cells zero.
_CUSHION = 1e-2  # Of a row's share of the units: added to its probability, to climb away from zero.


class _Peak(NamedTuple):
    """A local maximum. Of two, the better has more `possible` rows, and then more likelihood."""

    possible: int
    log_likelihood: float
    x: Floats

    def reaches(self, possible: int, log_likelihood: float, within: float = SAME) -> bool:
        return self.possible == possible and self.log_likelihood >= log_likelihood - within


def fit_jointly(group: Group, priors: Sequence[Credal], rules: Sequence[Rule]) -> GroupFit:
    """Maximise the likelihood of the group's rows under `rules` and the graph's equalities."""
    measures = [measure for part in group.parts for measure in part.measures]
    best = np.exp(group.saturated_logs)
    matches = [keeps(measure, value) for measure, value in zip(measures, best, strict=True)]
    found = Sorted(priors[0].responses.structure, priors, [*rules, *matches])
    if set(found.broken) & set(rules):
        raise Unmet(proven=True)
    compiled = found.compiled
    links = [compiled.link(rule) for rule in rules if rule not in found.vacuous]
    try:
        ratios = [next(compiled.quantity(measure).ratios()) for measure in measures]
    except QueryError as error:
        raise DataError(f"No unit can have been recorded. {error}") from None
    if not compiled.sets:
        values = np.array([ratio.value({}) for ratio in ratios])
        return _pinned(group, priors, rules, {}, values)
    system, rows = polynomial_rows(compiled, measures, links)
    exact = None if found.broken else System(system.spaces, [*links, *map(compiled.link, matches)])
    search = _Search(system, rows, group.counts / (group.counts.sum() or 1), best)
    x, maximum = search.run(exact, compiled, links)
    if maximum is Maximum.GLOBAL and not all(saturated(block).proven for block in group.blocks):
        maximum = Maximum.AGREED
    fit = _pinned(group, priors, rules, system.points(x), search.values(x))
    read = {k: own.cells for k, own in compiled.sets.items() if group.blocks}
    credal = {
        k: overlap.keep_products(own, read[k]) if k in read else own
        for k, own in fit.credal.items()
    }
    return replace(
        fit, credal=credal, maximum=maximum, dimension=partial(system.dimension, rows, x)
    )


def polynomial_rows(
    compiled: Compilation, measures: Sequence[Measure], links: Sequence[Link]
) -> tuple[System, Quotients]:
    """The models that meet `links` and the graph's equalities, and the rows' probabilities."""
    spaces = {
        k: LinearSpace(own, factorisations(own.responses, own.cells))
        for k, own in compiled.sets.items()
    }
    system = System(spaces, links)
    ratios = [next(compiled.quantity(measure).ratios()) for measure in measures]
    return system, Quotients.of(ratios, system.offsets)


class _Search:
    """`shares` are the rows' shares of the units, and `best` their saturated probabilities."""

    def __init__(self, system: System, rows: Quotients, shares: Floats, best: Floats) -> None:
        self._system, self._rows, self._shares, self._best = system, rows, shares, best
        self._clock, self._rng = Clock(FIT_SECONDS), np.random.default_rng(0)

    def values(self, x: Floats) -> Floats:
        """The rows' probabilities. What rounding leaves of an impossible row is zero.

        A row that is rare in the data is rare in the fit too, and must not be taken for that.
        """
        values = self._rows.values(self._system.cells(x))
        return np.where(values > np.minimum(LINKED, _CUSHION * self._best), values, 0.0)

    def run(
        self, exact: System | None, compiled: Compilation, links: Sequence[Link]
    ) -> tuple[Floats, Maximum]:
        """`exact` is the system in which the rows also have their `best` probabilities."""
        system, clock = self._system, self._clock
        ceiling = len(self._best), float(self._shares @ np.log(self._best))
        peaks: list[_Peak] = []
        for turn in range(_STARTS if links else _MORE_STARTS):
            checkpoint("fitting")
            report(Progress("fitting", turn))
            start = system.random(self._rng)
            if exact and (x := newton_project(exact, start, _NEWTON_STEPS, clock)) is not None:
                return x, Maximum.GLOBAL
            if (x := restore(system, start, clock)) is not None:
                peaks.append(self._climb(x))
                top = max(peaks, key=lambda peak: peak[:2])
                agreed = sum(p.reaches(*top[:2]) for p in peaks) >= _AGREEING or turn >= _STARTS - 1
                if top.reaches(*ceiling) or (agreed and (links or top.reaches(*ceiling, _NEAR))):
                    break
        further = self._by_ratios(exact) if exact else iter(())
        while not any(peak.reaches(*ceiling) for peak in peaks) and (more := next(further, None)):
            peaks.append(more)
        if not any(peak.reaches(*ceiling) for peak in peaks):
            peaks += self._yielding(compiled, links)
        peaks = peaks or [self._climb(self._any(compiled, links))]
        top = max(peaks, key=lambda peak: peak[:2])
        # The likelihood fixes the rows only to its square root, so equations finish the work.
        x = self._match(exact, top.x) if exact and top.reaches(*ceiling) else None
        if x is None and exact and top.reaches(*ceiling, EXACT_MISFIT):
            x = self._along_ridge(exact, top.x)
        top = self._polished(top) if x is None else top
        checkpoint("fitting")
        if x is not None or top.reaches(*ceiling, LINKED):
            return top.x if x is None else x, Maximum.GLOBAL
        agreed = len(peaks) >= _AGREEING and all(peak.reaches(*top[:2]) for peak in peaks)
        return top.x, Maximum.AGREED if agreed else Maximum.DISPUTED

    def _by_ratios(self, exact: System) -> Iterator[_Peak]:
        """Maxima from starts that nearly match every row. Other climbs may give up a rare one."""
        for _ in range(_AGREEING):
            checkpoint("fitting")
            near = roughly_met(exact, exact.random(self._rng), self._clock)
            if near is not None:
                totals = np.clip(exact.matrix.dot(near), exact.lower, exact.upper)
                start = newton_project(self._system, near, _NEWTON_STEPS, self._clock, totals)
                if start is not None:
                    yield self._climb(start)

    def _yielding(self, compiled: Compilation, links: Sequence[Link]) -> Iterator[_Peak]:
        """Maxima from starts at which one component has given way to the rules, and no other."""
        joined = sorted({k for link in links if link.components[1:] for k in link.components})
        spaces = self._system.spaces
        if not joined or not (free := self._best_in(System(spaces, []))):
            return
        held: dict[int, Space] = {}
        for k in joined:
            own = compiled.sets[k]
            fixed = Constraints.equal(Forms.each(own.cells), free[k].values)
            held[k] = LinearSpace(own.narrowed(fixed), factorisations(own.responses, own.cells))
        for k in self._rng.permutation(joined)[:_YIELDING].tolist():
            checkpoint("fitting")
            if points := self._best_in(System({**spaces, **held, k: spaces[k]}, links)):
                start = restore(self._system, self._system.near(points, self._rng), self._clock)
                if start is not None:
                    yield self._climb(start)

    def _best_in(self, system: System) -> Points | None:
        """A local maximum under other constraints on the same cells, if a point meets them."""
        with suppress(Unsolved):
            if (x := restore(system, system.random(self._rng), self._clock)) is not None:
                search = _Search(system, self._rows, self._shares, self._best)
                return system.points(search._climb(x).x)
        return None

    def _faces(self, system: System, x: Floats) -> Iterator[Floats]:
        """Points of `system` near `x` whose smallest variables are exactly zero.

        A search only creeps toward a zero that the likelihood does not press against. On the face
        that has it, the same maximum is an ordinary one.
        """
        totals, zeros = system.matrix.dot(x), np.count_nonzero(x == 0)
        for least in _ZEROS:
            if zeros < (zeros := np.count_nonzero(x < least)):
                moved = newton_project(system, x * (x >= least), _NEWTON_STEPS, self._clock, totals)
                if moved is not None:
                    yield moved

    def _match(self, exact: System, x: Floats) -> Floats | None:
        """A point near `x` at which the rows have their saturated probabilities."""
        on_face = next(self._faces(exact, x), None)
        return restore(exact, x, self._clock) if on_face is None else on_face

    def _along_ridge(self, exact: System, x: Floats) -> Floats | None:
        """The same, however far from `x`, where the likelihood is too flat to climb."""
        inside = x + _INSIDE * (exact.random(self._rng) - x)
        found = (
            gauss_newton(exact, start, 2 * _NEWTON_STEPS, self._clock) for start in (x, inside)
        )
        return next((own for own in found if own is not None), None)

    def _polished(self, peak: _Peak) -> _Peak:
        """The maximum on a face nearby, where that is no lower."""
        likelihood = self._likelihood(self.values(peak.x) > 0)
        for start in self._faces(self._system, peak.x):
            x = fisher_scoring(self._system, likelihood, start, self._clock, _NEWTON_STEPS)[0]
            if (value := likelihood.value(self._system.cells(x))) >= peak.log_likelihood - _NOISE:
                peak = _Peak(peak.possible, value, x)
        return peak

    def _likelihood(self, possible: Bools) -> LogLikelihood:
        return LogLikelihood(self._rows, self._shares * possible, (~possible).astype(np.float64))

    def _any(self, compiled: Compilation, links: Sequence[Link]) -> Floats:
        """A point that meets the rules, by global search."""
        system, clock = self._system, self._clock
        points, bound = PolynomialProgram(compiled.sets, links, clock, merged=True).find()[:2]
        x = restore(system, system.near(points, self._rng), clock) if points else None
        checkpoint("fitting")
        if x is None:
            raise Unmet(proven=bound == -math.inf)
        return x

    def _climb(self, x: Floats) -> _Peak:
        """First make as many rows possible as can be, and then maximise their likelihood."""
        system, rows, shares = self._system, self._rows, self._shares
        if (self.values(x) < shares * _CUSHION / 10).any():
            x = ascend(system, LogLikelihood(rows, shares, shares * _CUSHION), x, self._clock)
        possible = self.values(x) > 0
        likelihood = self._likelihood(possible)
        x = ascend(system, likelihood, x, self._clock)
        return _Peak(int(possible.sum()), likelihood.value(system.cells(x)), x)


def _pinned(
    group: Group, priors: Sequence[Credal], rules: Sequence[Rule], points: Points, values: Floats
) -> GroupFit:
    """All models that give the rows the `values` that they have at `points`.

    Complete rows say that in one component each, and go into its credal set. Others become rules.

    Where the values are the data's own but for the search's tolerance, the data's are kept. Rows
    can be so nearly dependent that a miss of 1e-9 in them is a miss of 0.1 in what they imply.
    """
    best = np.exp(group.saturated_logs)
    if matched := bool(np.abs(values - best).max(initial=0) <= LINKED and values.all()):
        values = best
    tallies = {k: list(own) for k, own in group.tallies.items()}
    kept, first = list(rules), len(group.parts) - len(group.blocks)
    for block, own in zip(group.blocks, group.by_part(values)[first:], strict=True):
        if block.covered(own):
            for k, tally in block.tallies([prior.responses for prior in priors]).items():
                tallies[k].append(tally)
        else:
            kept += _rules(block, own)
    credal = _credal_sets(priors, tallies, points, matched)
    return GroupFit(group, Route.POLYNOMIAL, credal, log(values) - group.saturated_logs, kept)


def _credal_sets(
    priors: Sequence[Credal], tallies: Mapping[int, Sequence[Tally]], points: Points, matched: bool
) -> dict[int, Credal]:
    found = {}
    for k, own in tallies.items():
        member = points[k] if k in points else priors[k].member(np.zeros((1, 1), np.int64))
        credal = priors[k].narrowed(member=member)
        found[k] = _held(credal, own, matched) if own else credal
    return found


def _held(credal: Credal, tallies: Sequence[Tally], matched: bool) -> Credal:
    """The set in which the cells that were seen keep their fitted probabilities.

    Those are the frequencies if the fit has `matched` them, and else its member's.
    """
    forms = Forms.stack([Forms.each(tally.cells) for tally in tallies])
    member = credal.member(forms.cells)
    frequencies = np.concatenate([tally.kernel.values[tally.seen] for tally in tallies])
    near = matched and np.abs(member.values - frequencies).max() <= 10 * LINKED
    values = frequencies if near else member.values
    parts = np.split(values, np.cumsum([len(tally.cells) for tally in tallies]))
    kernels = [tally.with_values(part) for tally, part in zip(tallies, parts, strict=False)]
    kept = admitting(Constraints.equal(forms, values), member.values)
    constraints = Constraints.stack([kept, credal.constraints])
    held = Credal(credal.responses, lambda: constraints, kernels, member)
    return overlap.keep_fitted(held) if credal.responses.component.overlapping else held


def _rules(block: Block, values: Floats) -> list[Rule]:
    """That each row keeps its fitted probability."""
    rules = [keeps(measure, value) for measure, value in zip(block.measures, values, strict=True)]
    # The rules on the rows imply those on the strata, but only while someone is selected. Solvers
    # take in that limit too, where the rows say nothing.
    for measure, same, within in block.strata() if block.filled(values) else ():
        if values[same].sum() < values[within].sum():
            share = Number(float(values[same].sum() / values[within].sum()))
            rules.append(Rule(measure, "=", share))
    if block.given and block.filled(values):
        rules += [keeps(block.measure(row), 0.0) for row in block.unseen_rows(_MAX_UNSEEN)]
    return rules
