"""A polars frame in every form that can be read. Each takes the frame and a folder."""

import dask.dataframe as dd
import duckdb
import narwhals as nw
import pyreadstat
import xlsxwriter


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for place, row in enumerate(rows):
                sheet.write_row(place, 0, row)
    return path


def written(write, path):
    write(path)
    return path


FRAMES = {
    "dict": lambda frame, _: frame.to_dict(as_series=False),
    "pandas": lambda frame, _: frame.to_pandas(),
    "pandas nullable": lambda frame, _: frame.to_pandas().convert_dtypes(),
    "polars": lambda frame, _: frame,
    "polars lazy": lambda frame, _: frame.lazy(),
    "narwhals": lambda frame, _: nw.from_native(frame),
    "arrow": lambda frame, _: frame.to_arrow(),
    "dask": lambda frame, _: dd.from_pandas(frame.to_pandas(), npartitions=2),
    "duckdb": lambda frame, _: duckdb.from_arrow(frame.to_arrow()),
    "parquet": lambda frame, folder: written(frame.write_parquet, folder / "a[1]*.parquet"),
    "csv": lambda frame, folder: written(frame.write_csv, folder / "t.csv"),
}
FILES = {
    "excel": lambda frame, folder: workbook(folder / "t.xlsx", a=[frame.columns, *frame.rows()]),
    "stata": lambda f, folder: written(lambda p: pyreadstat.write_dta(f, p), folder / "t.dta"),
    "spss": lambda f, folder: written(lambda p: pyreadstat.write_sav(f, p), folder / "t.sav"),
}
