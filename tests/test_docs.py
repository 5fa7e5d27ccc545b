"""Runs the examples of the manual.

A page's `python` blocks share a namespace, and a `text` block right after one is what it prints. In
a `console` block, the lines after a command are what it prints. A block whose first line is a
comment with a file's name, such as `# study.toml`, is saved under that name. Whatever an example
prints to standard output must be shown.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from causalbounds.cli import main
from tests.support import quietly

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
WITH_EXAMPLES = [page for page in PAGES if re.search("```(python|console)", page.read_text())]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code, expected in BLOCK.findall(page.read_text()):
        if named := re.match(r"# (\S+\.\w+)\n", code):
            Path(named[1]).write_text(code[named.end() :])
        elif language == "python":
            with quietly():
                exec(compile(code, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
            assert printed == expected
        elif language == "console":
            for step in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
                command, shown = re.split(r"(?<!\\)\n", step, maxsplit=1)
                program, *arguments = shlex.split(command.replace("\\\n", ""))
                assert program == "causalbounds"
                status, printed = main(arguments), capsys.readouterr()
                assert status == (2 if shown.startswith("error:") else 0), printed.err
                assert shown in (printed.out, printed.err + printed.out), printed.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
