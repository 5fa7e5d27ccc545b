"""A query's bounds under subsets of the model's assumptions."""

import math
from collections.abc import Sequence
from functools import partial

from causalbounds.api.asking import Asking
from causalbounds.api.assumption_table import AssumptionTable
from causalbounds.api.bounds import Bounds
from causalbounds.api.queries import Query
from causalbounds.api.refitting import Refit, for_each, gathered, refitted
from causalbounds.core.errors import ModelError, TooLargeError
from causalbounds.core.parallel import Workers

Subset = tuple[int, ...]
"""Places among the model's assumptions."""


def by_assumption(asking: Asking, query: Query, null: float, workers: Workers) -> AssumptionTable:
    """With none of them, with each alone, with each left out, and with all."""
    texts = [assumption.text for assumption in asking.analysis.assumptions]
    every = tuple(k for k, text in enumerate(texts) if text not in texts[:k])
    if not every:
        raise ModelError(
            "The model has no assumptions to compare. State some with assume= (--assume)."
        )
    cases: dict[str, Subset] = {"none": ()}
    if every[1:]:
        cases |= {f"only {texts[k]}": (k,) for k in every}
        cases |= {f"all but {texts[k]}": tuple(j for j in every if j != k) for k in every}
    cases["all"] = every
    found = dict(zip(cases, _under_each(asking, query, [*cases.values()], workers), strict=True))
    places = [(f"assuming {case}", own) for case, own in found.items()]

    def news(notes: Sequence[str]) -> list[str]:
        """Not those that list what a case assumes, which its name already says."""
        return [note for note in notes if not any(f": {text}" in note for text in texts)]

    return AssumptionTable(
        query.text,
        query.label,
        tuple(texts[k] for k in every),
        tuple(cases),
        tuple(own.bounds for own in found.values()),
        tuple(own.compatible for own in found.values()),
        null,
        gathered((place, (*own.warnings, *own.bounds.warnings)) for place, own in places),
        gathered((place, (*news(own.notes), *own.bounds.notes)) for place, own in places),
    )


def stepwise(asking: Asking, query: Query) -> list[tuple[str, Refit]]:
    """With none of them, with the first, with the first two..."""
    names = ["no added assumption", *(f"+ {own.text}" for own in asking.analysis.assumptions)]
    subsets = [tuple(range(k)) for k in range(len(names))]
    return list(zip(names, _under_each(asking, query, subsets, None), strict=True))


def _under_each(
    asking: Asking, query: Query, subsets: Sequence[Subset], workers: Workers
) -> list[Refit]:
    """Each is fitted once. The last comes first, so that a faulty query is refused at once."""
    distinct = list(dict.fromkeys(reversed(subsets)))
    task = partial(_under, asking, query, distinct[0])
    found = for_each(asking, task, distinct, workers, "sets of assumptions")
    return [found[distinct.index(subset)] for subset in subsets]


def _under(asking: Asking, query: Query, every: Subset, subset: Subset, workers: Workers) -> Refit:
    analysis = refitted(asking.analysis, [asking.analysis.assumptions[k] for k in subset])
    try:
        return Refit.of(asking, query, analysis, workers)
    except TooLargeError as error:  # An assumption may be what made the problem small enough.
        if subset == every:
            raise
        said = (f"No bound was found. {error}",)
        unknown = Bounds(query.text, -math.inf, math.inf, None, warnings=said, label=query.label)
        return Refit(unknown, analysis.compatible, (), ())
