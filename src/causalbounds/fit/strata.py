"""The fit under assumptions that compare strata, such as E[Y(x) | X=0] <= E[Y(x) | X=1].

Such a rule is polynomial only because it divides by the shares of its strata. Let A be the
variables that define those, with their ancestors. The likelihood is P(A) P(rest | A), and once P(A)
is held at its own maximum the rules are linear, and what is left is concave.

If each condition names one joint state of A, the rules say nothing of P(A), and this is the maximum
of the whole likelihood. Otherwise it is that of the conditional likelihood given A (Andersen 1970).
That is consistent too, and stands in where the polynomial route would be slow.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from causalbounds.compile.links import Rule
from causalbounds.compile.means import Means
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.kernels import Kernel
from causalbounds.credal.likelihood import kernel_constraints, saturated
from causalbounds.credal.projection import find_member
from causalbounds.credal.sets import Credal
from causalbounds.fit.assumptions import Assumptions, Linear
from causalbounds.fit.concave import fit_concave
from causalbounds.fit.groups import Group, GroupFit, Maximum
from causalbounds.fit.rules import Sorted
from causalbounds.language import tree
from causalbounds.language.walking import walk
from causalbounds.model.structure import Structure

_FEW_ROWS = 16  # Up to so many, the polynomial route takes about a second.


def fit_within_strata(
    group: Group, assumptions: Assumptions, sources: Collection[str] | None, rules: Sequence[Rule]
) -> GroupFit | None:
    """None if the rules are not of this kind, or the data are not complete."""
    structure = assumptions.structure
    if group.blocks or any(structure.components[k].overlapping for k in group.tallies):
        return None
    named = {v for rule in rules for v in _stratifying(structure, _measures(structure, rule))}
    strata = structure.graph.ancestors(named, structure.graph.rank)
    exact = _separate(group, assumptions, strata, rules)
    if not strata or (not exact and len(group.counts) <= _FEW_ROWS):
        return None
    if (free := fit_concave(group, assumptions, sources)) is None:
        return None
    held = assumptions.priors(sources)
    for k, fitted in free.credal.items():
        held[k] = _holding(held[k], fitted, strata)
    found = Sorted(structure, held, rules)
    if found.polynomial or found.broken or not found.linear.keys() <= group.tallies.keys():
        return None
    for k, links in found.linear.items():
        held[k] = held[k].narrowed(found.constraints(k, list(links.values())))
        if find_member(held[k].responses, held[k].constraints) is None:
            return None
    # The sets keep these constraints, so the rules hold in them and need not be imposed again.
    linear = {k: [Linear(None, held[k].constraints)] for k in group.tallies}
    narrowed = replace(assumptions, linear=linear)

    def refit(counts: Group) -> GroupFit:
        fit = fit_concave(counts, narrowed, None)
        assert fit is not None  # Complete rows are linear in one component.
        return fit

    if (fit := refit(group)).loses_rows:
        return None
    shares = sum(_parameters(kernel) for k in group.tallies for kernel in held[k].kernels)
    return replace(
        fit,
        maximum=Maximum.GLOBAL if exact else Maximum.CONDITIONAL,
        linear={},
        dimension=lambda: shares,
        within=[(fit, refit)],
    )


def _parameters(kernel: Kernel) -> int:
    """Its positive values, less one for each context that has some."""
    positive = kernel.values > 0
    return int(positive.sum() - positive.any(axis=kernel.axes(set(kernel.members))).sum())


def _measures(structure: Structure, rule: Rule) -> list[tree.Measure]:
    """The means and probabilities in a rule, with its shorthands written out."""
    expand, found = Means(structure).expand, list[tree.Measure]()
    queue = [rule.left, rule.right]
    for part in map(expand, queue):
        if isinstance(part, tree.Arithmetic):
            queue += [part.first, *(operand for _, operand in part.rest)]
        elif isinstance(part, tree.Measure):
            found.append(part)
    return found


def _actual(structure: Structure, node: object) -> set[str]:
    """The variables that a part of a tree reads as they actually are."""
    terms = (part for part in walk(node) if isinstance(part, tree.Term | tree.Name))
    names = {
        t.text if isinstance(t, tree.Name) else "" if t.settings else t.variable for t in terms
    }
    return names & structure.graph.rank.keys()


def _stratifying(structure: Structure, measures: Sequence[tree.Measure]) -> set[str]:
    """What a rule conditions on; if it is multiplied through, what all of its measures read."""
    if any(measure.given for measure in measures) or len(measures) < 2:
        return _actual(structure, tuple(measure.given for measure in measures))
    return set.intersection(*(_actual(structure, measure) for measure in measures))


def _separate(
    group: Group, assumptions: Assumptions, strata: Sequence[str], rules: Sequence[Rule]
) -> bool:
    """Whether neither the graph, the priors nor the rules bind P(A) to P(rest | A)."""
    structure, binding = assumptions.structure, {rule.source for rule in rules}
    for k, tallies in group.tallies.items():
        members = structure.components[k].members
        if not all(t.members == members and saturated(t.responses, members) for t in tallies):
            return False
        for source, own in assumptions.linear.get(k, ()):
            if not ((own.upper == 0).all() and (own.forms.matrix.value > 0).all()):
                binding.add(source)  # It does more than forbid some types.
    measures = (
        m for r in assumptions.rules if r.source in binding for m in _measures(structure, r)
    )
    return all(not m.do and _named(structure, m.given) == set(strata) for m in measures)


def _named(structure: Structure, events: Sequence[tree.Expression]) -> set[str | None]:
    """The variable that each event holds at one state; None for an event of any other kind."""
    found: set[str | None] = set()
    for event in events:
        match event:
            case tree.All(parts):
                found |= _named(structure, parts)
            case tree.Comparison(tree.Name(name) | tree.Term(name, ()), sign, state) if (
                isinstance(state, tree.Name | tree.Number)
                and not _actual(structure, state)
                and name in structure.graph.rank
                and (sign == "=" or (sign == "!=" and len(structure.states[name]) == 2))
            ):
                found.add(name)
            case _:
                found.add(None)
    return found


def _holding(prior: Credal, fitted: Credal, strata: Sequence[str]) -> Credal:
    """The prior, with the fitted kernel of those of its members that are among `strata`."""
    responses = prior.responses
    members = tuple(member for member in responses.component.members if member in strata)
    if not members or (kernel := fitted.known(members)) is None:
        return prior
    parts = [prior.constraints, kernel_constraints(responses, kernel)]
    return Credal(responses, lambda: Constraints.stack(parts), [kernel])
