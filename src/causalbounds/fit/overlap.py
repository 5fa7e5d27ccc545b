"""Overlapping latents as one merged credal set that keeps what the graph identifies."""

import math

import numpy as np

from causalbounds.core.limits import LINKED
from causalbounds.credal.constraints import Constraints, Forms
from causalbounds.credal.independence import family_grid, splitting_sets
from causalbounds.credal.kernels import Kernel
from causalbounds.credal.projection import Projection
from causalbounds.credal.sets import Credal

_MAX_UNSEEN = 512


def identified_cells(credal: Credal) -> Constraints:
    """The kernels that Tian's algorithm gives and merging would lose, and their products."""
    responses, graph = credal.responses, credal.responses.structure.graph
    parts, done = [], set()
    for whole in splitting_sets(graph, responses.component.members):
        districts = graph.districts(whole)
        for members, factors in (*((d, [d]) for d in districts), (whole, districts)):
            kernels = [kernel for district in factors if (kernel := credal.known(district))]
            if members in done or len(kernels) < len(factors):
                continue
            done.add(members)
            codes = family_grid(responses, members)
            values = math.prod(k.values[tuple(codes[v] for v in k.scope)] for k in kernels)
            known = ~np.isnan(values)
            cells = responses.observed(members, codes)[known]
            parts.append(Constraints.equal(Forms.each(cells), np.asarray(values)[known]))
    return Constraints.stack(parts)


def keep_identified(credal: Credal, trusted: bool) -> Credal | None:
    """The set with those kernels imposed; None if the data miss the graph's equalities."""
    if trusted:
        responses, kernels = credal.responses, credal.kernels
        return Credal(
            responses, lambda: credal.narrowed(identified_cells(credal)).constraints, kernels
        )
    more = identified_cells(credal)
    narrowed = credal.narrowed(more)
    if not len(more):
        return credal
    return (
        narrowed
        if Projection(credal.responses, narrowed.constraints, more.forms.cells).feasible()
        else None
    )


def keep_fitted(credal: Credal) -> Credal:
    """The same for a set whose own member was fitted under those equalities."""
    kernels = [_filled(credal, kernel) for kernel in credal.kernels]
    member = credal.member(credal.constraints.forms.cells)
    filled = Credal(credal.responses, lambda: credal.constraints, kernels, member)
    forms = identified_cells(filled).forms
    return filled.narrowed(Constraints.equal(forms, credal.member(forms.cells).values), member)


def _filled(credal: Credal, kernel: Kernel) -> Kernel:
    """A kernel with those unseen cells that the seen ones leave no freedom."""
    values = kernel.values.ravel().copy()
    unseen = np.flatnonzero(np.isnan(values))
    if 0 < len(unseen) <= _MAX_UNSEEN:
        codes = family_grid(credal.responses, kernel.members)
        projection = credal.project(credal.responses.observed(kernel.members, codes)[unseen])
        for place, unit in zip(unseen, np.eye(len(unseen)), strict=True):
            high = projection.maximise(unit).bound
            if high <= LINKED or high + projection.maximise(-unit).bound <= LINKED:
                values[place] = high if high > LINKED else 0.0
    return Kernel(kernel.members, kernel.scope, values.reshape(kernel.values.shape))
