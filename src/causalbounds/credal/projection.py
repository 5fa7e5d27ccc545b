"""A credal set as seen through the few cells that a query reads. This is all that solvers use.

Responses that no cell or constraint links can be distributed independently, so the set is a product
of *pieces*. Each piece takes the cheapest form that fits it, and small ones are solved together.
A *part* is one such batch, or one large piece.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Bools, Floats, Ints, Sparse, connected, groups
from causalbounds.core.limits import LINKED, ROUNDING, SHARP
from causalbounds.core.run import Clock, checkpoint
from causalbounds.credal.compact import Compact
from causalbounds.credal.constraints import Constraints
from causalbounds.credal.generated import Generated
from causalbounds.credal.junction import Clique, junction_tree, one_clique
from causalbounds.credal.points import Likeliest, Mixture, Optimum, Point, assemble, mean, summed
from causalbounds.credal.responses import Responses, stack_cells
from causalbounds.credal.unconstrained import Unconstrained
from causalbounds.lp.highs import Infeasible, Unsolved

SMALL_LISTING = 64  # Response types up to which listing them all beats planning anything.
SMALL_CLIQUE = 1_000  # Columns of one clique, past which columns are generated instead.
SMALL_MASTER = 500  # Constraints past which generating columns is slower than a large tree.
MAX_TREE = 50_000  # Columns of a junction tree that has large cliques.
BATCH_COLUMNS = 2_000  # Columns of independent small programs that are solved as one.
MAX_COLUMNS = 200_000  # Columns of a set that is written out whole.
_FREE_TYPES = 16  # Of a piece that is solved without a program.
MANY_PIECES = 500  # Unconstrained pieces from which they are worth a part of their own.
_FEW_PARTS = 8  # Are solved even when time has run out.
_LISTED = 4  # Types for each cell up to which a piece is listed, however large.
_TINY_PROGRAM = 512  # Columns of a program that takes next to no time.
_STILL = 1e-9  # A cell with no larger entry in any unit axis of its set is constant.

Part = Compact | Generated | Unconstrained


class Projection:
    """The probabilities that `cells` can have together under `constraints`.

    Pieces that no cell touches are left out. `together` pairs groups with cells, and keeps the
    cells of a group in one piece. `known` gives mixtures that meet the constraints, which spare a
    large part the search for a first member.
    """

    def __init__(
        self,
        responses: Responses,
        constraints: Constraints,
        cells: Ints,
        known: Callable[[], list[Mixture]] = list,
        together: tuple[Ints, Ints] | None = None,
    ) -> None:
        self.responses, self.cells = responses, cells
        self.constraints, self._known, self._together = constraints, known, together

    @cached_property
    def parts(self) -> list[tuple[Ints, Part]]:
        """Each part, after the indices of the cells that it provides."""
        return list(self._split(SMALL_CLIQUE, BATCH_COLUMNS, self._together is not None))

    def likeliest(self, forms: Sparse, counts: Floats, possible: Bools) -> Likeliest:
        """A member that maximises `counts @ log(forms @ cells)` over the `possible` rows.

        The projection must keep the cells of each row `together`.
        """
        fits = []
        for k, (index, part) in enumerate(self.parts):
            own = forms.T.rows(index).T
            chosen = np.flatnonzero(possible & (np.bincount(own.row, minlength=len(counts)) > 0))
            if len(chosen) and not isinstance(part, Unconstrained):
                fits.append(part.likeliest(own.rows(chosen), counts[chosen]))
            else:
                fits.append(Likeliest(self.starts[k], float))
        dimension = summed([fit.dimension for fit in fits])
        return Likeliest(self.join([fit.point for fit in fits]), dimension)

    @cached_property
    def written_out(self) -> Compact:
        """The whole projection as one explicit linear program."""
        parts = list(self._split(MAX_COLUMNS, MAX_COLUMNS, explicit=True))
        part = parts[0][1]
        if len(parts) > 1 or not isinstance(part, Compact) or part.width > MAX_COLUMNS:
            raise self.responses.too_large(f"takes over {MAX_COLUMNS:,} columns to write out")
        return part

    def narrowed(self, more: Constraints) -> "Projection":
        """The same cells under more constraints."""
        constraints = Constraints.stack([self.constraints, more])
        return Projection(self.responses, constraints, self.cells, together=self._together)

    @property
    def small(self) -> bool:
        """Whether solving it takes next to no time."""
        part = self.parts[0][1]
        return len(self.parts) == 1 and isinstance(part, Compact) and part.width <= _TINY_PROGRAM

    @property
    def generated(self) -> bool:
        """Whether the columns of some part are generated."""
        return any(isinstance(part, Generated) for _, part in self.parts)

    def suggest(self, types: Callable[[Ints], Ints]) -> None:
        """Give each such part the `types` of its responses, among which it has a member."""
        for _, part in self.parts:
            if isinstance(part, Generated) and np.isin(part.responses, self._read).all():
                part.suggest(types(part.responses))

    @cached_property
    def _read(self) -> Ints:
        return np.unique(self.cells // self.responses.radix)

    def feasible(self) -> Point | None:
        """A member, or None if there is none."""
        points = []
        for _, part in self.parts:
            if (point := part.feasible(probe=True)) is None:
                return None
            points.append(point)
        return self.join(points)

    @cached_property
    def starts(self) -> list[Point]:
        """A member of each part of a set that is known to have one."""
        points = []
        for k, (index, part) in enumerate(self.parts):
            if k >= _FEW_PARTS:
                checkpoint(f"looking for a model of {self.responses.component}")
            points.append(self._start(index, part))
        if not all(points):
            raise Infeasible(f"No model of {self.responses.component} meets its constraints.")
        return [point for point in points if point]

    def _start(self, index: Ints, part: Part) -> Point | None:
        if not isinstance(part, Unconstrained) and part.costly and (known := self._known()):
            own = assemble(known, part.responses)
            held = self.responses.holds(own.types, self.cells[index], own.responses)
            return Point(held @ own.weights, lambda: [own])
        return part.feasible(probe=False)

    @cached_property
    def start(self) -> Point:
        """Some member."""
        return self.join(self.starts)

    def maximise(self, weights: Floats, clock: Clock | None = None, quick: bool = False) -> Optimum:
        """Maximise `weights @ P(cells)`.

        The bound is valid even where the point falls short of it, which happens only when `clock`
        runs out, or when `quick` lets generated columns go without proof.
        """
        clock = clock or Clock()
        points, total = [], 0.0
        for k, ((index, part), start) in enumerate(zip(self.parts, self.starts, strict=True)):
            own, point, bound = weights[index], None, 0.0
            if own.any() and k >= _FEW_PARTS and clock.expired:
                bound = float(own[own > 0].sum())
            elif own.any():
                share = 2 / (len(self.parts) - k + 1) if isinstance(part, Generated) else 1.0
                point, proof = part.maximise(own, clock.share(share), quick)
                bound = min(proof.value, float(own[own > 0].sum()))
            points.append(point or start)
            total += max(bound, float(own @ points[-1].values))
        return Optimum(self.join(points), total)

    @cached_property
    def centre(self) -> Point:
        """A member in which every cell that can be positive is."""
        points, zero = [self.start], self.start.values <= ROUNDING
        while zero.any():
            point, bound = self.maximise(zero.astype(np.float64))
            if not (point.values[zero] > ROUNDING).any():
                if bound > SHARP:
                    checkpoint(
                        task := f"looking for the possible cells of {self.responses.component}"
                    )
                    raise Unsolved(f"HiGHS failed while {task}.")
                break
            points.append(point)
            zero &= point.values <= ROUNDING
        return mean(points)

    @property
    def possible(self) -> Bools:
        """The cells that can be positive."""
        return self.centre.values > ROUNDING

    def axes(self, clock: Clock | None = None) -> Floats:
        """Orthonormal directions, one a row, outside which the cells provably cannot move.

        Their number is the dimension of the projection. It is overstated only where time runs out
        or columns are generated.
        """
        parts = []
        for index, part in self.parts:
            own = part.axes(clock or Clock()) if isinstance(part, Compact) else np.eye(len(index))
            parts.append(np.zeros((len(own), len(self.cells))))
            parts[-1][:, index] = own
        return np.vstack(parts)

    def constant(self, clock: Clock | None = None) -> Bools:
        """The cells that are proved to have the same probability in every member."""
        return np.asarray(np.abs(self.axes(clock)).max(axis=0, initial=0) <= _STILL)

    def join(self, points: Sequence[Point]) -> Point:
        """One point from a point of each part."""
        if len(points) == 1:
            return points[0]
        values = np.empty(len(self.cells))
        for (index, _), point in zip(self.parts, points, strict=True):
            values[index] = point.values
        return Point(values, lambda: [mixture for point in points for mixture in point.mixtures()])

    def __str__(self) -> str:
        largest = max(self.parts, key=lambda pair: len(pair[0]))[1]
        count = len(self.parts)
        return str(largest) if count == 1 else f"{count:,} independent programs such as {largest}"

    def _split(
        self, clique_limit: int, batch_limit: int, explicit: bool
    ) -> Iterator[tuple[Ints, Part]]:
        responses, constraints = self.responses, self.constraints
        every = stack_cells([constraints.forms.cells, self.cells])
        if responses.component.has_equations or responses.type_count <= SMALL_LISTING:
            listing = Clique(np.arange(responses.count), responses.types, np.arange(len(every)))
            yield np.arange(len(self.cells)), Compact(responses, constraints, every, [listing])
            return
        of_response, of_row, of_cell = self._pieces(every)
        wanted = np.unique(of_cell[len(constraints.forms.cells) :])
        if not explicit and len(free := self._free(wanted, of_response, of_row)) >= MANY_PIECES:
            own = of_cell[len(constraints.forms.cells) :]
            index = np.flatnonzero(np.isin(own, free))
            yield index, Unconstrained(responses, self.cells[index], own[index])
            wanted = np.setdiff1d(wanted, free, assume_unique=True)
        batch: list[tuple[Ints, Ints, list[Clique]]] = []
        width = 0
        for rows, held in zip(_members(of_row, wanted), _members(of_cell, wanted), strict=True):
            # Generating columns saves nothing where there are nearly as many cells as types.
            forest = one_clique(responses, every[held], max(SMALL_LISTING, _LISTED * len(held)))
            forest = forest or junction_tree(responses, every[held], clique_limit)
            if forest is None and len(rows) > SMALL_MASTER:
                forest = junction_tree(responses, every[held], MAX_TREE, MAX_TREE)
            if forest is None:
                index, limits, cells = self._part(every, rows, held)
                yield index, Generated(responses, limits, cells, self._known)
                continue
            columns = sum(len(clique.types) for clique in forest)
            if batch and width + columns > batch_limit:
                checkpoint(f"writing out the credal set of {responses.component}")
                yield self._compact(every, batch)
                batch, width = [], 0
            batch.append((rows, held, forest))
            width += columns
        if batch:
            yield self._compact(every, batch)

    def _pieces(self, every: Ints) -> tuple[Ints, Ints, Ints]:
        """The piece of each response, of each constraint, and of each of `every` cell."""
        matrix, count = self.constraints.forms.matrix, self.responses.count
        response, first = every // self.responses.radix, matrix.shape[1]
        links = [(response[:, 0], column) for column in response.T[1:]]
        links.append((count + matrix.row, response[matrix.column, 0]))
        nodes = count + matrix.shape[0]
        if self._together is not None:
            group, cell = self._together
            links.append((nodes + group, response[first + cell, 0]))
            nodes += int(group.max()) + 1
        label = connected(nodes, *map(np.concatenate, zip(*links, strict=True)))
        return label[:count], label[count : count + matrix.shape[0]], label[response[:, 0]]

    def _free(self, pieces: Ints, of_response: Ints, of_row: Ints) -> Ints:
        """Those of `pieces` that `Unconstrained` can take."""
        sizes, radix = self.responses.sizes, self.responses.radix
        few = np.bincount(of_response)[pieces] * np.log(radix) <= np.log(_FREE_TYPES + 0.5)
        return np.setdiff1d(pieces[few], np.append(of_row, of_response[sizes < radix]))

    def _part(self, every: Ints, rows: Ints, held: Ints) -> tuple[Ints, Constraints, Ints]:
        """The indices of the cells to read, the constraints, and the cells of both."""
        first = len(self.constraints.forms.cells)
        return held[held >= first] - first, self.constraints.rows(rows), every[held]

    def _compact(
        self, every: Ints, batch: list[tuple[Ints, Ints, list[Clique]]]
    ) -> tuple[Ints, Compact]:
        rows = np.concatenate([rows for rows, _, _ in batch])
        held = np.sort(np.concatenate([held for _, held, _ in batch]))
        forest: list[Clique] = []
        for _, own, tree in batch:
            place, shift = np.searchsorted(held, own), len(forest)
            forest += [
                Clique(c.responses, c.types, place[c.cells], c.parent + shift * (c.parent >= 0))
                for c in tree
            ]
        index, constraints, cells = self._part(every, rows, held)
        return index, Compact(self.responses, constraints, cells, forest)


def _members(labels: Ints, wanted: Ints) -> list[Ints]:
    """For each of the `wanted` labels, which ascend, the positions that hold it."""
    places = np.where(np.isin(labels, wanted), np.searchsorted(wanted, labels), len(wanted))
    return groups(places, len(wanted))


def find_member(
    responses: Responses, constraints: Constraints, new: Constraints | None = None
) -> Point | None:
    """A distribution that meets `constraints`, seen on their cells; None only if there is none.

    If all but the `new` ones are known to be met, only the parts that those touch are searched,
    and the point is on their cells.
    """
    new = constraints if new is None else new
    blank = np.bincount(new.forms.matrix.row, minlength=len(new)) == 0
    if (new.lower[blank] > LINKED).any() or (new.upper[blank] < -LINKED).any():
        return None
    if not len(new.forms.cells):
        return Point(np.empty(0), list)
    return Projection(responses, constraints, new.forms.cells).feasible()
