"""The interval that is valid at any sample size.

Every conditional probability that the data estimate gets an exact binomial interval (Clopper and
Pearson 1934), and Bonferroni's inequality makes them hold together. The query is then bounded over
all the models within them. Only the outer bound is read, so it is safe to leave a constraint out.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from causalbounds.compile.links import Rule
from causalbounds.compile.program import Interval
from causalbounds.compile.query import compile_query
from causalbounds.core.arrays import Floats, Sparse, distinct_rows
from causalbounds.core.errors import TooLargeError
from causalbounds.core.run import Stopped
from causalbounds.credal.constraints import Constraints, Forms
from causalbounds.credal.likelihood import Tally
from causalbounds.credal.projection import find_member
from causalbounds.credal.sets import Credal
from causalbounds.data.counts import MISSING
from causalbounds.data.samples import Sample
from causalbounds.fit import blocks
from causalbounds.fit.blocks import Block
from causalbounds.fit.rules import Settled, Unmet, impose
from causalbounds.intervals.request import Request
from causalbounds.language.tree import Number
from causalbounds.model.structure import Structure
from causalbounds.solve.driver import solve

_MAX_ROWS = 256  # Of one incomplete or selected table that become rules: the heaviest.
_REFUTED = (
    "No model lies within the confidence limits of the data, which refutes it. The confidence "
    "interval only repeats the bounds of the closest fit."
)


def binomial_interval(request: Request, said: list[str]) -> Interval | None:
    """None if no model lies within the limits."""
    fitted, clock = request.fitted, request.start()
    structure, assumptions, read = fitted.structure, fitted.assumptions, request.components()
    tallies = {k: own for fit in fitted.groups for k, own in fit.group.tallies.items() if k in read}
    conditionals = {k: [c for t in own for c in _conditionals(t)] for k, own in tallies.items()}
    margins = [m for sample in fitted.samples for m in _margins(structure, sample, read)]
    tails = sum(c.tails for own in conditionals.values() for c in own)
    for margin in margins:
        # Each variable has a state or is missing. Selected rows count again, within their strata.
        rows = math.prod(states + 1 for states in structure.shape(margin.scope))
        tails += 2 * rows * (2 if margin.given else 1)
    tail = (1 - request.level) / max(tails, 1)
    credal = assumptions.priors()
    for k, own in conditionals.items():
        credal[k] = credal[k].narrowed(Constraints.stack([c.limits(tail) for c in own]))
    rules = [rule for rule in assumptions.pending if assumptions.reach[rule] & read]
    rules += [rule for margin in margins for rule in _row_rules(margin, tail)]
    empty = any(find_member(credal[k].responses, credal[k].constraints) is None for k in read)
    if empty or not (settled := _settled(structure, credal, rules, said)):
        said.append(_REFUTED)
        return None
    program = compile_query(structure, settled.credal, request.query, clock, settled.ties)
    return solve(program, "auto", clock, request.seed).outer


def _settled(
    structure: Structure, credal: list[Credal], rules: Sequence[Rule], said: list[str]
) -> Settled | None:
    try:
        return impose(structure, credal, rules)
    except (Unmet, TooLargeError, Stopped) as error:
        if isinstance(error, Unmet) and error.proven:
            return None
    said.append(
        "The conservative interval could not take in the incomplete rows or the assumptions that "
        "join components. It is valid without them, but wider."
    )
    return Settled(credal, [])


def clopper_pearson(hits: Floats, trials: Floats, tail: float) -> tuple[Floats, Floats]:
    """Limits that the true share is below, or above, with a chance of at most `tail` each."""
    from scipy.special import betaincinv

    def least(k: Floats) -> Floats:
        return np.where(k > 0, betaincinv(np.where(k > 0, k, 1), trials - k + 1, tail), 0.0)

    return least(hits), 1 - least(trials - hits)


@dataclass(frozen=True, eq=False)
class _Conditional:
    """The last of `members` given the rest of `scope`; it is last in `scope` and `counts`."""

    tally: Tally
    members: tuple[str, ...]
    scope: tuple[str, ...]
    counts: Floats

    @property
    def tails(self) -> int:
        """Unseen contexts count too, so that this does not depend on the sample."""
        return self.counts.size * (1 if self.counts.shape[-1] == 2 else 2)

    def limits(self, tail: float) -> Constraints:
        """A share is a cell over the sum of its context's cells, so its limits are linear."""
        size, trials = self.counts.shape[-1], self.counts.sum(axis=-1, keepdims=True)
        seen = np.broadcast_to(trials > 0, self.counts.shape)
        low, high = (ends[seen] for ends in clopper_pearson(self.counts, trials, tail))
        codes = dict(zip(self.scope, np.nonzero(seen), strict=True))
        cells = self.tally.responses.observed(self.members, codes)
        count = len(cells)
        if len(self.members) == 1:  # The sum is one.
            return Constraints(Forms.each(cells), low, high)
        row = np.repeat(np.arange(count), size)
        column = row // size * size + np.tile(np.arange(size), count)
        sides = [(row == column) - low[row], high[row] - (row == column)]
        matrix = Sparse.stack([Sparse(row, column, side, (count, count)) for side in sides])
        return Constraints(Forms(cells, matrix), np.zeros(2 * count), np.full(2 * count, np.inf))


def _conditionals(tally: Tally) -> Iterator[_Conditional]:
    graph, whole = tally.responses.structure.graph, tally.kernel.scope
    for place, member in enumerate(tally.members, 1):
        family = graph.family(tally.members[:place])
        counts = tally.weights.sum(axis=tuple(a for a, v in enumerate(whole) if v not in family))
        scope = (*(v for v in family if v != member), member)
        counts = np.moveaxis(counts, family.index(member), -1)
        yield _Conditional(tally, tally.members[:place], scope, counts)


def _margins(structure: Structure, sample: Sample, read: set[int]) -> Iterator[Block]:
    """The rows of each incomplete or selected part, as a plain margin of the table in its arms."""
    for block in blocks.split(structure, sample)[1]:
        if block.components & read:
            scope = structure.graph.sort({*block.scope, *sample.do})
            rows, place = distinct_rows(np.array([sample.counts.codes[v] for v in scope]).T)
            counts = np.bincount(place, sample.counts.weights).astype(np.float64)
            members = tuple(v for v in scope if v not in sample.do)
            yield Block(structure, members, scope, rows, counts, sample.given, sample.do)


def _row_rules(margin: Block, tail: float) -> Iterator[Rule]:
    """A row's event holds in the units that show it, and at most in those that do not deny it."""
    rows, counts = margin.rows, margin.counts
    arm = np.array([v in margin.do for v in margin.scope])
    for row in rows[np.argsort(-counts, kind="stable")[:_MAX_ROWS]]:
        if (row[~arm] == MISSING).all():
            continue
        agree = (rows == row) | (row == MISSING)
        units = agree.all(axis=1), (agree | (rows == MISSING)).all(axis=1)
        hits = np.array([counts[chosen].sum() for chosen in units])
        trials = np.maximum(counts[agree[:, arm].all(axis=1)].sum(), hits)
        (low, _), (_, high) = (ends.tolist() for ends in clopper_pearson(hits, trials, tail))
        yield Rule(margin.measure(row), ">=", Number(low), positive=True)
        yield Rule(margin.measure(row), "<=", Number(high), positive=True)
    for measure, same, within in islice(margin.strata(), _MAX_ROWS):
        if (within & ~same).any():
            least, most = clopper_pearson(counts[same].sum(), counts[within].sum(), tail)
            yield Rule(measure, ">=", Number(float(least)))
            yield Rule(measure, "<=", Number(float(most)))
