"""The report's description of the data."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from causalbounds.core.arrays import Floats
from causalbounds.core.errors import listing
from causalbounds.data.counts import MISSING, Counts
from causalbounds.estimate.cohort import Cohort
from causalbounds.report.markup import Html, folded, table, tag
from causalbounds.report.rows import number

_ROWS = 32  # Distinct ones, up to which a table is printed in full.
_STATES = 12  # Of one variable, whose totals are listed.
_OPEN = 8  # Lines of a table that are shown without being asked for.
_QUARTILES = {"25%": 0.25, "median": 0.5, "75%": 0.75}
_DESIGN = "clusters", "strata", "survey_weights"


class Source(NamedTuple):
    """A table: its discrete variables, the keywords of `Data`, and its units if those were kept."""

    counts: Counts
    options: Mapping[str, Any]
    units: Cohort | None = None

    @property
    def gaps(self) -> bool:
        """Whether a discrete variable has a missing value."""
        return any((codes == MISSING).any() for codes in self.counts.codes.values())

    @property
    def incomplete(self) -> bool:
        """Whether any column has a missing value, or had one before rows were dropped."""
        if self.gaps or not (units := self.units):
            return self.gaps
        dropped = self.options.get("missing") == "drop" and len(units) < self.counts.rows
        columns = (*units.numbers.values(), *(own.numbers for own in units.covariates.values()))
        return dropped or any(np.isnan(numbers).any() for numbers in columns)

    @property
    def size(self) -> str:
        """The units that were analysed, in a few words."""
        if self.units:
            total, counted = self.units.design.units, self.units.counted
        else:
            weights, kept = self.counts.weights, np.ones(len(self.counts.weights), dtype=bool)
            for codes in self.counts.codes.values():
                kept &= (codes != MISSING) | (self.options.get("missing") != "drop")
            size = self.options.get("sample_size")
            total = weights[kept].sum() * (size / weights.sum() if size else 1)
            counted = bool(size) or np.allclose(weights, np.round(weights), rtol=0)
        return f"{total:,.0f} units" if counted else f"a total weight of {_weight(total)}"


def summary(source: Source) -> Iterator[Html]:
    counts, options, units = source
    said = [f": {source.size}.", *(_design(units, options) if units else ())]
    given = {key: value for key, value in options.items() if key not in _DESIGN}
    if read := [f"{key} = {value!r}" for key, value in given.items() if value is not None]:
        said.append(f"Read with {', '.join(read)}.")
    yield tag("p", tag("b", counts.name), " ".join(said))
    if counts.codes:
        yield from _discrete(source)
    if units and units.numbers:
        rows = [
            [name, "{:g} to {:g}".format(*units.outcomes[name].support), *_summary(own, units)]
            for name, own in units.numbers.items()
        ]
        yield table(["outcome", "support", "mean", "SD", *_QUARTILES, "missing"], rows, "numbers")
    if units and units.covariates:
        count = len(units.covariates)
        title = f"The {count} covariates" if count > 1 else "The covariate"
        yield folded(f"{title}: {listing(units.covariates, _STATES)}", *_covariates(units))


def _design(units: Cohort, options: Mapping[str, Any]) -> Iterator[str]:
    design = units.design
    if design.clusters is not None:
        sizes = np.bincount(design.clusters, design.counts)
        yield (
            f"They come in {len(sizes):,} clusters ({options['clusters']}) of "
            f"{sizes.min():,.0f} to {sizes.max():,.0f} units."
        )
    if design.strata is not None:
        yield f"The sample has {len(design.stratum_sizes):,} strata ({options['strata']})."
    if options.get("survey_weights"):
        yield (
            f"The survey weights ({options['survey_weights']}) vary by a factor of "
            f"{design.weights.max() / design.weights.min():,.3g}, which makes the sample worth "
            f"{design.effective:,.0f} units of equal weight. Summaries use them, and counts do not."
        )


def _discrete(source: Source) -> Iterator[Html]:
    """A short table in full; of a long one, the totals for each variable."""
    counts, weights = source.counts, source.counts.weights
    labels = {v: [*map(str, counts.states[v].values), "(missing)"] for v in counts.codes}
    if len(weights) <= _ROWS:
        head, style = [*counts.codes, "weight"], "numbers"
        rows = [
            [*(labels[v][codes[row]] for v, codes in counts.codes.items()), _weight(weights[row])]
            for row in np.lexsort(list(counts.codes.values())[::-1])
        ]
    else:
        head, style, rows = ["variable", "weight of each state"], "", []
        for v, codes in counts.codes.items():
            totals = np.bincount(codes % len(labels[v]), weights, len(labels[v]))
            parts = [f"{s}: {_weight(n)}" for s, n in zip(labels[v], totals, strict=True)]
            gaps = parts[-1:] if totals[-1] else []
            rows.append([v, listing([*gaps, *parts[:-1]], _STATES, "; ")])
    body = [table(head, rows, style)]
    if source.options.get("missing") == "drop" and source.incomplete:
        dropped = "Rows with a missing value are counted here, and were then dropped."
        body.append(tag("p", dropped, class_="aside"))
    if len(rows) <= _OPEN:
        yield from body
    else:
        yield folded(f"The counts of {listing(counts.codes, _STATES)}", *body)


def _covariates(units: Cohort) -> Iterator[Html]:
    numeric, categorical = [], []
    for name, own in units.covariates.items():
        if own.labels is None:
            numeric.append([name, *_summary(own.numbers, units)])
            continue
        names = [*map(str, own.labels.values), "(missing)"]
        codes = np.nan_to_num(own.numbers, nan=len(names) - 1).astype(np.int64)
        shares = np.bincount(codes, units.design.shares, len(names))
        parts = [f"{names[k]}: {shares[k]:.1%}" for k in np.argsort(-shares) if shares[k]]
        categorical.append([name, listing(parts, _STATES, "; ")])
    if numeric:
        yield table(["covariate", "mean", "SD", *_QUARTILES, "missing"], numeric, "numbers")
    if categorical:
        yield table(["covariate", "share of each value"], categorical)


def _summary(numbers: Floats, units: Cohort) -> list[str]:
    """The mean, the standard deviation, the quartiles and the share that is missing."""
    known = ~np.isnan(numbers)
    if not known.any():
        return [""] * (2 + len(_QUARTILES)) + ["100%"]
    values, shares = numbers[known], units.design.shares[known]
    mean = np.average(values, weights=shares)
    deviation = np.sqrt(np.average((values - mean) ** 2, weights=shares))
    levels = list(_QUARTILES.values())
    quartiles = np.quantile(values, levels, weights=shares, method="inverted_cdf")
    missing = "none" if known.all() else f"{100 * (1 - shares.sum()):.3g}%"
    return [*map(number, (mean, deviation, *quartiles)), missing]


def _weight(weight: float) -> str:
    return f"{weight:,.0f}" if weight >= 1e6 else f"{weight:,.6g}"
