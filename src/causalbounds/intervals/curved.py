"""The profile-likelihood interval where rows of data or assumptions multiply several components.

The likelihood region is then no polytope. Each end is a climb from its witness, by linear programs
in which the rows are replaced by their tangents, each within a trust region.
"""

import math

import numpy as np

from causalbounds.answer.query import Answer
from causalbounds.compile.program import Interval
from causalbounds.compile.query import Compilation
from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.limits import LINKED, PROFILE_STEPS, RARE, SHARP
from causalbounds.core.run import Clock
from causalbounds.credal.independence import factorisations, independences
from causalbounds.fit.groups import Group, GroupFit
from causalbounds.intervals.climbing import INSIDE, Stuck, divisors, negligible, witness
from causalbounds.intervals.deviance import Deviance, check_width
from causalbounds.intervals.request import OutOfTime, Request
from causalbounds.language.tree import Measure
from causalbounds.lp.highs import Infeasible, LinearProgram
from causalbounds.solve.polynomial.latents import LatentPoint
from causalbounds.solve.polynomial.local import restore
from causalbounds.solve.polynomial.monomials import Quotients
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.spaces import LinearSpace
from causalbounds.solve.polynomial.system import System

_CORRECTIONS = 3  # Solves of one step, each allowing for the curvature that the last one met.
_OVERSHOOT = 0.005  # Of the allowance, in one step. It can only widen the interval.
_NARROWEST = 0.01  # A trust region, in standard errors, that shows the tangents to be no guide.


def curved_interval(request: Request, found: Answer, clock: Clock) -> Interval:
    """Raises `Stuck` or `TooLargeError` where it cannot give one."""
    climber = _Climber(request, found, clock)
    return -climber.end(-1), climber.end(1)


