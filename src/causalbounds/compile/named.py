"""The named assumptions, as comparisons between measures.

Write Y(x) for Y(X=x), and let u < v be states.

    monotone_response    Y(u) <= Y(v) for every unit                      (Manski 1997)
    monotone_selection   E[Y(x) | X=u] <= E[Y(x) | X=v] for every x       (Manski and Pepper 2000)
    monotone_instrument  E[Y(x) | Z=u] <= E[Y(x) | Z=v] for every x       (Manski and Pepper 2000)
    confounding <= g     1/g <= P(Y(x)=y | X!=x) / P(Y=y | X=x) <= g      (Tan 2006)

The last is the marginal sensitivity model: by Bayes' rule, knowing Y(x) changes the odds of X=x by
a factor of at most g. Each is linear in the unknowns once the chances of the conditions are known.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, product

import numpy as np

from causalbounds.core.errors import ModelError, TooLargeError, listing
from causalbounds.data.samples import Sample
from causalbounds.language import tree
from causalbounds.language.printing import name, show_comparison
from causalbounds.language.tree import Comparison, Expression, Measure, Number, Setting, Term
from causalbounds.model.graph import Graph
from causalbounds.model.structure import Structure

MAX_COMPARISONS = 20_000  # Each is compiled by itself, in a few milliseconds.
_SHOWN = 12  # Comparisons of one assumption that `explained` prints.

Codes = Mapping[str, int]
"""Some variables, each with the index of a state."""


def expand_named(
    assumption: tree.Assumption,
    structure: Structure,
    samples: Sequence[Sample] = (),
    cleared: bool = True,
) -> tree.Assumption:
    """A named assumption with its `comparisons` for these states; any other as it is.

    `samples`, coded by the structure's states, only show which states occur. That makes the
    expansion shorter, and never stronger. Conditions that may be empty are `cleared` by multiplying
    through, which suits a solver; but a breach in a rare group then looks as small as the group.
    """
    if (named := assumption.named) is None:
        return assumption
    try:
        found = _Expansion(
            named, structure, lambda codes: _seen(samples, codes), cleared
        ).comparisons()
        comparisons = tuple(islice(found, MAX_COMPARISONS + 1))
    except ModelError as error:
        raise ModelError(f"In the assumption {assumption.text}: {error}") from None
    if len(comparisons) > MAX_COMPARISONS:
        raise TooLargeError(
            f"The assumption {assumption.text} stands for more than {MAX_COMPARISONS:,} "
            "comparisons. Group the states of its variables."
        )
    return replace(assumption, comparisons=comparisons)


def explained(assumptions: Sequence[tree.Assumption]) -> list[str]:
    """Lines for a plan, which show what each named assumption was expanded into."""
    lines = []
    for assumption in (each for each in assumptions if each.named):
        count = len(assumption.comparisons)
        lines.append(f"assumed     {assumption.text}, as {count:,} comparison{'s' * (count != 1)}")
        texts = [
            show_comparison(each).replace("()", "") for each in assumption.comparisons[:_SHOWN]
        ]
        texts += [f"and {count - _SHOWN:,} more"] * (count > _SHOWN)
        lines += (f"              {text}" for text in texts)
    return lines


def implied_by_graph(assumptions: Sequence[tree.Assumption], graph: Graph) -> list[str]:
    """Warnings for those that are meant to relax an independence which the graph still states."""
    warnings = []
    for assumption in assumptions:
        if (named := assumption.named) and named.name != "monotone_response":
            group, (x, y) = named.variables[0], named.variables[-2:]
            if _independent(graph, group, x, y, named.within):
                warnings.append(
                    f"The assumption {assumption.text} adds nothing, because the graph already "
                    f"makes the potential outcomes of {name(y)} independent of {name(group)}. To "
                    f"allow for a dependence, add the edge {name(group)} <-> {name(y)}."
                )
    return warnings


def _independent(graph: Graph, group: str, x: str, y: str, given: Sequence[str]) -> bool:
    """Whether Y(x) is d-separated from `group`, once the edges out of X are cut.

    That is separation in the moral graph of their ancestors (Lauritzen et al. 1990). For variables
    that X affects the cut graph says nothing, and the answer is False.
    """
    if x in graph.ancestors({group, *given} - {x}, graph.rank):
        return False
    ancestors = set(graph.ancestors({group, y, *given} - {x}, graph.rank.keys() - {x}))
    if group == x:
        ancestors.update(graph.ancestors([x], graph.rank))
    families = [
        {v, *({*graph.causes[v]} - {x}), *graph.confounders_of[v]} - {*given} for v in ancestors
    ]
    reached = {group}
    while more := {v for family in families if family & reached for v in family} - reached:
        reached |= more
    return y not in reached


def _seen(samples: Sequence[Sample], codes: Codes) -> bool:
    """Whether some unit that nobody experimented on has these states."""
    for counts in (sample.counts for sample in samples if not sample.do):
        if all(variable in counts.codes for variable in codes):
            rows = [counts.codes[variable] == code for variable, code in codes.items()]
            if np.logical_and.reduce([counts.weights > 0, *rows]).any():
                return True
    return False


@dataclass(frozen=True)
class _Group:
    """The units that meet all of `events`. It `occurs` if there surely are some."""

    events: tuple[Expression, ...]
    occurs: bool


@dataclass(frozen=True)
class _Expansion:
    named: tree.Named
    structure: Structure
    seen: Callable[[Codes], bool]
    cleared: bool

    def comparisons(self) -> Iterator[Comparison]:
        named, graph = self.named, self.structure.graph
        for variable in (every := (*named.variables, *named.within)):
            if variable not in graph.parents:
                raise ModelError(graph.unknown(variable))
            if variable in graph.latents:
                raise ModelError(f'"{variable}" is latent. Name variables that are not.')
            if every.count(variable) > 1:
                raise ModelError(f'it names "{variable}" twice.')
        *_, x, y = named.variables
        if named.name == "monotone_response":
            if named.within:
                raise ModelError("it holds for every unit, and so in every stratum. Drop the bar.")
            yield from self._response(x, y)
            return
        for codes in product(*map(range, self.structure.shape(named.within))):
            stratum = dict(zip(named.within, codes, strict=True))
            if named.factor is None:
                yield from self._rising_means(named.variables[0], x, y, stratum)
            else:
                yield from self._confounding(x, y, named.factor, stratum)

    def _response(self, x: str, y: str) -> Iterator[Comparison]:
        """Every unit has a response to every state, so neighbouring states are enough."""
        self._check_order(x, y)
        for low, high in pairwise(self._potential(x, y)):
            breach = Comparison(high, ">" if self.named.falling else "<", low)
            yield Comparison(Measure("P", breach), "<=", Number(0))

    def _rising_means(self, z: str, x: str, y: str, stratum: Codes) -> Iterator[Comparison]:
        """A state of `z` that nobody has passes on no order, so it has to be bridged."""
        self._check_order(z, y)
        outcomes = self.structure.states[y]
        if not outcomes.numeric and len(outcomes) > 2:
            raise ModelError(
                f'it compares means, and the states of "{y}" ({listing(outcomes.values)}) are not '
                "numbers. Code them as numbers."
            )
        groups = [self._group({z: k, **stratum}) for k in range(len(self.structure.states[z]))]
        for outcome in self._potential(x, y):
            body: Expression = outcome
            if not outcomes.numeric:
                body = Comparison(outcome, "=", tree.literal(outcomes.values[-1]))
            for u, low in enumerate(groups):
                for high in groups[u + 1 :]:
                    sign = ">=" if self.named.falling else "<="
                    yield _compare((body, low), sign, 1, (body, high), self.cleared)
                    if high.occurs:
                        break

    def _confounding(self, x: str, y: str, factor: float, stratum: Codes) -> Iterator[Comparison]:
        groups = [self._group({x: k, **stratum}) for k in range(len(self.structure.states[x]))]
        values = list(map(tree.literal, self.structure.states[y].values))
        for arm, outcome in zip(groups, self._potential(x, y), strict=True):
            rest = [group for group in groups if group is not arm]
            others = _Group(
                (Comparison(Term(x), "!=", outcome.settings[0].value), *arm.events[1:]),
                any(group.occurs for group in rest),
            )
            for value in values if rest else ():
                unseen = Comparison(outcome, "=", value), others
                seen = Comparison(Term(y), "=", value), arm
                if factor == 1:
                    yield _compare(unseen, "=", 1, seen, self.cleared)
                else:
                    yield _compare(unseen, "<=", factor, seen, self.cleared)
                    yield _compare(seen, "<=", factor, unseen, self.cleared)

    def _potential(self, x: str, y: str) -> list[Term]:
        """Y(X=x) for each x in order."""
        return [Term(y, (Setting(x, tree.literal(s)),)) for s in self.structure.states[x].values]

    def _group(self, codes: Codes) -> _Group:
        states = self.structure.states
        events = (
            Comparison(Term(v), "=", tree.literal(states[v].values[k])) for v, k in codes.items()
        )
        return _Group(tuple(events), self.seen(codes))

    def _check_order(self, *variables: str) -> None:
        for variable in variables:
            states = self.structure.states[variable]
            if not states.ordered:
                raise ModelError(
                    f'the states of "{variable}" ({listing(states.values)}) have no order. '
                    "Declare them, lowest first."
                )
            if states.numeric and list(states.values) != sorted(states.values):
                raise ModelError(
                    f'the states of "{variable}" are declared as {listing(states.values)}, so it '
                    "is unclear which way it rises. Declare them in ascending order."
                )


def _compare(
    left: tuple[Expression, _Group],
    sign: str,
    factor: float,
    right: tuple[Expression, _Group],
    cleared: bool,
) -> Comparison:
    """E[a | A] sign factor * E[b | B], for `left` = (a, A) and `right` = (b, B).

    Where A or B may be empty it is `cleared`: multiplied by P(A) P(B), to hold as 0 = 0.
    """
    (a, first), (b, second) = left, right
    scale = [] if factor == 1 else [Number(factor)]
    if not cleared or (first.occurs and second.occurs):
        return Comparison(_mean(a, first), sign, _product(*scale, _mean(b, second)))
    return Comparison(
        _product(_total(a, first), _share(second)),
        sign,
        _product(*scale, _total(b, second), _share(first)),
    )


def _mean(body: Expression, group: _Group) -> Expression:
    return Measure("P" if isinstance(body, Comparison) else "E", body, group.events)


def _total(body: Expression, group: _Group) -> Expression:
    """The mean of `body` within the group, times the group's share."""
    if isinstance(body, Comparison):
        return Measure("P", tree.All((body, *group.events)))
    return Measure("E", _product(body, *group.events))


def _share(group: _Group) -> Expression:
    return Measure("P", tree.All(group.events) if group.events[1:] else group.events[0])


def _product(first: Expression, *rest: Expression) -> Expression:
    return tree.Arithmetic(first, tuple(("*", factor) for factor in rest)) if rest else first
