"""What a strict build of the site does not notice."""

import re
import runpy
from pathlib import Path

import causalbounds as cb

DOCS = Path(__file__).parents[1] / "docs"


def test_the_reference_has_every_public_name():
    page = (DOCS / "reference.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: causalbounds\.(\w+)$", page, re.MULTILINE)) == sorted(
        cb.__all__
    )


def test_a_bar_is_unescaped_only_in_the_code_of_a_table():
    convert = runpy.run_path(str(DOCS / "hooks.py"))["on_page_markdown"]
    page = "| `P(Y \\| X)` | a \\| b |\n`c \\| d`"
    assert convert(page) == "| `P(Y | X)` | a \\| b |\n`c \\| d`"
