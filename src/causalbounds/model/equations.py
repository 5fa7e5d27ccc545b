"""Structural equations, as users give them and as tables of state indices."""

import inspect
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from causalbounds.core.arrays import Ints
from causalbounds.core.errors import ModelError, TooLargeError, listing
from causalbounds.core.limits import MAX_CELLS, MAX_INPUTS
from causalbounds.model.states import State, States, as_state


@dataclass(frozen=True)
class Equation:
    """A variable's state as a function of its parents, for `Model(equations=...)`.

    Args:
        inputs: The names of all its parents, the latent ones too, in any order.
        table: Nested lists or an array, in which `table[i][j]...` is the state when the inputs
            take their i-th, j-th... states. Or a function, which is called with the inputs'
            states in that order.

    Examples:
        Y is 1 for the units with U=1 that are treated, and 0 for all others:

        >>> import causalbounds as cb
        >>> model = cb.Model(
        ...     "U [latent]; U -> Y; X -> Y",
        ...     states={"U": [0, 1]},
        ...     equations={"Y": cb.Equation(["U", "X"], [[0, 0], [0, 1]])},
        ... )
        >>> network = model.fit({"X": [0, 0, 1, 1], "Y": [0, 0, 0, 1]})
        >>> round(network.bounds("PNS(X, Y)").lower, 4)
        0.5
    """

    inputs: Sequence[str]
    table: Any


EquationLike = Equation | Mapping[str, Any] | Callable[..., object]


@dataclass(frozen=True, eq=False, slots=True)
class Mechanism:
    """An equation as indices of states; `codes` has one axis for each input."""

    inputs: tuple[str, ...]
    codes: Ints

    def equation(self, states: States) -> Equation:
        labels = np.array(states.values, dtype=object)
        return Equation(self.inputs, np.asarray(labels[self.codes], dtype=object).tolist())


def as_equation(variable: str, given: EquationLike) -> Equation:
    """A mapping has the keys `inputs` and `table`; a function's parameters name its inputs."""
    if isinstance(given, Mapping):
        if set(given) != {"inputs", "table"}:
            raise ModelError(
                f'The equation of "{variable}" takes the keys inputs and table, '
                f"but has {listing(given) or 'none'}."
            )
        given = Equation(given["inputs"], given["table"])
    elif callable(given):
        try:
            parameters = inspect.signature(given).parameters.values()
        except (TypeError, ValueError):
            raise ModelError(f'Give "{variable}" an Equation(inputs, function).') from None
        given = Equation([p.name for p in parameters if p.default is p.empty], given)
    if not isinstance(given, Equation):
        raise ModelError(f'The equation of "{variable}" must be a function, or inputs and a table.')
    inputs = given.inputs
    if not isinstance(inputs, list | tuple) or not all(isinstance(name, str) for name in inputs):
        raise ModelError(f'The inputs of "{variable}" must be a list of names, not {inputs!r}.')
    return Equation(tuple(inputs), given.table)


def outputs(variable: str, equation: Equation, states: Mapping[str, States]) -> list[State]:
    """The equation's value for every combination of inputs, the last input changing fastest."""
    domains = [states[name].values for name in equation.inputs]
    if len(domains) > MAX_INPUTS:
        raise TooLargeError(
            f'The equation of "{variable}" has {len(domains):,} inputs; the limit is {MAX_INPUTS}.'
        )
    if (size := math.prod(map(len, domains))) > MAX_CELLS:
        raise TooLargeError(
            f'The equation of "{variable}" has {size:,} entries; the limit is {MAX_CELLS:,}. '
            "Give it fewer inputs, or give them fewer states."
        )
    if callable(equation.table):
        values = [_call(variable, equation, row) for row in itertools.product(*domains)]
    else:
        values = [equation.table.tolist() if hasattr(equation.table, "tolist") else equation.table]
        for name, domain in zip(equation.inputs, domains, strict=True):
            nested = all(map(isinstance, values, itertools.repeat((list, tuple))))
            if not nested or set(map(len, values)) != {len(domain)}:
                raise ModelError(
                    f'The table of "{variable}" needs {len(domain)} entries along "{name}", one '
                    f"for each of its states ({listing(domain)})."
                )
            values = list(itertools.chain.from_iterable(values))
    if set(map(type, values)) == {int}:
        return values
    try:
        return list(map(as_state, values))
    except ModelError as error:
        raise ModelError(f'In the equation of "{variable}": {error}') from None


def _call(variable: str, equation: Equation, row: tuple[State, ...]) -> Any:
    try:
        return equation.table(*row)
    except Exception as error:
        where = listing(f"{name}={v!r}" for name, v in zip(equation.inputs, row, strict=True))
        raise ModelError(f'The equation of "{variable}" fails at {where}: {error!r}') from error
