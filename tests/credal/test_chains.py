"""Long junction trees by our own interior-point method, against HiGHS and against refits."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.credal import compact, projection
from causalbounds.credal.points import couple, couple_within
from causalbounds.diagnostics.freedom import free_parameters
from causalbounds.fit.routes import fit_group
from causalbounds.lp import faces, normal
from tests.support import quietly

# Small samples of these instruments earn a warning that is not the point here.
pytestmark = pytest.mark.filterwarnings("ignore:The sample cannot tell some levels")

EFFECT = "E[Y(X=1) - Y(X=0)]"


def instrument(seed, levels, outcomes, units, assume=()):
    """A sample from a model whose instrument is so strong that noise breaks its inequalities."""
    rng = np.random.default_rng(seed)
    x = rng.dirichlet([0.3, 0.3], (levels, 4))
    y = rng.dirichlet(np.full(outcomes, 0.3), (4, 2))
    joint = np.einsum("zux,uxy->zxy", x, y).ravel()
    columns = dict(zip("ZXY", np.indices((levels, 2, outcomes)).reshape(3, -1), strict=True))
    counts = rng.multinomial(units, joint / joint.sum()) * rng.uniform(0.9, 1.1, len(joint))
    with quietly():
        model = cb.Model("Z -> X -> Y; X <-> Y", assume=assume)
        return model.fit({**columns, "n": counts}, weights="n")


def as_if_long(monkeypatch):
    """Send small trees the way of long ones. Returns the outcomes of the solves that go there."""
    for module, name in (compact, "_TALL"), (compact, "_THIN"), (projection, "_LISTED"):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(normal, "_DENSE", 0)
    monkeypatch.setattr(normal, "_FEW_ROWS", 0)
    solved, method = [], compact.Compact._by_interior_points

    def watched(*arguments):
        solved.append(found := method(*arguments))
        return found

    monkeypatch.setattr(compact.Compact, "_by_interior_points", watched)
    return solved


@pytest.mark.parametrize("assume", [(), ["P(Y(X=1) >= Y(X=0)) >= 0.7"], ["Y(X=1) >= Y(X=0)"]])
@pytest.mark.parametrize("units", [150, 2_000, 10**7])
@pytest.mark.parametrize("seed", range(2))
def test_the_bounds_are_those_of_the_simplex_method(seed, units, assume, monkeypatch):
    plain = instrument(seed, 9, 3, units, assume).bounds(EFFECT)
    solved = as_if_long(monkeypatch)
    bounds = instrument(seed, 9, 3, units, assume).bounds(EFFECT)
    assert sum(columns is not None for columns, _ in solved) >= 2
    assert bounds.sharp
    assert (bounds.lower, bounds.upper) == pytest.approx((plain.lower, plain.upper), abs=1e-7)
    assert [model.evaluate(EFFECT) for model in bounds.witnesses] == pytest.approx(bounds.inner)


def test_highs_takes_over_where_the_method_does_not_converge(monkeypatch):
    plain = instrument(0, 9, 3, 150).bounds(EFFECT)
    solved = as_if_long(monkeypatch)
    monkeypatch.setattr(compact, "_STEPS", 2)
    bounds = instrument(0, 9, 3, 150).bounds(EFFECT)
    assert solved
    assert all(columns is None for columns, _ in solved)
    assert (bounds.lower, bounds.upper) == pytest.approx((plain.lower, plain.upper), abs=1e-7)


@pytest.mark.parametrize("assume", [(), ["P(Y(X=1) > Y(X=0)) >= 0.6"], ["X(Z=1) >= X(Z=0)"]])
@pytest.mark.parametrize("seed", range(4))
def test_the_dimension_of_the_face_is_what_refits_count(seed, assume, monkeypatch):
    fitted = instrument(seed, 8, 3, 60, assume)._fitted
    fit = fitted.groups[fitted.structure.component_of["X"]]
    refit, rows = partial(fit_group, assumptions=fitted.assumptions), len(fit.group.counts)
    monkeypatch.setattr("causalbounds.diagnostics.freedom._NUDGE", 1e-4)
    by_refits = free_parameters(replace(fit, dimension=None), refit, rows)
    assert fit.dimension() == pytest.approx(by_refits, abs=0.02)
    monkeypatch.setattr(faces, "_PROBES", rows // 2)
    assert fit.dimension() == pytest.approx(by_refits, abs=3)


@pytest.mark.parametrize("seed", range(5))
def test_coupling_all_groups_at_once_is_coupling_each(seed):
    rng = np.random.default_rng(seed)
    groups = [rng.permutation(np.append([1, 4, 5], rng.choice([1, 4, 5], 9))) for _ in "ab"]
    margins = [rng.random(12) * 10.0 ** -rng.choice([0, 0, 13], 12) for _ in "ab"]
    entries, weights = couple_within(groups, margins)
    expected = np.zeros((12, 12))
    for group in 1, 4, 5:
        a, b = (np.flatnonzero(own == group) for own in groups)
        (i, j), shares = couple([margins[0][a], margins[1][b]])
        expected[a[i], b[j]] = shares * margins[0][a].sum()
    assert weights == pytest.approx(expected[tuple(entries)], rel=1e-6, abs=0)
    assert len(weights) == np.count_nonzero(expected)
