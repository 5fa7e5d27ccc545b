"""Whatever is downloaded gives the page's numbers, and users' text stays text in it."""

import io
import json
import random
import runpy
import shlex
import tomllib
import zipfile

import pytest

import causalbounds as cb
from causalbounds.app import downloads
from causalbounds.app.draft import Draft
from causalbounds.app.study_text import command, comments, toml
from causalbounds.app.tasks import Tasks
from causalbounds.cli import main
from tests.app.support import sent
from tests.support import quietly

ODD = 'a "b" \\ \'\'\' """ é'
QUOTED = '"' + ODD.replace("\\", "\\\\").replace('"', '\\"') + '"'
DRAFTS = {
    "counts": sent(
        ["effect: ATE(X, Y)", "PN(X, Y)"],
        on=["monotone_response(X, Y)"],
        off=["ATE(X, Y) <= 0.004"],
        confidence=0.9,
    ),
    "units": sent(
        [f"ATE(X, {QUOTED})", f"ATT(X, {QUOTED})"],
        confidence=0.95,
        graph=f"dag {{\nX -> {QUOTED}\n}}",
        covariates=["age"],
        continuous={ODD: [0, None]},
        data=[
            {"file": "it's.csv", "clusters": "village", "learner": "linear"}
            | {"overlap": "assume", "n_repeats": 2}
        ],
    ),
    "population": sent(
        graph="U [latent]; V [latent]; V -> X; {U X} -> Y",
        data=[],
        states={"U": [0, 1], "V": [0, 1]},
        equations={
            "X": {"inputs": ["V"], "table": [0, 1]},
            "Y": {"inputs": ["U", "X"], "table": [[0, 0], [0, 1]]},
        },
        population={"U": [0.3, 0.7], "V": [0.5, 0.5]},
    ),
}


@pytest.mark.parametrize("name", DRAFTS)
def test_the_study_and_the_script_give_the_page_s_numbers(
    name, folder, tmp_path, monkeypatch, capsys
):
    draw = random.Random(0).random
    rows = [f"{int(draw() < 0.5)},{draw()},{draw()},{k % 40}\n" for k in range(200)]
    header = 'X,"' + ODD.replace('"', '""') + '",age,village\n'
    (folder.path / "it's.csv").write_text(header + "".join(rows), encoding="utf-8")
    draft = Draft.parse(DRAFTS[name] | {"name": "-my study; 1", "about": "a\rraise SystemExit\0"})
    with quietly(), cb.Run() as run:
        shown = [e["bounds"] for e in Tasks(folder).solve(draft, run) if e["event"] == "answer"]
    assert len(shown) == len(draft.questions)

    zipfile.ZipFile(io.BytesIO(downloads.archive(draft, folder))).extractall(tmp_path / "kept")
    monkeypatch.chdir(tmp_path / "kept")
    assert main([*shlex.split(command(draft))[1:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"] == shown
    with quietly():
        results = runpy.run_path(downloads.script_name(draft))["results"]
    assert json.loads(cb.to_json(results))["results"] == shown


def test_any_content_reads_back_from_its_toml():
    rng = random.Random(0)

    def text():
        return "".join(rng.choices("ab .=#[]\"'\\\n\r\t\0\x7fé\u2028😀", k=rng.randrange(9)))

    def value(depth):
        kind, size = rng.randrange(4 if depth else 2), rng.randrange(6)
        if kind < 2:
            return text() if kind else rng.choice([True, 0, -3, 0.1, 1e-30, 1e22, float("-inf")])
        items = [value(depth - 1) for _ in range(size)]
        return items if kind == 2 else {text(): item for item in items}

    for _ in range(300):
        content = {text(): value(3) for _ in range(4)}
        assert tomllib.loads(comments([text()]) + toml(content)) == content
