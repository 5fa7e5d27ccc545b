"""Read UAI files: `BAYES`, and credici's `CAUSAL`. A variable's name is its id.

Programs list the entries of a `BAYES` table in different orders, and the file does not say which.
With the scope "A B child", from the slowest to the fastest:

    standard          A, B, child
    crema, pyagrum    B, A, child
    pgmpy             child, B, A
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import ModelError, TooLargeError, listing
from causalbounds.core.limits import MAX_VARIABLES, ROUNDED
from causalbounds.formats.bayes import BayesianNetwork, Budget
from causalbounds.model.equations import Equation
from causalbounds.model.graph import Graph


@dataclass(frozen=True, eq=False)
class CausalFile:
    """A structural causal model, in which a file may leave out any P(U) or equation.

    `population` is as the file has it, since with data it is not used and need not sum to one.
    """

    name: str
    graph: Graph
    states: dict[str, range]
    equations: dict[str, Equation]
    population: dict[str, Floats]


def parse_uai(name: str, text: str, notes: list[str]) -> BayesianNetwork | CausalFile:
    """The tables of a network are taken in the standard order; see `reordered`."""
    words = _Words(name, re.sub("#.*", "", text))
    kind = words.next("the type").upper()
    if kind in ("V-CREDAL", "H-CREDAL"):
        raise words.fail(f"{kind} files are only written; give the CAUSAL file and its data")
    if kind not in ("BAYES", "CAUSAL"):
        raise words.fail(f'the type "{kind:.40}" cannot be read; use BAYES or CAUSAL')
    count = words.whole("the number of variables", 1)
    if count > MAX_VARIABLES:
        raise TooLargeError(f"{name} has {count:,} variables; the limit is {MAX_VARIABLES:,}.")
    sizes = [words.whole(f"the number of states of {v}", 1) for v in range(count)]
    words.whole("the number of scopes", count, count)
    parents: dict[int, list[int]] = {}
    for _ in range(count):
        length = words.whole("the length of a scope", 1, count)
        *others, child = (words.whole("a variable", 0, count - 1) for _ in range(length))
        if child in parents or len({*others, child}) < length:
            raise words.fail(f"variable {child} must end one scope, which lists each parent once")
        parents[child] = others
    # Standard files give the tables in the order of the scopes, and credici's in that of the ids.
    causal, budget = kind == "CAUSAL", Budget(name)
    tables = {}
    for v in sorted(parents) if causal else parents:
        if causal:
            parents[v].sort(reverse=True)  # The lowest id changes fastest, whatever the scope says.
        shape = [sizes[u] for u in (parents[v] if causal and parents[v] else (*parents[v], v))]
        size = budget.spend(str(v), shape)
        if causal and parents[v]:
            budget.spend(str(v), [sizes[v]])
        stated = words.whole(f"the size of the table of {v}", None if causal else 1)
        if stated > 0:
            if stated != size:
                raise words.fail(f"the table of {v} must have {size:,} entries, not {stated:,}")
            tables[str(v)] = words.numbers(f"an entry of the table of {v}", size).reshape(shape)
    words.finish()
    states = {str(v): range(size) for v, size in enumerate(sizes)}
    named = {str(v): tuple(map(str, parents[v])) for v in range(count)}
    if not causal:
        return BayesianNetwork(name, states, named, tables)
    return _causal(name, states, named, tables, notes)


def reordered(
    network: BayesianNetwork, order: str | None, text: str, notes: list[str]
) -> BayesianNetwork:
    """`network` as its file meant it: in the stated `order`, or else in the likeliest.

    The likeliest is the first whose tables sum to one. A note names the others that would also
    do and would give other probabilities.
    """
    if order is not None:
        return _in_order(network, order)
    # pyAgrum's files have comments, and those of the others have none.
    orders = ("pyagrum", "standard", "pgmpy") if "#" in text else ("standard", "crema", "pgmpy")
    readings = {order: _in_order(network, order) for order in orders}
    possible = [order for order in orders if _sums_to_one(readings[order])]
    if not possible:
        return network
    chosen, *others = possible
    tables = readings[chosen].tables
    rivals = [
        order
        for order in others
        if any(not np.array_equal(tables[v], readings[order].tables[v]) for v in tables)
    ]
    if rivals and chosen == "pyagrum":
        raise ModelError(
            f"{network.name} has # comments, as pyAgrum writes them, and pyAgrum orders its tables "
            'in another way than the UAI standard. Give uai_order="pyagrum" or "standard" '
            "(--uai-order)."
        )
    if rivals:
        notes.append(
            f"{network.name}: read its tables in the standard order, with the last parent changing "
            f"fastest. If {listing(rivals, separator=' or ')} wrote it, the answers are wrong: "
            f'give uai_order="{rivals[0]}" (--uai-order {rivals[0]}).'
        )
    elif chosen == "pgmpy":
        notes.append(
            f"{network.name}: read its tables in pgmpy's order, with the child changing slowest, "
            "since they sum to 1 in no other."
        )
    return readings[chosen]


def _in_order(network: BayesianNetwork, order: str) -> BayesianNetwork:
    tables = {}
    for variable, table in network.tables.items():
        child = table.ndim - 1
        parents = list(range(child))
        listed = {"standard": [*parents, child], "pgmpy": [child, *parents[::-1]]}
        axes = listed.get(order, [*parents[::-1], child])
        shape = [table.shape[axis] for axis in axes]
        tables[variable] = table.reshape(shape).transpose(np.argsort(axes))
    return replace(network, tables=tables)


def _sums_to_one(network: BayesianNetwork) -> bool:
    with np.errstate(all="ignore"):
        return all((np.abs(t.sum(axis=-1) - 1) <= ROUNDED).all() for t in network.tables.values())


def _causal(
    name: str,
    states: dict[str, range],
    parents: dict[str, tuple[str, ...]],
    tables: dict[str, Floats],
    notes: list[str],
) -> CausalFile:
    graph = Graph(parents, frozenset(v for v in parents if not parents[v]))
    equations, population = {}, {}
    for v, table in tables.items():
        if v in graph.latents:
            population[v] = table
        elif np.isin(table, states[v]).all():
            equations[v] = Equation(parents[v], table.astype(np.int64))
        else:
            raise ModelError(
                f'The equation of "{v}" in {name} must hold states from 0 to {len(states[v]) - 1}.'
            )
    for latent in graph.latents:
        if graph.children[latent] and not any(v in equations for v in graph.children[latent]):
            notes.append(
                f'{name} has no equation that reads "{latent}", so it may have any states.'
            )
            del states[latent]
    return CausalFile(name, graph, states, equations, population)


class _Words:
    """A cursor that holds one word at a time, so that a count never decides what is allocated."""

    def __init__(self, name: str, text: str) -> None:
        self._name, self._text, self._place = name, text, 0
        self._matches = re.finditer(r"\S+", text)

    def next(self, wanted: str) -> str:
        if (match := next(self._matches, None)) is None:
            raise self.fail(f"expected {wanted}, found the end")
        self._place = match.start()
        return match.group()

    def whole(self, wanted: str, least: int | None, most: int | None = None) -> int:
        word = self.next(wanted)
        if not re.fullmatch(r"-?[0-9]{1,18}", word):
            raise self.fail(f'expected {wanted}, found "{word:.40}"')
        if least is not None and int(word) < least:
            raise self.fail(f"{wanted} must be at least {least}, not {word}")
        if most is not None and int(word) > most:
            raise self.fail(f"{wanted} must be at most {most}, not {word}")
        return int(word)

    def numbers(self, wanted: str, count: int) -> Floats:
        try:
            return np.fromiter((float(self.next(wanted)) for _ in range(count)), np.float64)
        except ValueError:
            raise self.fail(f"{wanted} is not a number with a decimal point") from None

    def finish(self) -> None:
        for match in self._matches:
            self._place = match.start()
            raise self.fail(f'"{match.group():.40}" follows the last table; remove it')

    def fail(self, problem: str) -> ModelError:
        line = self._text.count("\n", 0, self._place) + 1
        return ModelError(f"In {self._name} at line {line}: {problem}.")
