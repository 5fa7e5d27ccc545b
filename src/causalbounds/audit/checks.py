"""Whether a model respects the graph, reproduces the tables and meets the assumptions.

Noisy tables may have no model that reproduces them, and the fit is then the target. The fit is not
taken on trust: it makes a `Claim`, and is held to it. For each set of components that tables or
claims link together:

- If the fit claims to be exact and no value is missing, the target is the tables' own shares.
- Otherwise the target is what the fitted model gives each row, and the log-likelihood of the
  tables in that model, the sum of count * log(probability), must be as high as was claimed.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from causalbounds.audit.circuit import Budget
from causalbounds.audit.evaluation import Evaluation, Scm
from causalbounds.audit.tables import Cluster, Factor, clusters
from causalbounds.core.arrays import Floats, connected
from causalbounds.core.errors import listing
from causalbounds.core.limits import LINKED, SHARP
from causalbounds.data.samples import Sample, population_tables
from causalbounds.language.tree import Assumption
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure

MISS = 2 * SHARP
"""How far a model may miss a probability. The solvers stop within half of it."""

RARE_MISS = 1e-2
"""The share of a rare row's probability by which a model may miss it, where that is less."""

RESOLVED = 10 * LINKED
"""A miss that is always allowed, since no solver can avoid it."""

SHORTFALL = 1e-7
"""The log-likelihood per unit by which two computations of it may differ."""

FIT = "the fit"


class Claim(NamedTuple):
    """What a fit says of some components: the log-likelihood that it reached on their rows.

    It is `exact` if it says that no distribution at all would do better.
    """

    components: frozenset[int]
    log_likelihood: float
    exact: bool


class Target(NamedTuple):
    """The `values` that the rows of a factor must have, and who says so."""

    factor: Factor
    values: Floats
    source: str


