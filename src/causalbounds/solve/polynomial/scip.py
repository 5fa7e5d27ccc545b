"""Global bounds on a polynomial program, from SCIP's spatial branch and bound."""

import math
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from causalbounds.compile.program import Interval, Ratio
from causalbounds.core.arrays import Floats
from causalbounds.core.limits import LINKED
from causalbounds.core.run import Clock
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.system import System

_ONE_AT_A_TIME = threading.Lock()
_NODES = 100  # Nodes between two reports.
_BELOW = 1e-5  # The cut-off stays under the best model, so that no point at all is a sign of error.
_SETTINGS = {
    "misc/catchctrlc": False,
    # Presolving widens bounds by 1e-9, and at that tolerance takes its own slack for a breach.
    "numerics/feastol": 4 * LINKED,
    "constraints/nonlinear/tightenlpfeastol": False,
    "propagating/obbt/freq": 3,
    "propagating/obbt/dualfeastol": 1e-7,
    "limits/memory": 1_500,
    "nlp/disable": True,  # Our own local search mends and improves its points.
}


class Report(NamedTuple):
    """`x` is a new best point, right only to SCIP's tolerance. `bound` is -inf if none fits."""

    x: Floats | None
    bound: float


def search(
    system: System,
    formula: Formula | None,
    ranges: Mapping[Ratio, Interval],
    gap: float,
    clock: Clock,
    attained: float = -math.inf,
) -> Iterator[Report]:
    """Maximise a formula, which some model is known to bring to `attained`; or find any point."""
    from causalbounds.solve.polynomial.formulation import Formulation

    written = Formulation(system, formula, ranges)
    model = written.model
    model.hideOutput()
    model.setParams(_SETTINGS | {"limits/absgap": max(gap, LINKED)})
    if math.isfinite(attained):
        model.setObjlimit(attained - _BELOW * max(1, abs(attained)))
    yield from _reports(model, written.x, clock)


def _reports(model: Any, x: list[Any], clock: Clock) -> Iterator[Report]:
    nodes, solutions = 1, 0
    while not clock.expired:
        seconds = min(model.getSolvingTime() + clock.remaining, 1e9)
        model.setParams({"limits/totalnodes": nodes, "limits/time": seconds})
        try:
            with _no_standard_error():
                model.optimize()
        except Exception:  # pyscipopt has no class of its own for a numerical failure.
            return
        status, found = model.getStatus(), None
        if model.getNBestSolsFound() > solutions or (model.getNSols() and not solutions):
            solutions, best = max(model.getNBestSolsFound(), 1), model.getBestSol()
            found = np.maximum([best[variable] for variable in x], 0.0)
        bound = model.getDualbound()
        if status == "infeasible":
            bound = -math.inf
        elif status in ("unbounded", "inforunbd") or abs(bound) > 1e15:
            bound = math.inf
        yield Report(found, bound)
        if status != "totalnodelimit":
            return
        nodes += _NODES


@contextmanager
def _no_standard_error() -> Iterator[None]:
    """SCIP's LP solver writes remarks on its own tolerances there, past `hideOutput`."""
    with _ONE_AT_A_TIME:  # A second thread would take the null device for the one to restore.
        kept, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, 2)
        try:
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)
            os.close(nowhere)
