"""Time and memory of counting many rows: `python -m benchmarks.rows`. The data are simulated."""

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

from causalbounds.data.read import read_counts

VARIABLES = ["Z", "X", "Y"]
TIME_RATIO = 2
MEMORY = 10**9
BLOCK = 10**6


def trial(rows: int) -> pl.LazyFrame:
    """A trial with imperfect compliance. One block of rows repeats, so that little is in memory."""
    rng = np.random.default_rng(0)
    z = rng.random(BLOCK) < 0.5
    x = rng.random(BLOCK) < 0.2 + 0.6 * z
    y = rng.random(BLOCK) < 0.3 + 0.3 * x
    block = pl.LazyFrame({"Z": z, "X": x, "Y": y}).cast(pl.Int64).collect().lazy()
    return pl.concat(block.head(min(BLOCK, rows - done)) for done in range(0, rows, BLOCK))


def csv_seconds(path: Path, rows: int, repeats: int = 5) -> tuple[float, float]:
    """Our best time and that of polars, by its eager or its lazy route, taken in turns."""
    trial(rows).sink_csv(path)
    routes = [
        lambda: read_counts(path, VARIABLES).weights,
        lambda: pl.read_csv(path).group_by(VARIABLES).len()["len"],
        lambda: pl.scan_csv(path).group_by(VARIABLES).len().collect(engine="streaming")["len"],
    ]
    best = [np.inf] * len(routes)
    for _ in range(repeats):
        for index, route in enumerate(routes):
            start = time.perf_counter()
            assert route().sum() == rows
            best[index] = min(best[index], time.perf_counter() - start)
    return best[0], min(best[1:])


def write_parquet(path: Path, rows: int) -> None:
    trial(rows).sink_parquet(path)


def count_parquet(path: Path, rows: int) -> tuple[float, int]:
    """The seconds taken, and the peak memory of this process in bytes."""
    start = time.perf_counter()
    assert read_counts(path, VARIABLES).weights.sum() == rows
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--csv-rows", type=int, default=10**7)
    parser.add_argument("--parquet-rows", type=int, default=10**8)
    given = parser.parse_args()
    # A process for each step, so that no step's memory counts against another.
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        text, parquet = Path(folder, "trial.csv"), Path(folder, "trial.parquet")
        ours, theirs = fresh.submit(csv_seconds, text, given.csv_rows).result()
        print(
            f"CSV, {given.csv_rows:,} rows: {ours:.2f} s, polars {theirs:.2f} s, "
            f"ratio {ours / theirs:.2f} (limit: {TIME_RATIO})"
        )
        fresh.submit(write_parquet, parquet, given.parquet_rows).result()
        seconds, peak = fresh.submit(count_parquet, parquet, given.parquet_rows).result()
        print(
            f"Parquet, {given.parquet_rows:,} rows: {seconds:.1f} s, "
            f"peak {peak / 1e6:.0f} MB (limit: {MEMORY / 1e6:.0f})"
        )
    return int(ours > TIME_RATIO * theirs or peak >= MEMORY)


if __name__ == "__main__":
    sys.exit(main())
