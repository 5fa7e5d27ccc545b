"""What every method of finding a confidence interval is given."""

from dataclasses import dataclass

from causalbounds.answer.query import Answer
from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression
from causalbounds.limits import SHARP


class OutOfTime(Exception):
    """A method that is cut short would end too narrow, so it gives no interval."""


@dataclass(frozen=True, eq=False)
class Request:
    """An interval for `query` at `level`, with `seconds` for its searches."""

    fitted: Fitted
    query: Expression
    level: float
    seconds: float
    seed: int


def closed(found: Answer) -> bool:
    """Whether the search for the bounds left no gap."""
    return found.inner is not None and all(
        a == b or abs(a - b) <= SHARP for a, b in zip(found.inner, found.outer, strict=True)
    )
