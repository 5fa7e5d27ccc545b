"""The fit of a whole model: its groups one by one, and then the rules that tie them."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from causalbounds.compile.links import Rule, Tie, keeps
from causalbounds.compile.named import expand_named, implied_by_graph
from causalbounds.core.arrays import connected
from causalbounds.core.errors import DataError
from causalbounds.core.garbage import building
from causalbounds.core.limits import MAX_CELLS
from causalbounds.core.run import Progress, checkpoint, report
from causalbounds.credal.likelihood import Tally
from causalbounds.credal.responses import Responses
from causalbounds.credal.sets import Credal
from causalbounds.data.samples import Sample
from causalbounds.fit import blocks, population
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.conflicts import conflict, idle
from causalbounds.fit.groups import Group, GroupFit, Route
from causalbounds.fit.routes import fit_group
from causalbounds.fit.rules import Settled, Unmet, impose
from causalbounds.fit.worst_case import with_patterns
from causalbounds.language.tree import Assumption
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure, check_size

_REPORTS = 50  # Of progress through the groups, however many they are.

_Fitter = Callable[[Group, Assumptions], GroupFit]


class Inputs(NamedTuple):
    """The arguments of a fit, kept so that it can be run again with some of them changed."""

    structure: Structure
    data: Sequence[Sample] | Specified
    assumptions: Sequence[Assumption]


@dataclass(frozen=True, eq=False)
class Fitted:
    """The models that fit: a credal set for each component, and the `ties` between them.

    The sets' own members together are one such model. `structure` and `samples` are those of the
    `inputs`, with a variable added for values that are missing for any reason; a population has no
    samples. `groups` say how each part was fitted, and under what `assumptions`.

    A model counts as `compatible` with its data until `diagnostics` has tested it.
    """

    inputs: Inputs
    structure: Structure
    samples: Sequence[Sample]
    assumptions: Assumptions
    groups: Sequence[GroupFit]
    credal: Sequence[Credal]
    ties: Sequence[Tie]
    compatible: bool = True
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def exact(self) -> bool:
        """Whether the data are probabilities, with no sampling error."""
        return all(sample.exact for sample in self.samples)

    def joined(self, components: Iterable[int]) -> set[int]:
        """These components, and all that data or assumptions join to them."""
        joins = [self.assumptions.reach[rule] for rule in self.assumptions.pending]
        joins += [frozenset(fit.credal) for fit in self.groups if len(fit.credal) > 1]
        found = set(components)
        while more := {k for join in joins if join & found for k in join} - found:
            found |= more
        return found

    def __reduce__(self) -> tuple[object, ...]:
        """Solvers do not pickle, so the other side fits again; to the same result."""
        said = {key: getattr(self, key) for key in ("compatible", "warnings", "notes")}
        return maximum_likelihood, tuple(self.inputs), said


@building()
def maximum_likelihood(
    structure: Structure, data: Sequence[Sample] | Specified, assumptions: Sequence[Assumption]
) -> Fitted:
    """The likeliest models among those that meet the assumptions."""
    samples = [] if isinstance(data, Specified) else list(data)
    assumptions = [expand_named(each, structure, samples) for each in assumptions]
    inputs = Inputs(structure, data, assumptions)
    structure, samples = with_patterns(structure, samples)
    for component, family in zip(structure.components, structure.families, strict=True):
        if not structure.fits(family, MAX_CELLS):
            check_size(structure, family, MAX_CELLS, f"Fitting {component}")
    responses = [Responses(structure, component) for component in structure.components]
    fit_one: _Fitter = fit_group
    if isinstance(data, Specified):
        groups = population.groups(responses, data)
        if population.is_model_of(structure, data):
            fit_one = population.fit_group
    else:
        groups = _sample_groups(responses, samples)
    read = Assumptions.read(responses, assumptions)
    try:
        assumed, fits, settled = _fit(groups, read.sorted(), fit_one)
    except Unmet:
        raise conflict(read) from None
    settled = _tighten(settled, fits, assumed)
    if sure := [keeps(own, 1) for s in samples for own in blocks.silent_selection(structure, s)]:
        try:
            settled = impose(structure, settled.credal, [*sure, *_tied(settled)])
        except Unmet:
            raise DataError("No model was found in which a unit meets `given`.") from None
    unused = idle(assumed, settled.credal, any(fit.loses_rows for fit in fits))
    checkpoint("fitting")
    unused += implied_by_graph(assumptions, inputs.structure.graph)
    warnings = tuple(dict.fromkeys((*assumed.warnings, *unused)))
    return Fitted(inputs, structure, samples, assumed, fits, *settled, warnings=warnings)


def _fit(
    groups: Sequence[Group], assumed: Assumptions, fit_one: _Fitter
) -> tuple[Assumptions, list[GroupFit], Settled]:
    """Fit with the linear assumptions. If a model of that fit meets the others, it is the best.

    Otherwise they join the groups that they read, which are fitted again under them.
    """
    structure, fits = assumed.structure, []
    for done, group in enumerate(groups):
        if done and not done % max(len(groups) // _REPORTS, _REPORTS):
            report(Progress("fitting", done, len(groups)))
        fits.append(fit_one(group, assumed))
    combine = partial(_combine, structure)
    settled = combine(fits)
    while assumed.pending:
        assumed, changed = assumed.given(settled.credal)
        if not changed:
            break
        fits = [fit_one(f.group, assumed) if changed & f.credal.keys() else f for f in fits]
        settled = combine(fits)
    if not assumed.pending:
        return assumed, fits, settled
    with contextlib.suppress(Unmet):
        return assumed, fits, impose(structure, settled.credal, [*_tied(settled), *assumed.pending])
    before = {fit.group: fit for fit in fits}
    joined = _joined(groups, [(assumed.reach[rule], rule) for rule in assumed.pending])
    fits = [before.get(group) or fit_group(group, assumed) for group in joined]
    return assumed, fits, combine(fits)


def _combine(structure: Structure, fits: Sequence[GroupFit]) -> Settled:
    credal = {k: own for fit in fits for k, own in fit.credal.items()}
    rules = [rule for fit in fits for rule in fit.rules]
    return impose(structure, [credal[k] for k in range(len(credal))], rules)


def _tied(settled: Settled) -> list[Rule]:
    return [rule for tie in settled.ties for rule in tie.rules]


def _tighten(settled: Settled, fits: Sequence[GroupFit], assumed: Assumptions) -> Settled:
    """The same models, with what their ties imply for single components put into the sets."""
    if not settled.ties:
        return settled
    from causalbounds.fit.implied import implied

    more = []
    # The route by conditionals has already put in all that the rows determine.
    joining = [b for fit in fits if fit.route is Route.POLYNOMIAL for b in fit.group.blocks]
    for tie in settled.ties:
        own = [block for block in joining if block.components & tie.components]
        reach = tie.components.union(*(block.components for block in own))
        rules = [rule for rule in assumed.rules if assumed.reach[rule] <= reach]
        more += implied(assumed.structure, Tie(reach, tie.rules), own, rules)
    try:
        return (
            impose(assumed.structure, settled.credal, [*more, *_tied(settled)]) if more else settled
        )
    except Unmet:  # They follow from the ties, so only rounding can be at fault.
        return settled


def _sample_groups(responses: Sequence[Responses], samples: Sequence[Sample]) -> list[Group]:
    structure = responses[0].structure
    tallies: list[list[Tally]] = [[] for _ in responses]
    joining = []
    for table, sample in enumerate(samples):
        whole, parts = blocks.split(structure, sample, table)
        for k, members in whole.items():
            checkpoint("fitting")
            weights = sample.table(structure, structure.graph.family(members))
            tallies[k].append(Tally(responses[k], members, weights, table))
        for block in parts:
            if len(block.components) == 1 and block.plain:
                ((k, tally),) = block.tallies(responses).items()
                tallies[k].append(tally)
            else:
                joining.append((block.components, block))
    return _joined([Group({k: own}) for k, own in enumerate(tallies)], joining)


def _joined(
    groups: Sequence[Group], joining: Sequence[tuple[frozenset[int], blocks.Block | Rule]]
) -> list[Group]:
    """The groups, merged so that one holds each block or rule with all its components."""
    if not joining:
        return list(groups)
    place = {k: number for number, group in enumerate(groups) for k in group.tallies}
    pairs = np.array([(place[min(own)], place[k]) for own, _ in joining for k in own])
    label = connected(len(groups), *pairs.T).tolist()
    merged: dict[int, list[Group]] = {}
    for number, group in enumerate(groups):
        merged.setdefault(label[number], []).append(group)
    for own, item in joining:
        more = Group({}, rules=[item]) if isinstance(item, Rule) else Group({}, [item])
        merged[label[place[min(own)]]].append(more)
    return [Group.union(own) for own in merged.values()]
