"""Write a credal network for credici and crema: `CAUSAL`, `V-CREDAL` or `H-CREDAL` UAI files.

The endogenous variables come first. Each component then adds one exogenous variable, whose states
are its response types, or the states of its latents where it has equations.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.credal.sets import Credal
from causalbounds.credal.vertices import vertices
from causalbounds.formats.bayes import Budget
from causalbounds.model.structure import Structure

LAYOUTS = ("causal", "v-credal", "h-credal")


def numbering(structure: Structure) -> list[str]:
    """The endogenous variables by id. Those that were read from a UAI file keep theirs."""
    variables = structure.graph.variables
    ids = [str(k) for k in range(len(variables))]
    return ids if set(ids) == set(variables) else list(variables)


def write_uai(structure: Structure, credal: Sequence[Credal], layout: str) -> str:
    names, budget = numbering(structure), Budget(f"The {layout.upper()} file")
    number = {name: k for k, name in enumerate(names)}
    sizes = [*structure.shape(tuple(names)), *(len(own.responses.types) for own in credal)]
    scopes, tables = [], []
    for name in names:
        k = structure.component_of[name]
        responses = credal[k].responses
        causes, span = responses.causes[name], responses.span[name]
        codes = responses.types[:, span.start : span.stop].reshape(-1, *structure.shape(causes))
        parents = np.array([len(names) + k, *(number[cause] for cause in causes)])
        order = np.argsort(-parents if layout == "causal" else parents)
        scopes.append([*parents[order].tolist(), number[name]])
        tables.append(_equation(name, codes.transpose(order), sizes[number[name]], layout, budget))
    for k, own in enumerate(credal):
        scopes.append([len(names) + k])
        tables.append(_exogenous(own, layout, budget))
    head = [layout.upper(), str(len(sizes)), _line(sizes), str(len(sizes))]
    head += [_line([len(scope), *scope]) for scope in scopes]
    return "\n\n".join(["\n".join(head), *tables]) + "\n"


def block_order(shape: Sequence[int]) -> Ints:
    """The parents' states in each block of a credal table: a row a parent, by ascending id."""
    blocks = np.unravel_index(np.arange(math.prod(shape)), shape, "F")
    return np.array(np.unravel_index(np.ravel_multi_index(blocks, shape, order="C"), shape, "F"))


def _equation(name: str, codes: Ints, states: int, layout: str, budget: Budget) -> str:
    width = codes.size * states
    budget.spend(name, [2 * width, width] if layout == "h-credal" else [width])
    if layout == "causal":
        return _counted(codes.reshape(1, -1))
    certain = (codes[tuple(block_order(codes.shape))][:, None] == np.arange(states)).astype(float)
    if layout == "v-credal":
        return "\n".join(_line([states, *vertex]) for vertex in certain.tolist())
    return _inequalities(np.eye(width), certain.ravel(), certain.ravel())


def _exogenous(credal: Credal, layout: str, budget: Budget) -> str:
    types, name = credal.responses.types, f"the latent of {credal.responses.component}"
    if layout == "causal":
        member = credal.complete(None)
        place = {tuple(row): k for k, row in enumerate(types.tolist())}
        places = [place[tuple(row)] for row in member.types.tolist()]
        weights = np.bincount(places, member.weights, len(types))
        return _counted(weights[None] / weights.sum())
    compact = credal.listed()
    if layout == "v-credal":
        points = vertices(compact, f"The credal set of {credal.responses.component}")
        budget.spend(name, points.shape)
        return _counted(points)
    size = len(types)
    budget.spend(name, (2 * len(compact.lower) + size, size))
    return _inequalities(
        np.vstack([compact.matrix.dense(), np.eye(size)]),
        np.append(compact.lower, np.zeros(size)),
        np.append(compact.upper, np.full(size, np.inf)),
    )


def _inequalities(matrix: Floats, lower: Floats, upper: Floats) -> str:
    """Two rows for each equality. They bound every entry, as crema's solver needs."""
    rows = np.stack([matrix, -matrix], axis=1).reshape(-1, matrix.shape[1])
    ends = np.stack([upper, -lower], axis=1).ravel()
    finite = np.isfinite(ends)
    return _counted(rows[finite]) + "\n" + _counted(ends[None, finite])


def _counted(rows: Floats | Ints) -> str:
    return "\n".join([str(rows.size), *(_line(row.tolist()) for row in rows)])


def _line(numbers: Iterable[float]) -> str:
    return " ".join(str(int(x)) if x == int(x) else repr(x) for x in numbers)
