"""A fingerprint of the data, the same whatever file or frame they came in."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.data.counts import Counts
from causalbounds.model.scm import Specified


def data_hash(data: Sequence[Counts] | Specified, columns: Sequence[Floats] = ()) -> str:
    """`columns` are those of units, whose order counts, since it decides their folds."""
    digest = hashlib.sha256()
    for part in _population(data) if isinstance(data, Specified) else _tables(data):
        digest.update(b"%d:%b" % (len(part), part))
    for column in columns:
        digest.update(np.ascontiguousarray(column, dtype="<f8").data)
    return f"sha256:{digest.hexdigest()}"


def _tables(tables: Sequence[Counts]) -> Iterator[bytes]:
    for counts in tables:
        columns = []
        for name in sorted(counts.codes):
            # Neither the order of the states nor a state that no row has is part of the data.
            labels = np.array([*map(ascii, counts.states[name].values), "missing"])
            used, codes = np.unique(counts.codes[name], return_inverse=True)
            yield ascii((name, sorted(labels[used].tolist()))).encode()
            columns.append(labels[used].argsort().argsort()[codes])
        order = np.lexsort([counts.weights, *columns])
        yield from (column[order].astype("<i8").tobytes() for column in columns)
        yield _rounded(counts.weights[order])


def _population(population: Specified) -> Iterator[bytes]:
    structure = population.structure
    for name, mechanism in sorted(structure.mechanisms.items()):
        yield ascii((name, structure.states[name].values, mechanism.inputs)).encode()
        yield mechanism.codes.astype("<i8").tobytes()
    for name in sorted(population.population):
        yield _rounded(population.population[name])


def _rounded(weights: Floats) -> bytes:
    """Without the last bits, which depend on the order in which fractions were summed."""
    mantissa, exponent = np.frexp(weights)
    return bytes(np.ldexp(np.round(mantissa * 2**34), exponent - 34).astype("<f8").tobytes())