class _Climber:
    def __init__(self, request: Request, found: Answer, clock: Clock) -> None:
        self._request, self._found, self._clock = request, found, clock
        fitted, read = request.fitted, request.components()
        evidence, assumptions = fitted.evidence, fitted.evidence.assumptions
        fits = {group: fit for group, fit in evidence.fits.items() if read & group.tallies.keys()}
        seen = [row for group, fit in fits.items() for row in _seen(group, fit)]
        selectors = {v for group in fits for block in group.blocks for v in block.selecting}
        check_width(0, len(seen))
        measures = [measure for measure, _, _ in seen]
        self._counts, self._fitted = np.array([row[1:] for row in seen]).reshape(-1, 2).T
        self._units = max(float(self._counts.sum()), 1.0)
        rules = [rule for rule in assumptions.pending if assumptions.reach[rule] & read]
        expressions = [request.query, *measures, *(rule.expression for rule in rules)]
        compiled = Compilation.of(fitted.structure, assumptions.priors(), expressions)
        self._quantity = compiled.quantity(request.query)
        self._selecting = {fitted.structure.component_of[v] for v in selectors}
        self._selecting -= set(self._quantity.components)
        if any(divisors(self._quantity)):
            raise Stuck
        spaces = {}
        for k, own in compiled.sets.items():
            # Only a witness with its latents apart is sure to meet more than the factorisations.
            apart = isinstance(found.points[0].get(k), LatentPoint)
            products = independences if apart else factorisations
            spaces[k] = LinearSpace(own, products(own.responses))
        self._sets = {k: space.projection for k, space in spaces.items()}
        self._system = system = System(spaces, [compiled.link(rule) for rule in rules])
        check_width(system.matrix.shape[1], len(seen))
        ratios = [next(compiled.quantity(measure).ratios()) for measure in measures]
        self._rows = Quotients.of(ratios, system.offsets)
        self._rng = np.random.default_rng(request.seed)
        self._inside = system.random(self._rng)

    def end(self, sign: int) -> float:
        """The most of `sign * query`, in a region that grows with the kinks that it meets."""
        system, fitted, side = self._system, self._request.fitted, sign > 0
        limit = sign * self._quantity.limits[side]
        if sign * self._found.outer[side] >= limit:
            return limit
        formula = Formula(self._quantity, sign, system.offsets)
        start = system.near(witness(fitted, self._found.points[side], self._sets), self._rng)
        start = self._most_selected(start)
        if not (least := self._rows.bottom.values(system.cells(start)).min(initial=1)) > RARE / 10:
            raise Stuck  # The end is a limit in which nobody is selected.
        at_fit, freedom = system.dimension(self._rows, start), 1
        x = start + INSIDE / self._units * least * (self._inside - start)
        while True:
            deviance = Deviance(self._counts, self._fitted, self._request.level, freedom)
            x = self._climb(formula, deviance, x)
            if (needed := 1 + at_fit - system.dimension(self._rows, x)) <= freedom:
                return formula.value(system.cells(x))
            freedom = needed

    def _most_selected(self, x: Floats) -> Floats:
        """The same rows with as many selected as can be, which keeps their tangents of use.

        Only one selector that the query does not read moves, and the rows are linear in that.
        """
        system, top, bottom = self._system, self._rows.top, self._rows.bottom
        if len(self._selecting) != 1:
            return x
        cells, chain = system.cells(x), system.jacobian(x)
        below = bottom.jacobian(cells).times(chain)
        slopes = top.jacobian(cells).times(chain).plus(below.scaled(-self._fitted))
        level = slopes.dot(x) - top.values(cells) + self._fitted * bottom.values(cells)
        lower, upper = (
            np.append(system.lower, level - LINKED),
            np.append(system.upper, level + LINKED),
        )
        program = LinearProgram(Sparse.stack([system.matrix, slopes]), lower, upper)
        widths = [space.matrix.shape[1] for space in system.spaces.values()]
        held = np.flatnonzero(np.repeat([k not in self._selecting for k in system.spaces], widths))
        program.bound_columns(held, x[held], x[held])
        found = program.maximise(below.T.dot(np.ones(len(level)))).columns
        assert found is not None
        return x if system.misses(system.cells(found)).max(initial=0) > LINKED else found

    def _climb(self, formula: Formula, deviance: Deviance, start: Floats) -> Floats:
        system, radius, side = self._system, 1.0, formula.sign > 0
        x = restore(system, start, self._clock)
        if self._clock.expired:
            raise OutOfTime
        if x is None or not self._spent(deviance, x) < 2:
            raise Stuck
        assert self._found.inner is not None
        bound = formula.sign * self._found.inner[side]
        for _ in range(PROFILE_STEPS):
            here = formula.value(system.cells(x))
            errors = radius * math.sqrt(self._units)
            if not math.isfinite(here) or errors < _NARROWEST:
                break
            # A wide trust region that promises little leaves less in doubt than a narrow one.
            small = negligible(abs(here - bound), self._units) * min(max(3 * errors, 1), 10)
            promised, moved = self._step(formula, deviance, x, radius, small)
            if promised <= small:
                if here < bound - small - SHARP:
                    break
                return x
            x, radius = (x, radius / 3) if moved is None else (moved, min(2 * radius, 20.0))
        raise Stuck

    def _step(
        self, formula: Formula, deviance: Deviance, x: Floats, radius: float, small: float
    ) -> tuple[float, Floats | None]:
        """The gain that the tangents promise, and a point that has a fair part of it, if any."""
        system, cells, chain = self._system, self._system.cells(x), self._system.jacobian(x)
        slope = chain.T.dot(formula.slopes(cells).dense()[0])
        links, rows = (own.jacobian(cells).times(chain) for own in (system.rows, self._rows))
        matrix, share = Sparse.stack([system.matrix, links]), max(self._spent(deviance, x), 1.0)
        at, promised, room = x, math.inf, radius * (np.sqrt(x) + 0.05)
        for turn in range(_CORRECTIONS):
            shift = system.rows.values(system.cells(at)) - links.dot(at)
            lower = np.append(system.lower, system.row_limits[0] - shift - LINKED)
            upper = np.append(system.upper, system.row_limits[1] - shift + LINKED)
            offsets = self._rows.values(system.cells(at)) - rows.dot(at)
            if not np.isfinite(np.concatenate([slope, shift, offsets])).all():
                break
            program = deviance.program((matrix, lower, upper), rows, offsets, share)
            program.bound_columns(np.arange(len(x)), np.maximum(x - room, 0), x + room)
            try:
                columns = program.maximise(np.pad(slope, (0, deviance.width)), self._clock).columns
            except Infeasible:
                break
            if columns is None or self._clock.expired:
                raise OutOfTime
            at = columns[: len(x)]
            if not turn and (promised := float(slope @ (at - x))) <= small:
                break
            moved = restore(system, at, self._clock, radius, steps=8)
            if moved is not None and self._spent(deviance, moved) <= share + _OVERSHOOT:
                gain = formula.value(system.cells(moved)) - formula.value(cells)
                return promised, moved if gain > promised / 4 else None
        return promised, None

    def _spent(self, deviance: Deviance, x: Floats) -> float:
        return deviance.spent(self._rows.values(self._system.cells(x)))


def _seen(group: Group, fit: GroupFit) -> list[tuple[Measure, float, float]]:
    """Each row that the fit allows, with its count and its fitted probability."""
    blocks = group.as_blocks()
    values = fit.values
    if values is None:
        values = np.concatenate([[], *(block.saturated.values for block in blocks)])
    rows = [row for block in blocks for row in zip(block.measures, block.counts, strict=True)]
    return [(*row, value) for row, value in zip(rows, values, strict=True) if value > 0]
