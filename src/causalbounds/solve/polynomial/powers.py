"""What a selected table says about the cells, solved by linear algebra on their logarithms.

A row says `P(row, selected) = level * P(selected)`. Write each side as a number times a product of
*atoms*: cells, and sums that have no common factor. The level is positive, so all these atoms are,
and the row is a linear equation in their logarithms. Gaussian elimination writes some atoms as
products of powers of the others. That cancels `P(selected)`, which no relaxation can do: in the
limit where nobody is selected, the rows as they stand say nothing.

In a case-control study, with y = P(Y=1 | X=x) and s0, s1 for the chances of being selected, this
gives `y / (1 - y) = c[x] * s0 / s1` for known c. So the odds ratio is a number (Cornfield 1951).
Cells that sum to one eliminate more: `y = c[x] * r / (1 + c[x] * r)`, in which r = s0 / s1 and the
*normaliser* below the line are new atoms. Any query of such cells is a function of r alone.
"""

import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import LINKED, ROUNDING
from causalbounds.core.run import Clock
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.signomials import (
    ALIKE,
    Product,
    Quotient,
    Signomial,
    atoms,
    collected,
    common_factor,
    divided,
    mediant_range,
    negated,
    operate,
    signomials,
    terms,
)
from causalbounds.solve.polynomial.spaces import LinearSpace
from causalbounds.solve.polynomial.system import System

_FEW_TERMS = 30  # Of a formula that is worth multiplying out and squaring.
_MAX_WIDTH = 1_000  # Columns of a component whose linear equalities are worked out.


