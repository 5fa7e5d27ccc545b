"""The audit of the models that are offered for one query."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

from causalbounds.answer.claims import claims, fitted_data
from causalbounds.answer.witness import Witness
from causalbounds.audit.checks import MISS, Audit
from causalbounds.audit.circuit import Budget
from causalbounds.audit.evaluation import Evaluation
from causalbounds.compile.algebra import interval
from causalbounds.compile.means import Means
from causalbounds.compile.named import expand_named
from causalbounds.compile.plan import plan_of
from causalbounds.compile.program import Interval, Points
from causalbounds.core.limits import ENORMOUS, LINKED, ROUNDING
from causalbounds.fit.network import Fitted
from causalbounds.language import tree
from causalbounds.model.structure import Structure

DUST = (0.0, ROUNDING, LINKED)
"""A model that fails is tried again without its rarest units, which may be a solver's rounding."""

BEATEN = 1e-4
"""How far outside a bound a model must lie for its own misses of the data to be no excuse."""

SMALL_DIVISOR = 1e-3
"""A value that divides by less magnifies those misses, and so is no evidence against a bound."""

NO_VALUE = "it gives the query no value"

# What the answers of one fit share. None of it refers to the fit, so it is freed with it.
_FITTED_MODELS: WeakKeyDictionary[Fitted, Witness] = WeakKeyDictionary()
_AUDITS: WeakKeyDictionary[Fitted, Audit] = WeakKeyDictionary()


class Offer(NamedTuple):
    """Points that are said to be a model that fits, with the query's value within `claimed`."""

    points: Points
    claimed: Interval


class Shown(NamedTuple):
    """A model that fits, and the query's value in it."""

    value: float
    model: Witness


class Rejected(NamedTuple):
    """What is wrong with an offer. If only the query's value is, `value` may give the right one."""

    fault: str
    value: float = math.nan


class Auditor:
    """Models are held against the tables of `components`, and against every assumption.

    `scale` is the unit in which a miss of the query's value is judged.
    """

    def __init__(self, fitted: Fitted, query: tree.Expression, components: Collection[int]) -> None:
        self._fitted, self._asked, self._components = fitted, query, components
        if fitted not in _FITTED_MODELS:
            _FITTED_MODELS[fitted] = Witness(fitted.structure, fitted.credal, {})
        self._fitted_model = _FITTED_MODELS[fitted]
        self.scale = 1.0

    def model(self, points: Points, dust: float = 0.0) -> Witness:
        fitted = self._fitted
        if not points and not dust:
            return self._fitted_model
        return Witness(fitted.structure, fitted.credal, points, self._fitted_model, dust)

    def examine(self, offer: Offer, budget: Budget) -> Shown | Rejected:
        rejections = []
        for dust in DUST:
            outcome = self._examine(self.model(offer.points, dust), offer.claimed, budget)
            if isinstance(outcome, Shown):
                return outcome
            rejections.append(outcome)
        return rejections[0]

    def _examine(self, model: Witness, claimed: Interval, budget: Budget) -> Shown | Rejected:
        if fault := self._audit.fault(model, self._components, budget):
            return Rejected(fault)
        (low, high), (value, telling) = claimed, self._value(model, budget)
        if abs(value) > ENORMOUS * self.scale and math.isinf(low) and low == high:
            return Shown(low, model)
        if within(value, claimed, MISS, self.scale):
            return Shown(min(max(value, low), high), model)
        if math.isnan(value):
            return Rejected(NO_VALUE)
        expected = f"{low:.6g}" if low == high else f"one in [{low:.6g}, {high:.6g}]"
        return Rejected(f"it gives the query the value {value:.6g}, and not {expected}", telling)

    def fault_of_fit(self, budget: Budget) -> str | None:
        """How the fitted model, with overlapping latents merged, fails to have the tables."""
        return self._audit.against_tables(self._fitted_model, self._components, budget)

    def value_in_fit(self, budget: Budget) -> float:
        """NaN if it is no evidence against a bound."""
        return self._value(self._fitted_model, budget)[1]

    def widest(self) -> Interval:
        return widest(self._fitted.structure, self._asked)

    def _value(self, model: Witness, budget: Budget) -> tuple[float, float]:
        """The query's value; and the same again, or NaN if it is no evidence against a bound."""
        evaluation = Evaluation(self._fitted.structure, model, budget)
        value = evaluation.value(self._query)
        self.scale = evaluation.scale
        return value, value if evaluation.divisor >= SMALL_DIVISOR else math.nan

    @cached_property
    def _query(self) -> tree.Expression:
        return Means(self._fitted.structure).expand(self._asked)

    @property
    def _audit(self) -> Audit:
        if (fitted := self._fitted) not in _AUDITS:
            means = Means(fitted.structure)
            assumptions = [
                _written_out(expand_named(own, fitted.structure, fitted.samples, False), means)
                for own in fitted.inputs.assumptions
            ]
            data = fitted_data(fitted)
            audit = Audit(fitted.structure, data, assumptions, claims(fitted), self._fitted_model)
            _AUDITS[fitted] = audit
        return _AUDITS[fitted]


def widest(structure: Structure, query: tree.Expression) -> Interval:
    """Bounds on a query that hold in every model, whatever the data."""
    means = plan_of(structure, (query,)).means
    return means.fold(query, lambda x: (x, x), lambda mean: mean.limits, interval)


def within(value: float, ends: Interval, tolerance: float, scale: float) -> bool:
    """Whether it is, give or take `tolerance` times the larger of itself and `scale`."""
    slack = tolerance * max(scale, abs(value)) if math.isfinite(value) else 0.0
    return ends[0] - slack <= value <= ends[1] + slack


def _written_out(assumption: tree.Assumption, means: Means) -> tree.Assumption:
    """With each shorthand replaced by its definition."""
    comparisons = tuple(
        tree.Comparison(means.expand(own.left), own.sign, means.expand(own.right))
        for own in assumption.comparisons
    )
    return replace(assumption, comparisons=comparisons)
