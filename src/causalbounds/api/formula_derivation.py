"""A model and a query, as the problem that `formulas` solves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING

from causalbounds.api.queries import Query
from causalbounds.core.errors import ModelError, QueryError, TooLargeError, listing
from causalbounds.core.run import Clock, checkpoint
from causalbounds.formulas.ends import derive
from causalbounds.formulas.evaluation import Evaluator
from causalbounds.formulas.implications import Implications, implications
from causalbounds.formulas.problem import NoFormula, Problem
from causalbounds.formulas.ratios import PLACEHOLDER
from causalbounds.formulas.symbols import Parameter
from causalbounds.language import tree
from causalbounds.language.grammar import parse_query, parse_varied
from causalbounds.language.quantities import Parser
from causalbounds.language.walking import walk
from causalbounds.model.states import States
from causalbounds.model.structure import Structure

if TYPE_CHECKING:
    from causalbounds.api.model import Model

Experiments = str | Sequence[str | Sequence[str]]

_BINARY = States((0, 1))


@dataclass(frozen=True, eq=False)
class Setting:
    """What a formula is derived from. In the assumptions `varied`, one name stands for a number."""

    model: "Model"
    structure: Structure
    tables: Sequence[frozenset[str]] = (frozenset(),)
    varied: Sequence[str] = ()

    @staticmethod
    def of(model: "Model", experiments: Experiments, varied: str | Sequence[str]) -> "Setting":
        """A variable that has neither declared states nor an equation has the states 0 and 1."""
        refuse_continuous(model)
        described = model._described
        free = (v for v in model.variables if v not in described.equations)
        structure = described.resolve(dict.fromkeys(free, _BINARY))
        tables = [frozenset[str]()]
        for own in _texts("experiments", experiments, nested=True):
            tables.append(frozenset(names := _texts("experiments", own)))
            for name in (name for name in names if name not in structure.graph.rank):
                raise ModelError(f"In experiments: {structure.graph.unknown(name)}")
        return Setting(model, structure, [*dict.fromkeys(tables)], _texts("assumption", varied))

    @cached_property
    def parameter(self) -> Parameter | None:
        names, factor = set[str](), False
        for text in self.varied:
            if named := parse_varied(text, PLACEHOLDER).named:
                if named.factor != PLACEHOLDER:
                    raise ModelError(f"In {text}, write the factor as one name, such as g.")
                factor = True
            parser = Parser(text, "assumption", ModelError, PLACEHOLDER)
            parser.whole(parser.statement)
            names |= parser.parameters
        if len(names) > 1:
            raise ModelError(
                f"The assumptions must all use one name, not {listing(sorted(names))}."
            )
        return Parameter(names.pop(), factor) if names else None

    def assumptions(self, value: float = PLACEHOLDER) -> list[tree.Assumption]:
        """With the parameter at `value`."""
        return [*self.model._assumptions, *(parse_varied(text, value) for text in self.varied)]

    def values(self, value: object) -> Mapping[str, float]:
        """The parameter at a value that a user gave."""
        if self.parameter is None:
            if value is not None:
                raise QueryError("This formula has no parameter, so give no value.")
            return {}
        if not isinstance(value, Real) or not math.isfinite(value):
            raise QueryError(
                f"Give the value of {self.parameter.name} as a finite number, as in "
                f"value={1.5 if self.parameter.factor else 0.05}; not {value!r:.40}."
            )
        self.assumptions(float(value))
        return {self.parameter.name: float(value)}

    def problem(self, query: tree.Expression = tree.Number(0)) -> Problem:  # noqa: B008 (frozen)
        assumptions = self.assumptions()
        for node in walk((query, *(each.comparisons for each in assumptions))):
            if isinstance(node, tree.Quantile) or getattr(node, "level", None):
                raise NoFormula("There is no formula, because a quantile is not linear.")
            text = getattr(node, "text", None) or getattr(node, "variable", None)
            if text in self.model.covariates and not self._is_state(text):
                raise QueryError(
                    f"A formula holds within each stratum of the covariates, so it cannot read "
                    f'"{text}". Drop that condition.'
                )
        return Problem(self.structure, assumptions, query, self.tables, self.parameter)

    def _is_state(self, text: str) -> bool:
        return any(text in states.values for states in self.structure.states.values())


class Derivation:
    """The ends of a query. With `seconds`, the time and not the size limits the work."""

    def __init__(self, setting: Setting, query: Query, seconds: float | None = None) -> None:
        self.setting, self.query, self._seconds = setting, query, seconds
        clock = Clock(math.inf if seconds is None else seconds)
        self.problem = setting.problem(parse_query(query.text))
        self.lower, self.negated = derive(self.problem, clock, patient=seconds is not None)
        self.sharp = self.lower.complete and self.negated.complete

    @cached_property
    def evaluator(self) -> Evaluator:
        """Its implications are not complete if they are too many for the query's own components."""
        problem, implied = self.problem, Implications()
        clock = Clock(math.inf if self._seconds is None else self._seconds)
        for component in range(len(problem.structure.components)):
            try:
                own = implications(problem, [component], Clock())
            except TooLargeError:
                own = Implications(complete=False)
                if self._seconds is not None and component in problem.components:
                    own = _patiently(problem, component, clock)
            implied.breaches += own.breaches
            implied.conditions = list(dict.fromkeys(implied.conditions + own.conditions))
            implied.zeros = list(dict.fromkeys(implied.zeros + own.zeros))
            implied.complete &= own.complete or component not in problem.components
        checkpoint("deriving the model's inequalities")
        return Evaluator(self.lower, self.negated, implied, problem.nonzero)


def _patiently(problem: Problem, component: int, clock: Clock) -> Implications:
    try:
        return implications(problem, [component], clock, patient=True)
    except TooLargeError:
        return Implications(complete=False)


def refuse_continuous(model: "Model") -> None:
    for name in model._columns.continuous:
        raise ModelError(
            f'A formula needs discrete variables, and "{name}" is continuous. Declare its states '
            "instead and read the table with cuts, or fit the model and ask for its bounds."
        )


def checked_seconds(time_limit: object) -> float | None:
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) >= 0):
        raise QueryError(f"time_limit must be a number of seconds, not {time_limit!r}.")
    return None if time_limit is None else float(time_limit)


def _texts(what: str, given: object, nested: bool = False) -> list[str]:
    items = [given] if isinstance(given, str) else given
    kinds = str | list | tuple if nested else str
    if not isinstance(items, Sequence) or not all(isinstance(own, kinds) for own in items):
        raise ModelError(f"{what} must be a text or a list of them, not {given!r:.60}.")
    return list(items)
