"""What a unit of one component is made of, and the events on it.

A *response* is the value that a member takes in one context of its causes, and a *response type*
gives every response a value. A *cell* is the event that a few responses have stated values: a row
of *literals* `response * radix + value`, ascending, and padded by repeating the last. Data,
assumptions and queries all come down to cells.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Bools, Ints, Sparse, distinct_rows, groups
from causalbounds.core.errors import TooLargeError, listing
from causalbounds.core.limits import FIT_SECONDS, MAX_LISTED, MAX_TABLE
from causalbounds.core.run import checkpoint
from causalbounds.model.structure import Component, Structure

_SMALL_TABLE = 2**16  # Cells times types that are compared sooner one by one than by sorting.
_CELLS_A_SCOPE = 16  # The fewest for which sorting pays.


class Responses:
    """Numbers the responses of a component. A declared latent is a response with no context."""

    def __init__(self, structure: Structure, component: Component) -> None:
        self.structure, self.component = structure, component
        self.causes = {member: structure.graph.causes[member] for member in component.members}
        if component.has_equations:
            self.causes |= dict.fromkeys(component.latents, ())
        self.span: dict[str, range] = {}
        self.count = 0
        for name, causes in self.causes.items():
            contexts = math.prod(structure.shape(causes))
            self.span[name] = range(self.count, self.count + contexts)
            self.count += contexts
        self.radix = max(structure.shape(tuple(self.causes)))

    @cached_property
    def sizes(self) -> Ints:
        """The number of values of each response."""
        lengths = [len(span) for span in self.span.values()]
        return np.repeat(self.structure.shape(tuple(self.span)), lengths)

    @cached_property
    def type_count(self) -> float:
        """How many response types there are; infinite past the range of a float."""
        if self.component.has_equations:
            return math.prod(map(float, self.structure.shape(tuple(self.component.latents))))
        bits = float(np.log2(self.sizes).sum())
        return round(2.0**bits) if bits < 1000 else math.inf

    @cached_property
    def types(self) -> Ints:
        """Every response type, one a row; with equations, one for each state of the latents."""
        structure, component = self.structure, self.component
        if self.type_count > MAX_LISTED or self.type_count * self.count > MAX_TABLE:
            raise TooLargeError(
                f"The component of {component} has {self.type_count:.3g} response types of "
                f"{self.count:,} responses each, too many to list (the limit is {MAX_LISTED:,} "
                f"types). Give {listing(component.latents)} fewer states, or the members fewer "
                "parents."
            )
        if not component.has_equations:
            return grid(self.sizes.tolist()).T
        latents = tuple(component.latents)
        units = grid(structure.shape(latents))
        columns = []
        for member in component.members:
            causes, mechanism = self.causes[member], structure.mechanisms[member]
            value = dict(zip(latents, units[:, :, None], strict=True))
            value |= zip(causes, grid(structure.shape(causes)), strict=True)
            codes = mechanism.codes[tuple(value[name] for name in mechanism.inputs)]
            columns.append(np.broadcast_to(codes, (units.shape[1], len(self.span[member]))))
        return np.hstack([*columns, units.T])

    def too_large(self, problem: str) -> TooLargeError:
        """A refusal that names the member with the most response types."""
        states = self.structure.states
        name = max(self.span, key=lambda v: len(self.span[v]) * math.log(len(states[v])))
        family = self.structure.graph.family(self.component.members)
        return TooLargeError(
            f"The component of {self.component} {problem}. Most of its size comes from "
            f'"{name}", with {len(states[name]):,} states in each of {len(self.span[name]):,} '
            f"contexts. Remove an edge into it, or group the states of {listing(family)}."
        )

    def too_slow(self) -> TooLargeError:
        """For a search whose clock has run out. Raises `Stopped` if that was the run's doing."""
        checkpoint(f"looking for a model of {self.component}")
        return self.too_large(f"could not be fitted within {FIT_SECONDS:.0f} seconds")

    def literal(self, name: str, context: Sequence[Ints | int], value: Ints | int) -> Ints | int:
        """The literal "`name` is `value` when its causes are `context`", entry by entry."""
        response: Ints | int = 0
        for size, state in zip(self.structure.shape(self.causes[name]), context, strict=True):
            response = response * size + state
        return (self.span[name].start + response) * self.radix + value

    def cells(self, literals: Sequence[Ints | int], count: int) -> tuple[Ints, Bools]:
        """`count` conjunctions of literals as cells, and which do not contradict themselves."""
        cells = np.empty((count, len(literals)), dtype=np.int64)
        for k, literal in enumerate(literals):
            cells[:, k] = literal
        cells.sort(axis=1)
        repeated = cells[:, 1:] == cells[:, :-1]
        same_response = cells[:, 1:] // self.radix == cells[:, :-1] // self.radix
        if repeated.any():
            cells[:, :-1] = np.where(repeated, cells[:, -1:], cells[:, :-1])
            cells.sort(axis=1)
        return cells, (same_response == repeated).all(axis=1)

    def observed(self, members: Sequence[str], codes: dict[str, Ints]) -> Ints:
        """The cells in which `members` and their causes take `codes`."""
        literals = [self.literal(v, [codes[c] for c in self.causes[v]], codes[v]) for v in members]
        return self.cells(literals, len(codes[members[0]]))[0]

    def holds(self, types: Ints, cells: Ints, responses: Ints | None = None) -> Bools:
        """Which types (columns) lie in which cells (rows).

        `types` has a column for each of `responses`, which is ascending; by default for all.
        """
        response, value = np.divmod(cells, self.radix)
        column = response if responses is None else np.searchsorted(responses, response)
        result = np.ones((len(cells), len(types)), dtype=bool)
        for k in range(cells.shape[1]):
            result &= types.T[column[:, k]] == value[:, k, None]
        return result

    def incidence(self, types: Ints, cells: Ints, responses: Ints) -> tuple[Ints, Ints]:
        """The rows and columns at which `holds` is true, without making that whole table.

        A type lies in one cell of each scope, so all cells on the same responses are matched at
        once, as the product of two matrices over that scope's joint values.
        """
        response, value = np.divmod(cells, self.radix)
        small = len(cells) * len(types) <= _SMALL_TABLE
        scopes, scope_of = (response, response[:, 0]) if small else distinct_rows(response)
        if len(cells) < _CELLS_A_SCOPE * len(scopes) or small:
            row, column = np.nonzero(self.holds(types, cells, responses))
            return row, column
        rows, columns = [], []
        for scope, own in zip(scopes, groups(scope_of, len(scopes)), strict=True):
            taken = types[:, np.searchsorted(responses, scope)]
            joint, place = distinct_rows(np.concatenate([value[own], taken]))
            wanted, had = np.split(place, [len(own)])
            left = Sparse(own, wanted, np.ones(len(own)), (len(cells), len(joint)))
            right = Sparse(had, np.arange(len(had)), np.ones(len(had)), (len(joint), len(had)))
            rows.append((product := left.times(right)).row)
            columns.append(product.column)
        return np.concatenate(rows), np.concatenate(columns)

    def locate(self, response: int) -> tuple[str, str]:
        """The variable of a response, and its context in words."""
        name = next(name for name, span in self.span.items() if response in span)
        causes = self.causes[name]
        context = np.unravel_index(response - self.span[name].start, self.structure.shape(causes))
        return name, self.structure.describe(causes, tuple(map(int, context)))

    def describe(self, cell: Ints) -> str:
        """A cell in the words of the query language: `X(Z=1)=0, Y(X=0)=1`."""
        parts = []
        for literal in dict.fromkeys(cell.tolist()):
            name, context = self.locate(literal // self.radix)
            state = self.structure.states[name].values[literal % self.radix]
            parts.append(f"{name}({context})={state}" if context else f"{name}={state}")
        return ", ".join(parts)


def grid(shape: Sequence[int]) -> Ints:
    """All index combinations of `shape`: a row for each axis, the last axis changing fastest."""
    return np.indices(shape).reshape(len(shape), math.prod(shape))


def stack_cells(parts: Sequence[Ints]) -> Ints:
    """Arrays of cells as one, padded to the same width."""
    width = max(part.shape[1] for part in parts)
    return np.concatenate([p[:, np.minimum(np.arange(width), p.shape[1] - 1)] for p in parts])
