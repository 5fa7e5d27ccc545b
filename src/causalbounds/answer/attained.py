"""What models that fit have been shown to attain: a solver's points, once they pass the audit."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from causalbounds.answer.auditor import BEATEN, NO_VALUE, Auditor, Offer, Shown, within
from causalbounds.answer.existence import Search, patience, searches
from causalbounds.audit.circuit import Budget, OutOfTime
from causalbounds.compile.program import Interval, Points, Program
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import ENORMOUS, SHARP
from causalbounds.core.run import Clock
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression
from causalbounds.solve.solution import Solution, meets

AHEAD_SHARE = 0.25
"""The most of a query's time that is spent on models before the solver has begun."""

_BUG = "This is a bug: please report it."


class Attained(NamedTuple):
    """The bounds, and the lowest and the highest model that has been shown to fit, if any has.

    `account` says in a few words what the audit came to.
    """

    outer: Interval
    ends: tuple[Shown, Shown] | None
    account: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class Attainment:
    """The passage of one query's solution through the audit."""

    def __init__(self, fitted: Fitted, query: Expression, program: Program, clock: Clock) -> None:
        self._clock, self._patience = clock, patience(clock)
        self._fitted, self._program = fitted, program
        self._overlapping = [k for k, c in enumerate(fitted.structure.components) if c.overlapping]
        # Those that the answer reads, and those whose fit is more than a linear program.
        audited = {*program.sets, *program.identified, *self._overlapping}
        self._auditor = Auditor(fitted, query, audited.union(*(t.components for t in fitted.ties)))
        self._offers: tuple[list[Offer], list[Offer]] = [], []
        self._faults: list[str] = []
        self._strays: list[float] = []  # Values of models that fit, which were not as claimed.
        self._undefined = False
        self._failed_search: tuple[int, Search] | None = None

    def search_ahead(self) -> None:
        """Look for the models that the solver will not, before it can use up the time."""
        self._rest(self._program.sets, AHEAD_SHARE)

    def follow(self, solution: Solution) -> None:
        """Keep a solver's best models so far, to fall back on should its last ones fail."""
        ends = zip(self._offers, solution.inner or (), solution.points, strict=False)
        for offers, end, points in ends:
            if not offers or offers[-1].points is not points:
                offers.append(Offer(points, _claimed(end, solution.outer)))

    def unaudited(self, solution: Solution, account: str, rest: Points | None = None) -> Attained:
        """A solution on the solver's own word. Every model has the value of a closed interval."""
        values = solution.inner or solution.outer
        low, high = (
            Shown(value, self._auditor.model({**(rest or {}), **points}))
            for value, points in zip(values, solution.points, strict=True)
        )
        return Attained(solution.outer, (low, high), account)

    def audited(self, solution: Solution) -> Attained:
        """The solver's models or, if it has none that passes, any model that can be found."""
        self.follow(solution)
        outer, budget = solution.outer, Budget(self._clock)
        rest = self._rest(solution.points[0] if solution.inner else ())
        try:
            shown = [] if rest is None else self._solvers_models(rest, budget)
            if not shown and rest is not None and (whole := self._rest(())) is not None:
                shown = self._first_to_pass([Offer(whole, outer)], budget)
            if not shown and (fault := self._auditor.fault_of_fit(budget)):
                message = (
                    f"The fitted model failed its audit: {fault}. The bounds that rested on it "
                    f"were discarded for those that hold without data. {_BUG}"
                )
                return Attained(self._auditor.widest(), None, "failed by the fit", (message,))
            if not shown and self._faults:  # The solver's constraints may not be the fit's.
                self._strays.append(self._auditor.value_in_fit(budget))
        except (OutOfTime, TooLargeError) as error:
            reason = "time ran out" if isinstance(error, OutOfTime) else "the models are too large"
            if rest is None or self._faults or not (solution.inner or _one_value(outer)):
                return self._conclude(outer, [], f"not finished, since {reason}")
            message = f"The witnesses passed the solver's checks, but not an audit, since {reason}."
            kept = self.unaudited(solution, f"not finished, since {reason}", rest)
            return kept._replace(warnings=(message,))
        passed = "the witnesses" if shown else "the fit, but there is no witness"
        failed = f"; {len(self._faults)} more failed" if self._faults else ""
        return self._conclude(outer, shown, f"passed by {passed}{failed}")

    def _solvers_models(self, rest: Points, budget: Budget) -> list[Shown]:
        """At each end the best that passes, of the last, the second last, the fourth last..."""
        low, high = self._offers
        shown = []
        for offers in (low,) if low and low[-1].points is high[-1].points else (low, high):
            chosen = (offers[-(2**k)] for k in range(len(offers).bit_length()))
            whole = (offer._replace(points={**rest, **offer.points}) for offer in chosen)
            shown += self._first_to_pass(whole, budget)
        return shown

    def _first_to_pass(self, offers: Iterable[Offer], budget: Budget) -> list[Shown]:
        for offer in offers:
            outcome = self._auditor.examine(offer, budget)
            if isinstance(outcome, Shown):
                return [outcome]
            if outcome.fault == NO_VALUE and not self._offers[0]:
                self._undefined = True  # Nobody has said that it had one.
            else:
                self._faults.append(outcome.fault)
                self._strays.append(outcome.value)
        return []

    def _rest(self, covered: Collection[int], share: float = 1.0) -> Points | None:
        """Points for the overlapping components beyond those `covered`; None if one has none."""
        points: Points = {}
        self._failed_search = None
        wanted = [k for k in self._overlapping if k not in covered]
        clock = Clock(min(share * self._clock.remaining, self._patience), self._clock)
        for k, search in searches(self._fitted, wanted, clock):
            if search.points is None:
                self._failed_search = k, search
                return None
            points = {**points, **search.points}
        return points

    def _conclude(self, outer: Interval, shown: list[Shown], account: str) -> Attained:
        """Discard bounds that a model beats, and say why an answer has no witness."""
        warnings, notes, (lower, upper) = [], [], outer
        for value in self._strays:
            if not math.isnan(value) and not within(value, outer, BEATEN, self._auditor.scale):
                lower, upper = self._auditor.widest()
                warnings = [
                    f"A model has the value {value:.6g}, outside the bounds that were computed. "
                    f"They were discarded for those that hold without data. {_BUG}"
                ]
        for place, (value, model) in enumerate(shown):
            limit = math.copysign(math.inf, value)
            if ENORMOUS * self._auditor.scale < abs(value) < math.inf and limit in (lower, upper):
                shown[place] = Shown(limit, model)
                notes.append(f"{limit} is a limit, whose witness gives {value:.0e}")
        shown.sort(key=lambda own: own.value)
        ends = (shown[0], shown[-1]) if shown else None
        if self._faults and not (ends and meets((ends[0].value, ends[1].value), (lower, upper))):
            warnings.append(f"A model failed its audit, and so is no witness: {self._faults[0]}.")
        if self._failed_search:
            component, search = self._failed_search
            names = self._fitted.structure.components[component]
            if search.finished and not search.refused:
                warnings.append(
                    f"No model of the graph was found that fits the data on {names}, whose latents "
                    "overlap. The bounds hold for every model that fits, but there may be none."
                )
            elif _one_value((lower, upper)):  # An open interval says as much by itself.
                reason = f"{names} are too many to search" if search.refused else "time ran out"
                notes.append(f"no model of the graph was found, since {reason}")
        elif self._undefined and _one_value((lower, upper)):
            notes.append("no model was found in which the query has a value")
        return Attained((lower, upper), ends, account, tuple(warnings), tuple(notes))


def _claimed(value: float, outer: Interval) -> Interval:
    """On the way to an infinite end a value keeps few digits, so only its size is claimed."""
    limit = math.copysign(math.inf, value)
    if ENORMOUS < abs(value) < math.inf and limit in outer:
        return (ENORMOUS, limit) if value > 0 else (limit, -ENORMOUS)
    return value, value


def _one_value(ends: Interval) -> bool:
    return ends[1] - ends[0] <= SHARP
