"""The choice of a method for a confidence interval."""

from typing import NamedTuple

from causalbounds.answer.query import Answer
from causalbounds.compile.program import Interval
from causalbounds.core.parallel import Counter, Workers
from causalbounds.core.run import Stopped
from causalbounds.intervals.binomial import binomial_interval
from causalbounds.intervals.profile import profile_interval
from causalbounds.intervals.request import OutOfTime, Request
from causalbounds.intervals.resample import resampled_interval

_SPARE = 1.5  # The time limit to suggest, over the time that a few resamples point to.


class Confidence(NamedTuple):
    ends: Interval
    method: str
    warnings: tuple[str, ...]


def confidence_interval(
    request: Request,
    found: Answer,
    conservative: bool,
    workers: Workers = 1,
    counter: Counter | None = None,
) -> Confidence:
    """An interval for the true value of the query, around the bounds that were `found`."""
    said: list[str] = []
    ends, method = None, "profile"
    try:
        if request.call.interrupted and not conservative:
            raise OutOfTime
        if not conservative:
            ends = profile_interval(request, found)
        if not conservative and ends is None:
            method = "resampling"
            ends = resampled_interval(request, found, workers, counter, said)
    except (OutOfTime, Stopped) as late:
        needed = late.needed if isinstance(late, OutOfTime) else None
        instead = f"the {method} interval, so the confidence interval is the conservative one."
        if request.call.interrupted:
            said.append(f"Ctrl-C stopped {instead}")
        else:
            enough = f" to about {_SPARE * needed + 1:,.0f}" if needed else ""
            said.append(f"Time ran out for {instead} Raise time_limit{enough} to narrow it.")
    if ends is None:
        ends, method = binomial_interval(request, said) or found.outer, "conservative"
    low, high = min(found.outer[0], ends[0]), max(found.outer[1], ends[1])
    return Confidence((float(low) + 0.0, float(high) + 0.0), method, tuple(said))
