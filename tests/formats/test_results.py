import csv
import json
import math
from dataclasses import replace

import pytest

import causalbounds as cb
from tests import support

DATA = {"X": [0, 0, 1, 1], "Y": [0, 1, 1, 1]}
MODEL = cb.Model("X -> Y; X <-> Y")


@pytest.fixture
def results():
    return MODEL.fit(DATA).solve(["ATE(X, Y)", "-P(Y=1)"], seed=3)


@pytest.mark.parametrize("seed", range(15))
def test_random_results_come_back_with_their_witnesses(seed, tmp_path):
    problem, query = support.draw(seed)
    with support.quietly():
        results = support.fit(problem).solve(query.text, seed=seed)
        results.save(tmp_path / "r.json")
        loaded = cb.Results.load(tmp_path / "r.json")
        assert (loaded, loaded[0].plan) == (results, results[0].plan)
        assert (loaded.seed, loaded.version) == (seed, cb.__version__)
        support.assert_witnesses(loaded[0], problem, query)


@pytest.mark.parametrize("ends", [(-math.inf, math.inf), (math.inf,) * 2, (-math.inf,) * 2])
def test_infinite_ends_keep_their_sign(ends, results, tmp_path):
    results = replace(results, bounds=(cb.Bounds("q", *ends, ends), cb.Bounds("r", 0, 1, None)))
    results.save(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["results"][0]["inner"] == [None, None]
    assert cb.Results.load(tmp_path / "r.json") == results


def test_csv_is_the_frame_with_text_kept_as_text(results, tmp_path):
    results = replace(results, warnings=("=é.csv is odd",))
    results.save(tmp_path / "r.csv")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    frame = results.to_frame()
    assert list(rows[0]) == frame.columns
    assert [float(row["lower"]) for row in rows] == frame["lower"].to_list()
    assert (rows[1]["query"], rows[1]["warnings"]) == ("'-P(Y=1)", "'=é.csv is odd")


def test_the_hash_follows_the_counts_alone(results, save):
    same = save("t.csv", "n;Y;X\n2;1;1\n1;1;0\n1;0;0\n")
    model = cb.Model("Y -> X", states={"X": [1, 0, 2]})
    assert model.fit(same, weights="n").solve("P(Y=1)").data_hash == results.data_hash
    assert model.fit(same).solve("P(Y=1)").data_hash != results.data_hash


def test_an_input_is_never_overwritten(save, tmp_path):
    path = save("t.csv", "X,Y\n0,0\n1,1\n")
    (tmp_path / "link.csv").symlink_to(path)
    with pytest.raises(cb.DataError, match="is an input"):
        MODEL.fit(path).solve("P(Y=1)").save(tmp_path / "link.csv")


def test_a_failed_write_leaves_the_old_file(results, save, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = save("r.json", "old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(cb.DataError, match="No space left"):
        results.save(path)
    assert (path.read_text(), list(path.parent.iterdir())) == ("old", [path])


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 2}', "format 2"), ("[]", "format"), ('{"format": 1}', "results"), ("{", "JSON")],
)
def test_other_files_are_refused(text, message, save):
    with pytest.raises(cb.DataError, match=message):
        cb.Results.load(save("r.json", text))
