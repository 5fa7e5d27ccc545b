"""One query on many tables: by its formula where that applies, and otherwise by an ordinary fit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from causalbounds.analysis.tables import Tables
from causalbounds.answer.fitting import fit_samples
from causalbounds.api.asking import Asking
from causalbounds.api.bounds import show_interval
from causalbounds.api.formula_data import COLUMNS, Groups
from causalbounds.api.formula_derivation import Derivation, Setting
from causalbounds.api.progress import counting
from causalbounds.api.queries import Query
from causalbounds.core.arrays import Floats, Ints
from causalbounds.core.errors import (
    CausalBoundsError,
    DataError,
    QueryError,
    TooLargeError,
    listing,
)
from causalbounds.core.parallel import Workers, spread
from causalbounds.core.run import Clock, checkpoint
from causalbounds.data.samples import Sample
from causalbounds.formats.files import write_text
from causalbounds.formats.results import write_csv
from causalbounds.formulas.evaluation import Counts
from causalbounds.language.tree import Assumption
from causalbounds.model.description import Description
from causalbounds.solve.methods.registry import METHODS
from causalbounds.solve.solution import meets

if TYPE_CHECKING:
    import polars
    from matplotlib.axes import Axes

FLAGS = (
    "breaks an inequality",
    "lacks a context",
    "has missing values",
    "has no formula",
)
"""Why a group is fitted. An array holds the place of each group's flag, or `UNFLAGGED`."""

BROKEN, LACKING, INCOMPLETE, NO_FORMULA, UNFLAGGED = range(5)
REFUTED = "The data refute the model."
_PLOTTED = 60  # Rows of a forest plot, which is then two feet tall.


