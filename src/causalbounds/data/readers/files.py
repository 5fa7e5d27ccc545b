"""Open a file in the way that its ending calls for."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from causalbounds.core.errors import DataError, suggestion
from causalbounds.data.options import ReadOptions
from causalbounds.data.readers.arrow import in_parquet_order
from causalbounds.data.readers.encoding import as_utf8
from causalbounds.data.readers.labelled import open_labelled
from causalbounds.data.readers.lazy import polars_table
from causalbounds.data.readers.packed import unpacked
from causalbounds.data.readers.text import open_text
from causalbounds.data.table import Source, reading

_KINDS = {
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "workbook"),
    **dict.fromkeys((".dta", ".sav", ".zsav"), "labelled"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
}
_APPLIES_TO = {"encoding": ("text", "labelled"), "separator": ("text",), "sheet": ("workbook",)}

_MAX_UNPACKED = 2**29
"""Bytes of text in a gzip file, whose own size says little about the memory that it will take."""


def open_file(
    location: str, names: Sequence[str], labels: Sequence[str], options: ReadOptions
) -> Source:
    """The local file at `location`, in which columns `names` and states `labels` are expected."""
    path = Path(os.path.expanduser(location))
    name, kind = path.name, _KINDS.get(path.suffix.lower(), "text")
    with reading(name):
        if not path.exists():
            others = os.listdir(path.parent) if path.parent.is_dir() else []
            raise DataError(f'There is no file "{location}".{suggestion(name, others)}')
        if path.is_dir():
            raise DataError(f'"{location}" is a folder. Give the path of one file.')
        for option, kinds in _APPLIES_TO.items():
            if getattr(options, option) is not None and kind not in kinds:
                raise DataError(f"{option} does not apply to a file like {name}. Remove it.")
        if kind == "workbook":
            from causalbounds.data.readers.sheets import open_workbook

            return open_workbook(path, names, options.sheet)
        if kind == "labelled":
            return open_labelled(path, options.encoding)
        if kind == "parquet":
            return _open_parquet(path)
        data = unpacked(name, path.read_bytes(), _MAX_UNPACKED)
        data, notes = as_utf8(name, data, options.encoding, [*names, *labels])
        table = open_text(name, data.removesuffix(b"\x1a"), names, options)  # DOS's end of file
        return replace(table, notes=notes + table.notes)


def _open_parquet(path: Path) -> Source:
    import polars as pl

    # An absolute path cannot be taken for a URL.
    frame = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
    table = polars_table(path.name, frame)
    categorical = [name for name, kind in frame.collect_schema().items() if kind == pl.Categorical]
    return in_parquet_order(table, path, categorical) if categorical else table
