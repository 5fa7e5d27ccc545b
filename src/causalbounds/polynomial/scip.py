"""Global bounds on a polynomial program, from SCIP's spatial branch and bound."""

import math
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from causalbounds.arrays import Floats, groups
from causalbounds.clock import Clock
from causalbounds.compile.program import ONE, Interval, Ratio
from causalbounds.limits import LINKED
from causalbounds.polynomial.monomials import Polynomials
from causalbounds.polynomial.objectives import Formula
from causalbounds.polynomial.system import System

_ONE_AT_A_TIME = threading.Lock()
_NODES = 100  # Nodes between two reports.
_SETTINGS = {
    "misc/catchctrlc": False,
    "numerics/feastol": LINKED,
    "constraints/nonlinear/tightenlpfeastol": False,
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
) -> Iterator[Report]:
    """Maximise a formula, whose ratios lie in `ranges`; without one, look for any point.

    All spaces must be linear. Denominators are cleared, which can only add points.
    """
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams(_SETTINGS | {"limits/absgap": max(gap, LINKED)})
    x = [model.addVar(ub=1) for _ in range(system.matrix.shape[1])]
    reads = system.jacobian(np.zeros(len(x)))
    cells = [model.addVar(ub=1) for _ in range(reads.shape[0])]

    def expressions(rows: Polynomials, variables: list[Any]) -> list[Any]:
        monomials = [
            math.prod((variables[k] for k in index if k >= 0), start=weight)
            for weight, index in zip(rows.weight.tolist(), rows.index.tolist(), strict=True)
        ]
        parts = groups(rows.row, rows.height)
        return [pyscipopt.quicksum(monomials[m] for m in part) for part in parts]

    def constrain(rows: list[Any], lower: Floats, upper: Floats) -> None:
        for row, low, high in zip(rows, lower, upper, strict=True):
            model.addCons(pyscipopt.ExprCons(row, _finite(low), _finite(high)))

    constrain(expressions(Polynomials.linear(system.matrix), x), system.lower, system.upper)
    for cell, total in zip(cells, expressions(Polynomials.linear(reads), x), strict=True):
        model.addCons(cell == total)
    constrain(expressions(system.rows.top, cells), *system.row_limits)
    if formula is not None:
        tops, bottoms = (expressions(p, cells) for p in (formula.ratios.top, formula.ratios.bottom))

        def quotient(top: Any, bottom: Any, limits: Interval = (-math.inf, math.inf)) -> Any:
            value = model.addVar(lb=_finite(limits[0] - LINKED), ub=_finite(limits[1] + LINKED))
            model.addCons(value * bottom == top)
            return value

        def leaf(k: int) -> Any:
            ratio = formula.leaves[k]
            bottom = 1 if ratio.denominator is ONE else bottoms[k]
            return quotient(tops[k], bottom, ranges.get(ratio, ratio.limits))

        def operation(a: Any, sign: str, b: Any) -> Any:
            if sign in "+-":
                return a + b if sign == "+" else a - b
            return quotient(a * b, 1) if sign == "*" else quotient(a, b)

        model.setObjective(formula.sign * formula.fold(leaf, operation), "maximize")
    yield from _reports(model, x, clock)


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


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None