class Fit(NamedTuple):
    """What the ordinary fit gave for one group; NaN if it was refused, and `remarks` say why."""

    lower: float
    upper: float
    sharp: bool
    remarks: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits one group. It can be sent to a worker."""

    described: Description
    assumptions: Sequence[Assumption]
    query: Query
    call: Clock
    time_limit: float = 60.0
    method: str = "auto"
    seed: int = 0

    @staticmethod
    def of(setting: Setting, values: Mapping[str, float], query: Query, call: Clock) -> "Fitter":
        """Every group has the states of the whole, whichever of them occur in it."""
        own = setting.model._described
        described = Description(own.graph, setting.structure.states, own.equations)
        return Fitter(described, setting.assumptions(*values.values()), query, call)

    def checked(self) -> "Fitter":
        """Refuses bad settings now, and not for each group, or only once a group is flagged."""
        if self.method not in METHODS:
            choices = listing(METHODS, len(METHODS))
            raise QueryError(f'There is no method "{self.method}". Choose from {choices}.')
        Asking(cast(Tables, None), self.time_limit, self.method, self.seed, self.call)
        return self

    def fit(self, samples: Sequence[Sample]) -> Fit:
        if not samples:
            raise DataError("It has no units.")
        with self.call.joined():
            checkpoint("fitting")
            fitted = fit_samples(self.described, samples, self.assumptions)
            asking = Asking(Tables(fitted), self.time_limit, self.method, self.seed, self.call)
            found = asking.bounds(self.query)
        said = *[REFUTED] * (not fitted.compatible), *fitted.warnings, *found.warnings
        return Fit(found.lower, found.upper, found.sharp, said)

    def __call__(self, samples: Sequence[Sample]) -> Fit:
        try:
            return self.fit(samples)
        except CausalBoundsError as error:
            return Fit(math.nan, math.nan, False, (str(error),))


def by_formula(
    derivation: Derivation, counts: Counts, groups: int, values: Mapping[str, float]
) -> tuple[Floats, Floats, Ints]:
    """The ends of each group, and its flag. They are its bounds only where it is `UNFLAGGED`."""
    found = derivation.evaluator(counts, groups, values)
    flags = np.full(groups, UNFLAGGED, dtype=np.int8)
    if not derivation.evaluator.implied.complete:
        flags[:] = NO_FORMULA
    flags[found.lacking], flags[found.broken] = LACKING, BROKEN
    return found.lower, found.upper, flags


def on_groups(
    derivation: Derivation | None, groups: Groups, values: Mapping[str, float]
) -> tuple[Floats, Floats, Ints]:
    setting = derivation.setting if derivation else None
    if derivation and setting and (tallied := groups.tallied(setting.structure, setting.tables)):
        lower, upper, flags = by_formula(derivation, tallied[0], groups.count, values)
        flags[tallied[1]] = INCOMPLETE
        return lower, upper, flags
    return np.empty(groups.count), np.empty(groups.count), np.full(groups.count, NO_FORMULA)


def frame(
    derivation: Derivation | None,
    groups: Groups,
    values: Mapping[str, float],
    fitter: Fitter,
    workers: Workers,
) -> "polars.DataFrame":
    import polars

    lower, upper, flags = on_groups(derivation, groups, values)
    sharp = np.full(groups.count, bool(derivation and derivation.sharp))
    remarks = polars.repeat(None, groups.count, dtype=polars.String, eager=True)
    if len(chosen := np.flatnonzero(flags != UNFLAGGED)):
        fits = spread(fitter, list(groups.each(chosen)), workers, counting("fits"), fitter.call)
        lower[chosen], upper[chosen], sharp[chosen], said = zip(*fits, strict=True)
        texts = [" ".join(own) or None for own in said]
        remarks = remarks.scatter(chosen, polars.Series(texts, dtype=polars.String))
    ends = (polars.Series(own, nan_to_null=True) for own in (lower, upper))
    columns = *ends, sharp, polars.Series([*FLAGS, None]).gather(flags), remarks
    named = {key.name: key for key in groups.keys} | dict(zip(COLUMNS[1:], columns, strict=True))
    return polars.DataFrame(named)


def save(frame: "polars.DataFrame", path: Path, inputs: Sequence[Path]) -> None:
    """As JSON, a list of rows. An infinite end is null there, as in saved results."""
    if path.suffix.lower() == ".json":
        write_text(path, frame.write_json() + "\n", inputs)
    else:
        write_text(path, write_csv(frame.columns, frame.iter_rows()), inputs)


def plot_groups(frame: "polars.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the bounds of a few groups as a forest plot.

    Args:
        frame: Rows of what `Formula.evaluate` gives with `by`, or of what `Study.solve_by` gives.
        ax: The matplotlib axes to draw on; by default new ones.

    Returns:
        The axes.

    Raises:
        DataError: If it is no such frame, or no group in it has bounds.
        TooLargeError: If it has more than 60 rows.

    Examples:
        >>> rows = {"site": list("aaaabbbb"), "X": [0, 0, 1, 1] * 2, "Y": [0, 1, 1, 1, 0, 0, 0, 1]}
        >>> frame = cb.Model("X -> Y").formula("PNS(X, Y)").evaluate(rows, by="site")
        >>> cb.plot_groups(frame).figure.savefig("sites.pdf")
    """
    import polars

    from causalbounds.report.plot_bounds import plot_intervals
    from causalbounds.report.rows import Row, Span
    from causalbounds.report.scales import scale_of

    if not isinstance(frame, polars.DataFrame) or not {*COLUMNS[1:]} <= {*frame.columns}:
        raise DataError("plot_groups takes the frame that evaluate gives with by, or rows of it.")
    if len(frame) > _PLOTTED:
        raise TooLargeError(
            f"A forest plot of {len(frame):,} rows could not be read; the limit is {_PLOTTED}. "
            "Choose some groups."
        )
    queries = frame["query"].unique().to_list() if "query" in frame.columns else []
    keys = [name for name in frame.columns[: frame.columns.index("lower")] if name != "query"]
    rows, left_out = [], []
    for own in frame.iter_rows(named=True):
        label = ", ".join(
            [f"{name}={own[name]}" for name in keys] + [own.get("query", "")] * (len(queries) > 1)
        )
        if own["lower"] is None:
            left_out.append(label)
            continue
        low, high, remark = own["lower"], own["upper"], own["remark"] or ""
        span = Span(low, high, show_interval(low, high))
        how = own["sharp"], meets((low, low), (low, high)), REFUTED not in remark
        scale = scale_of(own.get("query", ""))
        notes = (own["flag"],) if own["flag"] in FLAGS[:NO_FORMULA] else ()
        rows.append(
            Row(label, span, span if own["sharp"] else None, *how, notes=notes, scale=scale)
        )
    if not rows:
        raise DataError("No group has bounds to draw.")
    title = [
        *queries[: len(queries) == 1],
        *[f"No bounds for {'; '.join(left_out)}"] * bool(left_out),
    ]
    return plot_intervals(rows, ax, ". ".join(title))
