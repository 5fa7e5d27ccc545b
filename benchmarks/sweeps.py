"""What 50 values of a sweep cost beside one: `python -m benchmarks.sweeps`. The data are simulated.

Each time is the CPU time of a whole `causalbounds sweep` command with one worker. The last column
is what each further value adds.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.timing import duration, heading, row

VALUES, TARGET = 50, 5
COVARIATES = [f"w{k}" for k in range(9)]
ADJUSTED = f"--covariates={','.join(COVARIATES)}"
CASES = {
    "table": ("Y", []),
    "covariates": ("Y", [ADJUSTED]),
    "continuous": ("gain", [ADJUSTED, "--continuous=gain=-inf,inf"]),
}


def units(size: int) -> pl.DataFrame:
    rng = np.random.default_rng(0)
    w = rng.normal(size=(len(COVARIATES), size))
    x = rng.random(size) < 1 / (1 + np.exp(1 - w[0] / 2 - w[1] / 4))
    gain = 3.5 * x + 2 * w[0] + w[2] ** 2 + 7 * rng.normal(size=size)
    columns = {"X": x.astype(int), "Y": (gain > 2).astype(int), "gain": gain}
    return pl.DataFrame(columns | dict(zip(COVARIATES, w, strict=True)))


def seconds(file: Path, case: str, values: str) -> float:
    y, flags = CASES[case]
    command = [sys.executable, "-m", "causalbounds", "sweep", str(file), *flags, "--workers=1"]
    command += ["-g", f"X -> {y}; X <-> {y}", "-q", f"ATE(X, {y})", "--values", values]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [*command, "--vary", f"confounding(X, {y}) <= g"], check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_600)
    parser.add_argument("--case", action="append", choices=CASES, help="by default all")
    options, worst = parser.parse_args(), 0.0
    heading("case", "one value", f"{VALUES} values", "ratio", "a further value")
    with tempfile.TemporaryDirectory() as folder:
        units(options.rows).write_csv(file := Path(folder, "units.csv"))
        for case in options.case or CASES:
            one, all_ = (seconds(file, case, values) for values in ("2", f"1:3:{VALUES}"))
            further = duration((all_ - one) / (VALUES - 1))
            row(case, duration(one), duration(all_), f"{all_ / one:.1f}", further)
            worst = max(worst, all_ / one)
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
