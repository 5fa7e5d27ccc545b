"""The fit of a whole model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from causalbounds.compile.links import Rule, Tie
from causalbounds.compile.program import Points
from causalbounds.core.garbage import building
from causalbounds.core.limits import MAX_CELLS
from causalbounds.credal.likelihood import Tally
from causalbounds.credal.responses import Responses
from causalbounds.credal.sets import Credal
from causalbounds.data import samples as sources
from causalbounds.data.samples import Sample
from causalbounds.fit import blocks, verdict
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.groups import Group, GroupFit, fit_group
from causalbounds.fit.implied import implied
from causalbounds.fit.rules import Settled, Unmet, settle
from causalbounds.fit.worst_case import with_patterns
from causalbounds.language.tree import Assumption
from causalbounds.model.scm import Specified
from causalbounds.model.structure import Structure, check_size


class Inputs(NamedTuple):
    """The arguments of `fit`, kept so that it can be run again with some of them changed."""

    structure: Structure
    data: Sequence[Sample] | Specified
    assumptions: Sequence[Assumption]


@dataclass(frozen=True, eq=False)
class Fitted:
    """A credal set for each component of `structure`, and the `ties` between them.

    `unmerged` remembers the models that were found for components with overlapping latents.
    """

    inputs: Inputs
    structure: Structure
    credal: Sequence[Credal]
    ties: Sequence[Tie]
    compatible: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    evidence: verdict.Evidence
    unmerged: dict[int, Points | None] = field(default_factory=dict)

    def __reduce__(self) -> tuple[object, ...]:
        """Solvers do not pickle, so the other side fits again; to the same result."""
        said = {key: getattr(self, key) for key in ("compatible", "warnings", "notes")}
        return fit, (*self.inputs, False), said


@building()
def fit(
    structure: Structure,
    data: Sequence[Sample] | Specified,
    assumptions: Sequence[Assumption],
    tested: bool = True,
) -> Fitted:
    """Unless it is `tested`, the model counts as compatible whatever the data."""
    inputs = Inputs(structure, data, assumptions)
    if not isinstance(data, Specified):
        structure, data = with_patterns(structure, data)
    for component in structure.components:
        family = structure.graph.family(component.members)
        check_size(structure, family, MAX_CELLS, f"Fitting {component}")
    responses = [Responses(structure, component) for component in structure.components]
    if isinstance(data, Specified):
        groups = _population_groups(responses, data)
    else:
        groups = _sample_groups(responses, data)
    samples = () if isinstance(data, Specified) else data
    assumed = Assumptions(responses, assumptions)
    try:
        fits, settled = _fit(structure, groups, assumed)
        settled = _tighten(structure, settled, [b for group in fits for b in group.blocks], assumed)
    except Unmet:
        raise assumed.conflict() from None
    lost = any(own.values is not None and not own.values.all() for own in fits.values())
    idle = assumed.idle(settled.credal, lost)
    evidence = verdict.Evidence(structure, samples, assumed, fits)
    said = verdict.judge(evidence) if tested else verdict.Verdict(True, (), ())
    warnings = dict.fromkeys((*assumed.warnings, *idle, *said.warnings))
    return Fitted(
        inputs,
        structure,
        settled.credal,
        settled.ties,
        said.compatible,
        tuple(warnings),
        said.notes,
        evidence,
    )


def _fit(
    structure: Structure, groups: list[Group], assumed: Assumptions
) -> tuple[dict[Group, GroupFit], Settled]:
    """Fit with what is linear; take in the other assumptions if that fit allows, or else refit."""
    fits = {group: fit_group(group, assumed) for group in dict.fromkeys(groups)}
    settled = _combine(structure, fits.values())
    while assumed.pending and (changed := assumed.adopt_laws(settled.credal)):
        fits |= {group: fit_group(group, assumed) for group in {groups[k] for k in changed}}
        settled = _combine(structure, fits.values())
    if not assumed.pending:
        return fits, settled
    try:
        tied = [rule for tie in settled.ties for rule in tie.rules]
        return fits, settle(structure, settled.credal, [*tied, *assumed.pending])
    except Unmet:
        for rule in assumed.pending:
            _merge(groups, assumed.reach[rule]).rules.append(rule)
    fits = {
        group: fit_group(group, assumed) if group.rules else fits[group]
        for group in dict.fromkeys(groups)
    }
    return fits, _combine(structure, fits.values())


def _tighten(
    structure: Structure, settled: Settled, joined: Sequence[blocks.Block], assumed: Assumptions
) -> Settled:
    more = []
    for tie in settled.ties:
        own = [block for block in joined if block.components & tie.components]
        reach = tie.components.union(*(block.components for block in own))
        rules = [rule for rule in assumed.rules if assumed.reach[rule] <= reach]
        more += implied(structure, Tie(reach, tie.rules), own, rules)
    tied = [rule for tie in settled.ties for rule in tie.rules]
    return settle(structure, settled.credal, [*more, *tied], met=True) if more else settled


def _combine(structure: Structure, fits: Iterable[GroupFit]) -> Settled:
    credal: dict[int, Credal] = {}
    rules: list[Rule] = []
    for own in fits:
        credal |= own.credal
        rules += own.rules
    return settle(structure, [credal[k] for k in range(len(credal))], rules, met=True)


def _merge(groups: list[Group], components: Iterable[int]) -> Group:
    """Put these components into one group. `groups` gives the group of each component."""
    first, *others = dict.fromkeys(groups[k] for k in sorted(components))
    for other in others:
        first.tallies |= other.tallies
        first.blocks += other.blocks
        first.rules += other.rules
        for k in other.tallies:
            groups[k] = first
    return first


def _sample_groups(responses: Sequence[Responses], samples: Sequence[Sample]) -> list[Group]:
    structure = responses[0].structure
    groups = [Group({k: []}) for k in range(len(responses))]
    for sample in samples:
        whole, joined = blocks.split(structure, sample)
        for k, members in whole.items():
            weights = sample.table(structure, structure.graph.family(members))
            groups[k].tallies[k].append(Tally(responses[k], members, weights))
        for block in joined:
            if len(block.components) == 1 and block.plain:
                ((k, tally),) = block.tallies(responses).items()
                groups[k].tallies[k].append(tally)
            else:
                _merge(groups, block.components).blocks.append(block)
    return groups


def _population_groups(responses: Sequence[Responses], population: Specified) -> list[Group]:
    structure, own = responses[0].structure, population.structure
    scopes = [structure.graph.family(component.members) for component in structure.components]
    trusted = structure.graph.allows(own.graph) and (
        own is structure
        or all(
            mechanism.inputs == own.mechanisms[v].inputs
            and all(structure.states[name] == own.states[name] for name in (v, *mechanism.inputs))
            and np.array_equal(mechanism.codes, own.mechanisms[v].codes)
            for v, mechanism in structure.mechanisms.items()
        )
    )
    tables = sources.population_tables(population, structure, scopes)
    return [
        Group({k: [Tally(each, each.component.members, table)]}, trusted=trusted)
        for k, (each, table) in enumerate(zip(responses, tables, strict=True))
    ]
