"""The analyst's assumptions, sorted by how they can enter the fit."""

import itertools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from causalbounds.compile.links import Rule
from causalbounds.compile.means import Means
from causalbounds.compile.query import Compilation
from causalbounds.core.errors import ModelError, QueryError, TooLargeError
from causalbounds.core.limits import RARE
from causalbounds.credal.constraints import UNCONSTRAINED, Constraints
from causalbounds.credal.projection import Projection
from causalbounds.credal.responses import Responses
from causalbounds.credal.sets import Credal
from causalbounds.fit.rules import Sorted, Unmet, settle
from causalbounds.language.tree import All, Assumption, Likelihood, Measure, Number

_MAX_SUBSETS = 500


class Linear(NamedTuple):
    """Part of the assumption `source`, as a constraint on one component."""

    source: str | None
    constraints: Constraints


class Assumptions:
    """`linear` ones hold within a component, whatever the others do. `pending` ones do not."""

    def __init__(self, responses: Sequence[Responses], assumptions: Sequence[Assumption]) -> None:
        self._responses, self._structure = responses, responses[0].structure
        self.linear: dict[int, list[Linear]] = {}
        self.pending: list[Rule] = []
        self.reach: dict[Rule, frozenset[int]] = {}
        self.warnings: list[str] = []
        self._conditions: list[Rule] = []  # That the conditions of each assumption can occur.
        self.rules = [rule for assumption in assumptions for rule in self._read(assumption)]
        if not self.rules:
            return
        found = Sorted(self._structure, self.priors(()), self.rules)
        for rule in found.vacuous:
            raise ModelError(f"The assumption {rule.source} has a condition that cannot hold.")
        self.pending = list(found.polynomial)
        for k, links in found.linear.items():
            self.linear[k] = [
                Linear(r.source, found.constraints(k, [link])) for r, link in links.items()
            ]
        if found.broken or not all(map(self._feasible, self.linear)):
            raise self.conflict()

    def _read(self, assumption: Assumption) -> list[Rule]:
        rules = []
        for left, sign, right in ((c.left, c.sign, c.right) for c in assumption.comparisons):
            rule, means = Rule(left, sign, right, source=assumption.text), Means(self._structure)
            try:
                if sign == "!=":
                    raise QueryError("!= rules out a single value, which cannot narrow any bound.")
                means.read(rule.expression)
            except QueryError as error:
                raise ModelError(f"In the assumption {assumption.text}: {error}") from None
            self.warnings += means.warnings
            self.reach[rule] = frozenset(means.components)
            rules.append(rule)
            for measure in means.measures:
                if events := tuple(e for e in measure.given if not isinstance(e, Likelihood)):
                    chance = Measure("P", All(events), do=measure.do)
                    self._conditions.append(Rule(chance, ">=", Number(RARE), source=rule.source))
        return rules

    def constraints(
        self, component: int, sources: Collection[str | None] | None = None
    ) -> Constraints:
        """What the assumptions, or those among `sources`, say of one component."""
        own = self.linear.get(component, ())
        parts = [part for source, part in own if sources is None or source in sources]
        return Constraints.stack(parts) if parts else UNCONSTRAINED

    def prior(self, component: int, sources: Collection[str | None] | None = None) -> Credal:
        return Credal(self._responses[component], lambda: self.constraints(component, sources))

    def priors(self, sources: Collection[str | None] | None = None) -> list[Credal]:
        """The credal sets before any data."""
        return [self.prior(k, sources) for k in range(len(self._responses))]

    def _feasible(self, component: int) -> bool:
        own = self.constraints(component)
        if not len(own.forms.cells):
            return bool(((own.lower <= 0) & (own.upper >= 0)).all())
        return Projection(self._responses[component], own, own.forms.cells).feasible() is not None

    def adopt_laws(self, credal: Sequence[Credal]) -> set[int]:
        """Make linear those pending rules that only forbid cells, once the data fix the rest.

        A law for every unit holds in each stratum that occurs, whatever its share. Returns the
        components that have to be fitted again.
        """
        found, changed = Sorted(self._structure, credal, self.pending), set()
        for k, links in found.linear.items():
            for rule, link in links.items():
                own = found.constraints(k, [link])
                signs = own.forms.matrix.value * (1 if link.lower == -math.inf else -1)
                zero = own.upper == 0 if link.lower == -math.inf else own.lower == 0
                if zero.all() and (
                    (signs > 0).all() or (link.lower == link.upper and (signs < 0).all())
                ):
                    self.linear.setdefault(k, []).append(Linear(rule.source, own))
                    self.pending.remove(rule)
                    changed.add(k)
        if not all(map(self._feasible, changed)):
            raise self.conflict()
        return changed

    def idle(self, credal: Sequence[Credal], rows_lost: bool) -> list[str]:
        """Warnings for assumptions whose conditions cannot occur.

        Assumptions that contradict each other can agree on emptying a condition, which may cost
        the fit some rows. That is an error.
        """
        if not self._conditions:
            return []
        compiled = Compilation.of(self._structure, credal, (rule.left for rule in self._conditions))
        never = [rule.source for rule in self._conditions if not compiled.possible(rule.left)]
        if (never or rows_lost) and self._contradictory([rule.source or "" for rule in self.rules]):
            raise self.conflict()
        return [
            f"The assumption {text} says nothing: its condition has probability zero in the fit."
            for text in never
        ]

    def conflict(self) -> ModelError:
        """The error for assumptions that no model was found to meet, naming as few as it can."""
        texts = list(dict.fromkeys(rule.source or "" for rule in self.rules))
        if not self._contradictory(texts):
            return ModelError(
                f"No model was found that meets {'; '.join(texts)} and can produce the data. "
                "Drop or weaken one of these assumptions."
            )
        for text in list(texts):
            if self._contradictory(rest := [other for other in texts if other != text]):
                texts = rest
        every = dict.fromkeys(rule.source or "" for rule in self.rules)
        smaller = (s for size in range(1, len(texts)) for s in itertools.combinations(every, size))
        found = next(filter(self._contradictory, itertools.islice(smaller, _MAX_SUBSETS)), texts)
        if len(found) == 1:
            return ModelError(f"The assumption {found[0]} holds in no model.")
        return ModelError(f"These assumptions contradict each other: {'; '.join(found)}. Drop one.")

    def _contradictory(self, texts: Sequence[str]) -> bool:
        try:
            settle(
                self._structure,
                self.priors(()),
                [r for r in self.rules + self._conditions if r.source in texts],
            )
        except Unmet as unmet:
            return unmet.proven
        except TooLargeError:
            return False
        return False
