"""docs/bibliography.md lists the works that the source and the manual cite, and no others."""

import calendar
import re
import unicodedata
from pathlib import Path

import pytest

import causalbounds as cb

ROOT = Path(__file__).parents[1]
BIBLIOGRAPHY = ROOT / "docs" / "bibliography.md"
NAME = r"[A-Z][A-Za-z'-]*[a-z]"
CITATION = re.compile(rf"({NAME})( et al\.)?(?:'s)? \(?((?:19|20)\d\d)\b(?![-.]\d)")
NOT_AUTHORS = set(calendar.month_name)


def plain(text):
    """On one line, without accents and without the marks that continue a comment or a string."""
    text = "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))
    return re.sub(r'"\s+f?"|\s+(?:# )?', " ", text).replace("  ", " ")


def citations(text):
    """The name before each year: the last author's or, with "et al.", the first's."""
    found = CITATION.findall(plain(text))
    return {
        (name.removesuffix("'s") + rest, y) for name, rest, y in found if name not in NOT_AUTHORS
    }


def forms(authors, year):
    names = re.split(r", | and ", authors)
    shortened = {(f"{names[0]} et al.", year)} if len(names) > 2 else set()
    return {(names[-1].split()[-1], year), *shortened}


@pytest.fixture(scope="module")
def entries():
    lines = BIBLIOGRAPHY.read_text(encoding="utf-8").splitlines()
    found = [re.match(r"- (.*?) \((\d{4})\)\. \S", plain(s)) for s in lines if s.startswith("- ")]
    return {entry[0][2:-3]: forms(*entry.groups()) for entry in found}


@pytest.fixture(scope="module")
def cited():
    patterns = "src/**/*.py", "docs/*.md", "examples/*.toml", "README.md"
    paths = {path for pattern in patterns for path in ROOT.glob(pattern)} - {BIBLIOGRAPHY}
    return {c: path.name for path in paths for c in citations(path.read_text(encoding="utf-8"))}


def test_citations_are_found_in_every_form():
    text = "Pearl's (1995) test (Ji, Lei and\n  # Spector 2023; Levis et al. 2023), of June 2022."
    assert citations(text) == {("Pearl", "1995"), ("Spector", "2023"), ("Levis et al.", "2023")}


def test_every_citation_has_an_entry(entries, cited):
    listed = set().union(*entries.values())
    assert {citation: where for citation, where in cited.items() if citation not in listed} == {}


def test_every_entry_is_cited(entries, cited):
    assert [entry for entry, own in entries.items() if not own & cited.keys()] == []


def test_the_citation_file_has_this_version():
    assert f"\nversion: {cb.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
