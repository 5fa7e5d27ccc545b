"""The command line from a cold start: `python -m benchmarks.startup`.

Each run is a new process, with the files in the disk cache and the bytecode compiled.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import duration, heading, row

STUDY = Path(__file__).parents[1] / "tests" / "cases" / "vitamin_a" / "study.toml"
IMPORTS = "import numpy, polars, highspy"
RATIO = 1.5
REPEATS = 15


def cost(command, environment):
    """The elapsed and the CPU seconds of a command."""

    def clocks():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), usage.ru_utime + usage.ru_stime

    before = clocks()
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return [end - start for start, end in zip(before, clocks(), strict=True)]


def main():
    solve = [Path(sys.executable).with_name("causalbounds"), "solve", STUDY]
    effect = json.loads(subprocess.check_output([*solve, "--json"]))["results"][0]
    assert (round(effect["lower"], 4), round(effect["upper"], 4)) == (-0.1946, 0.0054)
    commands = solve, [sys.executable, "-c", IMPORTS]
    with tempfile.TemporaryDirectory() as cache:
        # An installed package has its bytecode; a work tree may not.
        environment = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        runs = [[cost(command, environment) for command in commands] for _ in range(REPEATS)]
    heading("time", "`causalbounds solve`", f"`{IMPORTS}`", "ratio")
    met = True
    for k, clock in enumerate(("elapsed", "CPU")):
        own, floor = (min(run[side][k] for run in runs) for side in (0, 1))
        row(clock, duration(own), duration(floor), f"{own / floor:.2f}")
        met &= own <= RATIO * floor
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
