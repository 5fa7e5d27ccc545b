"""Each folder holds a program written against a release, and its files. None may ever change."""

import subprocess
import sys
from pathlib import Path


def test_the_program_of_0_1_0_still_runs():
    program = Path(__file__).parent / "9d3e8d7" / "program.py"
    done = subprocess.run([sys.executable, program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "its stored files open" in done.stdout
