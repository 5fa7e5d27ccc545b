"""Linear programs kept warm in HiGHS."""

from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.errors import CausalBoundsError
from causalbounds.core.limits import FEASIBLE
from causalbounds.core.run import Clock

_WATCHED = 5_000  # Smaller programs end within a moment, so nothing need watch their clock.
_PIVOTS = 30  # For each row and column. Past these, the simplex method is taken to be cycling.


class Solved(NamedTuple):
    """`columns` is None where time ran out first. `duals` give a valid bound even then."""

    columns: Floats | None
    duals: Floats


class Infeasible(CausalBoundsError):
    """No point meets the constraints."""


class LinearProgram:
    """Maximises over `x >= 0` with `lower <= matrix @ x <= upper`, from the last basis.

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

        self._status = highspy.HighsModelStatus
        self._highs: Any = highspy.Highs()
        self._lower, self._upper = lower, upper
        self._width = 0
        self._set(
            output_flag=False,
            presolve="on" if presolve else "off",
            primal_feasibility_tolerance=FEASIBLE,
            dual_feasibility_tolerance=FEASIBLE,
            small_matrix_value=1e-12,
            ipm_iteration_limit=1_000,
        )
        self._interior = interior
        if interior:
            self._set(solver="ipx")
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        none = np.empty(0, dtype=np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, none, none, np.empty(0))
        self.add_columns(matrix)

    def add_columns(self, matrix: Sparse) -> None:
        matrix, count = matrix.merged(), matrix.shape[1]
        starts, rows, values = (
            np.searchsorted(matrix.column, np.arange(count)),
            matrix.row,
            matrix.value,
        )
        zeros = np.zeros(count)
        self._highs.addCols(count, zeros, zeros, zeros + np.inf, len(rows), starts, rows, values)
        self._width += count
        self._set(simplex_iteration_limit=1_000 + _PIVOTS * (self._width + len(self._lower)))

    def delete_columns(self, columns: Ints) -> None:
        self._highs.deleteCols(len(columns), columns)
        self._width -= len(columns)

    def bound_columns(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def prefer_dual(self) -> None:
        """Take dual steps in the next solve: one of them can flip many bounded columns."""
        self._set(simplex_strategy=1)

    def maximise(self, cost: Floats, clock: Clock | None = None, probe: bool = False) -> Solved:
        """Raises `Infeasible`; unless `probe` is set, only after allowing for rounding."""
        scale = self._price(cost)
        if self._interior:
            self._highs.clearSolver()
        status = self._run(clock)
        settled = (self._status.kOptimal, self._status.kInterrupt)
        if status not in settled and not (probe and status == self._status.kInfeasible):
            # A fit on the boundary leaves a set with no interior, which rounding can empty.
            self._highs.clearSolver()
            self._set(primal_feasibility_tolerance=FEASIBLE * (1 if probe else 100))
            status = self._run(clock)
        if status == self._status.kIterationLimit:
            self._highs.clearSolver()
            self._set(solver="ipx")
            status = self._run(clock)
            self._set(solver="ipx" if self._interior else "choose")
        if status not in settled:
            raise Infeasible(f"A linear program ended with the status {status.name}.")
        self._set(simplex_strategy=4)  # From here on the basis is feasible: go on by primal steps.
        solution = self._highs.getSolution()
        duals = np.zeros(len(self._lower))
        if solution.dual_valid:
            duals = np.array(solution.row_dual) * scale
        duals[~np.isfinite(duals) | np.isinf(np.where(duals > 0, self._upper, self._lower))] = 0
        if status == self._status.kInterrupt:
            return Solved(None, duals)
        return Solved(np.maximum(solution.col_value, 0.0), duals)

    def maximise_integer(
        self, cost: Floats, integer: Ints, clock: Clock
    ) -> tuple[Floats | None, float]:
        """The best point found with whole numbers in `integer`, if any, and a bound."""
        scale = self._price(cost)
        self._highs.changeColsIntegrality(len(integer), integer, np.ones(len(integer), np.uint8))
        self._set(presolve="on", mip_rel_gap=0.0, mip_abs_gap=1e-9, mip_feasibility_tolerance=1e-9)
        self._set(time_limit=clock.remaining)
        self._watch(clock, self._highs.cbMipInterrupt)
        info = self._highs.getInfo()
        found = np.array(self._highs.getSolution().col_value)
        bound = info.mip_dual_bound * scale if info.valid and info.mip_node_count > 0 else np.inf
        if self._highs.getModelStatus() == self._status.kOptimal:
            bound = info.mip_dual_bound * scale
        return found if info.primal_solution_status == 2 else None, bound

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _price(self, cost: Floats) -> float:
        scale = float(np.abs(cost).max(initial=0)) or 1.0
        self._highs.changeColsCost(self._width, np.arange(self._width), cost / scale)
        return scale

    def _run(self, clock: Clock | None) -> Any:
        if clock is None or self._width + 10 * len(self._lower) < _WATCHED:
            self._highs.run()
        else:
            self._watch(clock, self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt)
        return self._highs.getModelStatus()

    def _watch(self, clock: Clock, *events: Any) -> None:
        def check(report: Any) -> None:
            report.interrupt(clock.expired)

        for event in events:
            event.subscribe(check)
        try:
            self._highs.run()
        finally:
            for event in events:
                event.unsubscribe(check)


def dual_value(duals: Floats, lower: Floats, upper: Floats) -> float:
    """The most that `duals @ rows` can be for rows between their limits."""
    used = duals != 0
    return float(duals[used] @ np.where(duals > 0, upper, lower)[used])
