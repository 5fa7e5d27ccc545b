"""Any answer as the JSON that the command line prints."""

import math
from collections.abc import Sequence

from causalbounds.api.check import Check
from causalbounds.api.records import bounds_record
from causalbounds.api.results import Results
from causalbounds.api.sweep import Sweep
from causalbounds.core.errors import DataError
from causalbounds.formats.results import Record


def to_json(answer: Results | Check | Sweep | Sequence[Sweep], *, plans: bool = False) -> str:
    """An answer as one JSON object, headed by what is needed to report and to reproduce it.

    Args:
        answer: What `solve`, `check` or `sweep` gave, or a list of sweeps of one network.
        plans: Whether to add how each interval was computed.

    Returns:
        The text that `--json` prints; docs/formats.md lists its fields. It holds no witnesses.

    Raises:
        DataError: If `answer` is anything else.

    Examples:
        >>> import json
        >>> json.loads(cb.to_json(cb.example("vitamin_a").fit().check()))["compatible"]
        True
    """
    if isinstance(answer, Results):
        return answer._json(plans, witnesses=False)
    if isinstance(answer, Check) and answer._fit is not None:
        tests = [
            test._asdict() | {"deviance": test.deviance if math.isfinite(test.deviance) else None}
            for test in answer.tests
        ]
        return answer._fit._record("check", tests, compatible=answer.compatible, level=answer.level)
    sweeps = list(answer) if isinstance(answer, Sequence) else [answer]
    fits = {sweep._fit if isinstance(sweep, Sweep) else None for sweep in sweeps}
    if len(fits) != 1 or (fit := fits.pop()) is None:
        raise DataError(
            "to_json takes what solve, check or sweep gave, or a list of sweeps of one network "
            f"with one seed; not {answer!r:.60}."
        )
    return fit._record("sweep", [_sweep_record(s, plans) for s in sweeps if isinstance(s, Sweep)])


def _sweep_record(sweep: Sweep, plans: bool) -> Record:
    keys = "query", "label", "assumption", "null", "tipping_point", "warnings"
    points = [
        {"value": value, "compatible": fits} | bounds_record(bounds, plans)
        for value, bounds, fits in zip(sweep.values, sweep.bounds, sweep.compatible, strict=True)
    ]
    return {key: getattr(sweep, key) for key in keys} | {"points": points}
