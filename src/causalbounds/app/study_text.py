"""A draft as a study file, laid out as in the manual. The standard library only reads TOML."""

import datetime
import json
import re
from itertools import takewhile
from typing import Any

import causalbounds as cb
from causalbounds.app.draft import Draft, Json

_COMMAND_LEAD = "For the workbench's numbers, run: "
_SWITCHED_OFF = "Switched off: "
_FLAGS = re.compile(r"(?: --confidence (0\.\d+))? --time-limit (\d{1,6})$")
_FIRST = ("format", "title", "graph", "covariates", "assume", "queries")
_WIDTH = 80  # Of a list, past which each item has a line.


def study_text(draft: Draft) -> str:
    unused = (own.text for own in draft.assumptions if own.text and not own.on)
    lines = [*draft.about.splitlines(), _COMMAND_LEAD + command(draft)]
    return comments([*lines, *(_SWITCHED_OFF + text for text in unused)]) + toml(draft.content)


def command(draft: Draft) -> str:
    """The command that solves the study file as the workbench does."""
    level = "" if draft.confidence is None else f" --confidence {draft.confidence:g}"
    return f"causalbounds solve {draft.name}.toml{level} --time-limit {draft.time_limit:g}"


def read_comments(text: str) -> tuple[str, list[str], Json]:
    """What `study_text` put at the top: the description, unused assumptions and the settings."""
    about, unused, settings = [], [], {}
    for line in takewhile(lambda line: line.startswith("#"), text.splitlines()):
        line = line.removeprefix("#").strip()
        if line.startswith(_SWITCHED_OFF):
            unused.append(line.removeprefix(_SWITCHED_OFF))
        elif line.startswith(_COMMAND_LEAD) and (flags := _FLAGS.search(line)):
            level, seconds = flags.groups()
            settings = {"confidence": level and float(level), "time_limit": int(seconds)}
        else:
            about.append(line)
    return "\n".join(about), unused, settings


def comments(lines: list[str]) -> str:
    """For TOML or Python. No character of a line can end its comment."""
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return "".join(f"# {line}".rstrip() + "\n" for line in printable)


def toml(content: Json) -> str:
    plain: list[str] = []
    sections: list[str] = []
    for key in dict.fromkeys([*(key for key in _FIRST if key in content), *content]):
        value = content[key]
        if isinstance(value, dict):
            sections += ["", f"[{_key(key)}]", *_pairs(value)]
        elif isinstance(value, list) and {*map(type, value)} == {dict}:
            for table in value:
                sections += ["", f"[[{_key(key)}]]", *_pairs(table)]
        elif isinstance(value, list) and len(_value(value)) > _WIDTH:
            plain += [f"{_key(key)} = [", *(f"  {_value(item)}," for item in value), "]"]
        elif isinstance(value, str) and "\n" in value:
            lines = (_value(line)[1:-1] for line in value.split("\n"))
            plain.append(f'{_key(key)} = """\n' + "\n".join(lines) + '"""')
        else:
            plain += _pairs({key: value})
    return "\n".join([*plain, *sections, ""])


def _pairs(table: Json) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items()]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key)


def _value(value: Any) -> str:
    match value:
        case bool():
            return str(value).lower()
        case int() | float() | datetime.date() | datetime.time():
            return str(value)
        case str() if not re.search(r"[\ud800-\udfff]", value):
            return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
        case list():
            return f"[{', '.join(map(_value, value))}]"
        case dict():
            return f"{{ {', '.join(_pairs(value))} }}"
    raise cb.ModelError(f"A study file cannot hold {value!a:.60}.")
