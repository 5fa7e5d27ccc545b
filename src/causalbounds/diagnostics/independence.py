"""Tests of the independences that the graph implies and that the fit takes for granted.

The fit treats each component by itself, which assumes that a variable is independent of all earlier
ones given its context (Tian and Pearl 2002). Each such pair gets a G-test within the strata of the
context: G = 2 sum observed * log(observed / expected).
"""

import math
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import listing
from causalbounds.core.limits import MAX_CELLS
from causalbounds.core.run import checkpoint
from causalbounds.credal.kernels import contexts
from causalbounds.data.counts import MISSING
from causalbounds.data.samples import Sample
from causalbounds.diagnostics.misfit import Misfit
from causalbounds.fit.blocks import selectors
from causalbounds.model.structure import Structure

_PARTNERS = (
    2,
    16,
)  # The fewest and the most of the variables just before one that it is tested with.
_WORK = 2e7  # Rows times tests, which sets the number between those: a fraction of a second.


def selected(structure: Structure, sample: Sample) -> set[str]:
    """The members of the components that decide which units were recorded."""
    graph = structure.graph
    read = selectors(sample.given, structure) if sample.given else ()
    causes = graph.ancestors(read, graph.rank.keys() - sample.do)
    return {
        v for cause in causes for v in structure.components[structure.component_of[cause]].members
    }


def among_covariates(structure: Structure, test: Misfit) -> bool:
    """Whether a test is between two causes of one variable that look like covariates.

    Such a variable shares no latent, and its own causes, if it has any, have none.
    """
    graph = structure.graph

    def near_root(variable: str) -> bool:
        alone = len(structure.components[structure.component_of[variable]].members) == 1
        return alone and not any(graph.causes[cause] for cause in graph.causes[variable])

    if not test.between or not all(map(near_root, test.between)):
        return False
    first, second = (set(graph.children[variable]) for variable in test.between)
    return not first.isdisjoint(second)


def on_complete_rows(structure: Structure, sample: Sample) -> Iterator[tuple[Misfit, Misfit]]:
    """The tests that read a variable with missing values, on the complete rows.

    Keeping only those rows can itself link variables. So each test comes again with only that part
    of its deviance which no filling of the missing values could undo. G is twice the units times a
    mutual information, and that of all rows is at least the complete rows' share of theirs, less
    the entropy of being complete.
    """
    counts, partly = sample.counts, sample.counts.codes.keys() - sample.complete
    if not partly or not (kept := np.all([counts.codes[v] != MISSING for v in partly], 0)).any():
        return
    codes = {variable: column[kept] for variable, column in counts.codes.items()}
    whole = replace(sample, counts=replace(counts, codes=codes, weights=counts.weights[kept]))
    parts = counts.weights[kept].sum(), counts.weights[~kept].sum()
    undone = -2 * sum(part * math.log(part / sum(parts)) for part in parts)
    for test in independences(structure, whole, partly):
        yield test, replace(test, deviance=max(test.deviance - undone, 0.0))


def independences(
    structure: Structure, sample: Sample, reading: Set[str] | None = None
) -> Iterator[Misfit]:
    """With `reading`, only the tests that read one of those variables."""
    graph, weights = structure.graph, sample.counts.weights
    recorded = [variable for variable in graph.variables if variable in sample.complete]
    place = {variable: k for k, variable in enumerate(recorded)}
    most = int(np.clip(_WORK / len(weights) / max(len(recorded), 1), *_PARTNERS))
    skipped = selected(structure, sample)
    for component in (c for c in structure.components if c.members[0] not in skipped):
        for member, context in contexts(
            graph, (v for v in component.members if v not in sample.do)
        ):
            known = context | {member}
            if not known <= sample.complete:
                break
            nearby = recorded[max(place[member] - most - len(known), 0) : place[member]]
            partners = [variable for variable in nearby if variable not in known][-most:]
            if reading is not None and reading.isdisjoint(known):
                partners = [variable for variable in partners if variable in reading]
            if partners:
                yield from _tests(structure, sample, member, graph.sort(context), partners)


def _tests(
    structure: Structure,
    sample: Sample,
    member: str,
    given: tuple[str, ...],
    partners: Sequence[str],
) -> Iterator[Misfit]:
    checkpoint("testing the model")
    weights, codes = sample.counts.weights, sample.counts.codes
    strata, stratum = np.unique(sample.index(structure, given), return_inverse=True)
    own, other = len(structure.states[member]), max(structure.shape(tuple(partners)))
    shape = len(partners), len(strata), own, other
    if math.prod(shape) > 4 * MAX_CELLS:
        return
    index = (np.arange(len(partners))[:, None] * len(strata) + stratum) * own + codes[member]
    index = index * other + np.array([codes[partner] for partner in partners])
    table = np.bincount(index.ravel(), np.tile(weights, len(partners)), math.prod(shape))
    deviances, freedoms = _g_tests(table.astype(np.float64).reshape(shape), sample.exact)
    condition = f" given {listing(given)}" if given else ""
    for partner, deviance, freedom in zip(partners, deviances, freedoms, strict=True):
        claim = f"that {member} is independent of {partner}{condition}"
        size, pair = float(weights.sum()), (partner, member)
        yield Misfit(claim, float(deviance), int(freedom), size, sample.exact, between=pair)


def _g_tests(table: Floats, exact: bool) -> tuple[Floats, Floats]:
    """Deviances and degrees of freedom of stratified two-way tables `[test, stratum, a, b]`.

    Observed and expected counts have the same sum, so G is also the sum of
    2 (o log(o / e) - (o - e)). Each of these terms is small where o is near e, so that rounding
    is not multiplied by the counts.

    Williams (1976) divides G by 1 + (n sum 1 / row - 1) (n sum 1 / column - 1) / (6 n freedom),
    which keeps thin strata from inflating it.
    """
    rows, columns = table.sum(axis=3, keepdims=True), table.sum(axis=2, keepdims=True)
    total = rows.sum(axis=2, keepdims=True)
    expected = rows * columns / total
    ratio = np.divide(table, expected, out=np.ones(table.shape), where=table > 0)
    deviance = 2 * np.where(table > 0, table * np.log(ratio) - expected * (ratio - 1), expected)
    deviance = deviance.sum(axis=(2, 3))
    freedom = ((rows > 0).sum(axis=(2, 3)) - 1) * ((columns > 0).sum(axis=(2, 3)) - 1)
    if not exact:
        a, b = ((total / np.where(m > 0, m, np.inf)).sum(axis=(2, 3)) - 1 for m in (rows, columns))
        deviance /= 1 + a * b / (6 * total[:, :, 0, 0] * np.maximum(freedom, 1))
    return deviance.sum(axis=1), freedom.sum(axis=1)
