"""Simulated units, for the tests of what is estimated."""

import numpy as np
import polars as pl


def simulated(size=400):
    """W confounds X and its outcomes: Y is binary, and `wage` continuous with an effect of 1."""
    rng = np.random.default_rng(0)
    w = rng.normal(size=size)
    chance = np.where(w > 0, 0.65, 0.35)
    x = (rng.random(size) < chance).astype(int)
    columns = {"W": w, "V": rng.integers(3, size=size), "X": x, "chance": chance}
    columns["Y"] = (rng.random(size) < 0.25 + 0.35 * x + 0.15 * (w > 0)).astype(int)
    columns["wage"] = 5 + x + w + rng.uniform(-1, 1, size)
    columns["village"] = np.arange(size) % 40
    columns["region"] = np.arange(size) % 4
    columns["people"] = rng.uniform(1, 3, size)
    return pl.DataFrame(columns)
