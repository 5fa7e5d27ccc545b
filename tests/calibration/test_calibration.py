"""A seeded slice of `benchmarks/calibration.py`, and checks that its judge can say no."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.calibration.families import FAMILIES
from tests.calibration.family import (
    Family,
    Study,
    generator,
    held,
    judge,
    run_study,
    summarise,
    undercovers,
)

SEED = 1
# Each is slow, and has a cheaper sibling or a test of its own.
LEFT_OUT = {
    *("judges-60x30", "score-instrument-4", "sites-200x10-unequal", "sites-400x2", "adjusted-lee"),
    *("adjusted-pns-wrong-learner", "mediator-sign-varies", "mediator-sign-fixed"),
}
SLICE = [name for name in FAMILIES if name not in LEFT_OUT]


def faults(family, summary):
    """So few studies show neither a bias of one standard error nor 15% of width."""
    failed = [r for r in judge(family, summary) if r not in ("bias", "unwarned bias", "width")]
    if family.good_overlap and not summary.width < 1.5:
        failed.append("width")
    return [*failed, *summary.errors]


def test_a_few_studies_of_each_family_are_calibrated():
    """It is one test, so that no second process runs the studies again to pool them."""
    failing, holds = {}, []
    for name in SLICE:
        family = FAMILIES[name]
        once = replace(family, options=family.options | {"n_repeats": 1})  # It is the quicker.
        studies = [run_study(once, generator(name, SEED, k)) for k in range(max(family.effort, 2))]
        holds.extend(held(studies, family.sharp))
        if failed := faults(family, summarise(studies, family.sharp)):
            failing[name] = failed
    covered = np.sum(holds, axis=0).min()
    if undercovers(covered, len(holds)):
        failing["pooled"] = f"{covered} of {len(holds)} cover"
    assert not failing, f"See `python -m benchmarks.calibration --only NAME` for {failing}"


def test_a_study_depends_on_its_family_seed_and_index():
    keys = [("a", 0, 0), ("a", 0, 1), ("a", 1, 0), ("b", 0, 0), ("a", 0, 0)]
    first = [generator(*key).random() for key in keys]
    assert len(set(first)) == 4
    assert first[0] == first[-1]


def test_a_study_without_an_answer_fails_its_family():
    family = replace(FAMILIES["instrument"], query="ATE(X, absent)")
    studies = [run_study(family, generator("broken", SEED, index)) for index in range(2)]
    assert judge(family, summarise(studies, (0, 1))) == ["error"]


IDENTIFIED = Family(draw=None, truth=0, good_overlap=True)
BOUNDED = Family(draw=None, truth=(-5, 5))


def verdict(family, reach=1.96, inwards=0.0, **fields):
    """Of 400 studies whose ends have standard normal errors."""
    lower, upper = family.sharp
    fields = {"estimated": True, "reference_width": 2 * 1.96} | fields
    studies = []
    for error in np.random.default_rng(0).normal(size=400):
        ends = lower + inwards + error, upper - inwards + error
        studies.append(Study(100, ends, (ends[0] - reach, ends[1] + reach), **fields))
    return judge(family, summarise(studies, family.sharp))


@pytest.mark.parametrize(
    ("family", "answers", "failed"),
    [
        (IDENTIFIED, {}, []),
        (IDENTIFIED, {"reach": 1.3}, ["coverage"]),
        (IDENTIFIED, {"reach": 2.4}, ["width"]),
        (IDENTIFIED, {"reach": math.inf}, ["width"]),
        (BOUNDED, {"inwards": 1.3, "reach": 4}, ["bias"]),
        (BOUNDED, {"inwards": 1.3, "reach": 4, "warned": True}, ["bias"]),
        (BOUNDED, {"inwards": 1.3, "reach": 4, "estimated": False}, ["unwarned bias"]),
        (BOUNDED, {"inwards": 1.3, "reach": 4, "estimated": False, "warned": True}, []),
        (BOUNDED, {"inwards": -3}, []),
        (BOUNDED, {"conservative_width": 13}, ["wider than conservative"]),
        (BOUNDED, {"conservative_width": 15}, []),
        (BOUNDED, {"reach": math.inf}, []),
        (replace(BOUNDED, finite=True), {"reach": math.inf}, ["infinite"]),
    ],
)
def test_the_judge_names_what_is_wrong(family, answers, failed):
    assert verdict(family, **answers) == failed


def test_coverage_is_that_of_the_end_held_less_often():
    studies = [Study(100, (0, 1), interval) for interval in [(0, 1), (0, 0.9), (-1, 0.9), (0.1, 1)]]
    assert summarise(studies, (0, 1)).covered == 2
