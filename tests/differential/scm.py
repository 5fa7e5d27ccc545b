"""A fully specified model whose states are 0, 1, ..., evaluated by enumerating its units."""

import math
from dataclasses import dataclass

import numpy as np

from tests.oracle.scm import Units

MAX_UNITS = 1_000_000


class TooManyUnits(Exception):
    pass


@dataclass
class Scm:
    """The `chances` of each exogenous variable, and the (inputs, table) of each other one."""

    chances: dict
    equations: dict

    def units(self, draws=None):
        """Every unit of positive probability, and those probabilities. `draws` are more chances."""
        chances = {u: np.asarray(p, float) for u, p in (self.chances | (draws or {})).items()}
        supports = [np.flatnonzero(p) for p in chances.values()]
        if math.prod(map(len, supports)) > MAX_UNITS:
            raise TooManyUnits
        grid = dict(zip(chances, np.ix_(*supports), strict=True))
        return Units(None, self.equations, grid), math.prod(chances[u][grid[u]] for u in grid)

    def joint(self, columns, do=None, given=None):
        """Each row of `columns` that can occur, with its probability when `do` is set."""
        w, weights = self.units()
        do = do or {}
        if given:
            weights = weights * given.of(w, {v: (Fixed(k), {}) for v, k in do.items()})
        if not weights.sum():
            return {}
        codes = [np.broadcast_to(w(v, **do), weights.shape).ravel() for v in columns]
        shape = [own.max() + 1 for own in codes]
        total = np.bincount(np.ravel_multi_index(codes, shape), weights.ravel() / weights.sum())
        rows = np.transpose(np.unravel_index(np.flatnonzero(total), shape)).tolist()
        return dict(zip(map(tuple, rows), total[total > 0].tolist(), strict=True))

    def ancestors(self, name):
        inputs = self.equations[name][0] if name in self.equations else ()
        return {ancestor for parent in inputs for ancestor in (parent, *self.ancestors(parent))}


@dataclass(frozen=True)
class Fixed:
    """A state, as the rule of an intervention or as a side of a comparison."""

    state: int

    def __str__(self):
        return str(self.state)

    def of(self, w, world, policy=None):
        return np.asarray(self.state)


def read_witness(witness, original=str):
    """The library's SCM as one of ours, under the `original` of each name.

    Also gives, for each state of its variable `missing`, the variables that are then missing.
    """
    equations = {}
    for v, equation in witness.equations.items():
        code = np.vectorize(witness.states[v].index if v == "missing" else int, otypes=[int])
        table = code(np.array(equation.table, dtype=object))
        for axis, cause in enumerate(equation.inputs):
            table = table.take(np.argsort(witness.states[cause]), axis)
        equations[original(v)] = [original(name) for name in equation.inputs], table
    chances = {
        original(u): np.array(p)[np.argsort(witness.states[u])]
        for u, p in witness.population.items()
    }
    labels = witness.states.get("missing", ())
    return Scm(chances, equations), [set(original(label).split(", ")) for label in labels]
