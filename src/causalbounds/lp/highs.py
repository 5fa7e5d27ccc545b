"""Linear programs kept warm in HiGHS (Huangfu and Hall 2018).

    maximise  cost @ x   subject to  lower <= matrix @ x <= upper,  x >= 0

A solve starts from the last basis. New costs leave that basis feasible, so the primal simplex
method goes on from it; new limits leave it optimal, so the dual simplex method does.

HiGHS's tolerances are absolute, so it is given rows and costs whose largest entries are near one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.limits import FEASIBLE
from causalbounds.core.run import Clock

_WATCHED = 5_000  # Columns and ten times the rows. A smaller program ends within a moment.
_ENTRIES = 4  # Of the matrix, that count there as a column, since dense programs are slow.
_PIVOTS = 30  # For each row and column. Past these, the simplex method is taken to be cycling.
_LENIENCE = 100  # Times the usual tolerance, for a set that rounding may have emptied.
_SMALLEST = 1e-12  # The least entry of a matrix that HiGHS can be told to keep.
_INTEGER_GAP = 1e-9  # The gap and the tolerance of a mixed-integer program.
_DUAL, _PRIMAL = 1, 4  # HiGHS's numbers for the two simplex methods.
_HAS_POINT = 2  # Its number for a feasible solution.


class Solved(NamedTuple):
    """`columns` is None where time ran out first. `duals` give a valid bound even then."""

    columns: Floats | None
    duals: Floats


class Unsolved(CausalBoundsError):
    """HiGHS gave no optimum. Unless this is an `Infeasible`, that proves nothing."""


class Infeasible(Unsolved):
    """No point meets the constraints."""


class LinearProgram:
    """One matrix, to be solved for any number of costs and limits.

    With `interior`, each solve starts afresh with the interior-point method instead.
    """

    def __init__(
        self,
        matrix: Sparse,
        lower: Floats,
        upper: Floats,
        *,
        presolve: bool = False,
        interior: bool = False,
    ) -> None:
        import highspy

        self._status, self._error = highspy.HighsModelStatus, highspy.HighsStatus.kError
        self._highs: Any = highspy.Highs()
        self._options: dict[str, object] = {}
        self._set(
            output_flag=False,
            presolve="on" if presolve else "off",
            primal_feasibility_tolerance=FEASIBLE,
            dual_feasibility_tolerance=FEASIBLE,
            small_matrix_value=_SMALLEST,
            ipm_iteration_limit=1_000,
        )
        self._interior = interior
        self._check(self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize))
        self._row_scale = _row_scales(matrix)
        self._lower, self._upper = lower * self._row_scale, upper * self._row_scale
        self._cost, self._entries = np.empty(0), 0  # As HiGHS has them.
        none = np.empty(0, dtype=np.int32)
        self._check(
            self._highs.addRows(len(lower), self._lower, self._upper, 0, none, none, np.empty(0))
        )
        self.add_columns(matrix)

    def add_columns(self, matrix: Sparse) -> None:
        matrix, count = matrix.merged().scaled(self._row_scale), matrix.shape[1]
        if not np.isfinite(matrix.value).all():
            raise Unsolved("A linear program has an entry that is not a finite number.")
        starts, zeros = np.searchsorted(matrix.column, np.arange(count)), np.zeros(count)
        entries = len(matrix.row), starts, matrix.row, matrix.value
        self._check(self._highs.addCols(count, zeros, zeros, zeros + np.inf, *entries))
        self._cost, self._entries = np.append(self._cost, zeros), self._entries + len(matrix.row)
        self._set(simplex_iteration_limit=1_000 + _PIVOTS * (len(self._cost) + len(self._lower)))

    def delete_columns(self, columns: Ints) -> None:
        self._check(self._highs.deleteCols(len(columns), columns))
        self._cost = np.delete(self._cost, columns)

    def bound_columns(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def bound_rows(self, lower: Floats, upper: Floats) -> None:
        """Give all rows new limits. Only those that change cost anything."""
        lower, upper = lower * self._row_scale, upper * self._row_scale
        changed = np.flatnonzero((lower != self._lower) | (upper != self._upper))
        for row in zip(
            *(own.tolist() for own in (changed, lower[changed], upper[changed])), strict=True
        ):
            self._check(self._highs.changeRowBounds(*row))
        self._lower, self._upper = lower, upper
        self._set(primal_feasibility_tolerance=FEASIBLE)
        self.prefer_dual()

    def prefer_dual(self) -> None:
        """Take dual steps in the next solve: one of them can flip many bounded columns."""
        self._set(simplex_strategy=_DUAL)

    def maximise(self, cost: Floats, clock: Clock | None = None, probe: bool = False) -> Solved:
        """Raises `Infeasible`, or `Unsolved` where HiGHS cannot settle the matter.

        A fit on the boundary leaves a set with no interior, which rounding can empty. So a program
        that seems infeasible is tried again more leniently, unless this is a `probe` of just that.
        """
        scale, known = self._price(cost), self._status
        stopped = known.kInterrupt, known.kTimeLimit
        settled = known.kOptimal, *stopped, *([known.kInfeasible] if probe else [])
        status = self._run(clock, afresh=self._interior, interior=self._interior)
        if status not in settled:
            self._set(primal_feasibility_tolerance=FEASIBLE * (1 if probe else _LENIENCE))
            status = self._run(clock, afresh=True, interior=self._interior)
        if status not in (*settled, known.kInfeasible, known.kUnbounded):
            status = self._run(clock, afresh=True, interior=not self._interior)
        if status == known.kInfeasible:
            raise Infeasible("No point meets the constraints of a linear program.")
        if status not in settled:
            raise Unsolved(f"HiGHS left a linear program with the status {status.name}.")
        self._set(simplex_strategy=_PRIMAL)
        solution = self._highs.getSolution()
        duals = np.zeros(len(self._lower))
        if solution.dual_valid:
            duals = np.array(solution.row_dual) * (self._row_scale * scale)
            duals[~np.isfinite(duals) | np.isinf(np.where(duals > 0, self._upper, self._lower))] = 0
        return Solved(None if status in stopped else np.maximum(solution.col_value, 0.0), duals)

    def maximise_integer(
        self, cost: Floats, integer: Ints, clock: Clock
    ) -> tuple[Floats | None, float]:
        """The best point found with whole numbers in `integer`, if any, and a bound."""
        scale, known, kinds = self._price(cost), self._status, np.ones(len(integer), np.uint8)
        self._check(self._highs.changeColsIntegrality(len(integer), integer, kinds))
        self._set(presolve="on", mip_rel_gap=0.0, mip_abs_gap=_INTEGER_GAP)
        self._set(mip_feasibility_tolerance=_INTEGER_GAP)
        status, info = self._watch(clock, self._highs.cbMipInterrupt), self._highs.getInfo()
        if not info.valid or status not in (known.kOptimal, known.kInterrupt, known.kTimeLimit):
            return None, math.inf
        proven = status == known.kOptimal or info.mip_node_count > 0
        found = np.array(self._highs.getSolution().col_value)
        return (
            found if info.primal_solution_status == _HAS_POINT else None,
            info.mip_dual_bound * scale if proven else math.inf,
        )

    def _check(self, status: Any) -> None:
        if status == self._error:
            raise Unsolved("HiGHS refused the numbers of a linear program.")

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            if self._options.get(name) != value:
                if self._highs.setOptionValue(name, value) == self._error:
                    raise CausalBoundsError(f"HiGHS refused {name}={value!r}. Upgrade highspy.")
                self._options[name] = value

    def _price(self, cost: Floats) -> float:
        """Pass on the costs, divided by the scale that is returned."""
        scale = float(np.abs(cost).max(initial=0)) or 1.0
        if not math.isfinite(scale):
            raise Unsolved("A linear program has a cost that is not a finite number.")
        cost = cost / scale
        if len(changed := np.flatnonzero(cost != self._cost)):
            self._check(self._highs.changeColsCost(len(changed), changed, cost[changed]))
        self._cost = cost
        return scale

    def _run(self, clock: Clock | None, afresh: bool, interior: bool) -> Any:
        if afresh:
            self._check(self._highs.clearSolver())
        self._set(solver="ipx" if interior else "choose")
        size = max(len(self._cost) + 10 * len(self._lower), self._entries // _ENTRIES)
        if clock is None or size < _WATCHED:
            return self._outcome()
        return self._watch(clock, self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt)

    def _outcome(self) -> Any:
        failed = self._highs.run() == self._error
        return self._status.kSolveError if failed else self._highs.getModelStatus()

    def _watch(self, clock: Clock, *events: Any) -> Any:
        """Run until `clock` expires. The callbacks also let Python attend to a Ctrl-C."""

        def check(report: Any) -> None:
            report.interrupt(clock.expired)

        for event in events:
            event.subscribe(check)
        # Presolving calls nobody back, but it heeds this limit, which counts all runs together.
        self._set(time_limit=self._highs.getRunTime() + clock.remaining)
        try:
            return self._outcome()
        finally:
            self._set(time_limit=math.inf)
            for event in events:
                event.unsubscribe(check)


def _row_scales(matrix: Sparse) -> Floats:
    """The powers of two that bring the largest entry of each row near one, with no rounding."""
    largest = np.zeros(matrix.shape[0])
    np.fmax.at(largest, matrix.row, np.abs(matrix.value))
    usable = np.isfinite(largest) & (largest > _SMALLEST)
    scales: Floats = np.exp2(-np.round(np.log2(np.where(usable, largest, 1.0))))
    return scales
