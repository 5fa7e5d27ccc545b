"""Any answer as the JSON that the command line prints."""

import math
from collections.abc import Sequence

from causalbounds.api.assumption_table import AssumptionTable
from causalbounds.api.check import Check
from causalbounds.api.records import bounds_record
from causalbounds.api.results import Results
from causalbounds.api.sweep import Sweep
from causalbounds.api.sweep_records import sweep_record
from causalbounds.core.errors import DataError
from causalbounds.formats.results import Record


def to_json(
    answer: Results | Check | Sweep | AssumptionTable | Sequence[Sweep] | Sequence[AssumptionTable],
    *,
    plans: bool = False,
) -> str:
    """An answer as one JSON object, headed by what is needed to report and to reproduce it.

    Args:
        answer: What `solve`, `check`, `sweep` or `by_assumption` gave; or a list of one network's
            sweeps, or of its tables of assumptions.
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
    items = list(answer) if isinstance(answer, Sequence) else [answer]
    sweeps = [own for own in items if isinstance(own, Sweep)]
    tables = [own for own in items if isinstance(own, AssumptionTable)]
    fits = {own._fit for own in sweeps or tables}
    if len(sweeps or tables) != len(items) or len(fits) != 1 or (fit := fits.pop()) is None:
        raise DataError(
            "to_json takes what solve, check, sweep or by_assumption gave, or a list of sweeps or "
            f"of tables from one network with one seed; not {answer!r:.60}."
        )
    if sweeps:
        return fit._record("sweep", [sweep_record(sweep, plans) for sweep in sweeps])
    return fit._record("assumptions", [_table_record(table, plans) for table in tables])


def _table_record(table: AssumptionTable, plans: bool) -> Record:
    keys = "query", "label", "null", "decisive", "warnings", "notes"
    cases = [
        {"case": case, "compatible": fits} | bounds_record(bounds, plans)
        for case, bounds, fits in zip(table.cases, table.bounds, table.compatible, strict=True)
    ]
    return {key: getattr(table, key) for key in keys} | {"cases": cases}
