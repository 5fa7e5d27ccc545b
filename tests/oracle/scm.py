"""Fully specified SCMs, evaluated by enumerating the states of their exogenous variables."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass
class Equation:
    inputs: tuple
    table: object


@dataclass
class SCM:
    states: dict
    population: dict
    equations: dict


class Units:
    """Many units at once: the `w` in terms of which a query states its meaning.

    `w("Y", X=1, M=w("M", X=0))` is an array that holds Y(X=1, M(X=0)) for each unit. States go in
    and come out as positions in `states`, so that comparisons follow their order.

    `exogenous` maps names to arrays of positions that broadcast against each other. `tables` maps
    names to (inputs, array of positions). `read` collects the exogenous variables consulted.
    """

    def __init__(self, states, tables, exogenous):
        self.states = states
        self.tables = tables
        self.exogenous = exogenous
        self.read = set()

    def __call__(self, name, /, **do):
        return self._solve(name, {key: np.asarray(state) for key, state in do.items()})

    def number(self, name, /, **do):
        """Like a call, but give the numeric states themselves."""
        return np.array(self.states[name], dtype=float)[self(name, **do)]

    def _solve(self, name, known):
        if name not in known:
            if name in self.exogenous:
                self.read.add(name)
                known[name] = self.exogenous[name]
            else:
                inputs, table = self.tables[name]
                known[name] = table[tuple(self._solve(parent, known) for parent in inputs)]
        return known[name]


def position_table(scm, name):
    """The inputs of an equation, and its table with positions in place of states."""
    inputs = tuple(scm.equations[name].inputs)
    position = {state: i for i, state in enumerate(scm.states[name])}

    def convert(table, rest):
        if not rest:
            return position[table]
        if len(table) != len(scm.states[rest[0]]):
            raise ValueError(f"the table of {name} needs one entry for each state of {rest[0]}")
        return [convert(entry, rest[1:]) for entry in table]

    return inputs, np.array(convert(scm.equations[name].table, inputs))


def enumerate_units(scm):
    """Every unit of positive probability, and those probabilities: one axis an exogenous name."""
    population = {name: np.asarray(p, dtype=float) for name, p in scm.population.items()}
    for name, p in population.items():
        if len(p) != len(scm.states[name]) or p.min() < -1e-12 or not abs(p.sum() - 1) < 1e-7:
            raise ValueError(f"the population of {name} is not a distribution over its states: {p}")
    grid = np.ix_(*(np.flatnonzero(p > 0) for p in population.values()))
    exogenous = dict(zip(population, grid, strict=True))
    weights = np.asarray(math.prod(p[exogenous[name]] for name, p in population.items()))
    tables = {name: position_table(scm, name) for name in scm.equations}
    return Units(scm.states, tables, exogenous), weights


def joint(scm, variables):
    """Map each tuple of states of `variables` that has positive probability to that probability."""
    w, weights = enumerate_units(scm)
    states = [scm.states[name] for name in variables]
    mass = np.zeros([len(options) for options in states])
    np.add.at(mass, tuple(np.broadcast_to(w(name), weights.shape) for name in variables), weights)
    return {
        tuple(options[i] for options, i in zip(states, cell, strict=True)): float(mass[tuple(cell)])
        for cell in np.argwhere(mass > 0)
    }


def value(scm, query):
    """The value of a query or a composite, or None where it divides by zero."""
    w, weights = enumerate_units(scm)
    try:
        return query.evaluate(lambda function: float(np.sum(weights * function(w))))
    except ZeroDivisionError:
        return None
