import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import causalbounds as cb
from tests.report.pages import Parsed, report
from tests.support import quietly

CASES = Path(__file__).parents[1] / "cases"
MARKED = "<u id='mine'>A & $B$</u></svg>"
CHROMIUM = shutil.which("chromium")


@pytest.fixture(scope="module")
def marked():
    """A study with markup in a name, in a state, and so in its query and its assumption."""
    data = {MARKED: [0, 0, 1, 1], "Y": [MARKED, "b", "b", "b"]}
    model = cb.Model(
        f'"{MARKED}" -> Y; "{MARKED}" <-> Y',
        states={"Y": [MARKED, "b"]},
        assume=f'Y("{MARKED}"=1) >= Y("{MARKED}"=0)',
    )
    return cb.Study(model, (cb.Data(data),), (f'ATE("{MARKED}", Y)',))


def test_the_page_has_every_part(run):
    run("example", "cholestyramine")
    query = ["-q", "ATE(took, responded)", "--confidence", "0.9", "--seed", "7"]
    assert run("report", "cholestyramine.toml", "-o", "r.html", *query)[0] == 0
    page = Parsed(Path("r.html").read_text("utf-8"))
    parts = "[0.3913, 0.7792]", "90% confidence", "337 units", "never-takers", "sha256:"
    assert [part for part in (*parts, "seed 7", "assigned -> took") if part not in page.text] == []
    assert "On these data the lower end is P(" in page.shown
    assert ("svg" in page.tags, page.tags & {"script", "img", "link"}) == (True, set())
    assert all(link.startswith("#") for link in page.links)


def test_the_answer_comes_first_and_the_details_are_folded(tmp_path):
    page = report(cb.example("vitamin_a"), tmp_path)
    start = "The effect of took on survived From 23,682 units in vitamin_a.csv. Answers ATE(took,"
    assert start in page.shown
    assert page.shown.index("[-0.1946, 0.0054]") < page.shown.index("Model")
    assert page.shown.count("sampling error.") == 2  # Under the chart, and in the methods.
    for detail in "never-takers", "sha256:", "pruned":
        assert (detail in page.text, detail in page.shown) == (True, False)


def test_a_sweep_is_drawn_with_its_band(tmp_path):
    trial = cb.example("vitamin_a")
    sweep = {"vary": "P(survived(took=1) < survived(took=0)) <= d", "values": [0, 0.01]}
    study = cb.Study(trial.model, trial.data, "ATE(took, survived)", sweeps=[sweep], title="A <b>")
    page = report(study, tmp_path, confidence=0.95)
    parts = "A <b>", "tipping point 0.002582", "95% confidence, pointwise", "95% band's tipping"
    assert [part for part in parts if part not in page.shown] == []
    assert ("[-0.0074, 0.0054]" in page.text, "[-0.0074, 0.0054]" in page.shown) == (True, False)


def test_what_each_assumption_buys(tmp_path):
    study = cb.example("training")
    study = cb.Study(study.model, study.data, "ATE(trained, employed)")
    shown = report(study, tmp_path, by_assumption=True).shown
    assert "That hangs on employed(trained=1) >= employed(trained=0)." in shown
    assert "none [-0.0915, 0.4807] includes 0" in shown


def test_the_data_of_a_survey_with_covariates(survey, tmp_path):
    study, rows = survey
    page = report(study, tmp_path, confidence=0.95)
    mean = np.average(rows["wage"], weights=rows["w"])
    effective = rows["w"].sum() ** 2 / (rows["w"] ** 2).sum()
    parts = [
        "600 units",
        "adjusted for 2 covariates",
        "30 clusters (village) of 20 to 20 units",
        f"worth {effective:.0f} units",
        f"wage 0 to inf {mean:.4g}",
        f"north: {np.average(rows['region'] == 'north', weights=rows['w']):.1%}",
        "One node stands for all of age, region",
        "difference in wage",
        "overlap for wage",
        "wage continuous",
    ]
    assert [part for part in parts if part not in page.text] == []
    assert "risk difference" not in page.text  # The stand-ins for its states are two.


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("refuted_instrument", "establish nothing"),
        ("paper_party", "An exact population"),
        ("know_missing_outcome", "Read with"),
        ("several_dag_8", "weight of each state"),
    ],
)
@pytest.mark.usefixtures("without_matplotlib")
def test_other_kinds_of_study(tmp_path, case, said):
    with quietly():
        cb.Study.load(CASES / case / "study.toml").report(tmp_path / "r.html", time_limit=0)
    text = Parsed((tmp_path / "r.html").read_text("utf-8")).text
    assert (text.count(said), "sharp" in text or "identified" in text) == (1, True)


def test_text_is_escaped_everywhere(marked, tmp_path):
    results = marked.report(tmp_path / "r.html")
    html = (tmp_path / "r.html").read_text("utf-8")
    for shown in html, *(x._repr_html_() for x in (marked.model, marked.fit(), results)):
        page = Parsed(shown)
        assert ("u" in page.tags, MARKED in page.text) == (False, True)


@pytest.mark.parametrize(("file", "message"), [("r.html", "an input"), ("r.csv", ".html")])
def test_a_report_spares_other_files(run, file, message):
    run("example", "drug")
    before = Path("drug.toml").read_text()
    Path(file).symlink_to("drug.toml")
    status, _, err = run("report", "drug.toml", "-o", file)
    assert (status, message in err, Path("drug.toml").read_text()) == (2, True, before)


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")
def test_the_page_in_a_browser(marked, tmp_path):
    page, shot = tmp_path / "r.html", tmp_path / "shot.png"
    marked.report(page)
    flags = """headless disable-gpu disable-quic no-first-run disable-background-networking
        disable-component-update disable-sync dump-dom window-size=1000,900"""
    root = ["no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    own = [f"user-data-dir={tmp_path / 'profile'}", f"screenshot={shot}", *root]
    command = [CHROMIUM, *(f"--{flag}" for flag in (*flags.split(), *own)), page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    assert re.findall("<h2>(.*?)<", dom)[0] == "Answer"
    assert "u" not in Parsed(dom).tags
    # Only the chart's bar is this blue, so the chart was laid out and drawn.
    assert (abs(imread(shot)[..., :3] * 255 - (0x1F, 0x5A, 0x96)).max(axis=2) < 2).sum() > 1000
