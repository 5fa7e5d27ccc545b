"""Assumptions that cannot hold together, and those that say nothing.

An assumption holds trivially where its condition has probability zero. So ATT >= 0.5 and ATT <= 0.2
both hold if nobody is treated, and yet they contradict each other. Assumptions count as
contradictory if no model meets them, or if in all that do, one of their conditions is impossible.
A condition that is merely rare is no contradiction, and only what is proved is called one.
"""

import itertools
from collections.abc import Collection, Iterable, Sequence

from causalbounds.compile.links import Rule
from causalbounds.compile.query import Compilation
from causalbounds.core.errors import CausalBoundsError, DataError, ModelError, TooLargeError
from causalbounds.credal.sets import Credal
from causalbounds.fit.assumptions import Assumptions
from causalbounds.fit.rules import Unmet, impose

_MAX_SUBSETS = 500  # Sets of assumptions that are tried in the search for a smallest one.


def idle(assumed: Assumptions, credal: Sequence[Credal], rows_lost: bool) -> list[str]:
    """Warnings for the assumptions whose conditions cannot occur in the fit `credal`.

    That, or a fit that has lost rows, may be the work of a contradiction, which is an error.
    """
    never = _impossible(assumed, assumed.rules, credal)
    conditional = any(assumed.conditions.values())
    if (never or (rows_lost and conditional)) and _contradictory(assumed, _texts(assumed.rules)):
        raise conflict(assumed)
    return [
        f"The assumption {text} says nothing: its condition has probability zero in the fit."
        for text in never
    ]


def conflict(assumed: Assumptions) -> CausalBoundsError:
    """The error for assumptions that no model was found to meet, naming as few as it can."""
    texts = every = _texts(assumed.rules)
    if not texts:
        return DataError(
            "No model of the graph was found that gives all tables their fitted probabilities at "
            "once. Fit them one at a time, or join the confounded variables by a single latent."
        )
    if not _contradictory(assumed, texts):
        return ModelError(
            f"No model was found that meets {'; '.join(texts)} and can produce the data. "
            "Drop or weaken one of these assumptions."
        )
    for text in every:
        if _contradictory(assumed, rest := [other for other in texts if other != text]):
            texts = rest
    smaller = (s for size in range(1, len(texts)) for s in itertools.combinations(every, size))
    tried = itertools.islice(smaller, _MAX_SUBSETS)
    found = next((some for some in tried if _contradictory(assumed, some)), texts)
    if len(found) == 1:
        return ModelError(f"The assumption {found[0]} holds in no model.")
    return ModelError(f"These assumptions contradict each other: {'; '.join(found)}. Drop one.")


def _texts(rules: Iterable[Rule]) -> list[str]:
    return list(dict.fromkeys(rule.source or "" for rule in rules))


def _impossible(assumed: Assumptions, rules: Sequence[Rule], credal: Sequence[Credal]) -> list[str]:
    """The assumptions with a condition that has probability zero throughout `credal`."""
    if not (chances := assumed.chances(rules)):
        return []
    compiled = Compilation.of(credal[0].responses.structure, credal, chances)
    never = {chance for chance in chances if not compiled.possible(chance)}
    return _texts(rule for rule in rules if not never.isdisjoint(assumed.conditions[rule]))


def _contradictory(assumed: Assumptions, texts: Collection[str]) -> bool:
    """The proof is on the credal sets, or on the one set that merges the components of a tie."""
    from causalbounds.fit.implied import merged_sets

    rules = [rule for rule in assumed.rules if rule.source in texts]
    try:
        settled = impose(assumed.structure, assumed.priors(()), rules)
        if _impossible(assumed, rules, settled.credal):
            return True
        for tie in settled.ties:
            own = [rule for rule in rules if assumed.reach[rule] & tie.components]
            reach = frozenset[int]().union(*map(assumed.reach.__getitem__, own))
            merged = merged_sets(assumed.structure, reach, own)
            if merged and _impossible(assumed, own, merged):
                return True
    except Unmet as unmet:
        return unmet.proven
    except TooLargeError:
        return False
    return False
