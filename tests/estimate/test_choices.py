"""Whatever is chosen by looking at the sample is paid for: a grid, a sign, a dual, a split."""

import math

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import causalbounds as cb
from causalbounds.estimate.programs import Solver
from causalbounds.lp.highs import Unsolved
from tests.support import ends, quietly

INSTRUMENT = "Z -> X -> Y; X <-> Y"
QUICK = {"learner": "linear", "n_repeats": 1}
STAYERS = "ATE(X, Y | S(X=0)=1, S(X=1)=1)"


@pytest.mark.parametrize(("levels", "sharp"), [(2, 30), (4, 20)])
def test_a_grid_is_not_refined_on_noise(rng, levels, sharp):
    z = rng.integers(levels, size=1_200)
    x = rng.random(1_200) < np.linspace(sharp / 100, 1 - sharp / 100, levels)[z]
    model = cb.Model(INSTRUMENT, continuous={"Y": (0, 100)})
    found = model.fit({"Z": z, "X": x, "Y": 100 * rng.beta(2, 2, 1_200)}).bounds("ATE(X, Y)")
    assert ends(found) == pytest.approx((-sharp, sharp), abs=2.5 * max(found.standard_errors))


def test_a_finer_grid_is_taken_where_it_gains(rng):
    """Never-takers score in the middle, and so cannot be the untreated with extreme scores."""
    z = rng.integers(2, size=6_000)
    kind = rng.integers(2, size=6_000)
    x = np.where(kind, z, 1 - z)
    y = np.where(
        kind, 45 + 10 * rng.random(6_000), rng.choice([5.0, 95.0], 6_000) + rng.random(6_000)
    )
    found = cb.Model(INSTRUMENT, continuous={"Y": (0, 100)}).fit({"Z": z, "X": x, "Y": y})
    with quietly():
        assert np.ptp(ends(found.bounds("ATE(X, Y)"))) < 10  # On the coarsest grid it is 100.


def chain(rng, slope):
    """Half comply, so the effect on M lies in [-0.25, 0.25]. That of M on Y is `slope`."""
    (a, b), z = rng.normal(size=(2, 2_000)), rng.integers(2, size=2_000)
    x, m = rng.random(2_000) < 0.25 + 0.5 * z, rng.integers(2, size=2_000)
    y = rng.random(2_000) < 0.5 + slope(a, b) * (m - 0.5)
    model = cb.Model("Z -> X -> M -> Y; X <-> M", covariates=["A", "B"])
    network = model.fit({"A": a, "B": b, "Z": z, "X": x, "M": m, "Y": y}, **QUICK)
    with quietly():
        return network.bounds("ATE(X, Y)", confidence=0.95)


@pytest.mark.parametrize(
    "slope",
    [lambda a, b: 0.8 * np.sign(a * b), lambda a, _: 0.8 * np.sign(a)],
    ids=["hidden", "seen"],
)
def test_a_sign_that_varies_is_not_left_to_the_learners(rng, slope):
    found = chain(rng, slope)
    assert found.lower < -0.2 < 0.2 < found.upper
    assert "common cause" in found.warnings[0]


def test_a_sign_that_is_plain_keeps_the_bounds_sharp_and_says_what_they_rest_on(rng):
    found = chain(rng, lambda *_: 0.4)
    assert ends(found) == pytest.approx((-0.1, 0.1), abs=0.025)
    assert "the direction of an effect that is learnt" in found.warnings[0]


@pytest.mark.parametrize("covariates", [[], ["A"]])
@pytest.mark.parametrize("gap", [0.04, 0.0])
def test_lees_bounds_are_finite_where_hardly_anybody_is_trimmed(rng, covariates, gap):
    a, x = rng.normal(size=1_200), rng.integers(2, size=1_200)
    s = rng.random(1_200) < expit(1.5 + 0.5 * a) + gap * x
    rows = {"A": a, "X": x, "S": s, "Y": np.where(s, rng.normal(x + a / 2), np.nan)}
    model = cb.Model(
        "X -> {S Y}; S <-> Y",
        assume="monotone_response(X, S)",
        covariates=covariates,
        continuous={"Y": (-math.inf, math.inf)},
    )
    with quietly():
        network = model.fit(rows, missing="ignorable", **QUICK if covariates else {"n_repeats": 1})
        found = network.bounds(STAYERS, confidence=0.95)
    assert 0.5 < found.confidence[0] < 1 < found.confidence[1] < 1.5


@pytest.fixture
def heaped(rng):
    """Seven in ten are at zero untreated, and cannot be harmed."""
    x = rng.integers(2, size=2_000)
    y = np.round(rng.exponential(100, 2_000) + 1, 1) * (rng.random(2_000) > 0.7 - 0.1 * x)
    return {"X": x, "Y": y, "A": rng.normal(size=2_000)}


