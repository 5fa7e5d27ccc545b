"""Small made-up tables."""

from pathlib import Path

import numpy as np

import causalbounds as cb
from tests.support import quietly

CASES = Path(__file__).parents[1] / "cases"
INSTRUMENT = "Z -> X -> Y; X <-> Y"
REGULAR = [50, 25, 15, 10, 12, 10, 23, 55]


def table(names, counts):
    """Binary columns, the last changing fastest."""
    codes = np.indices((2,) * len(names)).reshape(len(names), -1).tolist()
    return dict(zip(names, codes, strict=True)) | {"n": np.ravel(counts).tolist()}


def fitted(graph, names, counts, assume=(), **options):
    model = cb.Model(graph, states=dict.fromkeys(names, (0, 1)), assume=assume)
    with quietly():
        return model.fit(table(names, counts), weights="n", **options)


def case(name):
    with quietly():
        return cb.Study.load(CASES / name / "study.toml").fit()


def interval(network, query, method, /, level=0.95, **options):
    with quietly():
        conservative = method == "conservative"
        bounds = network.bounds(query, confidence=level, conservative=conservative, **options)
    assert (bounds.confidence_method, bounds.confidence_level) == (method, level)
    low, high = bounds.confidence
    assert low <= bounds.lower <= bounds.upper <= high
    return low, high
