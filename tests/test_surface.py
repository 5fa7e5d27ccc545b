"""The public surface is exactly what docs/api.md documents, and `help()` explains all of it."""

import ast
import dataclasses
import doctest
import inspect
import re
from functools import cached_property
from pathlib import Path

import matplotlib
import pytest

import causalbounds as cb
from causalbounds.api.data import DataOptions

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
SECTIONS = dict(re.findall(r"^## (\w+)\n(.*?)(?=^## )", PAGE, re.DOTALL | re.MULTILINE))


def members_of(cls):
    return [name for own in cls.__mro__[:-1] for name in vars(own)]


def test_every_public_name_is_documented():
    assert [name for name in cb.__all__ if not re.search(rf"`{name}[`(]|## {name}\n", PAGE)] == []


@pytest.mark.parametrize("name", sorted(SECTIONS.keys() & set(cb.__all__)))
def test_a_class_has_the_documented_members_and_no_others(name):
    cls, section = getattr(cb, name), SECTIONS[name]
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    public = {member for member in (*members_of(cls), *fields) if not member.startswith("_")}
    assert public <= set(re.findall(r"`(\w+)[`(]", section))
    table = re.search(r"^\| member .*?\n\n", section, re.DOTALL | re.MULTILINE)
    cells = re.findall(r"^\| (`.*?) \|", table[0] if table else "", re.MULTILINE)
    assert {member for cell in cells for member in re.findall(r"`(\w+)[`(]", cell)} <= public


def public_objects():
    for name in cb.__all__:
        thing = getattr(cb, name)
        if not (inspect.isclass(thing) and issubclass(thing, Exception)):
            yield name, thing
            members = members_of(thing) if inspect.isclass(thing) else ()
            for member in (member for member in members if not member.startswith("_")):
                if inspect.isroutine(found := getattr(thing, member)) or is_property(found):
                    yield f"{name}.{member}", found


def is_property(thing):
    return isinstance(thing, property | cached_property)


OBJECTS = dict(public_objects())
CALLABLES = [name for name, thing in OBJECTS.items() if not is_property(thing)]
MADE_FOR_THE_USER = {
    "AssumptionTable",
    "Bounds",
    "Check",
    "CredalNetwork",
    "CredalSet",
    "Formula",
    "Inequality",
    "Results",
    "Sweep",
    "Term",
}


def section(thing, title):
    """The body of a section of a docstring in Google's style; None if there is none."""
    found = re.search(rf"^(?:{title}):\n((?:    .*\n|\n)+)", inspect.getdoc(thing) + "\n", re.M)
    return found and found[1]


def entries(thing, title):
    return re.findall(r"^    \**(\w+): \S", section(thing, title) or "", re.MULTILINE)


def test_every_property_says_what_it_is():
    assert [name for name, thing in OBJECTS.items() if not thing.__doc__] == []


@pytest.mark.parametrize("name", CALLABLES)
def test_a_docstring_gives_the_arguments_the_result_and_the_errors(name):
    thing = OBJECTS[name]
    signature = inspect.signature(thing)
    arguments = [] if name in MADE_FOR_THE_USER else list(signature.parameters)
    arguments = [argument for argument in arguments if argument != "self"]
    assert entries(thing, "Args") == arguments
    if name in MADE_FOR_THE_USER and dataclasses.is_dataclass(thing):
        fields = [f.name for f in dataclasses.fields(thing) if not f.name.startswith("_")]
        assert entries(thing, "Attributes") == fields
    if not inspect.isclass(thing):
        gives = signature.return_annotation is not None
        assert bool(section(thing, "Returns|Yields")) == gives
    errors = entries(thing, "Raises")
    assert errors or not arguments or name == "Equation"  # A `Model` checks its equations.
    assert set(errors) <= set(cb.__all__)


def test_every_keyword_of_a_table_is_explained():
    assert entries(cb.Data, "Keyword Args") == list(DataOptions.__annotations__)


@pytest.mark.parametrize("name", CALLABLES)
def test_a_docstring_has_an_example_that_works(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    text = section(OBJECTS[name], "Examples") or ""
    example = doctest.DocTestParser().get_doctest(text, {"cb": cb}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    pyplot.close("all")
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize(
    "path", sorted((Path(cb.__file__).parent / "cli").glob("*.py")), ids=lambda path: path.name
)
def test_the_command_line_uses_only_public_names(path):
    used, private = [], []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            used += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            used += [alias.name for alias in node.names]
        elif isinstance(node, ast.Attribute):
            if isinstance(node.value, ast.Name) and node.value.id in ("cb", "causalbounds"):
                used.append(f"causalbounds.{node.attr}")
            private += re.findall(r"^_[^_].*", node.attr)
    ours = {name.split(".")[1] for name in used if name.startswith("causalbounds.")}
    assert (ours - {*cb.__all__, "app", "cli", "__version__", "__doc__"}, private) == (set(), [])
