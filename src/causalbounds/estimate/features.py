"""Covariates as the columns that a learner sees."""

import re
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import DataError, TooLargeError, listing
from causalbounds.core.limits import MAX_FEATURES
from causalbounds.estimate.cohort import Covariate

_MANY = 30  # Rows below which no column is taken for an identifier.
_IDENTIFYING = re.compile(r"(.*[^a-z])?(id|seqn|key|index|row|number|no|nr)", re.IGNORECASE)
_UNSAFE = re.compile(r"[^\w.=-]+")


def as_features(
    covariates: Mapping[str, Covariate], rows: int, notes: list[str]
) -> tuple[Floats, tuple[str, ...]]:
    """A matrix of standardised numbers and of indicators, and the covariate of each column.

    Each category has an indicator, and so has a missing number, which is then put at the mean.
    """
    for name, covariate in covariates.items():
        _refuse_identifier(name, covariate)
    widths = {name: len(covariate.labels or [0]) for name, covariate in covariates.items()}
    if sum(widths.values()) > MAX_FEATURES:
        widest = max(widths, key=widths.__getitem__)
        raise TooLargeError(
            f"The covariates make {sum(widths.values()):,} columns; the limit is {MAX_FEATURES:,}. "
            f'"{widest}" has {widths[widest]:,} of them. Group its categories, or leave some out.'
        )
    columns = [(name, column) for name in covariates for column in _columns(covariates[name])]
    sources = tuple(name for name, _ in columns)
    if constant := [name for name in covariates if name not in sources]:
        notes.append(f"All units have the same {listing(constant)}, which so adjusts for nothing.")
    matrix = np.zeros((rows, max(len(columns), 1)), dtype=np.float32)
    for k, (_, column) in enumerate(columns):
        matrix[:, k] = column
    return matrix, sources  # type: ignore[return-value]


def _columns(covariate: Covariate) -> Iterator[Floats]:
    numbers, missing = covariate.numbers, np.isnan(covariate.numbers)
    for level in _levels(covariate):
        if level is None:
            known = numbers[~missing]
            size = np.abs(known).max()  # Squares of the raw numbers could overflow.
            centre, spread = (known / size).mean(), (known / size).std()
            yield np.where(missing, 0, (numbers / size - centre) / spread).astype(np.float32)
        else:
            yield _indicator(missing if np.isnan(level) else numbers == level)


def _levels(covariate: Covariate) -> Iterator[float | None]:
    """What each column indicates: a category's number, or NaN. None is the number itself."""
    missing = np.isnan(covariate.numbers)
    known = covariate.numbers[~missing]
    if missing.any() and len(known):
        yield np.nan
    if not len(known) or known.min() == known.max():
        return
    if covariate.labels is None:
        yield None
    else:
        present = np.unique(known).tolist()
        yield from present[1:] if len(present) == 2 else present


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


def named_frame(
    features: Floats, sources: Sequence[str], covariates: Mapping[str, Covariate]
) -> Any:
    """Rows of `as_features` as a data frame, with names like `age`, `age=missing` and `sex=f`."""
    names = _names(sources, covariates) or ["constant"]
    if pandas := _pandas():
        return pandas.DataFrame(features, columns=names, copy=False)
    import polars

    return polars.DataFrame(features, schema=names, orient="row")


def _names(sources: Sequence[str], covariates: Mapping[str, Covariate]) -> list[str]:
    """Distinct, and free of the brackets, quotes and the like that XGBoost or LightGBM refuse."""
    names: dict[str, None] = {}
    for source in dict.fromkeys(sources):
        covariate = covariates.get(source)
        labels = covariate.labels.values if covariate and covariate.labels else ()
        for level in _levels(covariate) if covariate else [None]:
            text = source
            if level is not None:
                text += "=missing" if np.isnan(level) else f"={labels[int(level)]}"
            name = stem = _UNSAFE.sub("_", text) or "_"
            copies = 1
            while name in names:
                copies += 1
                name = f"{stem}_{copies}"
            names[name] = None
    return list(names)


def raw_frame(covariates: Mapping[str, Covariate], rows: Ints, selectors: Sequence[Any]) -> Any:
    """Rows of the covariates with the user's names, units, labels and missing values.

    Reading a table forgets whether its labels were categories, objects or strings. Each column gets
    a type that one of scikit-learn's `selectors` takes, so that none is dropped for its type.
    """
    if (pandas := _pandas()) is None:
        import polars

        return polars.DataFrame([_polars_column(*item, rows) for item in covariates.items()])
    columns = {}
    for name, covariate in covariates.items():
        numbers = covariate.numbers[rows]
        if covariate.labels is None:
            column, types = pandas.Series(numbers), _numeric_types(covariate)
        else:
            codes = np.nan_to_num(numbers, nan=-1).astype(np.int64)
            column = pandas.Series(pandas.Categorical.from_codes(codes, covariate.labels.values))
            types = ["category", "object", "string"]
        samples = {kind: column.iloc[:1].astype(kind).to_frame(name) for kind in types}
        taken = (kind for kind in types if any(select(samples[kind]) for select in selectors))
        columns[name] = column.astype(next(taken, types[0]))
    return pandas.DataFrame(columns)


def _polars_column(name: str, covariate: Covariate, rows: Ints) -> Any:
    import polars

    column = polars.Series(name, covariate.numbers[rows], nan_to_null=True)
    if covariate.labels is None:
        return column.cast(polars.Int64) if "int64" in _numeric_types(covariate) else column
    labels = polars.Series(name, covariate.labels.values, strict=False)
    return labels.gather(column.cast(polars.Int64))


def _numeric_types(covariate: Covariate) -> list[str]:
    """Those that hold all its numbers, the likeliest first."""
    numbers = covariate.numbers
    if not ((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)).all():
        return ["float64"]
    if numbers.min() >= 0 and numbers.max() <= 1:
        return ["int64", "float64", "bool"]
    return ["int64", "float64"]


def _pandas() -> Any:
    """The module, if it is installed."""
    try:
        return import_module("pandas")
    except ImportError:
        return None
