"""What every method of finding a confidence interval is given."""

from dataclasses import dataclass

from causalbounds.fit.network import Fitted
from causalbounds.language.tree import Expression


@dataclass(frozen=True, eq=False)
class Request:
    """An interval for `query` at `level`, with `seconds` for its searches."""

    fitted: Fitted
    query: Expression
    level: float
    seconds: float
    seed: int
