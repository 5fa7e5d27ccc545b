"""One answer as plain values, and what it does and does not establish."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple


class Span(NamedTuple):
    """An interval, and its printed form."""

    low: float
    high: float
    text: str


@dataclass(frozen=True)
class Row:
    """`level` is that of `confidence`. `sampled` is false for data known to be a population.

    `warnings` are the query's own; it is `warned` also if its fit has any. `query` is its
    text, where `label` is something else.
    """

    label: str
    outer: Span
    inner: Span | None
    sharp: bool
    identified: bool
    compatible: bool
    confidence: Span | None = None
    level: float | None = None
    sampled: bool = True
    warnings: tuple[str, ...] = ()
    warned: bool = False
    notes: tuple[str, ...] = ()
    query: str = ""
    estimated: bool = False
    errors: tuple[float, float] | None = None
    diagnostics: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        if self.estimated:
            status = "estimated, identified" if self.identified else "estimated"
        elif self.identified:
            status = "identified"
        elif self.sharp:
            status = "sharp"
        else:
            status = "not sharp" if self.inner else "not sharp, no model found"
        return status if self.compatible else f"{status}; model refuted"

    @property
    def percent(self) -> str:
        return f"{100 * (self.level or 0):g}%"


def meaning(row: Row) -> str:
    """A few plain sentences. None names a null value, which only the reader can know."""
    return " ".join(_sentences(row))


def _sentences(row: Row) -> Iterator[str]:
    name = f'{row.query} ("{row.label}")' if row.query else row.label
    if row.compatible and row.estimated:
        yield (
            f"The bounds on {name} are estimated to be {row.outer.text}. That tells of the "
            "population only if the graph and the assumptions are right."
        )
    elif row.compatible:
        yield (
            f"Every model that fits the data puts {name} in {row.outer.text}. That tells "
            "of the population only if the graph and the assumptions are right."
        )
    else:
        yield (
            f"The data refute the model, so this establishes nothing about {name} in the "
            f"population. The models that come closest to the data put it in {row.outer.text}."
        )
    for note in row.notes:
        yield f"That is {note}." if note.startswith(("counting", "on ")) else f"Note: {note}."
    models = "Models that fit" if row.compatible else "Such models"
    if row.identified:
        yield "The interval is a single value: the query is identified."
    elif row.estimated:
        yield "More data would make the ends more precise, but would not bring them together."
    elif row.sharp:
        finite = math.isfinite(row.outer.low) and math.isfinite(row.outer.high)
        yield (
            f"{models} {'reach' if finite else 'reach or approach'} both ends, so no narrower "
            "interval follows, and the middle is no better supported than the ends."
        )
    elif row.inner:
        yield (
            f"{models} were found to reach only {row.inner.text}. The narrowest valid interval "
            "lies between the two, and values in the gap are neither shown possible nor ruled out."
        )
    else:
        yield "No model was found to reach either end, so a narrower interval may be valid too."
    if not row.sampled:
        yield "The data are a whole population, so there is no sampling error."
    elif row.errors and not row.confidence:
        yield f"The ends have standard errors of {row.errors[0]:.2g} and {row.errors[1]:.2g}."
    elif not row.confidence:
        yield "The data are taken as exact: sampling error is not included."
    else:
        yield (
            f"Allowing for sampling error, the {row.percent} confidence interval is "
            f"{row.confidence.text}{'' if row.compatible else ', and it too rests on the model'}."
        )
    if row.warned:
        yield "There are warnings, which should be reported with these numbers."
