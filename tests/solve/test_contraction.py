"""Large contractions by matrix products, against the same in logarithms."""

import numpy as np
import pytest

from causalbounds.core import tensors
from causalbounds.core.arrays import log


def random_tables(seed, spread):
    rng = np.random.default_rng(seed)
    sizes, tables = rng.integers(2, 5, 9), []
    for _ in range(10):
        scope = tuple(sorted(rng.choice(9, rng.integers(4), replace=False).tolist()))
        shape = sizes[list(scope)]
        values = spread * rng.normal(size=shape) + log(np.asarray(rng.random(shape) < 0.9))
        tables.append(tensors.Table(scope, np.asarray(values)))
    return tables


@pytest.mark.parametrize("spread", [1, 40, 1000], ids=["plain", "near underflow", "past it"])
@pytest.mark.parametrize("seed", range(12))
def test_matrix_products_equal_logarithms(seed, spread, monkeypatch):
    tables = random_tables(seed, spread)
    keep = max((table.scope for table in tables), key=len)
    margin, (total, slopes) = tensors.contract(tables, keep), tensors.gradients(tables)
    monkeypatch.setattr(tensors, "_LARGE", 1)
    assert tensors.contract(tables, keep) == pytest.approx(margin)
    fast_total, fast_slopes = tensors.gradients(tables)
    assert fast_total == pytest.approx(total)
    for fast, slope in zip(fast_slopes, slopes, strict=True):
        assert fast == pytest.approx(slope)


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_least_fill_gives_the_same_total(seed):
    tables = random_tables(seed, 1)
    steps = tensors._least_fill([table.scope for table in tables], tensors.sizes_of(tables), ())
    every, joined = tensors._forward(tables, steps)
    total = sum(float(every[number].values) for number in joined[-1])
    assert total == pytest.approx(float(tensors.contract(tables)))
