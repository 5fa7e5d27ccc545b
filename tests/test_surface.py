"""The public surface is exactly what docs/api.md documents."""

import dataclasses
import re
from pathlib import Path

import pytest

import causalbounds as cb

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
SECTIONS = dict(re.findall(r"^## (\w+)\n(.*?)(?=^## )", PAGE, re.DOTALL | re.MULTILINE))


def test_every_public_name_is_documented():
    assert [name for name in cb.__all__ if not re.search(rf"`{name}[`(]|## {name}\n", PAGE)] == []


@pytest.mark.parametrize("name", sorted(SECTIONS.keys() & set(cb.__all__)))
def test_a_class_has_the_documented_members_and_no_others(name):
    cls, section = getattr(cb, name), SECTIONS[name]
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    public = {member for member in (*vars(cls), *fields) if not member.startswith("_")}
    assert public <= set(re.findall(r"`(\w+)[`(]", section))
    table = re.search(r"^\| member .*?\n\n", section, re.DOTALL | re.MULTILINE)
    cells = re.findall(r"^\| (`.*?) \|", table[0] if table else "", re.MULTILINE)
    assert {member for cell in cells for member in re.findall(r"`(\w+)[`(]", cell)} <= public
