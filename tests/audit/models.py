"""Models for the audit to read."""

import math
from dataclasses import dataclass

import numpy as np

import causalbounds as cb
from causalbounds.audit.circuit import Budget
from causalbounds.core.run import Clock
from causalbounds.model.equations import Mechanism
from tests.support import quietly


@dataclass
class Plain:
    """`equations` are pairs of inputs and a table of indices."""

    population: dict
    equations: dict

    @staticmethod
    def of(specified):
        mechanisms = specified.structure.mechanisms.items()
        return Plain(specified.population, {v: (m.inputs, m.codes) for v, m in mechanisms})

    def mechanism(self, name):
        inputs, table = self.equations.get(name, (None, None))
        return None if inputs is None else Mechanism(tuple(inputs), np.array(table))

    def chances(self, name):
        return np.array(self.population[name], dtype=float)


def budget(seconds=math.inf):
    return Budget(Clock(seconds))


def fitted(problem):
    """The fit of one of the differential problems."""
    scope = {"cb": cb}
    with quietly():
        exec(problem.script(), scope)
    return scope["network"]._fitted
