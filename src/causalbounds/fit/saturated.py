"""The best that any distribution can do for the rows of a block: the yardstick of a fit.

The saturated model gives each recorded member a free conditional on all that comes before it, with
no regard for the graph. A row's probability is linear in the joint distribution, so the
log-likelihood is concave in that, and a local maximum is the global one. A model that reaches it
has found its own global maximum. One that falls short is tested by the shortfall, the deviance.

With many variables nearly every row is unique, and that test says nothing. The yardstick is then
the graph's own product of conditionals, which still leaves out all constraints within a component.
That product's likelihood is not concave, so it takes several starts and proves nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import listing
from causalbounds.core.limits import MAX_CELLS
from causalbounds.credal.kernels import contexts
from causalbounds.fit.blocks import Block
from causalbounds.fit.missing.em import Estimate, best_of_starts, maximise
from causalbounds.fit.missing.likelihood import Contexts, Likelihood, Observed, likelihood_of
from causalbounds.model.structure import check_size

_FEW_CELLS = 64  # A joint distribution this small is always the yardstick.
_MANY_CELLS = 1_024  # Past this it never is, since its fit would cost more than the model's.
_UNITS_A_CELL = 20  # In between it needs so many, which keep the deviance within 1% of chi-square.


@dataclass(frozen=True, eq=False)
class Saturated:
    """The maximum of the likelihood of a block's rows under free conditionals on `contexts`.

    With `joint`, those leave the joint distribution free. `agreed` says that all starts met.
    """

    contexts: Contexts
    likelihood: Likelihood
    estimate: Estimate
    joint: bool
    agreed: bool

    @cached_property
    def logs(self) -> Floats:
        """The logarithm of each row's probability."""
        return self.likelihood.log_rows(self.estimate.theta)

    @property
    def proven(self) -> bool:
        """Whether no distribution at all does better."""
        return self.joint and self.estimate.converged


_FOUND: WeakKeyDictionary[Block, Saturated] = WeakKeyDictionary()


def saturated(block: Block) -> Saturated:
    if block not in _FOUND:
        _FOUND[block] = _saturate(block)
    return _FOUND[block]


def observed(block: Block) -> Observed:
    return Observed(block.members, block.codes, block.counts)


def graph_contexts(block: Block) -> Contexts:
    """What the graph's factorisation conditions each member of a block on."""
    graph, found = block.structure.graph, dict[str, tuple[str, ...]]()
    for district in _by_component(block):
        found |= {member: graph.sort(context) for member, context in contexts(graph, district)}
    return {member: found[member] for member in block.members}


def _by_component(block: Block) -> list[list[str]]:
    members: dict[int, list[str]] = {}
    for member in block.members:
        members.setdefault(block.structure.component_of[member], []).append(member)
    return list(members.values())


def _saturate(block: Block) -> Saturated:
    structure = block.structure
    if _too_sparse(block):
        own = graph_contexts(block)
        likelihood = likelihood_of(structure, own, [observed(block)])
        estimate, agreed = best_of_starts(likelihood)
        return Saturated(own, likelihood, estimate, False, agreed)
    check_size(structure, block.scope, MAX_CELLS, f"Fitting {listing(block.members)}")
    # Among the selected, a variable may depend on what was set later, too.
    also = block.do if block.given else frozenset()
    chain = {
        member: tuple(v for v in block.scope if v in context or v in also)
        for member, context in contexts(structure.graph, block.members)
        if member in block.scope
    }
    likelihood = likelihood_of(structure, chain, [observed(block)])
    return Saturated(chain, likelihood, maximise(likelihood), True, True)


def _too_sparse(block: Block) -> bool:
    """Whether the joint distribution is too large a yardstick, and the graph's can stand in."""
    if block.given or len(block.components) == 1 or not set(block.members) <= set(block.scope):
        return False
    cells = math.prod(block.structure.shape(block.scope))
    thin = np.all(block.counts >= 1) and block.counts.sum() < _UNITS_A_CELL * cells
    return bool(cells > _MANY_CELLS or (cells > _FEW_CELLS and thin))
