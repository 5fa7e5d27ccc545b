"""The numbers behind the pictures of distributions."""

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.api import showing
from tests.api.units import simulated


@pytest.fixture
def drawn(monkeypatch):
    """`plot_distribution`, made to give its curves as (x, lower, upper) in place of axes."""
    monkeypatch.setattr(
        showing,
        "plot_distribution",
        lambda curves, *_: {
            name: np.array([(x, b.lower, b.upper) for x, b in own]) for name, own in curves.items()
        },
    )
    return lambda network, *names, **options: network.plot_distribution(*names, **options)


def test_worst_case_bounds_on_each_arm(drawn):
    rows = {"the arm": ["a b"] * 3 + ["c"] * 2, "Y": [-1, 1e-5, 2, 2, 2]}
    curves = drawn(cb.Model('"the arm" -> Y; "the arm" <-> Y').fit(rows), "the arm", "Y")
    first, second = curves.values()
    assert list(curves) == ['Y("the arm"="a b")', 'Y("the arm"=c)']
    np.testing.assert_allclose(first, [(-1, 0.2, 0.6), (1e-5, 0.4, 0.8), (2, 1, 1)], atol=1e-9)
    np.testing.assert_allclose(second[:2, 1:], [(0, 0.6), (0, 0.6)], atol=1e-9)


def test_a_trial_gives_the_empirical_distributions_and_their_quantiles(drawn):
    rows = simulated(120)
    network = cb.Model("{X V} -> wage", continuous={"wage": (0, np.inf)}).fit(rows)
    own = rows.filter(rows["V"] > 0, rows["V"] < 2)
    arms = [own.filter(X=x)["wage"].to_numpy() for x in (0, 1)]
    y, lower, upper = drawn(network, "X", "wage", among="V > 0, V < 2")["wage(X=1)"].T
    assert (len(y), y[0], y[-1]) == (41, rows["wage"].min(), rows["wage"].max())
    np.testing.assert_allclose(
        [lower, upper], [(arms[1] <= y[:, None]).mean(axis=1)] * 2, atol=1e-7
    )


def test_the_quantile_effect_of_each_arm_against_the_first(drawn):
    rows = {"X": [0, 0, 1, 1, 2, 2], "Y": [1, 2, 1, 4, 2, 2]}
    curves = drawn(cb.Model("X -> Y").fit(rows), "X", "Y", effect=True)
    level = curves["X=1 vs 0"][:, 0]
    np.testing.assert_allclose(curves["X=1 vs 0"][:, 1], np.where(level <= 0.5, 0, 2))
    np.testing.assert_allclose(curves["X=2 vs 0"][:, 2], np.where(level <= 0.5, 1, 0))


@pytest.mark.parametrize(
    ("names", "message"),
    [("XQ", '"Q"'), ("XX", "cannot be the treatment"), ("XY", "ascending numbers")],
)
def test_bad_variables(names, message):
    network = cb.Model("X -> Y").fit({"X": [0, 1], "Y": ["low", "high"]})
    with pytest.raises(cb.QueryError, match=message):
        network.plot_distribution(*names)
