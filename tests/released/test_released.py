"""Each folder holds a program written against a release, and its files. None may ever change."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize("commit", ["9d3e8d7", "6573e3f"], ids=["0.1.0", "0.2.0"])
def test_the_program_of_a_release_still_runs(commit):
    program = Path(__file__).parent / commit / "program.py"
    done = subprocess.run([sys.executable, program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "its stored files open" in done.stdout
