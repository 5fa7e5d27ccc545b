"""A draft as a Python script, and as an archive with all that it needs."""

import io
import math
import zipfile
from typing import Any

from causalbounds.app.draft import Draft, Json
from causalbounds.app.folder import Folder
from causalbounds.app.study_text import comments, study_text

_MODEL_KEYS = ("states", "equations", "covariates", "continuous", "assume")
_WRITTEN = {*_MODEL_KEYS, "format", "graph", "data", "population", "queries"}


def script(draft: Draft) -> str:
    content = draft.content
    graph = _literal(content["graph"])
    if "population" in content:
        known = {key: content.get(key, {}) for key in ("states", "equations", "population")}
        data = _call("cb.SCM", graph, *_keywords(known))
    else:
        tables = (_table(**table) for table in content.get("data", ()))
        data = "[\n" + "".join(f"    {table},\n" for table in tables) + "]"
    model = {key: content[key] for key in _MODEL_KEYS if key in content}
    queries = "".join(f"    {query!r},\n" for query in content.get("queries", ()))
    remarks = draft.about.splitlines()
    remarks += [f'Only the study file has "{key}".' for key in content if key not in _WRITTEN]
    return f'''"""Written by the causalbounds workbench. Run it in the folder of its tables."""

{comments(remarks)}import causalbounds as cb

model = {_call("cb.Model", graph, *_keywords(model))}
data = {data}
queries = [
{queries}]

network = model.fit(data)
results = network.solve(queries, {", ".join(_keywords(draft.settings))})
print(results)
'''


def archive(draft: Draft, folder: Folder) -> bytes:
    """The study file, the script and the tables."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(f"{draft.name}.toml", study_text(draft))
        packed.writestr(script_name(draft), script(draft))
        for name in draft.tables:
            packed.write(folder.file(name), name)
    return buffer.getvalue()


def script_name(draft: Draft) -> str:
    """A script named after a table such as random.csv would hide the module of that name."""
    return f"{draft.name}_bounds.py"


def _table(file: str, **options: Any) -> str:
    return f"cb.Data({', '.join([repr(file), *_keywords(options)])})"


def _call(function: str, *arguments: str) -> str:
    return f"{function}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def _keywords(options: Json) -> list[str]:
    return [
        f"{key}={_literal(value)}" if key.isidentifier() else f"**{_literal({key: value})}"
        for key, value in options.items()
    ]


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return repr(value)
