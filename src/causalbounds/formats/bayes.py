"""A Bayesian network, and a fully specified model that has its distribution."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import ModelError, TooLargeError, suggestion
from causalbounds.core.limits import MAX_ENTRIES, MAX_PARENTS, MAX_STATES, ROUNDED, TOTAL
from causalbounds.model.equations import Mechanism
from causalbounds.model.graph import Graph
from causalbounds.model.scm import Specified
from causalbounds.model.states import States, loosely
from causalbounds.model.structure import Structure


class Budget:
    """Refuses the tables of one source before they take memory."""

    def __init__(self, source: str) -> None:
        self._source, self._left = source, MAX_ENTRIES

    def spend(self, variable: str, shape: Sequence[int]) -> int:
        """The number of entries of a table of `shape`."""
        if len(shape) > MAX_PARENTS + 1 or (size := math.prod(shape)) > self._left:
            raise TooLargeError(
                f'{self._source} is too large at "{variable}", which needs a table of about '
                f"10^{sum(map(math.log10, shape)):.0f} entries on {len(shape):,} axes. The limits "
                f"are {MAX_ENTRIES:,} entries in all and {MAX_PARENTS} parents. Give it fewer "
                "parents or states."
            )
        self._left -= size
        return size


def distributions(where: str, table: Floats, notes: list[str]) -> Floats:
    """`table`, whose last axis must hold probabilities that sum to one up to printed rounding."""
    if not ((table >= 0) & (table <= 1 + ROUNDED)).all():
        raise ModelError(f"{where} must lie between 0 and 1.")
    totals = table.sum(axis=-1, keepdims=True)
    worst = totals.flat[np.abs(totals - 1).argmax()]
    if abs(worst - 1) > ROUNDED:
        raise ModelError(f"{where} must sum to 1, but sum to {worst:.7g}. Correct them.")
    if abs(worst - 1) > TOTAL:
        notes.append(f"{where} sum to {worst:.7g}, and were rescaled to sum to 1.")
    scaled: Floats = table / totals
    return scaled


@dataclass(frozen=True, eq=False)
class BayesianNetwork:
    """`tables[v]` has an axis for each of `parents[v]`, in that order, and a last one for `v`."""

    name: str
    labels: Mapping[str, Sequence[object]]
    parents: Mapping[str, tuple[str, ...]]
    tables: Mapping[str, Floats]

    def population(self, notes: list[str]) -> Specified:
        """One of the many models with this distribution. Nothing else of it may be used."""
        graph, budget = Graph(self.parents), Budget(self.name)
        states, order = {}, {}
        for variable, labels in self.labels.items():
            states[variable], order[variable] = _states(variable, labels)
        parents: dict[str, tuple[str, ...]] = {}
        mechanisms, population = {}, {}
        for variable in graph.variables:
            causes = self.parents[variable]
            table = self.tables[variable][np.ix_(*(order[v] for v in (*causes, variable)))]
            table = distributions(f'The probabilities of "{variable}" in {self.name}', table, notes)
            latent = graph.unused_name(f"U_{variable}", parents)
            population[latent], codes = _quantiles(variable, table, budget)
            states[latent] = States(tuple(range(len(codes))))
            parents[latent], parents[variable] = (), (latent, *causes)
            mechanisms[variable] = Mechanism(parents[variable], codes)
        coupled = Graph(parents, frozenset(population))
        return Specified(Structure(coupled, states, mechanisms), population)


class Listing:
    """A network whose file lists each table flat: the child changes fastest, then the last parent.

    NET, XMLBIF and XDSL files all do. Variables and tables may come in any order.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._labels: dict[str, Sequence[str]] = {}
        self._tables: dict[str, tuple[tuple[str, ...], Sequence[str]]] = {}

    def variable(self, variable: str, labels: Sequence[str]) -> None:
        if not variable or variable in self._labels:
            raise self.fail(variable, "needs a name of its own")
        if not 0 < len(labels) == len(set(labels) - {""}):
            raise self.fail(variable, "needs states, each with a label of its own")
        self._labels[variable] = labels

    def table(self, variable: str, parents: Sequence[str], numbers: Sequence[str]) -> None:
        if variable in self._tables or len({variable, *parents}) <= len(parents):
            raise self.fail(variable, "needs one table, which lists each parent once")
        self._tables[variable] = tuple(parents), numbers

    def finish(self) -> BayesianNetwork:
        budget, tables = Budget(self._name), {}
        for variable, (parents, numbers) in self._tables.items():
            for name in (variable, *parents):
                if name not in self._labels:
                    hint = suggestion(name, self._labels)
                    raise self.fail(name, "occurs in a table, but is not declared", hint)
            shape = [len(self._labels[name]) for name in (*parents, variable)]
            if (size := budget.spend(variable, shape)) != len(numbers):
                raise self.fail(variable, f"needs {size:,} probabilities, not {len(numbers):,}")
            try:
                tables[variable] = np.array(list(map(float, numbers))).reshape(shape)
            except ValueError:
                raise self.fail(variable, "needs numbers with a decimal point") from None
        for variable in self._labels:
            if variable not in tables:
                raise self.fail(variable, "needs a table of probabilities")
        causes = {variable: self._tables[variable][0] for variable in self._labels}
        return BayesianNetwork(self._name, self._labels, causes, tables)

    def fail(self, variable: str, problem: str, hint: str = "") -> ModelError:
        return ModelError(f'In {self._name}, the variable "{variable:.60}" {problem}.{hint}')

    def unsupported(self, variable: str, kind: str) -> ModelError:
        remedy = " Make it a discrete chance node with a full table."
        return self.fail(variable, f"is a {kind:.40} node", remedy)


def _states(variable: str, labels: Sequence[object]) -> tuple[States, Ints]:
    """The states that a table with these labels would have, and the place of each label.

    Files list "yes" before "no" as often as not, so their order is not taken for a ranking.
    """
    if len(labels) > MAX_STATES:
        raise TooLargeError(f'"{variable}" has {len(labels):,} states, over {MAX_STATES:,}.')
    values = States.declared(variable, labels).values
    if States(numbers := tuple(map(loosely, values))).numeric:
        values = States.declared(variable, numbers).values
    states, place = States.found(values), {value: k for k, value in enumerate(values)}
    return states, np.array([place[value] for value in states.values])


def _quantiles(variable: str, table: Floats, budget: Budget) -> tuple[Floats, Ints]:
    """Cut one uniform number wherever any row's cumulative probability falls.

    Gives the length of each piece, and the state that it selects in each row.
    """
    cumulative = table.cumsum(axis=-1)
    cumulative /= cumulative[..., -1:]
    ends = np.unique(cumulative[cumulative > 0])
    budget.spend(variable, (len(ends), table.size))
    passed = cumulative < ends.reshape(-1, *[1] * table.ndim)
    return np.diff(ends, prepend=0.0), passed.sum(axis=-1)
