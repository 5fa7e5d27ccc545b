"""Users' names in pictures: no formulas, and no boxes in silence."""

from pathlib import Path

import pytest

from causalbounds.report import fonts

SOLVE = "solve", "t.csv", "-g", "X -> Y", "-q", "ATE(X, Y)"


def table(label):
    return f"X,Y\n0,$0\n0,{label}\n1,{label}\n"


@pytest.mark.parametrize("label", ["$10_to_$20", r"a\$^$$"])
def test_dollars_start_no_formula(label, run):
    status, *_ = run(*SOLVE, "-q", f"{label}: P(X=1)", "--plot", "p.svg", table=table(label))
    assert status == 0
    assert f">{label}<" in Path("p.svg").read_text()
    assert run("report", *SOLVE[1:], "-o", "r.html")[0] == 0


def test_a_character_is_drawn_by_any_font_that_has_it(run):
    """Of the fonts that come with matplotlib, STIX has this letter and the default one has not."""
    status, _, err = run(*SOLVE, "-q", "\u210a: P(X=1)", "--plot", "p.png", table=table("a"))
    assert (status, "font" in err, "Glyph" in err) == (0, False, False)


def test_characters_that_no_font_has_get_one_note(run, monkeypatch):
    monkeypatch.setattr(fonts, "_families_with", lambda _: ())
    status, _, err = run(*SOLVE, "--plot", "p.png", table=table("死亡"))
    assert (status, err.count('No installed font has the characters "亡死"')) == (0, 1)
    assert "Glyph" not in err
    assert "font" not in run(*SOLVE, "--plot", "p.svg")[2]
