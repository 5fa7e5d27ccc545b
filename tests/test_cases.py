"""The studies in tests/cases, against their reference answers."""

import json
from pathlib import Path

import pytest

import causalbounds as cb
from tests.support import quietly

CASES = sorted(path.parent for path in (Path(__file__).parent / "cases").glob("*/study.toml"))
# These tables break an independence of their graph; test_misfit.py checks that by hand.
DEPENDENT = {"random_03", "wide_covariates"}
EXPECTED = {case: json.loads((case / "expected.json").read_text()) for case in CASES}
BRACKETED = [case for case in CASES if "outer" in EXPECTED[case]]
KNOWN = [case for case in CASES if case not in BRACKETED]


@pytest.mark.parametrize("case", KNOWN, ids=lambda case: case.name)
def test_a_case_has_its_sharp_bounds(case):
    expected = EXPECTED[case]
    with quietly():
        network = cb.Study.load(case / "study.toml").fit()
        results = network.solve(list(expected["bounds"]))
    assert network.compatible == expected.get("compatible", case.name not in DEPENDENT)
    for bounds in results:
        ends = expected["bounds"][bounds.query]
        assert (bounds.lower, bounds.upper) == pytest.approx(ends, abs=expected["tolerance"])
        assert bounds.sharp
        for scm, end in zip(bounds.witnesses, bounds.inner, strict=True):
            assert scm.evaluate(bounds.query) == pytest.approx(end, abs=1e-6)


@pytest.mark.parametrize("case", BRACKETED, ids=lambda case: case.name)
def test_a_case_lies_within_its_brackets(case):
    expected = EXPECTED[case]
    network, slack = cb.Study.load(case / "study.toml").fit(), expected["tolerance"]
    for query, (low, high) in expected["bounds"].items():
        bounds, (least, most) = network.bounds(query, time_limit=2), expected["outer"][query]
        assert bounds.lower <= low + slack
        assert bounds.upper >= high - slack
        assert least - slack <= bounds.inner[0] <= bounds.inner[1] <= most + slack
