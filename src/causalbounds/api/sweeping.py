"""Runs a sweep: the bounds at each value, and then the tipping points between them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from causalbounds.answer.sweep import tipping_point, varied_assumptions, varied_name
from causalbounds.api.asking import Asking
from causalbounds.api.bounds import Bounds, null_of
from causalbounds.api.refitting import Refit, for_each, gathered, refitted
from causalbounds.api.sweep import Sweep
from causalbounds.api.sweep_plan import SweepPlan
from causalbounds.compile.named import implied_by_graph
from causalbounds.compile.program import Interval
from causalbounds.core.errors import ModelError
from causalbounds.core.parallel import Workers
from causalbounds.core.run import Stopped, checkpoint

_CLOSE_ENOUGH = 0.05  # Of a standard error: the choice of duals moves an estimate about so much.


def sweep(asking: Asking, plan: SweepPlan, workers: Workers) -> Sweep:
    """A run that ends early leaves the values that were reached, and no tipping point."""
    found = for_each(asking, partial(_if_reached, asking, plan), plan.values, workers, "values")
    reached = [(value, own) for value, own in zip(plan.values, found, strict=True) if own]
    bounds = tuple(own.bounds for _, own in reached)
    name = varied_name(varied_assumptions(plan.varied, plan.values[0])[0])
    places = [(f"at {name}={value:g}", own) for value, own in reached]
    warnings = gathered((place, (*own.warnings, *own.bounds.warnings)) for place, own in places)
    try:
        of_bounds, of_band = _tipping_points(asking, plan, bounds)
    except Stopped:
        if not reached:
            raise
        of_bounds = of_band = None
        warnings += (
            f"The sweep was stopped after {len(reached):,} of {len(plan.values):,} values, before "
            "it could locate a tipping point.",
        )
    return Sweep(
        plan.query.text,
        "; ".join(plan.varied),
        tuple(value for value, _ in reached),
        bounds,
        tuple(own.compatible for _, own in reached),
        plan.null,
        of_bounds,
        tuple(text for text in warnings if text not in asking.analysis.warnings),
        plan.query.label,
        of_band,
        gathered(
            (place, (*_unplaced(own.notes, place), *own.bounds.notes)) for place, own in places
        ),
    )


def sweeps(asking: Asking, plans: Sequence[SweepPlan], workers: Workers) -> list[Sweep]:
    """Once the run has ended, those that were begun; the last of them then says so."""
    found = [sweep(asking, plans[0], workers)]
    try:
        for plan in plans[1:]:
            checkpoint("sweeping")
            found.append(sweep(asking, plan, workers))
    except Stopped:
        left = f"Ending early left {len(plans) - len(found)} of the queries without a sweep."
        found[-1] = replace(found[-1], warnings=(*found[-1].warnings, left))
    return found


def _unplaced(texts: Sequence[str], place: str) -> list[str]:
    """Without the value that follows a varied assumption, so that alike remarks become equal."""
    return [text.replace(f" {place}", "") for text in texts]


def _tipping_points(
    asking: Asking, plan: SweepPlan, found: Sequence[Bounds]
) -> tuple[float | None, float | None]:
    """That of the bounds, and that of the confidence band."""
    checkpoint("sweeping")
    null = null_of(found, plan.null)
    errors = [error for b in found for error in b.standard_errors or () if 0 < error < math.inf]
    noise = _CLOSE_ENOUGH * min(errors, default=0.0)
    plain = replace(asking, confidence=None, conservative=False)

    def locate(own: Asking, noisy: bool) -> float | None:
        def ends(bounds: Bounds) -> Interval:
            return (own.confidence and bounds.confidence) or (bounds.lower, bounds.upper)

        def at(value: float) -> Interval:
            return ends(_point(own, plan, value, 1).bounds)

        return tipping_point(
            plan.values, list(map(ends, found)), at, null, noise if noisy else None
        )

    of_bounds = locate(plain, any(bounds.estimated for bounds in found))
    of_band = locate(asking, True) if asking.confidence else None
    checkpoint("sweeping")  # Bounds that were cut short would have misled the search.
    return of_bounds, of_band


def _point(asking: Asking, plan: SweepPlan, value: float, workers: Workers) -> Refit:
    added = varied_assumptions(plan.varied, value)
    analysis = refitted(asking.analysis, [*asking.analysis.assumptions, *added])
    as_typed = [replace(own, text=text) for own, text in zip(added, plan.varied, strict=True)]
    if len(idle := implied_by_graph(as_typed, analysis.structure.graph)) == len(added):
        # The curve would be flat, and read as an effect that no confounding can overturn.
        raise ModelError(f"There is nothing to vary. {idle[0]}")
    return Refit.of(asking, plan.query, analysis, workers)


def _if_reached(asking: Asking, plan: SweepPlan, value: float, workers: Workers) -> Refit | None:
    try:
        return _point(asking, plan, value, workers)
    except Stopped:
        return None
