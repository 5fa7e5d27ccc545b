"""Covariates as the columns that a learner sees."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import DataError, TooLargeError, listing
from causalbounds.core.limits import MAX_FEATURES
from causalbounds.estimate.cohort import Covariate

_MANY = 30  # Rows below which no column is taken for an identifier.
_IDENTIFYING = re.compile(r"(.*[^a-z])?(id|seqn|key|index|row|number|no|nr)", re.IGNORECASE)


def as_features(
    covariates: Mapping[str, Covariate], rows: int, notes: list[str]
) -> tuple[Floats, tuple[str, ...]]:
    """A matrix of standardised numbers and of indicators, and the covariate of each column.

    Each category has an indicator, and so has a missing number, which is then put at the mean.
    """
    for name, covariate in covariates.items():
        _refuse_identifier(name, covariate)
    widths = {name: len(own.labels or [0]) for name, own in covariates.items()}
    if sum(widths.values()) > MAX_FEATURES:
        widest = max(widths, key=widths.__getitem__)
        raise TooLargeError(
            f"The covariates make {sum(widths.values()):,} columns; the limit is {MAX_FEATURES:,}. "
            f'"{widest}" has {widths[widest]:,} of them. Group its categories, or leave some out.'
        )
    columns = [(name, own) for name, covariate in covariates.items() for own in _columns(covariate)]
    sources = tuple(name for name, _ in columns)
    if constant := [name for name in covariates if name not in sources]:
        notes.append(f"All units have the same {listing(constant)}, which so adjusts for nothing.")
    matrix = np.zeros((rows, max(len(columns), 1)), dtype=np.float32)
    for k, (_, column) in enumerate(columns):
        matrix[:, k] = column
    return matrix, sources  # type: ignore[return-value]


def _columns(covariate: Covariate) -> Iterator[Floats]:
    numbers, missing = covariate.numbers, np.isnan(covariate.numbers)
    known = numbers[~missing]
    if missing.any() and len(known):
        yield _indicator(missing)
    if not len(known) or known.min() == known.max():
        return
    if covariate.labels is None:
        size = np.abs(known).max()  # Squares of the raw numbers could overflow.
        centre, spread = (known / size).mean(), (known / size).std()
        yield np.where(missing, 0, (numbers / size - centre) / spread).astype(np.float32)
    else:
        present = np.unique(known)
        yield from (_indicator(numbers == level) for level in present[len(present) == 2 :])


def _indicator(holds: np.ndarray) -> Floats:
    """Centred, and as large as a standardised one of even odds: rare ones are penalised more."""
    return np.asarray(2 * (holds - holds.mean()), dtype=np.float32)


def _refuse_identifier(name: str, covariate: Covariate) -> None:
    """A label that nearly no two rows share; or whole numbers that count the rows off."""
    known = covariate.numbers[~np.isnan(covariate.numbers)]
    if len(known) < _MANY or (known[:_MANY] % 1).any():
        return
    count = len(np.unique(known))
    if covariate.labels is not None:
        identifies = count > max(len(known) / 2, _MANY - 1)
    else:
        counted = np.ptp(known) < 2 * len(known) or (np.diff(known) > 0).all()
        identifies = count == len(known) and bool(counted or _IDENTIFYING.fullmatch(name))
    if identifies:
        raise DataError(
            f'The covariate "{name}" has {count:,} different values in {len(known):,} rows, so it '
            "looks like an identifier, and no two units would share a stratum. Leave it out; if it "
            "names groups of units, give it as clusters=."
        )
