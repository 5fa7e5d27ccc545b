"""What the links say about products of cells, by linear algebra on their logarithms.

A row of a selected table says `P(row, selected) = level * P(selected)`. Write each side as a number
times a product of *atoms*: cells, and sums that have no common factor. The level is positive, so
all these atoms are, and the row is a linear equation in their logarithms. Gaussian elimination
then writes some atoms as products of powers of the others.

With those substituted, monomials that the data tie together become like terms. If the query is
`sum(a[i] * m[i]) / sum(b[i] * m[i])` for monomials m and positive b, it is a weighted mean of the
`a[i] / b[i]`, and lies between the least and the greatest. The odds ratio of a case-control study
comes out as a single number (Cornfield 1951). No relaxation comes near that, because in the limit
where nobody is selected the rows say nothing.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np

from causalbounds.compile.program import Interval
from causalbounds.core.arrays import Floats
from causalbounds.core.errors import TooLargeError
from causalbounds.core.limits import ROUNDING
from causalbounds.solve.polynomial.monomials import Polynomials
from causalbounds.solve.polynomial.objectives import Formula
from causalbounds.solve.polynomial.spaces import LinearSpace
from causalbounds.solve.polynomial.system import System

_MAX_TERMS = 5_000  # Of all the links together, or of one product. These are Python's own numbers.
_ALIKE = 10 * ROUNDING  # Coefficients that differ by a smaller share are equal but for rounding.

Cells = tuple[int, ...]
Terms = dict[Cells, float]
"""A polynomial: the coefficient of each product of cells."""

Powers = frozenset[tuple[int, Fraction]]
"""A product of powers of atoms. The cells come first among the atoms, and the sums after them."""

Signomial = dict[Powers, float]


class Product(NamedTuple):
    """A positive `number` times `powers`."""

    number: float
    powers: Powers

    def times(self, other: "Product", exponent: Fraction = Fraction(1)) -> "Product":
        powers = dict(self.powers)
        for atom, power in other.powers:
            powers[atom] = powers.get(atom, 0) + power * exponent
        kept = frozenset(item for item in powers.items() if item[1])
        return Product(self.number * other.number ** float(exponent), kept)


_UNIT = Product(1.0, frozenset())


class Relations:
    """The equations of a system, solved. Raises `TooLargeError`.

    `sums` gives the terms of each atom that is a sum, and `solved` each eliminated atom in terms of
    the others. The atoms in `positive` are so in every model that fits.
    """

    def __init__(self, system: System) -> None:
        self._system, self._cells = system, sum(space.size for space in system.spaces.values())
        self.sums: dict[int, Terms] = {}
        self.solved: dict[int, Product] = {}
        self.positive: set[int] = set()
        self._alike: dict[frozenset[Cells], list[int]] = {}
        levelled = np.flatnonzero(system.levels > 0)
        _check(int(np.isin(system.events.row, levelled).sum()))
        events, scales = terms_of(system.events), terms_of(system.rows.bottom)
        for row in levelled.tolist():
            top, bottom = (self._factorised(own[row], new=True) for own in (events, scales))
            if top and bottom:
                self.positive.update(atom for atom, _ in top.powers | bottom.powers)
                one = top.times(bottom, Fraction(-1))
                self._eliminate(Product(one.number / system.levels[row], one.powers))

    def reduced(self, product: Product) -> Product:
        """The same value in atoms that were not eliminated."""
        kept = frozenset(item for item in product.powers if item[0] not in self.solved)
        result = Product(product.number, kept)
        for atom, power in product.powers - kept:
            result = result.times(self.solved[atom], power)
        return result

    def _eliminate(self, one: Product) -> None:
        """Solve `one = 1` for its last atom, unless it follows from the earlier equations."""
        if not (one := self.reduced(one)).powers:
            return
        atom, power = max(one.powers)
        rest = Product(one.number, one.powers - {(atom, power)})
        self.solved[atom] = _UNIT.times(rest, -1 / power)
        self.solved = {own: self.reduced(value) for own, value in self.solved.items()}

    def _factorised(self, terms: Terms, new: bool = False) -> Product | None:
        """A sum of positive terms as a product of atoms; None if that takes a `new` atom."""
        if not terms or min(terms.values()) <= 0:
            return None
        common = reduce(and_, map(Counter, terms))
        size = max(terms.values())
        rest = {
            tuple(sorted((Counter(cells) - common).elements())): weight / size
            for cells, weight in terms.items()
        }
        if len(rest) == 1:
            return monomial(size, common.elements())
        known = self._alike.setdefault(frozenset(rest), [])
        for atom in known:
            if all(math.isclose(w, self.sums[atom][c], rel_tol=_ALIKE) for c, w in rest.items()):
                return monomial(size, [*common.elements(), atom])
        if not new:
            return None
        known.append(atom := self._cells + len(self.sums))
        self.sums[atom] = rest
        return monomial(size, [*common.elements(), atom])

    def signomial(self, terms: Terms) -> Signomial:
        """A polynomial in the atoms that were not eliminated, with like terms added up."""
        if terms and min(terms.values()) < 0:
            terms = _complemented(terms, self._system)
        whole = self._factorised(terms)
        parts = [whole] if whole else [monomial(weight, cells) for cells, weight in terms.items()]
        return _collected(map(self.reduced, parts))

    def range(self, formula: Formula) -> Interval:
        """Limits on a formula wherever the links hold and it has a value."""
        ratios = formula.ratios
        tops, bottoms = (
            list(map(self.signomial, terms_of(p))) for p in (ratios.top, ratios.bottom)
        )
        top, bottom = formula.fold(lambda k: (tops[k], bottoms[k]), _operate)
        means = [top.get(powers, 0.0) / weight for powers, weight in bottom.items()]
        signs = {math.copysign(1, weight) for weight in bottom.values()}
        others = [weight for powers, weight in top.items() if powers not in bottom]
        if means and not others and math.isclose(min(means), max(means), rel_tol=_ALIKE):
            return min(means), max(means)
        if len(signs) != 1:
            return -math.inf, math.inf
        sign = signs.pop()
        means += [math.copysign(math.inf, weight * sign) for weight in others]
        return min(means), max(means)


def monomial(number: float, atoms: Iterable[int]) -> Product:
    return Product(number, frozenset((a, Fraction(n)) for a, n in Counter(atoms).items()))


def terms_of(rows: Polynomials) -> list[Terms]:
    found: list[Terms] = [{} for _ in range(rows.height)]
    for row, weight, index in zip(
        *(a.tolist() for a in (rows.row, rows.weight, rows.index)), strict=True
    ):
        cells = tuple(sorted(k for k in index if k >= 0))
        found[row][cells] = found[row].get(cells, 0.0) + weight
    return found


def _operate(
    left: tuple[Signomial, Signomial], sign: str, right: tuple[Signomial, Signomial]
) -> tuple[Signomial, Signomial]:
    """Arithmetic on fractions."""
    (a, b), (c, d) = left, right[::-1] if sign == "/" else right
    if sign in "*/":
        return _collected(_times(a, c)), _collected(_times(b, d))
    return _collected(_times(a, d) + _times(c, b, 1 if sign == "+" else -1)), _collected(
        _times(b, d)
    )


def _times(a: Signomial, b: Signomial, sign: float = 1) -> list[Product]:
    _check(len(a) * len(b))
    return [
        Product(sign * v * w, p).times(Product(1.0, q)) for p, v in a.items() for q, w in b.items()
    ]


def _collected(parts: Iterable[Product]) -> Signomial:
    alike: dict[Powers, list[float]] = {}
    for number, powers in parts:
        alike.setdefault(powers, []).append(number)
    totals = ((powers, math.fsum(own), max(map(abs, own))) for powers, own in alike.items())
    return {powers: total for powers, total, size in totals if abs(total) > _ALIKE * size}


def _complemented(terms: Terms, system: System) -> Terms:
    """The same polynomial with `1 - P(Y=1)` written as `P(Y=0)`, and likewise for any component.

    A linear form in a component's cells is a multiple of one cell if it is so at one member and
    along every axis of the credal set.
    """
    for k, space in system.spaces.items():
        if not isinstance(space, LinearSpace) or not space.projection.small:
            continue
        first, axes = system.offsets[k], space.projection.axes()
        # A column for each cell and a last one for the number one: at the member, then the slopes.
        profile = np.vstack(
            [np.append(space.projection.start.values, 1), np.pad(axes, ((0, 0), (0, 1)))]
        )
        forms: dict[Cells, dict[int, float]] = {}
        for cells, weight in terms.items():  # No term has two cells of one component.
            own = next((cell for cell in cells if 0 <= cell - first < space.size), None)
            rest = tuple(cell for cell in cells if cell != own)
            forms.setdefault(rest, {})[space.size if own is None else own - first] = weight
        terms = {}
        for rest, form in forms.items():
            if min(form.values()) < 0 < max(form.values()):
                form = _one_cell(profile, list(form), list(form.values())) or form
            for cell, weight in form.items():
                terms[rest if cell == space.size else tuple(sorted((*rest, cell + first)))] = weight
    return terms


def _one_cell(profile: Floats, cells: Sequence[int], weights: Sequence[float]) -> dict[int, float]:
    """The cell and the multiple of it that equal a linear form; empty if there is none."""
    wanted = profile[:, cells] @ weights
    multiples = wanted @ profile / np.maximum((profile**2).sum(axis=0), ROUNDING)
    misses = np.abs(profile * multiples - wanted[:, None]).max(axis=0)
    best = int(misses.argmin())
    return {best: float(multiples[best])} if misses[best] < _ALIKE * np.abs(wanted).max() else {}


def _check(count: int) -> None:
    if count > _MAX_TERMS:
        raise TooLargeError(f"The links multiply out to over {_MAX_TERMS:,} terms.")
