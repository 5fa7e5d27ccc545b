import math

import numpy as np

import causalbounds as cb
from causalbounds.api.showing import row
from causalbounds.report.caveats import Gravity, caveats
from tests.report.pages import report
from tests.support import quietly


def said(*warnings):
    rows = [
        row(cb.Bounds(f"q{k}", 0, 1, None, warnings=(w,)), True) for k, w in enumerate(warnings)
    ]
    return caveats((), (), rows)


def test_amounts_that_differ_become_a_range():
    (caveat,) = said(*(f"{share} of the units make it 0.3 wider." for share in ("12%", "9.5%")))
    assert caveat[:3] == (
        Gravity.WIDTH,
        "9.5% to 12% of the units make it 0.3 wider.",
        ("q0", "q1"),
    )
    assert len(caveat.originals) == 2


def test_states_are_no_amounts():
    assert len(said("It counts X=1 first.", "It counts X=2 first.")) == 2


def test_small_strata_are_mentioned_once_and_not_listed(tmp_path):
    rng = np.random.default_rng(0)
    rows = {"W": np.arange(120) % 6, "X": rng.integers(2, size=120), "Y": rng.integers(2, size=120)}
    rows["X"][rows["W"] == 0] = 0
    study = cb.Study(cb.Model("W -> X -> Y; W -> Y"), rows, ["ATE(X, Y)", "PNS(X, Y)", "PS(X, Y)"])
    page = report(study, tmp_path)
    for once in "The data say nothing", "16.7% of the units", "biased inwards":
        assert page.shown.count(once) == 1
    assert ("W=0" in page.text, "W=0" in page.shown.partition("Model")[0]) == (True, False)
    assert page.shown.index("Read with care") < page.shown.index("Widens the bounds")
    assert set(page.links) == {"#caveat-1", "#caveat-2"}


def test_the_gravity_of_real_warnings():
    with quietly():
        refuted = cb.Model("X; Y").fit({"X": [0, 1] * 50, "Y": [0, 1] * 50}).solve("P(X=1)")
        model = cb.Model("X -> Y; X <-> Y", continuous={"Y": (0, math.inf)})
        endless = model.fit({"X": [0, 0, 1, 1], "Y": [1.5, 2, 3, 4]}).solve("ATE(X, Y)")
    found = caveats(refuted.warnings, ["A note."], [row(endless[0], True)])
    assert [own.gravity for own in found] == [Gravity.REFUTED, Gravity.WIDTH, Gravity.NOTE]
