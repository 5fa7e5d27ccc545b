"""Backward induction as one linear program, in which the choices must average out.

Let o[s] be the occupancy of a configuration, and x the columns of the layer's credal set. The
program has a variable y[s] for each product `o[s] * x`. It meets the set's constraints scaled by
o[s], and the next occupancies are linear in it. So far that is backward induction.

But the data often fix a sum of occupancies, such as the law of a single world: `c @ o = d`. In a
model all configurations use the same x, so then `c @ y = d * x` as well, and those rows are added.
This is the reformulation-linearisation technique (Sherali and Adams 1990), for small problems only.
"""

from collections.abc import Iterator

import numpy as np

from causalbounds.core.arrays import Floats, Ints, Sparse
from causalbounds.core.limits import ROUNDING
from causalbounds.credal.compact import Compact
from causalbounds.lp.duality import dual_bound
from causalbounds.lp.highs import LinearProgram, Unsolved
from causalbounds.solve.methods.approxlp import climb
from causalbounds.solve.relaxation.corners import spanning
from causalbounds.solve.relaxation.layers import Layer
from causalbounds.solve.relaxation.occupancy import occupancies
from causalbounds.solve.relaxation.process import exact_process
from causalbounds.solve.relaxation.scales import unscaled
from causalbounds.solve.search import Search

_MAX_COLUMNS = 5_000  # The program then takes seconds at most.
_MAX_CONFIGURATIONS = 256
_FLAT = 10 * ROUNDING  # Occupancies that vary by less in some direction are fixed in it.


def lifted(search: Search) -> Iterator[None]:
    """Caps the bound once, unless the program would be large."""
    context = search.context
    if not search.evaluable or (process := exact_process(search)) is None:
        return
    layers = process.layers
    compacts = {k: own for k, box in process.boxes.items() if (own := box.compact)}
    if len(compacts) < len(process.boxes) or max(x.shape[0] for x in layers) > _MAX_CONFIGURATIONS:
        return
    free = [(x, compacts[x.component]) for x in layers if x.component is not None]
    if (width := 1 + sum((x.shape[0] + 1) * own.width for x, own in free)) > _MAX_COLUMNS:
        return
    ranges = occupancies(layers, process.boxes, {k: search.points[k].values for k in compacts}, {})
    program, places = _Program(width), {}
    for layer, (_, high, _, scale) in ranges.items():
        if (k := layer.component) is None:
            program.follow(layer)
            continue
        if (found := spanning(context.sets[k], context.clock, _MAX_COLUMNS)) is None:
            return
        points = [point.values for point in found[0]]
        places[k] = program.choose(layer, compacts[k], points, high * unscaled(1.0, scale))
    values, scale, constant = process.final(search.objective)
    cost, matrix = program.flow.T.dot(values), Sparse.stack(program.rows)
    lower, upper = np.concatenate(program.lower), np.concatenate(program.upper)
    try:
        columns, duals = LinearProgram(matrix, lower, upper).maximise(cost, context.clock, True)
    except Unsolved:
        return
    # Any duals give a bound, since each clique of columns sums to a bounded occupancy.
    cliques, masses = np.concatenate(program.cliques), np.concatenate(program.masses)
    bound = dual_bound(duals, cost, matrix, lower, upper, cliques, masses).value
    # A sum of occupancies that was taken as fixed may move by _FLAT.
    bound += _FLAT * float(np.abs(duals).max() * masses.max())
    search.cap(constant + unscaled(bound, scale), "the lifted program")
    yield
    if columns is not None:
        model = {k: compacts[k].point(columns[place]) for k, place in places.items()}
        yield from climb(search, {**search.points, **model})


