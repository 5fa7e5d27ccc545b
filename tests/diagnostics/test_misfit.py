import numpy as np
import pytest
from scipy import stats

import causalbounds as cb
from causalbounds.core.limits import LEVEL
from causalbounds.diagnostics.freedom import PROBES
from causalbounds.diagnostics.misfit import Misfit
from tests.intervals.studies import CASES, INSTRUMENT, REGULAR, case, fitted


@pytest.mark.parametrize("freedom", [1, 2, 3, 8, 51, 4000])
def test_p_values_are_chi_square_tails(freedom):
    for p in 0.9, 0.05, 1e-30:
        misfit = Misfit("", stats.chi2.isf(p, freedom), freedom, 1.0, exact=False)
        assert misfit.p_value == pytest.approx(p, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "a", "b", "given"), [("random_03", "C", "A", "B"), ("wide_covariates", "W5", "W1", "")]
)
def test_two_reference_cases_break_an_independence(name, a, b, given):
    rows = np.genfromtxt(CASES / name / "data.csv", delimiter=",", names=True, dtype=int)
    stratum = rows[given] if given else 0 * rows[a]
    tables = np.zeros((stratum.max() + 1, 2, 2))
    np.add.at(tables, (stratum, rows[a], rows[b]), rows["n"])
    tests = [stats.chi2_contingency(t, correction=False, lambda_=0) for t in tables]
    deviance, check = sum(test.statistic for test in tests), case(name).check()
    assert stats.chi2.sf(deviance, len(tests)) < LEVEL / len(check.tests)
    worst = check.tests[0]
    assert worst.claim == f"{a} is independent of {b}" + f" given {given}" * bool(given)
    assert (worst.refuted, worst.freedom) == (True, len(tests))
    n = tables.sum(axis=(1, 2))
    first, second = (n * (1 / tables.sum(axis=axis)).sum(axis=1) - 1 for axis in (1, 2))
    williams = 1 + first * second / (6 * n)
    assert worst.deviance == pytest.approx(sum([test.statistic for test in tests] / williams))


def test_one_broken_inequality_is_the_test_of_two_shares():
    (test,) = fitted(INSTRUMENT, "ZXY", [65, 10, 15, 10, 10, 52, 15, 23]).check(0.05).tests
    two = stats.chi2_contingency([[65, 35], [48, 52]], correction=False, lambda_=0)
    assert (test.deviance, test.p_value) == pytest.approx((two.statistic, two.pvalue))
    assert (test.freedom, test.refuted) == (1, True)
    assert "P(X=0, Y=0 | Z=0) + P(X=0, Y=1 | Z=1) <= 1; the data give 1.17" in str(test.details)


@pytest.mark.parametrize("contexts", [1, 2, 9])
def test_each_binding_constraint_is_a_degree_of_freedom(contexts):
    """A monotone effect binds in the contexts where the data show a harm, and in no other."""
    w, x, y = np.indices((contexts + 2, 2, 2)).reshape(3, -1)
    n = np.where((x == y) == (w >= contexts), 70 + w, 30 - w)
    model = cb.Model("W -> X -> Y; W -> Y", assume="Y(X=1) >= Y(X=0)")
    with pytest.warns(cb.CausalBoundsWarning, match="refute the assumption"):
        (test,) = model.fit({"W": w, "X": x, "Y": y, "n": n}, weights="n").check().tests
    assert test.freedom == pytest.approx(contexts, abs=0 if len(n) <= PROBES else 2)
    assert "Reconsider the assumption" in test.details[0]


def test_two_tables_that_must_agree_are_a_test_of_homogeneity():
    counts = [[30, 50, 20], [42, 41, 17]]
    tables = [cb.Data({"Y": [0, 1, 2], "n": own}, weights="n") for own in counts]
    (test,) = cb.Model("Y").fit(tables).check().tests
    expected = stats.chi2_contingency(counts, lambda_=0)
    assert (test.freedom, test.p_value) == (2, pytest.approx(expected.pvalue))


@pytest.mark.parametrize("scale", [1, 2, 3, 5])
def test_compatible_is_the_check_at_its_default_level(scale):
    network = fitted(INSTRUMENT, "ZXY", np.multiply([60, 15, 15, 10, 10, 52, 15, 23], scale))
    check = network.check()
    assert network.compatible == check.compatible == (check.tests[0].p_value >= LEVEL)


def test_sample_size_decides_what_is_noise():
    shares = np.divide([60, 15, 15, 10, 10, 52, 15, 23], 200)
    sizes = {}, {"sample_size": 200}, {"sample_size": 2000}
    assert [fitted(INSTRUMENT, "ZXY", shares, **s).compatible for s in sizes] == [
        False,
        True,
        False,
    ]


def test_survey_weights_are_not_taken_for_counts_in_silence():
    network = fitted(INSTRUMENT, "ZXY", np.multiply(REGULAR, 10.37))
    assert any("sample_size" in note for note in network.notes)
    with pytest.raises(cb.DataError, match="sample_size"):
        network.check()
