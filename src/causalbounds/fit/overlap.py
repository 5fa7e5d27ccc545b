"""Overlapping latents as one merged credal set that keeps what the graph identifies.

Merging a component's latents into one allows every model that it had, and more. Among what is lost
are the factorisations Q[S] = prod Q[district of S] of `credal.independence`. Once the data give
those kernels as numbers, each side is a linear constraint, and the merged set can have it back.
"""

import math

import numpy as np

from causalbounds.core.arrays import Ints, Sparse, distinct_rows
from causalbounds.core.limits import ROUNDING
from causalbounds.credal.constraints import Constraints, Forms
from causalbounds.credal.independence import factorisations, family_grid, splitting_sets
from causalbounds.credal.kernels import Kernel
from causalbounds.credal.projection import find_member
from causalbounds.credal.sets import Credal
from causalbounds.fit.rules import admitting

_MAX_UNSEEN = 512  # Unseen cells of a kernel up to which programs ask whether they are fixed.


def checkable(credal: Credal) -> bool:
    """Whether kernels say all that its latents imply apart. With equations they do not."""
    component = credal.responses.component
    return not (component.overlapping and component.has_equations)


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


def keep_identified(credal: Credal) -> Credal | None:
    """The set with those kernels imposed; None if the data miss the graph's equalities."""
    if not len(more := identified_cells(credal)):
        return credal
    narrowed = credal.narrowed(more)
    return narrowed if find_member(credal.responses, narrowed.constraints, more) else None


def keep_population(credal: Credal) -> Credal:
    """The same for the kernels of a model of this graph, which need no check."""

    def constraints() -> Constraints:
        return credal.narrowed(identified_cells(credal)).constraints

    return Credal(credal.responses, constraints, credal.kernels)


def keep_fitted(credal: Credal) -> Credal:
    """The same for a set whose own member was fitted under those equalities."""
    kernels = [_filled(credal, kernel) for kernel in credal.kernels]
    member = credal.member(credal.constraints.forms.cells)
    filled = Credal(credal.responses, lambda: credal.constraints, kernels, member)
    forms = identified_cells(filled).forms
    return filled.narrowed(Constraints.equal(forms, credal.member(forms.cells).values), member)


def keep_products(credal: Credal, read: Ints) -> Credal:
    """The same for the cells that incomplete rows `read`, wherever one factor at most is free.

    A row is compiled as that product. Without this, a member of the merged set could meet the
    row's rule and yet give the row itself another probability.
    """
    for products in factorisations(credal.responses, read):
        cells, count = products.cells, len(products.whole)
        distinct, place = distinct_rows(cells[count:])
        fixed = credal.project(distinct).constant()[place].reshape(-1, count)
        if len(chosen := np.flatnonzero((~fixed).sum(axis=0) <= 1)):
            values = credal.member(cells).values
            free, each = fixed.argmin(axis=0), np.arange(count)
            factors = values[count:].reshape(-1, count).copy()
            factors[free, each] = -1
            columns = np.append(each, (1 + free) * count + each)
            weights = np.append(np.ones(count), factors.prod(axis=0))
            matrix = Sparse(np.tile(each, 2), columns, weights, (count, len(cells)))
            more = Constraints.equal(Forms(cells, matrix).rows(chosen), np.zeros(len(chosen)))
            member = credal.member(more.forms.cells)
            credal = credal.narrowed(admitting(more, more.forms.matrix.dot(member.values)), member)
    return credal


def _filled(credal: Credal, kernel: Kernel) -> Kernel:
    """A kernel with those unseen cells that the seen ones leave no freedom."""
    values = kernel.values.ravel().copy()
    unseen = np.flatnonzero(np.isnan(values))
    if 0 < len(unseen) <= _MAX_UNSEEN:
        codes = family_grid(credal.responses, kernel.members)
        projection = credal.project(credal.responses.observed(kernel.members, codes)[unseen])
        fixed, start = projection.constant(), projection.start.values
        values[unseen[fixed]] = (start * (start > ROUNDING))[fixed]
    return Kernel(kernel.members, kernel.scope, values.reshape(kernel.values.shape))