def test_a_heap_is_found_in_counts_as_in_rows(heaped):
    model = cb.Model("X -> Y", continuous={"Y": (0, math.inf)})
    (x, y), n = np.unique([heaped["X"], heaped["Y"]], axis=1, return_counts=True)
    rows, counts = model.fit(heaped), model.fit({"X": x, "Y": y, "n": n}, weights="n")
    query = "P(Y(X=1) > Y(X=0))"
    assert ends(counts.bounds(query)) == pytest.approx(ends(rows.bounds(query)), abs=1e-6)


def test_a_covariate_does_not_smear_a_heap(heaped):
    model = cb.Model("X -> Y", continuous={"Y": (0, math.inf)}, covariates="A")
    found = model.fit(heaped, **QUICK).bounds("P(Y(X=1) >= Y(X=0))")
    assert found.lower == pytest.approx(0.7, abs=0.03)


def test_an_outcome_with_more_states_than_boosting_can_validate(rng):
    y = np.tile(np.arange(45), 5)
    rows = {"A": rng.normal(size=225), "X": np.arange(225) // 45 % 2, "Y": y}
    found = cb.Model("X -> Y", covariates="A").fit(rows, n_repeats=1).bounds("ATE(X, Y)")
    assert abs(found.lower) < found.standard_errors[0]


def weak_instrument(rng, size=800):
    """The terms of each end are tied in every stratum, so each split picks its own."""
    (a, b), z = rng.normal(size=(2, size)), rng.integers(2, size=size)
    x, y = rng.random(size) < expit(a), rng.random(size) < expit(b)
    return {"A": a, "B": b, "Z": z, "X": x, "Y": y}


def test_neither_the_seed_nor_the_order_of_the_rows_moves_an_end_far(rng):
    rows, found = weak_instrument(rng, 400), []
    for seed in range(8):
        order = rng.permutation(400)
        shuffled = {name: column[order] for name, column in rows.items()}
        with quietly():
            network = cb.Model(INSTRUMENT, covariates=["A", "B"]).fit(shuffled, learner="constant")
            found.append(network.bounds("ATE(X, Y)", seed=seed))
    spread = np.std([ends(bounds) for bounds in found], axis=0, ddof=1)
    assert (spread < np.array(found[0].standard_errors) / 3).all()
    assert found[0].diagnostics[-1].startswith("averaged over")


def test_the_number_of_splits_can_be_stated(rng):
    model, rows = cb.Model("X -> Y", covariates=["A", "B"]), weak_instrument(rng, 300)
    one, three = (
        model.fit(rows, learner="linear", n_repeats=count).bounds("ATE(X, Y)") for count in (1, 3)
    )
    assert "splits" not in one.plan
    assert "averaged over 3 splits" in three.plan
    assert 0 < abs(one.lower - three.lower) < one.standard_errors[0]


@pytest.mark.parametrize("failures", [1, math.inf])
def test_a_program_that_highs_cannot_settle_is_retried_or_widens_the_bounds(monkeypatch, failures):
    rows = weak_instrument(np.random.default_rng(0), 300)

    def bounds():
        network = cb.Model("X -> Y; X <-> Y", covariates=["A", "B"]).fit(rows, **QUICK)
        return ends(network.bounds("ATE(X, Y)"))

    honest, solve, failed = bounds(), Solver._maximise, []

    def unsettled(*arguments, **options):
        if len(failed) < failures:
            failed.append(True)
            raise Unsolved("HiGHS left a linear program with the status kUnknown.")
        return solve(*arguments, **options)

    monkeypatch.setattr(Solver, "_maximise", unsettled)
    assert bounds() == pytest.approx(honest if failures == 1 else (-1, 1))


def test_the_median_of_a_binary_outcome_is_one_of_its_states_over_any_splits():
    rng = np.random.default_rng(16)
    a = rng.normal(size=400)
    rows = {"A": a, "X": rng.random(400) < expit(1.5 * a), "Y": rng.random(400) < 0.45}
    network = cb.Model("X -> Y", covariates="A").fit(rows, learner="linear", n_repeats=5)
    with quietly():
        found = network.bounds("quantile(Y(X=1), 0.5)", confidence=0.95)
    assert {*ends(found), *found.confidence} == {0, 1}


def test_a_note_on_a_learner_reaches_the_user(rng):
    rows = weak_instrument(rng, 200) | {"X": np.arange(200) < 20}
    network = cb.Model("X -> Y", covariates="A").fit(
        rows, learner=LogisticRegression(), n_repeats=1
    )
    with quietly():
        assert "a constant took the place of" in str(network.bounds("ATE(X, Y)"))
