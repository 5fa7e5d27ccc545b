"""Whether the data depart from the model by more than noise."""

import math
from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import listing
from causalbounds.core.limits import EXACT_MISFIT, MAX_CELLS
from causalbounds.data.counts import MISSING
from causalbounds.data.samples import Sample
from causalbounds.fit.blocks import selectors
from causalbounds.model.structure import Structure

_PARTNERS = 16  # Each variable is tested against at most this many of those just before it.


@dataclass(frozen=True)
class Misfit:
    """A likelihood-ratio test of `claim`. `size` is the total weight of the data behind it.

    The deviance has `most` degrees of freedom, less those that `fitted` counts if it is given.
    `roughly` is a quicker estimate of that count.
    """

    claim: str
    deviance: float
    most: int
    size: float
    exact: bool
    fitted: Callable[[], float] | None = None
    roughly: Callable[[], float] | None = None

    @cached_property
    def freedom(self) -> int:
        if self.fitted is None:
            return self.most
        return max(self.most - max(round(self.fitted()), 0), 1)

    @property
    def p_value(self) -> float:
        if self.exact:
            return float(self.deviance / 2 / self.size <= EXACT_MISFIT)
        return _tail(self.deviance, self.freedom)

    def refutes(self, level: float) -> bool:
        """Whether `p_value < level`. Counting the freedom takes refits, so it is put off."""
        if self.exact:
            return self.p_value < level
        if _tail(self.deviance, 1 if self.fitted else self.most) >= level:
            return False
        if _tail(self.deviance, self.most) < level:
            return True
        if self.roughly and _tail(self.deviance, round(self.most - self.roughly())) >= 20 * level:
            return False  # Far from the level, even allowing for the estimate's error.
        return self.p_value < level

    def __str__(self) -> str:
        if math.isinf(self.deviance):
            return f"{self.claim} (it rules out rows that occur)"
        if self.exact:
            return f"{self.claim} (the weights are not counts, so they are taken as exact)"
        return f"{self.claim} (deviance {self.deviance:.1f})"


def _tail(deviance: float, freedom: int) -> float:
    """The upper tail of a chi-square, as a finite series: scipy is slow to import."""
    if not 0 < deviance < math.inf:
        return float(deviance <= 0)
    half, odd = deviance / 2, max(freedom, 1) % 2
    powers = np.arange(max(freedom, 1) // 2) + odd / 2
    factorials = np.cumsum(np.log(np.maximum(powers, 0.5 if odd else 1)))
    logs = powers * math.log(half) - half - factorials - odd * math.lgamma(0.5)
    return min(float(np.exp(logs).sum()) + odd * math.erfc(math.sqrt(half)), 1.0)


def selected(structure: Structure, sample: Sample) -> set[str]:
    """The members of the components that decide which units were recorded."""
    graph = structure.graph
    read = selectors(sample.given, structure) if sample.given else ()
    causes = graph.ancestors(read, graph.rank.keys() - sample.do)
    return {
        v for cause in causes for v in structure.components[structure.component_of[cause]].members
    }


def despite_gaps(structure: Structure, sample: Sample) -> Iterator[tuple[Misfit, Misfit]]:
    """The tests that read a variable with gaps, on the complete rows.

    Gaps can themselves link variables. So each test comes again with only that part of its
    deviance which no filling of the gaps could undo.
    """
    counts, gappy = sample.counts, sample.counts.codes.keys() - sample.complete
    if not gappy or not (kept := np.all([counts.codes[v] != MISSING for v in gappy], axis=0)).any():
        return
    codes = {variable: column[kept] for variable, column in counts.codes.items()}
    whole = replace(sample, counts=replace(counts, codes=codes, weights=counts.weights[kept]))
    total, lost = counts.weights.sum(), counts.weights[~kept].sum()
    # Mixing in a share of other rows takes at most its entropy from a mutual information.
    undone = -2 * sum(part * math.log(part / total) for part in (lost, total - lost))
    for test in independences(structure, whole, gappy):
        yield test, replace(test, deviance=max(test.deviance - undone, 0.0))


def independences(
    structure: Structure, sample: Sample, reading: Set[str] | None = None
) -> Iterator[Misfit]:
    """Tests that each variable is independent of earlier ones, given what its factor reads.

    The fit takes these for granted, since it treats each component by itself. With `reading`,
    only the tests that read one of those variables.
    """
    graph, weights = structure.graph, sample.counts.weights
    recorded = [variable for variable in graph.variables if variable in sample.complete]
    place = {variable: k for k, variable in enumerate(recorded)}
    most = int(np.clip(2e7 / len(weights) / max(len(recorded), 1), 2, _PARTNERS))
    skipped = selected(structure, sample)
    for component in (c for c in structure.components if c.members[0] not in skipped):
        known: set[str] = set()
        for member in (v for v in component.members if v not in sample.do):
            known |= {member, *graph.causes[member]}
            if not known <= sample.complete:
                break
            nearby = recorded[max(place[member] - most - len(known), 0) : place[member]]
            given = graph.sort(known - {member})
            partners = [variable for variable in nearby if variable not in known][-most:]
            if reading is not None and reading.isdisjoint(known):
                partners = [variable for variable in partners if variable in reading]
            if partners:
                yield from _tests(structure, sample, member, given, partners)


def _tests(
    structure: Structure,
    sample: Sample,
    member: str,
    given: tuple[str, ...],
    partners: Sequence[str],
) -> Iterator[Misfit]:
    weights, codes = sample.counts.weights, sample.counts.codes
    contexts, context = np.unique(sample.index(structure, given), return_inverse=True)
    own, other = len(structure.states[member]), max(structure.shape(tuple(partners)))
    shape = len(partners), len(contexts), own, other
    if math.prod(shape) > 4 * MAX_CELLS:
        return
    index = (np.arange(len(partners))[:, None] * len(contexts) + context) * own + codes[member]
    index = index * other + np.array([codes[partner] for partner in partners])
    table = np.bincount(index.ravel(), np.tile(weights, len(partners)), math.prod(shape))
    deviances, freedoms = _g_tests(table.astype(np.float64).reshape(shape), sample.exact)
    condition = f" given {listing(given)}" if given else ""
    for partner, deviance, freedom in zip(partners, deviances, freedoms, strict=True):
        claim = f"that {member} is independent of {partner}{condition}"
        yield Misfit(claim, float(deviance), int(freedom), float(weights.sum()), sample.exact)


def _g_tests(table: Floats, exact: bool) -> tuple[Floats, Floats]:
    """Deviances and degrees of freedom of stratified two-way tables `[test, stratum, a, b]`."""
    rows, columns = table.sum(axis=3, keepdims=True), table.sum(axis=2, keepdims=True)
    total = rows.sum(axis=2, keepdims=True)
    ratio = np.divide(table * total, rows * columns, out=np.ones(table.shape), where=table > 0)
    deviance = 2 * (table * np.log(ratio)).sum(axis=(2, 3))
    freedom = ((rows > 0).sum(axis=(2, 3)) - 1) * ((columns > 0).sum(axis=(2, 3)) - 1)
    if not exact:  # Williams' correction keeps thin strata from inflating the statistic.
        a, b = ((total / np.where(m > 0, m, np.inf)).sum(axis=(2, 3)) - 1 for m in (rows, columns))
        deviance /= 1 + a * b / (6 * total[:, :, 0, 0] * np.maximum(freedom, 1))
    return deviance.sum(axis=1), freedom.sum(axis=1)
