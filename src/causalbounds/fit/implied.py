"""Limits on single conditionals that tied components imply.

The rules of a tie are polynomial in its components, but most are linear in their joint
distribution. So merge the components into one, which can only add models, and bound each
conditional there by linear programs. Conditionals that come out as points make factors identified,
as with a case-control study and a known prevalence. The others give SCIP small boxes to start from.
"""

from collections.abc import Collection, Iterator, Sequence, Set
from dataclasses import replace

from causalbounds.compile.links import Rule, Tie
from causalbounds.compile.plan import plan_of
from causalbounds.compile.query import Compilation
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.limits import FIT_SECONDS, LINKED
from causalbounds.core.run import Clock, checkpoint
from causalbounds.credal.constraints import UNCONSTRAINED
from causalbounds.credal.kernels import contexts
from causalbounds.credal.responses import Responses
from causalbounds.credal.sets import Credal
from causalbounds.data.counts import MISSING
from causalbounds.fit.blocks import Block
from causalbounds.fit.rules import Sorted, Unmet, narrow
from causalbounds.language import tree
from causalbounds.language.walking import walk
from causalbounds.model.graph import Graph
from causalbounds.model.structure import Structure
from causalbounds.solve.methods.linear import linear
from causalbounds.solve.ratios import RatioSearch
from causalbounds.solve.search import Context
from causalbounds.solve.solution import outer

_MAX_CONDITIONALS = 600  # Each takes a few linear programs, before any query is asked.


def implied(
    structure: Structure, tie: Tie, blocks: Sequence[Block], assumed: Sequence[Rule]
) -> list[Rule]:
    """Rules that are linear in one component each, and that all models within the tie meet."""
    pairs = dict(pair for block in blocks for pair in _conditionals(block))
    if not 0 < len(seen := list(pairs.values())) <= _MAX_CONDITIONALS:
        return []
    try:
        relaxed = merged_sets(structure, tie.components, [*tie.rules, *assumed], seen)
        ranges = list(_ranges(relaxed, seen)) if relaxed else []
    except (Unmet, CausalBoundsError):
        ranges = []  # These rules only help, so a relaxation that is too large is no loss.
    checkpoint("fitting")
    return [
        Rule(measure, sign, tree.Number(value))
        for measure, ends in zip(pairs, ranges, strict=False)
        for sign, value in _limits(*ends)
    ]


def _limits(low: float, high: float) -> list[tuple[str, float]]:
    """A proven range as comparisons. One that is too near zero to tell from it is no equation."""
    if high <= LINKED:
        return [("=", 0.0)] if high <= 0 else [("<=", high)]
    if high - low <= LINKED:
        return [("=", (low + high) / 2)]
    return [limit for limit in ((">=", low - LINKED), ("<=", high + LINKED)) if 0 < limit[1] < 1]


def merged_sets(
    structure: Structure,
    components: Collection[int],
    rules: Sequence[Rule],
    asked: Sequence[tree.Expression] = (),
) -> list[Credal] | None:
    """The credal sets of the graph in which `components` are one, under the rules linear there.

    They hold only for the interventions that the rules make, or what will be `asked` of them.
    None if they have equations, which cannot be merged. Raises `Unmet` if a set is empty.
    """
    members = [v for k in components for v in structure.components[k].members]
    if not structure.mechanisms.keys().isdisjoint(members):
        return None
    measures = plan_of(structure, (*asked, *(rule.expression for rule in rules))).means.measures
    held = {node.variable for node in walk(tuple(measures)) if isinstance(node, tree.Setting)}
    graph = _without_edges_from(structure.graph, members, set(members) - held)
    merged = replace(structure, graph=graph.confounded(members, "U"))
    credal = [Credal(Responses(merged, c), lambda: UNCONSTRAINED) for c in merged.components]
    found = Sorted(merged, credal, rules)
    for k, links in found.linear.items():
        credal[k] = narrow(credal[k], found.constraints(k, list(links.values())))
    return credal


def _without_edges_from(graph: Graph, members: Sequence[str], unset: Set[str]) -> Graph:
    """The graph in which `members` read the causes of the `unset` ones in place of them.

    Under one latent, a variable that nothing sets is just a function of that latent and its own
    causes, so this loses no model. If nothing is set, the response types are the joint states.
    """
    causes: dict[str, tuple[str, ...]] = {}
    for member in graph.sort(members):
        read = (causes[c] if c in unset else (c,) for c in graph.causes[member])
        causes[member] = graph.sort(set().union(*read))
    return replace(graph, parents={**graph.parents, **causes})


def _ranges(
    credal: Sequence[Credal], measures: Sequence[tree.Measure]
) -> Iterator[tuple[float, float]]:
    compiled = Compilation.of(credal[0].responses.structure, credal, measures)
    context = Context(compiled.sets, Clock(FIT_SECONDS))
    for measure in measures:
        checkpoint("fitting")
        (ratio,) = compiled.quantity(measure).ratios()
        search = RatioSearch(ratio, linear, context, dict(compiled.start))
        for end in search.ends:
            end.tolerance = LINKED / 10
        for _ in search.steps():
            if context.clock.expired:
                break
        yield outer(search.ends)


def _conditionals(block: Block) -> Iterator[tuple[tree.Measure, tree.Measure]]:
    """Each member's conditional in each context that occurs: as its factor has it, and as seen.

    The two are equal, since a context that occurs has a positive probability.
    """
    structure, graph = block.structure, block.structure.graph
    outside = [variable for variable in block.scope if variable not in block.members]
    for k in block.components:
        own = [v for v in block.members if structure.component_of[v] == k]
        for member, given in contexts(graph, own):
            if not given | {member} <= set(block.scope):
                break
            context = graph.sort(given)
            earlier = [v for v in context if v in own]
            examples = {}
            for row in block.rows[(block.rows != MISSING).all(axis=1)].tolist():
                code = dict(zip(block.scope, row, strict=True))
                examples[tuple(code[v] for v in context)] = code
            for code in examples.values():
                state = {v: tree.literal(structure.states[v].values[code[v]]) for v in code}
                for value in structure.states[member].values:
                    event = tree.Comparison(tree.Term(member), "=", tree.literal(value))
                    yield (
                        _measure(event, state, earlier, [v for v in context if v not in earlier]),
                        _measure(event, state, [v for v in context if v not in outside], outside),
                    )


def _measure(
    event: tree.Comparison,
    state: dict[str, tree.Number | tree.Name],
    seen: list[str],
    held: list[str],
) -> tree.Measure:
    given = tuple(tree.Comparison(tree.Term(v), "=", state[v]) for v in seen)
    return tree.Measure("P", event, given, tuple(tree.Setting(v, state[v]) for v in held))
