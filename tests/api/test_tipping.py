"""The search for a tipping point, on curves whose roots are known."""

import math

import pytest

from causalbounds.answer.sweep import Null, tipping_point

CURVES = {  # A lower end, its root, and the most steps that it may take.
    "straight": (lambda v: 0.37 - v, 0.37, 2),
    "curved": (lambda v: 1.3 / (1 + v) - 1, 0.3, 8),
    "stays on the null": (lambda v: max(0.37 - v, 0.0), 0.37, 4),
    "kinked": (lambda v: max(0.8 - 2 * v, -0.01 - 0.01 * v), 0.4, 10),
    "infinite beyond": (lambda v: 0.37 - v if v < 0.5 else -math.inf, 0.37, 4),
    "jumps": (lambda v: 1.0 if v < 0.37 else -1.0, 0.37, 60),
    "flat at its root": (lambda v: (0.37 - v) ** 3 * 1e12, 0.37, 80),
}


def located(interval, values, null=0.0, noise=None):
    steps = []

    def counted(value):
        steps.append(value)
        return interval(value)

    root = tipping_point(values, list(map(interval, values)), counted, Null(null), noise)
    return root, len(steps)


@pytest.mark.parametrize("values", [(0, 1), (1, 0), (0, 0.2, 0.9, 1)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("curve", "expected", "most"), CURVES.values(), ids=CURVES)
def test_the_root_is_found_in_few_steps(curve, expected, most, sign, values):
    root, steps = located(lambda v: (sign * curve(v), sign * math.inf)[::sign], values)
    assert root == pytest.approx(expected, abs=1e-6)
    assert steps <= most


def test_a_root_at_one_of_the_values_is_that_value():
    assert located(lambda v: (0.5 - v, 9), (0, 0.5, 1))[0] == 0.5
    assert located(lambda v: (1 if v == 0 else -math.inf, 9), (0, 1))[0] == 0


def test_the_first_of_several_and_none():
    assert located(lambda v: (0.3 - v, 0.6 - v), (0, 1))[0] == pytest.approx(0.3)
    assert located(lambda v: (0.3 - v, 0.6 - v), (1, 0))[0] == pytest.approx(0.6)
    assert located(lambda v: (2 - v, 9), (0, 1)) == (None, 0)


def test_noise_is_not_chased():
    root, steps = located(lambda v: (0.37 - v + 0.002 * math.sin(1e4 * v), 9), (0, 1), noise=0.005)
    assert (root, steps) == (pytest.approx(0.37, abs=0.01), 1)


def test_the_search_ends_where_the_numbers_run_out():
    root, _ = located(lambda v: (1 if v <= 1e15 + 3 else -1, 9), (1e15, 1e15 + 8))
    assert root == pytest.approx(1e15 + 3, abs=0.25)
