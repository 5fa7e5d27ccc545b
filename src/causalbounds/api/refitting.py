"""One query under several sets of assumptions: a fit and a search for each set."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from causalbounds.analysis.base import Analysis
from causalbounds.api.asking import Asking
from causalbounds.api.bounds import Bounds
from causalbounds.api.progress import counting, fitting
from causalbounds.api.queries import Query
from causalbounds.core.errors import listing
from causalbounds.core.parallel import Workers, check_workers, spread
from causalbounds.language.tree import Assumption

Item = TypeVar("Item")
Result = TypeVar("Result")

_FIGURE = re.compile(r"(?<![\w.])-?\d[\d,]*(\.\d+)?(e[+-]?\d+)?")


class Refit(NamedTuple):
    """The bounds under one set of assumptions, and what its fit says that the model's did not."""

    bounds: Bounds
    compatible: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @staticmethod
    def of(asking: Asking, query: Query, analysis: Analysis, workers: Workers) -> "Refit":
        first, bounds = asking.analysis, replace(asking, analysis=analysis).bounds(query, workers)
        warnings = tuple(text for text in analysis.warnings if text not in first.warnings)
        notes = tuple(text for text in analysis.notes if text not in first.notes)
        return Refit(bounds, analysis.compatible, warnings, notes)


def refitted(analysis: Analysis, assumptions: Sequence[Assumption]) -> Analysis:
    if [a.text for a in assumptions] == [a.text for a in analysis.assumptions]:
        return analysis
    with fitting():
        other = analysis.assuming(assumptions)
        _ = other.warnings  # The tests of the model belong to the fit, and to its time.
    return other


def for_each(
    asking: Asking,
    task: Callable[[Item, Workers], Result],
    items: Sequence[Item],
    workers: Workers,
    things: str,
) -> list[Result]:
    """The workers share the items; or the work within each, where learners must stay here."""
    check_workers(workers)
    among, within = (workers, 1) if asking.analysis.portable else (1, workers)
    return spread(partial(_call, task, within), items, among, counting(things), asking.call)


def _call(task: Callable[[Item, Workers], Result], workers: Workers, item: Item) -> Result:
    return task(item, workers)


def gathered(remarks: Iterable[tuple[str, Iterable[str]]]) -> tuple[str, ...]:
    """Remarks, each with a place such as "at g=2", where those that differ only in figures are one.

    A remark that is the same everywhere stays as it is. Any other says where it holds.
    """
    alike: dict[tuple[str, int], list[tuple[str, str]]] = {}
    places = 0
    for place, texts in remarks:
        places += 1
        seen = Counter[str]()  # Two remarks of one place are never the same.
        for text in dict.fromkeys(texts):
            seen[pattern := _FIGURE.sub("#", text)] += 1
            alike.setdefault((pattern, seen[pattern]), []).append((place, text))
    return tuple(_one(group, places) for group in alike.values())


def _one(group: Sequence[tuple[str, str]], places: int) -> str:
    (first, text), *others = group
    if len(group) == places and all(own == text for _, own in others):
        return text
    more = "everywhere else" if len(group) == places else listing((p for p, _ in others), 2, "; ")
    where = [first] * (first not in text) + [f"likewise {more}"] * bool(others)
    sentence = text.endswith(".")
    return f"{text.removesuffix('.')} ({'; '.join(where)}){'.' * sentence}" if where else text
