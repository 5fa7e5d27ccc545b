"""The report's summary of the data."""

from collections.abc import Mapping

import numpy as np

from causalbounds.core.errors import listing
from causalbounds.data.counts import Counts
from causalbounds.report.markup import Html, join, table, tag

_ROWS, _STATES = 32, 12


def summary(counts: Counts, options: Mapping[str, object]) -> Html:
    """A short table in full; of a long one, the totals for each variable."""
    weights = counts.weights
    # The code of a missing value is -1.
    labels = {v: [*map(str, counts.states[v].values), "(missing)"] for v in counts.codes}
    said = f"Total weight {_number(weights.sum())}, in {len(weights):,} distinct rows."
    if options.get("missing") == "drop" and any(c.min() < 0 for c in counts.codes.values()):
        said += " Those with a missing value are counted here, and were then dropped."
    if given := [f"{key} = {value!r}" for key, value in options.items() if value is not None]:
        said += f" Read with {', '.join(given)}."
    if len(weights) <= _ROWS:
        rows = [
            [*(labels[v][codes[row]] for v, codes in counts.codes.items()), _number(weights[row])]
            for row in np.lexsort(list(counts.codes.values())[::-1])
        ]
        body = table([*counts.codes, "weight"], rows, "numbers")
    else:
        rows = []
        for v, codes in counts.codes.items():
            totals = np.bincount(codes % len(labels[v]), weights, len(labels[v]))
            parts = [f"{s}: {_number(n)}" for s, n in zip(labels[v], totals, strict=True)]
            gaps = parts[-1:] if totals[-1] else []
            rows.append([v, listing([*gaps, *parts[:-1]], _STATES)])
        body = table(["variable", "weight of each state"], rows)
    return join([tag("h3", counts.name), tag("p", said), body])


def _number(weight: float) -> str:
    return f"{weight:,.0f}" if weight >= 1e6 else f"{weight:,.6g}"
