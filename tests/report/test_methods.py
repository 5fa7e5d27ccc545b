"""The methods paragraph against real runs, so that a change in their plans cannot pass unseen."""

import re
from pathlib import Path

import numpy as np
import pytest

import causalbounds as cb
from causalbounds.report import methods
from causalbounds.report.references import REFERENCES
from tests.report.pages import report

PHRASES = {
    "value": "leave a single value",
    "linear": "over the response types",
    "polynomial": "polynomial program",
    "robust": "doubly robust",
    "duals": "from the duals",
    "learners": "were learnt",
    "grid": "on a grid",
    "quantile": "inverting bounds",
    "profile": "profile likelihood",
    "binomial": "Clopper",
    "scores": "Imbens and Manski",
    "quotient": "Fieller",
    "design": "Binder",
    "monotone": "Manski 1997",
    "exact": "no allowance for sampling error",
}


def used(study, folder, **settings):
    text = report(study, folder, **settings).shown.partition("A draft to adapt")[2]
    for short, full in REFERENCES.items():
        assert (short in text) == (full in text)
    return {name for name, phrase in PHRASES.items() if phrase in text}


def asking(study, *queries):
    return cb.Study(study.model, study.data, queries)


@pytest.mark.parametrize(
    ("query", "settings", "expected"),
    [
        ("ATE(took, survived)", {}, {"linear", "exact"}),
        ("ATE(assigned, survived)", {"confidence": 0.9}, {"value", "profile"}),
        ("ATE(took, survived)", {"confidence": 0.9, "conservative": True}, {"linear", "binomial"}),
    ],
)
def test_a_table(tmp_path, query, settings, expected):
    assert used(asking(cb.example("vitamin_a"), query), tmp_path, **settings) == expected


def test_several_free_components(tmp_path):
    rows = {v: np.random.default_rng(k).integers(2, size=80) for k, v in enumerate("XMY")}
    model = cb.Model("X -> M -> Y", assume="monotone_response(X, M)")
    study = cb.Study(cb.Model("X -> M -> Y"), rows, "PNS(X, Y)")
    assert used(study, tmp_path) == {"polynomial", "exact"}
    assert "monotone" in used(cb.Study(model, rows, "ATE(X, M)"), tmp_path)


def test_covariates_and_a_design(survey, tmp_path):
    study, _ = survey
    common = {"learners", "scores", "design"}
    found = used(asking(study, "ATT(X, wage)"), tmp_path, confidence=0.95)
    assert found == {"robust", "quotient", *common}
    found = used(asking(study, "P(wage(X=1) > 30, wage(X=0) <= 30)"), tmp_path, confidence=0.95)
    assert found == {"duals", "grid", *common}


@pytest.mark.parametrize(
    ("overlap", "phrase"),
    [("trim", "about the units that overlap"), ("assume", "assumed positivity")],
)
def test_overlap_and_repeats(tmp_path, overlap, phrase):
    rng = np.random.default_rng(0)
    site, coin, outcome = rng.integers(3, size=400), *rng.integers(2, size=(2, 400))
    rows = {"site": np.array(list("abc"))[site], "X": np.where(site, coin, 0), "Y": outcome}
    data = cb.Data(rows, learner="linear", overlap=overlap, n_repeats=2)
    study = cb.Study(cb.Model("X -> Y", covariates="site"), data, "ATE(X, Y)")
    facts, _, text = report(study, tmp_path).shown.partition("A draft to adapt")
    assert f"overlap = '{overlap}', n_repeats = 2" in facts
    assert phrase in text
    assert "over 2 random splits" in text
    assert "no unit was trimmed" not in text


def test_a_continuous_outcome_without_covariates(survey, tmp_path):
    model = cb.Model("X -> wage", continuous={"wage": "observed"})
    found = used(cb.Study(model, survey[1], "QTE(X, wage, 0.5)"), tmp_path)
    assert found == {"value", "quantile", "exact"}


def test_every_citation_has_its_reference_and_every_reference_is_cited():
    source = re.sub(r'"\s+f?"', "", Path(methods.__file__).read_text("utf-8"))
    assert set(re.findall(r"[A-Z]\w+(?: and [A-Z]\w+| et al\.)? \d{4}", source)) == set(REFERENCES)