class Relations:
    """The equations of a system, solved. Raises `TooLargeError`, also if time runs out.

    The cells come first among the atoms. `positive` are the cells that are so in every model.
    """

    def __init__(self, system: System, clock: Clock) -> None:
        self._clock = clock
        self._system, self._cells = system, sum(space.size for space in system.spaces.values())
        self._new_atoms = itertools.count(self._cells)
        self.sums: dict[int, Signomial] = {}  # Atoms that are sums of products of cells.
        self._solved: dict[int, Product] = {}
        self.positive: set[int] = set()
        self.normalisers: dict[int, Signomial] = {}
        self.zeros: list[Signomial] = []
        rows = np.flatnonzero(system.levels > 0)
        sides = (signomials(side.rows(rows)) for side in (system.events, system.rows.bottom))
        for event, scale, level in zip(*sides, system.levels[rows].tolist(), strict=True):
            top, bottom = self._factorised(event, new=True), self._factorised(scale, new=True)
            if top and bottom:
                self.positive |= atoms([top.powers, bottom.powers]) - self.sums.keys()
                one = self.reduced(top.times(bottom, -1).times(Product(level), -1))
                # Sums go first and then causes, which leaves the selection to the last.
                if own := atoms([one.powers]):
                    self._eliminate(one, min(own & self.sums.keys() or own))

    def is_positive(self, atom: int) -> bool:
        return atom >= self._cells or atom in self.positive

    def reduced(self, product: Product) -> Product:
        """The same value in atoms that were not eliminated."""
        kept = frozenset(item for item in product.powers if item[0] not in self._solved)
        result = Product(product.number, kept)
        for atom, power in product.powers - kept:
            result = result.times(self._solved[atom], power)
        return result

    def _eliminate(self, one: Product, atom: int) -> None:
        """Solve `one = 1` for one of its atoms."""
        if self._clock.expired:
            raise TooLargeError("The links are too many to solve in the time that is left.")
        power = dict(one.powers)[atom]
        rest = Product(one.number, one.powers - {(atom, power)})
        self._solved[atom] = Product().times(
            rest, -power if abs(power) == 1 else -1 / Fraction(power)
        )
        for own, value in self._solved.items():
            if atom in dict(value.powers):
                self._solved[own] = self.reduced(value)

    def _factorised(self, polynomial: Signomial, new: bool = False) -> Product | None:
        """A polynomial as a product of atoms; None if it would take a `new` atom.

        Only a polynomial that is positive in every model may be new.
        """
        if not polynomial or max(polynomial.values()) <= 0:
            return None
        factor = common_factor(polynomial)._replace(number=max(polynomial.values()))
        if len(rest := divided(polynomial, factor)) == 1:
            return factor
        for atom, known in self.sums.items():
            if known.keys() == rest.keys() and not collected([*terms(known), *negated(rest)]):
                return factor.times(Product.of([atom]))
        if not new:
            return None
        self.sums[atom := next(self._new_atoms)] = rest
        return factor.times(Product.of([atom]))

    def normalise(self) -> None:
        """Eliminate a cell from each set that has a fixed sum, effects first.

        Where there is no cell left to eliminate, the sum less one goes among the `zeros`.
        """
        for k, profile in reversed(self._profiles.items()):
            first = self._system.offsets[k]
            own = [
                cell - first
                for cell in sorted(self.positive)
                if 0 <= cell - first < profile.shape[1] - 1
            ]
            for weights in _fixed_sums(profile[:, own]):
                parts = (Product.of([first + j], w) for j, w in zip(own, weights, strict=True) if w)
                self._sum_to_one(list(parts))

    def _sum_to_one(self, parts: list[Product]) -> None:
        """Eliminate the cells of a sum, for the ratios of its parts and a normaliser."""
        for part in parts[1:]:
            ratio = self.reduced(part.times(parts[0], -1))
            if (cell := min(atoms([ratio.powers]), default=self._cells)) < self._cells:
                self._eliminate(ratio.times(Product.of([next(self._new_atoms)]), -1), cell)
        total = collected(map(self.reduced, parts))
        one = common_factor(total)._replace(number=max(total.values()))
        if (cell := min(atoms([one.powers]), default=self._cells)) >= self._cells:
            self.zeros.append(collected([*terms(total), Product(-1.0)]))
            return
        if len(total) > 1:
            self.normalisers[atom := next(self._new_atoms)] = divided(total, one)
            one = one.times(Product.of([atom]))
        self._eliminate(one, cell)

    def cells(self, ratios: Mapping[int, float]) -> Floats:
        """The positive cells where some atoms have these values and the other free ones are one.

        The other cells are NaN.
        """
        values = dict(ratios)

        def value(product: Product) -> float:
            return product.number * math.prod(
                values.get(a, 1.0) ** float(p) for a, p in product.powers
            )

        for atom, normaliser in self.normalisers.items():
            values[atom] = sum(map(value, terms(normaliser)))
        cells = np.full(self._cells, np.nan)
        for cell in self.positive:
            cells[cell] = value(self.reduced(Product.of([cell])))
        return cells

    def signomial(self, polynomial: Signomial) -> Signomial:
        """A polynomial in the cells, in the atoms that were not eliminated."""
        if polynomial and min(polynomial.values()) < 0 and not self._factorised(polynomial):
            polynomial = self._complemented(polynomial)
        whole = self._factorised(polynomial)
        expanded = collected(map(self.reduced, terms(polynomial)))
        return expanded if len(expanded) == 1 or not whole else collected([self.reduced(whole)])

    def quotient(self, formula: Formula) -> Quotient:
        """A formula as one quotient, which it equals wherever the links hold."""
        sides = formula.ratios.top, formula.ratios.bottom
        tops, bottoms = (list(map(self.signomial, signomials(side))) for side in sides)
        top, bottom = formula.fold(lambda k: (tops[k], bottoms[k]), operate)
        return divided(top, Product(formula.sign)), bottom

    def most(self, formula: Formula) -> float:
        """A bound on a formula from the like terms of its top and bottom.

        A link may also fix a product of the formula's parts, or its square but not its sign.
        """
        bounds = [mediant_range(*self.quotient(formula))[1]]
        tops, bottoms = signomials(formula.ratios.top), signomials(formula.ratios.bottom)
        whole = formula.fold(lambda k: (tops[k], bottoms[k]), operate)
        if self.sums and max(map(len, whole)) <= _FEW_TERMS:
            ends = mediant_range(*map(self.signomial, whole))
            bounds.append(max(formula.sign * end for end in ends))
            square = mediant_range(*map(self.signomial, operate(whole, "*", whole)))
            bounds.append(math.sqrt(abs(square[1])))
        return min(bounds)

    @cached_property
    def _profiles(self) -> dict[int, Floats]:
        """For each component, its cells and the number one: at a member, then along each axis.

        Two linear forms are equal on the credal set just when they are on every row of this.
        """
        profiles = {}
        for k, space in self._system.spaces.items():
            if isinstance(space, LinearSpace) and space.matrix.shape[1] <= _MAX_WIDTH:
                rows = np.vstack([space.projection.start.values, space.projection.axes()])
                profiles[k] = np.column_stack([rows, np.arange(len(rows)) == 0])
        return profiles

    def _complemented(self, polynomial: Signomial) -> Signomial:
        """The same with `1 - P(Y=1)` written as `P(Y=0)`, and likewise in any component."""
        for k, profile in self._profiles.items():
            cells = range(self._system.offsets[k], self._system.offsets[k] + profile.shape[1] - 1)
            factors = [*(Product.of([cell]) for cell in cells), Product()]
            forms: dict[Product, Floats] = {}  # The linear form that multiplies each cofactor.
            for term in terms(polynomial):
                own = next((atom - cells[0] for atom, _ in term.powers if atom in cells), -1)
                cofactor = Product(1.0, term.powers).times(factors[own], -1)
                forms.setdefault(cofactor, np.zeros(len(factors)))[own] = term.number
            polynomial = collected(
                cofactor.times(factors[j]._replace(number=weight))
                for cofactor, form in forms.items()
                for j, weight in _simplest(form, profile)
            )
        return polynomial


def _simplest(form: Floats, profile: Floats) -> list[tuple[int, float]]:
    """The entries of a linear form; a single one, if that equals a form with mixed signs."""
    if form.min() < 0 < form.max():
        wanted = profile @ form
        multiples = wanted @ profile / np.maximum((profile**2).sum(axis=0), ROUNDING)
        misses = np.abs(profile * multiples - wanted[:, None]).max(axis=0)
        if misses.min() < ALIKE * np.abs(wanted).max():
            return [(best := int(misses.argmin()), float(multiples[best]))]
    return [(j, weight) for j, weight in enumerate(form.tolist()) if weight]


def _fixed_sums(profile: Floats) -> list[list[float]]:
    """Positive weights on cells whose sum is one throughout a credal set.

    Each cell that moves with those before it gives one linear equality, by least squares.
    """
    found, slopes = [], profile[1:]
    basis: list[int] = []
    for j in range(profile.shape[1]):
        weights = np.zeros(profile.shape[1])
        weights[j], weights[basis] = 1, -np.linalg.lstsq(slopes[:, basis], slopes[:, j])[0]
        weights[np.abs(weights) < LINKED] = 0
        if np.abs(slopes @ weights).max(initial=0) > ALIKE:
            basis.append(j)
        elif weights.min() >= 0 and (total := profile[0] @ weights) > LINKED:
            found.append((weights / total).tolist())
    return found
