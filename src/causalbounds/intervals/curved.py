"""The likelihood region where rows of data or assumptions multiply several components.

It is then no polytope. Each end is a climb from its witness by sequential linear programming
(Fletcher and Sainz de la Maza 1989): the query and the rows are replaced by their tangents, within
a trust region that grows while those are a good guide and shrinks where they are not.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from causalbounds.answer.query import Answer
from causalbounds.compile.program import Quantity
from causalbounds.compile.query import Compilation
from causalbounds.core.arrays import Floats, Sparse
from causalbounds.core.limits import LINKED, RARE
from causalbounds.core.run import Clock
from causalbounds.credal.independence import factorisations, independences
from causalbounds.intervals.climbing import INSIDE, Position, Stuck, divisors, witness
from causalbounds.intervals.deviance import Deviance, check_width
from causalbounds.intervals.request import OutOfTime, Request
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.solve.polynomial.latents import LatentPoint
from causalbounds.solve.polynomial.local import restore
from causalbounds.solve.polynomial.monomials import Quotients
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.spaces import LinearSpace
from causalbounds.solve.polynomial.stars import StarPoint
from causalbounds.solve.polynomial.system import System

_CORRECTIONS = 3  # Solves of one step, each allowing for the curvature that the last one met.
_RETURN_STEPS = 8  # Of Newton's method, from the end of a step back onto the constraints.
_OVERSHOOT = 0.005  # Of the allowance, in one step. It can only widen the interval.
_FAIR = 0.25  # The share of its promised gain that a step must have.
_LEAST_ROOM = 0.05  # Added to the root of a variable, so that one at zero can move.
_WIDEST = 20.0  # A radius that leaves even such a variable all of [0, 1].
_NARROWEST = 0.01  # A radius, in standard errors, that shows the tangents to be no guide.
_TRUSTED = 1 / 3, 10 / 3  # The radii, in standard errors, between which a promise is weighed.


class Curved:
    """Raises `Stuck` or `TooLargeError` where it cannot give an interval."""

    def __init__(self, request: Request, found: Answer, clock: Clock) -> None:
        self._request, self._found, self._clock = request, found, clock
        fitted, read = request.fitted, request.components()
        assumptions = fitted.assumptions
        fits = [fit for fit in fitted.groups if not read.isdisjoint(fit.credal)]
        logs = np.concatenate([fit.logs for fit in fits])
        possible = np.flatnonzero(np.isfinite(logs))
        check_width(0, len(possible))
        every = [measure for fit in fits for part in fit.group.parts for measure in part.measures]
        measures, self._fitted = [every[row] for row in possible], np.exp(logs[possible])
        self._counts = np.concatenate([fit.group.counts for fit in fits])[possible]
        rules = [rule for rule in assumptions.pending if assumptions.reach[rule] & read]
        expressions = [request.query, *measures, *(rule.expression for rule in rules)]
        compiled = Compilation.of(fitted.structure, assumptions.priors(), expressions, clock)
        self.quantity = compiled.quantity(request.query)
        self.units = max(float(self._counts.sum()), 1.0)
        selectors = {v for fit in fits for block in fit.group.blocks for v in block.selecting}
        self._selecting = {fitted.structure.component_of[v] for v in selectors}
        self._selecting -= set(self.quantity.components)
        if any(divisors(self.quantity)):
            raise Stuck
        spaces = {}
        for k, own in compiled.sets.items():
            # Only a witness with its latents apart is sure to meet more than the factorisations.
            apart = isinstance(found.points[0].get(k), LatentPoint | StarPoint)
            products = independences if apart else factorisations
            spaces[k] = LinearSpace(own, products(own.responses))
        self._sets = {k: space.projection for k, space in spaces.items()}
        self._system = system = System(spaces, [compiled.link(rule) for rule in rules])
        check_width(system.matrix.shape[1], len(measures))
        ratios = [next(compiled.quantity(measure).ratios()) for measure in measures]
        self._rows = Quotients.of(ratios, system.offsets)
        self._rng = np.random.default_rng(request.seed)
        self._inside, self._at_fit = system.random(self._rng), 0

    def climbs(
        self, quantity: Quantity, sign: int, freedom: int, before: Position | None
    ) -> Sequence[Iterator[Position]]:
        start = before.at if before and before.at is not None else self._start(sign > 0)
        deviance = Deviance(self._counts, self._fitted, self._request.level, freedom)
        return [self._steps(Formula(quantity, sign, self._system.offsets), deviance, start)]

    def freedom(self, at: Floats) -> int:
        return 1 + self._at_fit - self._system.dimension(self._rows, at)

    def _start(self, side: int) -> Floats:
        """Just inside the witness of one end, from which the constraints are then counted."""
        system = self._system
        points = witness(self._request.fitted, self._found.points[side], self._sets)
        x = self._most_selected(system.near(points, self._rng))
        if not (selected := self._rows.bottom.values(system.cells(x)).min(initial=1)) > RARE / 10:
            raise Stuck  # The end is a limit in which nobody is selected.
        self._at_fit = system.dimension(self._rows, x)
        return x + INSIDE / self.units * float(selected) * (self._inside - x)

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
        return (
            x
            if found is None or system.misses(system.cells(found)).max(initial=0) > LINKED
            else found
        )

    def _steps(self, formula: Formula, deviance: Deviance, start: Floats) -> Iterator[Position]:
        """A variable may move by the radius times its root, as its standard error goes with that.

        A promise counts for less the wider the radius, since it then leaves less in doubt.
        """
        system, radius = self._system, 1.0
        x = restore(system, start, self._clock)
        if self._clock.expired:
            raise OutOfTime
        if x is None or not self._spent(deviance, x) < 2:  # It is far outside the region.
            return
        while (errors := radius * math.sqrt(self.units)) >= _NARROWEST:
            if not math.isfinite(here := formula.value(system.cells(x))):
                return
            share, moved = max(self._spent(deviance, x), 1.0), None
            targets = self._targets(formula, deviance, x, radius, share)
            promised, _ = first = next(targets, (math.inf, x))
            yield Position(here, promised * _TRUSTED[0] / float(np.clip(errors, *_TRUSTED)), x)
            for _, target in itertools.chain([first], targets):
                landed = restore(system, target, self._clock, radius, _RETURN_STEPS)
                if landed is not None and self._spent(deviance, landed) <= share + _OVERSHOOT:
                    fair = formula.value(system.cells(landed)) - here > _FAIR * promised
                    moved = landed if fair else None
                    break
            x, radius = (x, radius / 3) if moved is None else (moved, min(2 * radius, _WIDEST))

    def _targets(
        self, formula: Formula, deviance: Deviance, x: Floats, radius: float, share: float
    ) -> Iterator[tuple[float, Floats]]:
        """The gain that the tangents at `x` promise, and where, within `share` of the allowance.

        Each further target shifts the tangents by what they missed at the last one.
        """
        system, cells, chain = self._system, self._system.cells(x), self._system.jacobian(x)
        slope = chain.T.dot(formula.slopes(cells).dense()[0])
        links, rows = (own.jacobian(cells).times(chain) for own in (system.rows, self._rows))
        matrix = Sparse.stack([system.matrix, links])
        at, room = x, radius * (np.sqrt(x) + _LEAST_ROOM)
        for _ in range(_CORRECTIONS):
            shift = system.rows.values(system.cells(at)) - links.dot(at)
            lower = np.append(system.lower, system.row_limits[0] - shift - LINKED)
            upper = np.append(system.upper, system.row_limits[1] - shift + LINKED)
            offsets = self._rows.values(system.cells(at)) - rows.dot(at)
            if not np.isfinite(np.concatenate([slope, shift, offsets])).all():
                return
            program = deviance.program((matrix, lower, upper), rows, offsets, share)
            program.bound_columns(np.arange(len(x)), np.maximum(x - room, 0), x + room)
            try:
                columns = program.maximise(np.pad(slope, (0, deviance.width)), self._clock).columns
            except Unsolved:
                return
            if columns is None or self._clock.expired:
                raise OutOfTime
            at = columns[: len(x)]
            yield float(slope @ (at - x)), at

    def _spent(self, deviance: Deviance, x: Floats) -> float:
        return deviance.spent(self._rows.values(self._system.cells(x)))
