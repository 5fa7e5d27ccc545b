"""Events about the covariates, such as `age >= 50`, as variables that each row knows."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from causalbounds.compile.worlds import OPERATIONS
from causalbounds.core.arrays import Bools
from causalbounds.core.errors import QueryError, suggestion
from causalbounds.estimate.cohort import Covariate
from causalbounds.language import tree
from causalbounds.language.printing import show
from causalbounds.language.walking import names, rewrite, walk
from causalbounds.model.structure import Structure

T = TypeVar("T")


class Indicators:
    """`found` has the truth of each event that `replace` has met, under its variable's name."""

    def __init__(self, covariates: Mapping[str, Covariate], structure: Structure) -> None:
        self._covariates, self._structure = covariates, structure
        self.found: dict[str, Bools] = {}
        self.notes: dict[str, None] = {}

    def replace(self, root: T) -> T:
        return rewrite(root, self._change) if self._covariates else root

    def _change(self, node: tree.Expression) -> tree.Expression | None:
        if isinstance(node, tree.Comparison | tree.Not | tree.All | tree.Either):
            read = [name for part in walk(node) if (name := _name(part) or "") in self._covariates]
            if read and self._structure.graph.parents.keys().isdisjoint(names(node)):
                return self._indicator(node, read)
        for setting in getattr(node, "settings", ()) or getattr(node, "do", ()):
            if setting.variable in self._covariates:
                raise QueryError(
                    f'"{setting.variable}" is a covariate, so it cannot be set. Make it a node of '
                    "the graph to ask for its effect."
                )
        if (name := _name(node) or "") in self._covariates and not self._is_state(name):
            raise QueryError(
                f'"{name}" is a covariate. It can be read only in an event about covariates '
                f"alone, such as {show(node)} >= 1."
            )
        unknown = name and name not in self._structure.graph.parents and not self._is_state(name)
        if unknown and (hint := suggestion(name, self._covariates)):
            raise QueryError(f'There is no variable or covariate "{name}".{hint}')
        return None

    def _is_state(self, name: str) -> bool:
        return any(states.find(name) is not None for states in self._structure.states.values())

    def _indicator(self, event: tree.Expression, read: list[str]) -> tree.Expression:
        name = self._structure.graph.unused_name(show(event).replace("()", ""))
        known = ~np.isnan([self._covariates[own].numbers for own in read]).any(axis=0)
        with np.errstate(all="ignore"):
            self.found[name] = known & self._truth(event)
        if not known.all():
            self.notes[f"{name} counts as false in {(~known).sum():,} rows that lack it"] = None
        return tree.Comparison(tree.Term(name), "=", tree.Number(1))

    def _truth(self, event: tree.Expression) -> Bools:
        if isinstance(event, tree.Not):
            return ~self._truth(event.event)
        if isinstance(event, tree.All | tree.Either):
            join = np.logical_and if isinstance(event, tree.All) else np.logical_or
            return np.asarray(join.reduce([self._truth(own) for own in event.events]))
        if not isinstance(event, tree.Comparison):
            raise QueryError(f"{show(event)} is not an event. Compare it with a value.")
        for flip, (left, right) in enumerate(
            [(event.left, event.right), (event.right, event.left)]
        ):
            covariate = self._covariates.get(name := _name(left) or "")
            if covariate and covariate.labels and isinstance(right, tree.Name | tree.Number):
                labels, label = covariate.labels, _name(right) or getattr(right, "value", "")
                if (place := labels.find(label)) is None:
                    raise QueryError(labels.unknown(name, label))
                if event.sign not in ("=", "!=") and not labels.ordered:
                    raise QueryError(
                        f'{show(event)} needs an order. Declare the states of "{name}".'
                    )
                sides = [covariate.numbers, place][:: -1 if flip else 1]
                return np.asarray(OPERATIONS[event.sign](*sides))
        return np.asarray(OPERATIONS[event.sign](*map(self._number, (event.left, event.right))))

    def _number(self, node: tree.Expression) -> NDArray[Any]:
        if isinstance(node, tree.Number):
            return np.asarray(float(node.value))
        if isinstance(node, tree.Arithmetic):
            total = self._number(node.first)
            for sign, operand in node.rest:
                total = OPERATIONS[sign](total, self._number(operand))
            return total
        if (name := _name(node)) is None:
            return 1.0 * self._truth(node)
        if getattr(node, "settings", ()):
            raise QueryError(f'"{name}" is a covariate, the same in every world. Write it bare.')
        if name not in self._covariates:
            hint = suggestion(name, self._covariates)
            raise QueryError(f'"{name}" is neither a number nor a covariate.{hint}')
        if self._covariates[name].labels:
            raise QueryError(f'"{name}" has categories. Compare it with one of them.')
        return self._covariates[name].numbers


def _name(node: object) -> str | None:
    if isinstance(node, tree.Name):
        return node.text
    return node.variable if isinstance(node, tree.Term) else None