class Audit:
    """The inputs of one fit, its `claims`, and the `fitted` model, whose latents may be merged.

    Only the components that a check names are looked at, with those that are linked to them.
    """

    def __init__(
        self,
        structure: Structure,
        data: Sequence[Sample] | Specified,
        assumptions: Sequence[Assumption],
        claims: Sequence[Claim],
        fitted: Scm,
    ) -> None:
        self._structure, self._data, self._assumptions = structure, data, assumptions
        self._claims, self._fitted = claims, fitted
        samples = () if isinstance(data, Specified) else data
        self._clusters = [(s, cluster) for s in samples for cluster in clusters(structure, s)]
        linked = [claim.components for claim in claims]
        linked += [frozenset(map(self._component, own.members)) for _, own in self._clusters]
        pairs = [(min(own), k) for own in linked if len(own) > 1 for k in own]
        ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        self._part: list[int] = connected(len(structure.components), *ends.T).tolist()
        self._targets: dict[int, list[Target]] = {}
        self._shortfalls: dict[int, str] = {}

    def _component(self, variable: str) -> int:
        return self._structure.component_of[variable]

    def fault(self, model: Scm, components: Collection[int], budget: Budget) -> str | None:
        """The first way in which a model fails to be one that fits, as a clause; or None."""
        for fault in self._against_graph(model, components):
            return fault
        return self.against_tables(model, components, budget) or next(
            self._against_assumptions(model, budget), None
        )

    def against_tables(self, model: Scm, components: Collection[int], budget: Budget) -> str | None:
        parts = sorted({self._part[k] for k in components})
        self._set_targets({part for part in parts if part not in self._targets}, budget)
        for part in parts:
            if part in self._shortfalls:
                return self._shortfalls[part]
            for factor, values, source in self._targets[part]:
                own_target = model is self._fitted and source == FIT
                found = values if own_target else factor.probabilities(model, budget)
                allowed = np.minimum(MISS, RARE_MISS * values + RESOLVED)
                if not (met := np.abs(found - values) <= allowed).all():
                    row = int(np.where(met, -1, np.nan_to_num(abs(found - values), nan=1)).argmax())
                    own = "no value" if math.isnan(found[row]) else f"the value {found[row]:.6g}"
                    return f"it gives {factor.describe(row)} {own}, and {source} {values[row]:.6g}"
        return None

    def _set_targets(self, parts: set[int], budget: Budget) -> None:
        factors: dict[int, list[Factor]] = {part: [] for part in parts}
        claims: dict[int, list[Claim]] = {part: [] for part in parts}
        for factor in self._factors(parts) if parts else ():
            budget.spend(len(factor.counts))
            factors[self._part[self._component(factor.cluster.members[0])]].append(factor)
        for claim in self._claims if parts else ():
            claims.get(self._part[min(claim.components)], []).append(claim)
        for part, own in factors.items():
            claimed = sum(claim.log_likelihood for claim in claims[part])
            slack = SHORTFALL * sum(float(factor.counts.sum()) for factor in own)
            targets = [Target(f, f.shares, f.source) for f in own if f.shares is not None]
            exact = all(claim.exact for claim in claims[part]) and len(targets) == len(own)
            if not exact or claimed < _log_likelihood(targets) - slack:
                targets = [Target(f, f.probabilities(self._fitted, budget), FIT) for f in own]
                if not (reached := _log_likelihood(targets, LINKED)) >= claimed - slack:
                    self._shortfalls[part] = (
                        f"the log-likelihood of {listing(dict.fromkeys(f.source for f in own))} is "
                        f"{reached:.8g} in the fitted model, and the fit claims {claimed:.8g}"
                    )
            self._targets[part] = targets

    def _factors(self, parts: set[int]) -> Iterator[Factor]:
        structure, data = self._structure, self._data
        for sample, cluster in self._clusters:
            if self._part[self._component(cluster.members[0])] in parts:
                table = sample.counts
                yield Factor(structure, cluster, table.name, table.codes, table.weights)
        if isinstance(data, Specified):
            wanted = [
                c.members for k, c in enumerate(structure.components) if self._part[k] in parts
            ]
            scopes = [structure.graph.family(members) for members in wanted]
            margins = population_tables(data, structure, scopes)
            for members, scope, margin in zip(wanted, scopes, margins, strict=True):
                codes = dict(zip(scope, np.nonzero(margin), strict=True))
                yield Factor(
                    structure, Cluster(members), "the population", codes, margin[margin > 0]
                )

    def _against_graph(self, model: Scm, components: Collection[int]) -> Iterator[str]:
        structure, graph = self._structure, self._structure.graph
        children: dict[str, set[str]] = {}
        for variable in (v for k in components for v in structure.components[k].members):
            mechanism, known = model.mechanism(variable), structure.mechanisms.get(variable)
            assert mechanism is not None
            if known and not (
                known.inputs == mechanism.inputs and np.array_equal(known.codes, mechanism.codes)
            ):
                yield f'it changes the equation of "{variable}"'
            for name in mechanism.inputs:
                if model.mechanism(name) is None:
                    children.setdefault(name, set()).add(variable)
                elif name not in graph.causes[variable]:
                    yield f'it has an edge from "{name}" to "{variable}"'
        for latent, own in children.items():
            shared = (graph.confounders[name] for name in graph.confounders_of[min(own)])
            if len(own) > 1 and not any(own <= reached for reached in shared):
                yield f"it has one latent for {listing(graph.sort(own))}, which the graph has not"
            chances = model.chances(latent)
            if not (chances.min() >= 0 and abs(chances.sum() - 1) <= RESOLVED):
                yield f'the probabilities of its latent "{latent}" are no distribution'

    def _against_assumptions(self, model: Scm, budget: Budget) -> Iterator[str]:
        """An assumption holds trivially where it has no value, and < counts as <=."""
        evaluation = Evaluation(self._structure, model, budget)
        for assumption in self._assumptions:
            for comparison in assumption.comparisons:
                evaluation.scale = 1.0
                left, right = evaluation.value(comparison.left), evaluation.value(comparison.right)
                gap = {"<": left - right, ">": right - left, "=": abs(left - right)}
                if gap[comparison.sign[0]] > MISS * max(
                    evaluation.scale, min(abs(left), abs(right))
                ):
                    yield f"it breaks {assumption.text}, with the sides {left:.6g} and {right:.6g}"


def _log_likelihood(targets: Sequence[Target], floor: float = 0.0) -> float:
    """`floor` is added to each probability, so that a row too rare to resolve costs nothing."""
    return sum(float(each.factor.counts @ np.log(each.values + floor)) for each in targets)
