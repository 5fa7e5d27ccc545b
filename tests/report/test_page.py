import base64
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

import causalbounds as cb
from tests.support import quietly

CASES = Path(__file__).parents[1] / "cases"
MARKED = "<u id='mine'>A & $B$</u></svg>"
CHROMIUM = shutil.which("chromium")


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data + " "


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
    parts = "[0.3913, 0.7792]", "90% confidence", "Total weight 337", "never-takers", "sha256:"
    assert [part for part in (*parts, "seed 7", "assigned -> took") if part not in page.text] == []
    assert {"svg", "img"} <= page.tags
    assert all(link.startswith("data:") for link in page.links)


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("refuted_instrument", "establishes nothing"),
        ("paper_party", "An exact population"),
        ("know_missing_outcome", "(missing)"),
        ("several_dag_8", "weight of each state"),
    ],
)
@pytest.mark.usefixtures("without_matplotlib")
def test_other_kinds_of_study(tmp_path, case, said):
    with quietly():
        cb.Study.load(CASES / case / "study.toml").report(tmp_path / "r.html", time_limit=0)
    text = Parsed((tmp_path / "r.html").read_text("utf-8")).text
    assert (said in text, 'pip install ".[plot]"' in text) == (True, True)


def test_text_is_escaped_everywhere(marked, tmp_path):
    results = marked.report(tmp_path / "r.html")
    html = (tmp_path / "r.html").read_text("utf-8")
    for shown in html, *(x._repr_html_() for x in (marked.model, marked.fit(), results)):
        page = Parsed(shown)
        assert ("u" in page.tags, MARKED in page.text) == (False, True)
    chart = ElementTree.fromstring(base64.b64decode(Parsed(html).links[0].partition(",")[2]))
    assert MARKED in " ".join(" ".join(chart.itertext()).split())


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
    assert len(re.findall("<h2>", dom)) == 7
    assert "u" not in Parsed(dom).tags
    # Only the chart's bar is this blue, so the embedded image was allowed and drawn.
    assert (abs(imread(shot)[..., :3] * 255 - (0x1F, 0x5A, 0x96)).max(axis=2) < 2).sum() > 1000
