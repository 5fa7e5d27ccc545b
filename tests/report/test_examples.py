import json
from pathlib import Path

import pytest

import causalbounds as cb
from causalbounds import examples

CASES = Path(__file__).parents[1] / "cases"
ORIGINS = {
    "cholestyramine": ("cholestyramine", {"assigned": "Z", "took": "X", "responded": "Y"}),
    "drug": ("know_fusion", {"took": "X", "died": "Y"}),
    "mediation": ("mediation", {"coached": "X", "practised": "M", "passed": "Y"}),
    "training": ("know_no_defiers", {"invited": "Z", "trained": "X", "employed": "Y"}),
    "vitamin_a": ("vitamin_a", {"assigned": "Z", "took": "X", "survived": "Y"}),
}


@pytest.mark.parametrize("name", cb.list_examples())
def test_an_example_has_a_source_and_the_answers_of_its_case(name):
    case, letters = ORIGINS[name]
    expected = json.loads((CASES / case / "expected.json").read_text())["bounds"]
    study = cb.example(name)
    for bounds in study.fit().solve(study.queries):
        query = bounds.query
        for variable, letter in letters.items():
            query = query.replace(variable, letter)
        assert [bounds.lower, bounds.upper] == pytest.approx(expected[query], abs=1e-5)
    summary, source, *_ = examples.study_file(name).read_text().splitlines()
    assert summary.endswith(("Published counts.", "Simulated counts.", "Invented counts."))
    assert source.startswith("# Source: ")


def test_listing_and_copying(run):
    assert [line.split()[0] for line in run("example")[1].splitlines()] == list(ORIGINS)
    assert run("example", "drug", "-o", "new")[0] == 0
    status, out, _ = run("solve", "new/drug.toml")
    assert (status, "[1.0000, 1.0000]" in out) == (0, True)


def test_nothing_is_copied_if_one_file_is_there(run, tmp_path):
    Path("drug_experiment.csv").write_text("mine")
    status, _, err = run("example", "drug")
    assert (status, "drug_experiment.csv" in err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("name", ["vitamin", "../pyproject", None, []])
def test_an_unknown_name_lists_the_known(name):
    with pytest.raises(cb.ModelError, match="The examples are cholestyramine, "):
        cb.example(name)
