"""The choice of a method for a confidence interval."""

from typing import NamedTuple

from causalbounds.answer.query import Answer
from causalbounds.compile.program import Interval
from causalbounds.limits import SHARP
from causalbounds.parallel import Counter, Workers
from causalbounds.uncertainty.binomial import binomial_interval
from causalbounds.uncertainty.profile import OutOfTime, profile_interval
from causalbounds.uncertainty.request import Request
from causalbounds.uncertainty.resample import resampled_interval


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
    ends, method = None, "conservative"
    if not conservative:
        try:
            ends, method = profile_interval(request, found) if _closed(found) else None, "profile"
        except OutOfTime:
            said.append(
                "Time ran out for the profile likelihood, so the confidence interval is the "
                "conservative one. Raise time_limit for a narrower one."
            )
        if ends is None and not said:
            ends, method = resampled_interval(request, found, workers, counter, said), "resampling"
    if ends is None:
        ends, method = binomial_interval(request, said) or found.outer, "conservative"
    low, high = min(found.outer[0], ends[0]), max(found.outer[1], ends[1])
    return Confidence((float(low) + 0.0, float(high) + 0.0), method, tuple(said))


def _closed(found: Answer) -> bool:
    """A profile climbs from the witnesses, so it would inherit any gap that they leave."""
    return found.inner is not None and all(
        a == b or abs(a - b) <= SHARP for a, b in zip(found.inner, found.outer, strict=True)
    )
