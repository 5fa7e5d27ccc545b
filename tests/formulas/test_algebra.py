"""The exact arithmetic, the enumeration and the rewriting, each against a naive route."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

from causalbounds.core.run import Clock
from causalbounds.formulas import cones
from causalbounds.formulas.exact import dependencies, product, rational
from causalbounds.formulas.kernels import Kernels
from causalbounds.formulas.notation import Text
from causalbounds.formulas.shortening import length, shortest
from causalbounds.formulas.signs import coordinates, sign
from causalbounds.formulas.symbols import ANY, ONE, Bracket, Polynomial, chance
from causalbounds.model.description import Description
from tests.formulas.exact import instrument

WORLD = instrument()
STRUCTURE = Description.parse(WORLD.graph, WORLD.states, None).resolve({})
KERNELS = Kernels(STRUCTURE, [frozenset()])
SIMPLICES = sorted(
    {
        atom.simplex
        for members in (("Z",), ("X", "Y"))
        for entry in KERNELS.observed(0, members).values.flat
        for atom in entry.chances()
    }
)


def events(simplex):
    states = itertools.product(*([ANY, *range(size)] for size in simplex.shape))
    return [chance(simplex, own) for own in states][1:]


def test_a_float_is_the_fraction_that_was_typed():
    floats = 0.1, 1 / 3, float(np.exp(np.log(7e5))), 1e-20, 0.123456789
    expected = "1/10", "1/3", "700000", "1e-20", "0.123456789"
    assert list(map(rational, floats)) == list(map(Fraction, expected))


@pytest.mark.parametrize("size", [3, 10**9, 10**25])
def test_no_number_overflows(size):
    rng = random.Random(size)
    rows = np.array([[rng.randint(-size, size) for _ in range(6)] for _ in range(3)], dtype=object)
    rows = np.vstack([rows, 2 * rows[0] - 7 * rows[2]])
    assert (product(rows, rows.T) == rows @ rows.T).all()
    assert dependencies(rows) == ([0, 1, 2], {3: {0: 2, 2: -7}})


@pytest.mark.parametrize("widest", [2, 128])
@pytest.mark.parametrize("seed", range(4))
def test_the_rays_are_those_that_every_basis_gives(seed, widest, monkeypatch):
    monkeypatch.setattr(cones, "_WIDEST", widest)
    points = np.random.default_rng(seed).integers(0, 3, (12, 4))
    constraints, expected = np.column_stack([np.ones(12, dtype=np.int64), points]), set()
    for chosen in itertools.combinations(constraints, 4):
        minors = [round(np.linalg.det(np.delete(chosen, k, axis=1))) * (-1) ** k for k in range(5)]
        for ray in (np.array(minors), -np.array(minors)):
            if ray.any() and (constraints @ ray >= 0).all():
                expected.add(tuple(ray // np.gcd.reduce(ray)))
    found = cones.extreme_rays(constraints, cones.Budget(Clock()))
    assert sorted(map(tuple, found)) == sorted(expected)


def test_no_form_of_a_table_of_two_binary_variables_is_shorter():
    atoms = events(SIMPLICES[1])
    cells = [own for own in atoms if ANY not in next(own.chances()).states]
    rows = coordinates([ONE, *atoms]).astype(float)
    spans = [
        (count, np.linalg.pinv(own := rows[[0, *chosen]]) @ own)
        for count in range(4)
        for chosen in itertools.combinations(range(1, len(rows)), count)
    ]
    for table in itertools.product(range(-2, 3), repeat=3):
        expression = Polynomial.sum(cell * c for cell, c in zip(cells, table, strict=False))
        target = coordinates([ONE, *atoms, expression])[-1].astype(float)
        fewest = next(count for count, span in spans if np.allclose(target @ span, target))
        assert length(shortest(expression))[0] == fewest


def value(expression, read):
    total = 0
    for monomial, part in expression.terms.items():
        for atom, power in monomial:
            if isinstance(atom, Bracket):
                part *= value(atom.inside, read) ** power
            else:
                part *= read(Text(STRUCTURE).expression(Polynomial.of(atom))) ** power
        total += part
    return total


def test_rewriting_keeps_the_value_and_signs_are_never_wrong():
    readers = [WORLD.drawn(random.Random(seed), 2).reader() for seed in range(3)]
    atoms, signs = [own for simplex in SIMPLICES for own in events(simplex)], set()
    for seed in range(24):
        rng = random.Random(seed)
        first = [ONE, ONE, *atoms[:2], rng.choice(atoms)]
        parts = (
            rng.choice(first) * rng.choice(atoms) * rng.choice([1, 1, -1, 0.5]) for _ in "abcd"
        )
        below = rng.choice([ONE, rng.choice(atoms), rng.choice(atoms) + rng.choice(atoms)])
        expression = Polynomial.sum(parts) * below.inverse(positive=True) * (-1) ** seed
        short = shortest(expression)
        for read in readers:
            expected = value(expression, read)
            assert read(Text(STRUCTURE).expression(short)) == value(short, read) == expected
            assert sign(expression) * expected >= 0
        signs.add(sign(expression))
    assert signs == {-1, 0, 1}
