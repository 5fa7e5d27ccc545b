"""What one answer rests on, beyond the data as they are."""

import math
from typing import NamedTuple

import numpy as np

from causalbounds.compile.plan import plan_of
from causalbounds.compile.program import Interval, Program
from causalbounds.core.errors import listing
from causalbounds.core.limits import SHARP
from causalbounds.core.run import Clock
from causalbounds.fit.groups import Route
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression, Setting
from causalbounds.language.walking import walk

_PRINTED = 5e-5  # A difference that shows in four decimals.
_EXAMPLES = 2  # Unseen contexts that a warning names.


class Caveats(NamedTuple):
    """`notes` are short, and are printed beside the bounds."""

    warnings: list[str]
    notes: list[str]


def caveats(
    fitted: Fitted, query: Expression, program: Program, outer: Interval, clock: Clock
) -> Caveats:
    """For the bounds `outer` of a query that was compiled to `program`."""
    said, point = Caveats([], []), outer[1] - outer[0] <= SHARP
    if program.unseen and not point:
        said.warnings.append(_unseen(fitted, query, program))
    fits = [fit for fit in fitted.groups if fit.route is not Route.FREQUENCIES]
    if not fits or not fitted.samples:
        return said
    from causalbounds.diagnostics.determination import barely_determined
    from causalbounds.diagnostics.plug_in import plug_in

    read = fitted.joined(plan_of(fitted.structure, (query,)).means.components)
    fits = [fit for fit in fits if not read.isdisjoint(fit.credal)]
    raw = plug_in(fitted, fits, query, clock) if point and fits else None
    if raw is not None and abs(raw - outer[0]) >= _PRINTED:
        said.notes.append(f"{raw:z.4f} before the fit")
        # The standard error of a difference of two shares is at most about 1 / sqrt(units).
        units = min(float(sample.counts.weights.sum()) for sample in fitted.samples)
        if fitted.compatible and abs(raw - outer[0]) > max(abs(raw), 1) / math.sqrt(units):
            said.warnings.append(
                f"The fit moved this answer from {raw:z.4f}, which the data give as they are, to "
                f"{outer[0]:z.4f}. They miss an assumption or an inequality of the model, by what "
                "may be noise, and the fit has to mend that. Sparse cells make it worse."
            )
    if not fitted.exact and (weak := barely_determined(fitted, fits, query, outer, clock)):
        said.warnings.append(weak)
    return said


def _unseen(fitted: Fitted, query: Expression, program: Program) -> str:
    examples = listing(program.unseen[:_EXAMPLES], _EXAMPLES, "; ")
    others = ", and other contexts" if program.unseen[_EXAMPLES:] else ""
    share = _share_in_unseen_strata(fitted, query, program)
    units = f" {100 * share:.3g}% of the units are in a stratum that has one." if share else ""
    return (
        f"The data say nothing about {examples}{others}. Every response is allowed in such an "
        f"unseen context, which widens the bounds.{units}"
    )


def _share_in_unseen_strata(fitted: Fitted, query: Expression, program: Program) -> float:
    """Of the units in the first table. A stratum is a context, less what the query sets."""
    if not fitted.samples:
        return 0.0
    structure, sample = fitted.structure, fitted.samples[0]
    measures = plan_of(structure, (query,)).means.measures
    held = {part.variable for part in walk(tuple(measures)) if isinstance(part, Setting)}
    affected = np.zeros(len(sample.counts.weights), dtype=bool)
    for k, projection in program.sets.items():
        responses, read = projection.responses, np.zeros(projection.responses.count, dtype=bool)
        read[projection.cells // responses.radix] = True
        unseen = read & fitted.credal[k].unseen
        for member, causes in responses.causes.items():
            strata = tuple(cause for cause in causes if cause not in held)
            if strata and sample.complete.issuperset(strata):
                own = unseen[responses.span[member]].reshape(structure.shape(causes))
                own = np.any(own, axis=tuple(a for a, v in enumerate(causes) if v in held))
                affected |= own.ravel()[sample.index(structure, strata)]
    return float(sample.counts.weights[affected].sum() / sample.counts.weights.sum())
