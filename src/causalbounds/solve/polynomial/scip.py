"""Global bounds on a polynomial program, by SCIP's spatial branch and bound.

SCIP bounds each product of variables by planes over their ranges, solves the linear program, and
divides a range where the planes are loose (Vigerske and Gleixner 2018).

It runs for a few nodes at a time, so that a search can take turns with others and a seed fixes
its result. It has a thread of its own, since Python attends to Ctrl-C only between calls.
"""

import math
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from causalbounds.compile.program import Interval, Ratio
from causalbounds.core.arrays import Floats
from causalbounds.core.limits import LINKED
from causalbounds.core.run import Clock, Stopped
from causalbounds.solve.polynomial.monomials import Quotients
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.problem import Problem
from causalbounds.solve.polynomial.system import System

if TYPE_CHECKING:
    from causalbounds.solve.polynomial.formulation import Formulation

RESOLUTION = 10 * LINKED
"""What SCIP's tolerances leave undecided, in the units that it is given."""

_ONE_AT_A_TIME = threading.Lock()
_NODES = 100  # The fewest between two reports. A long search reports ever less often.
_CLEAR = 1e-3  # The least denominator, beside its largest weight, for which the scale is changed.
_BELOW = 1e-5  # The cut-off stays under the best model, so that no point at all is a sign of error.
_GLANCE = 0.05  # Seconds between two looks at the clock.
_LAST_WORD = 0.4  # Seconds that SCIP gets to stop. After them it is left to end by itself.
_PAUSED = "totalnodelimit"
_SOUND = {"optimal", "gaplimit", "timelimit", "memlimit", "userinterrupt", _PAUSED}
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
    tolerance: float,
    clock: Clock,
    attained: float = -math.inf,
) -> Iterator[Report]:
    """Maximise a formula, which some model is known to bring to `attained`; or find any point."""
    from causalbounds.solve.polynomial.formulation import Formulation

    problem = Problem.of(system, formula.ratios if formula else Quotients.of([], {}))
    with suppress(Stopped):
        if found := problem.denominator:
            root = next(_reports(Formulation(problem, None, {}, clock, found[0]), clock), None)
            if root and _CLEAR <= -root.bound < math.inf:
                problem = problem.rescaled(*found, -root.bound)
        written = Formulation(problem, formula, ranges, clock)
        written.model.setParam("limits/absgap", max(tolerance / written.unit, LINKED))
        if math.isfinite(best := attained / written.unit):
            written.model.setObjlimit(best - _BELOW * max(1, abs(best)))
        yield from _reports(written, clock)


def _reports(written: "Formulation", clock: Clock) -> Iterator[Report]:
    model, nodes, solutions, status = written.model, 1, 0, _PAUSED
    model.hideOutput()
    model.setParams(_SETTINGS)
    while status == _PAUSED and not clock.expired:
        seconds = min(model.getSolvingTime() + clock.remaining, 1e9)
        model.setParams({"limits/totalnodes": nodes, "limits/time": seconds})
        if not _optimise(model, clock):
            return
        status, found, bound = model.getStatus(), None, math.inf
        if model.getNBestSolsFound() > solutions or (model.getNSols() and not solutions):
            solutions, found = max(model.getNBestSolsFound(), 1), written.point(model.getBestSol())
        if status == "infeasible":
            bound = -math.inf
        elif status in _SOUND and abs(model.getDualbound()) < written.ceiling / 2:
            bound = (model.getDualbound() + RESOLUTION) * written.unit
        yield Report(found, bound)
        nodes += max(_NODES, nodes // 4)


def _optimise(model: Any, clock: Clock) -> bool:
    """Run SCIP until one of its limits, or until `clock` expires. False if it gave no result."""
    ended = threading.Event()

    def run() -> None:
        with suppress(Exception):  # pyscipopt has no class of its own for a numerical failure.
            model.optimizeNogil()
            ended.set()

    # A second thread would take the null device for the standard error to restore.
    while not _ONE_AT_A_TIME.acquire(timeout=_GLANCE):
        if clock.expired:
            return False
    thread = threading.Thread(target=run, daemon=True)
    with ExitStack() as undo:
        undo.callback(_ONE_AT_A_TIME.release)
        _silence(undo)
        thread.start()
        try:
            while thread.is_alive() and not clock.expired:
                thread.join(_GLANCE)
        finally:
            if thread.is_alive():
                model.interruptSolve()
        thread.join(_LAST_WORD)
    return ended.is_set()


def _silence(undo: ExitStack) -> None:
    """SCIP's LP solver writes remarks on its tolerances to standard error, past `hideOutput`."""
    with suppress(OSError):  # The stream is closed, so there is nothing to silence.
        undo.callback(os.close, kept := os.dup(2))
        undo.callback(os.dup2, kept, 2)
        undo.callback(os.close, nowhere := os.open(os.devnull, os.O_WRONLY))
        os.dup2(nowhere, 2)
