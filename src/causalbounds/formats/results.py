"""Results as JSON and CSV."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from causalbounds.compile.program import Interval
from causalbounds.core.errors import CausalBoundsError, DataError
from causalbounds.core.limits import MAX_RESULTS_FILE
from causalbounds.formats.files import check_target, read_text, write_text
from causalbounds.model.dagitty import write_graph
from causalbounds.model.description import Description
from causalbounds.model.scm import Specified

FORMAT = 1

Record = dict[str, Any]
_NULL_MEANS = (-math.inf, math.inf)


def write_json(record: Record) -> str:
    """A line for each field, but not for each entry of a witness's tables."""

    def fields(content: Record, indent: str) -> str:
        lines = (f"{indent}  {json.dumps(k)}: {value(k, v)}" for k, v in content.items())
        return indent + "{\n" + ",\n".join(lines) + "\n" + indent + "}"

    def value(key: str, content: Any) -> str:
        if key == "results":
            return "[\n" + ",\n".join(fields(item, "    ") for item in content) + "\n  ]"
        return json.dumps(content, allow_nan=False)

    return fields({"format": FORMAT, **record}, "")


def save(
    target: Path, inputs: Sequence[Path], as_json: Callable[[], str], as_csv: Callable[[], str]
) -> None:
    """In the format that the file's ending names."""
    if (write := {".json": as_json, ".csv": as_csv}.get(target.suffix.lower())) is None:
        raise DataError(f"Results are saved as .json or .csv, and {target.name} is neither.")
    check_target(target, inputs)
    text = write()
    write_text(target, text + "\n" * (not text.endswith("\n")), inputs)


@contextmanager
def reading(path: Path, kind: str, things: str) -> Iterator[Record]:
    """The record in a file of this `kind`. An error within the block says that it is damaged."""
    record = read_json(path)
    try:
        if (own := field(record, "kind", str)) != kind:
            raise DataError(f"it is the output of {'solve' if own == 'bounds' else own:.20}")
        yield record
    except CausalBoundsError as error:
        problem = str(error).rstrip(".")
        raise DataError(f"{path.name} does not hold saved {things}: {problem}.") from None


def read_number(record: Record, key: str) -> float:
    if not abs(number := field(record, key, int | float)) < 1e308:
        raise DataError(f'"{key}" must be a finite number')
    return float(number)


def read_json(path: Path) -> Record:
    try:
        record = json.loads(read_text(path, MAX_RESULTS_FILE))
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path.name} is not a JSON file: {error}.") from None
    if not isinstance(record, dict) or type(record.get("format")) is not int:
        raise DataError(f'{path.name} has no "format", so it does not hold saved results.')
    if record["format"] != FORMAT:
        raise DataError(
            f"{path.name} has format {record['format']}, and this release reads {FORMAT}. "
            "Upgrade causalbounds."
        )
    return record


def field(record: Any, key: str, kind: Any, items: Any = object) -> Any:
    """A value of a record that was read, if it is of `kind` and any entries are of `items`."""
    value = record.get(key) if isinstance(record, dict) else None
    entries = value if isinstance(value, list) else ()
    if not isinstance(value, kind) or not all(isinstance(entry, items) for entry in entries):
        raise DataError(f'"{key}" is missing or damaged')
    return value


def ends_record(intervals: Mapping[str, Interval | None]) -> Record:
    """An infinite end is null. `infinite` lists those whose sign their side does not tell."""
    record: Record = {}
    for key, interval in intervals.items():
        record[key] = interval and [end if math.isfinite(end) else None for end in interval]
        if interval and (interval[0] == math.inf or interval[1] == -math.inf):
            record.setdefault("infinite", {})[key] = "+" if interval[0] > 0 else "-"
    record["lower"], record["upper"] = record.pop("outer")
    return {key: record.pop(key) for key in ("lower", "upper")} | record


def read_ends(record: Record, key: str) -> Interval | None:
    if key == "outer":
        ends = [field({end: ""} | record, end, int | float | None) for end in ("lower", "upper")]
    elif (ends := field(record, key, list | None, int | float | None)) is None:
        return None
    if len(ends) != 2 or not all(end is None or abs(end) < 1e308 for end in ends):
        raise DataError(f"the {key} interval must have two ends, each a number or null")
    sign = (field(record, "infinite", dict | None) or {}).get(key)
    nulls = _NULL_MEANS if sign is None else (_NULL_MEANS[sign == "+"],) * 2
    low, high = (null if end is None else float(end) for end, null in zip(ends, nulls, strict=True))
    return low, high


def model_record(model: Specified) -> Record:
    """In the terms of a study file. `unordered` variables have only the alphabet's order."""
    structure = model.structure
    equations = {v: m.equation(structure.states[v]) for v, m in structure.mechanisms.items()}
    states = {v: structure.states[v] for v in structure.graph.parents}
    return {
        "graph": write_graph(structure.graph),
        "states": {v: own.values for v, own in states.items()},
        "unordered": [v for v, own in states.items() if not own.ordered],
        "equations": {v: {"inputs": e.inputs, "table": e.table} for v, e in equations.items()},
        "population": {latent: p.tolist() for latent, p in model.population.items()},
    }


def read_model(record: Record) -> Specified:
    described = Description.parse(
        field(record, "graph", str), field(record, "states", dict), field(record, "equations", dict)
    )
    unordered = set(field(record, "unordered", list, str))
    states = {v: replace(s, ordered=v not in unordered) for v, s in described.states.items()}
    return replace(described, states=states).specify(field(record, "population", dict))


def write_csv(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """With the mark by which spreadsheets know UTF-8, and no text that they would run."""
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    return "\ufeff" + text.getvalue()


def _inert(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell
