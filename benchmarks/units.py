"""Time and memory of reading every row: `python -m benchmarks.units`. The data are simulated."""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from causalbounds.data.units import read_units

COVARIATES = [f"w{k}" for k in range(20)]
MEMORY = 10**9
FILES = {
    "units.parquet": ({}, pl.read_parquet),
    "points.csv": ({"null_value": "NA"}, pl.read_csv),
    "commas.csv": ({"separator": ";", "decimal_comma": True}, pl.read_csv),
}


def write(folder: Path, rows: int) -> None:
    """Two binary variables, and covariates in full precision of which one in 100 is missing."""
    rng = np.random.default_rng(0)
    table = {name: rng.integers(2, size=rows) for name in "XY"}
    for name in COVARIATES:
        table[name] = np.where(rng.random(rows) < 0.01, np.nan, rng.normal(size=rows))
    frame = pl.DataFrame(table, nan_to_null=True)
    for name, (options, _) in FILES.items():
        (frame.write_csv if name.endswith("csv") else frame.write_parquet)(folder / name, **options)


def measure(path: Path) -> tuple[float, int, float]:
    """Our CPU seconds and peak memory in bytes, and the seconds of polars told the layout."""
    start = time.process_time()
    units = read_units(path, ["X", "Y"], extra=dict.fromkeys(COVARIATES, "which is a covariate"))
    ours = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    options, read = FILES[path.name]
    start = time.process_time()
    frame = read(path, **{key.replace("value", "values"): v for key, v in options.items()})
    theirs = time.process_time() - start
    for name in COVARIATES:
        np.testing.assert_array_equal(units.columns[name].numbers, frame[name].to_numpy())
    return ours, peak * (1 if sys.platform == "darwin" else 1024), theirs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**6)
    rows, most = parser.parse_args().rows, 0
    # A process for each step, so that no step's memory counts against another.
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        fresh.submit(write, Path(folder), rows).result()
        for name in FILES:
            path = Path(folder, name)
            ours, peak, theirs = fresh.submit(measure, path).result()
            print(
                f"{name}, {path.stat().st_size / 1e6:.0f} MB: {ours:.1f} s, {ours / theirs:.1f} "
                f"times polars, peak {peak / 1e6:.0f} MB"
            )
            most = max(most, peak)
    return int(most >= MEMORY)


if __name__ == "__main__":
    sys.exit(main())