class _Program:
    """Column 0 is one. A layer has the columns y[s] of each configuration, and then those of x.

    `flow` reads the next occupancies off the columns. The rows of `_span` span the values that
    those occupancies, with a one after them, take in all models.
    """

    def __init__(self, width: int) -> None:
        first = np.zeros(1, dtype=np.int64)
        self.flow = Sparse(first, first, np.ones(1), (1, width))
        self._one, self._span, self._used = self.flow, np.ones((1, 2)), 1
        self.rows = [self._one]
        self.lower: list[Floats] = [np.ones(1)]
        self.upper: list[Floats] = [np.ones(1)]
        self.cliques: list[Ints] = [first]
        self.masses: list[Floats] = [np.ones(1)]

    def follow(self, layer: Layer) -> None:
        edges = Sparse(layer.target, layer.source, layer.weight, (layer.shape[1], layer.shape[0]))
        self.flow, self._span = edges.times(self.flow), self._moved(layer, None)

    def choose(self, layer: Layer, compact: Compact, points: list[Floats], most: Floats) -> slice:
        """Add a layer whose cells `points` span; returns the columns of the common choice."""
        count, width = layer.shape[0] + 1, compact.width
        each, total = Sparse.identity(count), (np.arange(width) < compact.starts[1]) * 1.0
        matrix, equal = compact.matrix.dense(), compact.lower == compact.upper
        for rows, side, limits in (
            (equal, compact.lower, (0, 0)),
            (~equal & np.isfinite(compact.lower), compact.lower, (0, np.inf)),
            (~equal & np.isfinite(compact.upper), compact.upper, (-np.inf, 0)),
        ):
            cone = Sparse.of(matrix[rows] - np.outer(side[rows], total))
            self._add(self._kronecker(each, cone), *limits)
        own = self._kronecker(each, Sparse.of(total[None]))
        given = Sparse.stack([self.flow, self._one])
        places = np.append(own.row, given.row), np.append(own.column, given.column)
        self._add(Sparse(*places, np.append(own.value, -given.value), own.shape), 0, 0)
        self._add(self._kronecker(Sparse.of(self._invariants()), Sparse.identity(width)), 0, 0)

        reads = Sparse.stack([Sparse.of(total[None]), compact.reads])
        cells, shape = layer.source * reads.shape[0] + layer.cell + 1, count * reads.shape[0]
        edges = Sparse(layer.target, cells, layer.weight, (layer.shape[1], shape))
        self.flow = edges.times(self._kronecker(each, reads))
        self._span = np.vstack([self._moved(layer, cells) for cells in points])
        firsts = self._used + width * np.arange(count)
        self.cliques.append(np.add.outer(firsts, compact.starts[:-1]).ravel())
        self.masses.append(np.repeat(np.append(most, 1.0), len(compact.starts) - 1))
        self._used += count * width
        return slice(self._used - width, self._used)

    def _moved(self, layer: Layer, cells: Floats | None) -> Floats:
        return np.column_stack([layer.forward(self._span[:, :-1], cells), self._span[:, -1]])

    def _invariants(self) -> Floats:
        """Sparse rows that are zero on the span, which is reduced to a basis on the way."""
        from scipy.linalg import qr

        triangle, order = qr(self._span, mode="r", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > _FLAT * abs(triangle[0, 0])).sum())
        basis, back = triangle[:rank], np.argsort(order)
        rest = np.linalg.solve(basis[:, :rank], basis[:, rank:]).T
        rows: Floats = np.hstack([rest * (np.abs(rest) > ROUNDING), -np.eye(len(rest))])[:, back]
        self._span = basis[:, back]
        return rows

    def _add(self, rows: Sparse, lower: float, upper: float) -> None:
        self.rows.append(rows)
        self.lower.append(np.full(rows.shape[0], float(lower)))
        self.upper.append(np.full(rows.shape[0], float(upper)))

    def _kronecker(self, configurations: Sparse, columns: Sparse) -> Sparse:
        """Their Kronecker product, on the columns of the layer that is being added."""
        return Sparse(
            np.add.outer(configurations.row * columns.shape[0], columns.row).ravel(),
            np.add.outer(configurations.column * columns.shape[1], columns.column).ravel()
            + self._used,
            np.outer(configurations.value, columns.value).ravel(),
            (configurations.shape[0] * columns.shape[0], self._one.shape[1]),
        )
